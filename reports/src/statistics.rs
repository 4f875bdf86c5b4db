//! Figures drawn from a history.

use std::collections::BTreeMap;

use quorate_history::{Call, History, Outcome};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};

use crate::failures::{self, ErrorCount, Refusals};
use crate::impact::{self, Impact};
use crate::measures::{Counts, Latency, latency, share, span};
use crate::{faults, lineage, service, words};

/// What happened in a run, in figures. Those that need times are absent if the history has none.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Statistics {
    /// All operations, by outcome.
    pub operations: Counts,
    /// The operations of each function, by outcome.
    pub by_f: BTreeMap<String, Counts>,
    /// Cvr-writes that were answered with `changed: false`.
    pub refused: u64,
    /// Versions that were revised into more than one other.
    pub forks: u64,
    /// How many faults of each kind began.
    pub faults: BTreeMap<String, u64>,
    /// Seconds from the first invocation to the last completion.
    pub duration_s: Option<f64>,
    /// Successful operations a second.
    pub throughput: Option<f64>,
    /// The latency of successful operations.
    pub latency_ms: Option<Latency>,
    /// The same, for each function.
    pub latency_ms_by_f: BTreeMap<String, Latency>,
    /// For each function, how many operations took one round trip, how many two, and so on.
    pub rounds: BTreeMap<String, BTreeMap<u32, u64>>,
    /// The share of reads that took one round trip.
    pub fast_reads: Option<f64>,
    /// The share of operations that succeeded. A refusal is left out: it is a right answer.
    pub availability: Option<f64>,
    /// The same for each twentieth of the run.
    #[doc(hidden)]
    pub availability_over_time: Vec<Option<f64>>,
    /// The start and the end, in seconds, of each stretch in which nothing was served.
    #[doc(hidden)]
    pub outages: Vec<[f64; 2]>,
    /// For each function, how many of its `fail` were refusals.
    #[doc(hidden)]
    pub refusals: BTreeMap<String, u64>,
    /// The commonest first.
    #[doc(hidden)]
    pub errors: Vec<ErrorCount>,
    /// What each lasting fault did to the clients.
    pub during_faults: Vec<Impact>,
    /// Whatever else the maker of the run measured.
    pub figures: Map<String, Json>,
}

impl Statistics {
    /// The figures of `history`.
    pub fn of(history: &History) -> Self {
        let mut statistics = Statistics::default();
        let mut functions = BTreeMap::<&str, FunctionStatistics>::new();
        let (mut reads, mut fast_reads) = (0, 0);
        let refusals = Refusals::of(history);
        for call in history.operations() {
            if refusals.contains(&call) {
                *statistics.refusals.entry(call.f().to_owned()).or_default() += 1;
            }
            statistics.operations.add(call.outcome());
            statistics.refused += u64::from(call.changed() == Some(false));
            let function = functions.entry(call.f()).or_default();
            function.counts.add(call.outcome());
            if call.outcome() != Outcome::Ok {
                continue;
            }
            function.latencies.extend(latency(&call));
            if let Some(rounds) = rounds(&call) {
                *function.rounds.entry(rounds).or_default() += 1;
                reads += u64::from(words::is_read(&call));
                fast_reads += u64::from(words::is_read(&call) && rounds == 1);
            }
        }
        statistics.add_functions(functions);
        statistics.fast_reads = share(fast_reads, reads);
        statistics.forks = lineage::forks(&lineage::revisions(history));
        statistics.availability = refusals.availability(history.operations());
        statistics.outages = service::outages(history, &refusals, statistics.latency_ms);
        statistics.availability_over_time =
            service::over_time(history, &refusals, &statistics.outages);
        statistics.errors = failures::commonest(history, &refusals);
        statistics.duration_s = span(history).map(|(first, last)| (last - first) as f64 / 1e9);
        statistics.throughput = statistics.duration_s.map(|s| statistics.operations.ok as f64 / s);
        let faults = faults::faults(history);
        for fault in &faults {
            *statistics.faults.entry(fault.kind.clone()).or_default() += 1;
        }
        statistics.during_faults = impact::impacts(history, &faults, &refusals);
        statistics
    }

    /// How many seconds of outage came before the time `end_s`.
    #[doc(hidden)]
    pub fn outage_s(&self, end_s: f64) -> f64 {
        self.outages.iter().fold(0.0, |sum, [start, end]| sum + (end.min(end_s) - start).max(0.0))
    }

    /// The operations that are `fail`, as those that were refused and those that really failed.
    pub(crate) fn refused_and_failed(&self) -> (u64, u64) {
        let refused = self.refusals.values().fold(0, |sum: u64, &count| sum.saturating_add(count));
        (refused, self.operations.fail.saturating_sub(refused))
    }

    /// Cvr-writes that were refused, whether or not the refusal said what it found.
    pub(crate) fn refused_writes(&self) -> u64 {
        self.refused.saturating_add(self.refusals.get("cvr-write").copied().unwrap_or(0))
    }

    pub(crate) fn describe_outages(&self) -> Option<String> {
        let longest = self.outages.iter().map(|[start, end]| end - start).reduce(f64::max)?;
        let [all, longest] = [self.outage_s(f64::MAX), longest].map(|s| words::duration(s * 1e3));
        Some(match self.outages.len() {
            1 => format!("nothing was served for {all}"),
            count => format!("nothing was served for {all}, in {count} outages of up to {longest}"),
        })
    }

    fn add_functions(&mut self, functions: BTreeMap<&str, FunctionStatistics>) {
        let mut latencies = Vec::new();
        for (f, mut function) in functions {
            self.by_f.insert(f.to_owned(), function.counts);
            if let Some(latency) = Latency::of(&mut function.latencies) {
                self.latency_ms_by_f.insert(f.to_owned(), latency);
            }
            if !function.rounds.is_empty() {
                self.rounds.insert(f.to_owned(), function.rounds);
            }
            latencies.append(&mut function.latencies);
        }
        self.latency_ms = Latency::of(&mut latencies);
    }
}

#[derive(Default)]
struct FunctionStatistics {
    counts: Counts,
    latencies: Vec<u64>,
    rounds: BTreeMap<u32, u64>,
}

fn rounds(call: &Call<'_>) -> Option<u32> {
    call.field("rounds")?.as_i64()?.try_into().ok()
}
