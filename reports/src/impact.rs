//! What each fault did to the clients.

use quorate_history::{Call, History, Outcome};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::failures::Refusals;
use crate::faults::{FaultSpan, Moment};
use crate::measures::{self, Counts};

/// Faults beyond this many are counted but not measured.
const MAX_MEASURED: usize = 1000;

/// How the operations that began during one fault fared.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Impact {
    /// `kill`, `partition` and so on.
    pub kind: String,
    /// Whom it struck.
    pub description: String,
    /// The line on which it began.
    pub line: usize,
    /// Whether the history shows its end.
    pub ended: bool,
    /// When it began, in seconds.
    pub start_s: Option<f64>,
    /// How long it lasted, in seconds.
    pub duration_s: Option<f64>,
    /// The operations that began while it lasted.
    pub operations: Counts,
    /// The share of them that succeeded, refusals aside.
    pub availability: Option<f64>,
    /// The longest stretch of it in which no operation succeeded.
    pub longest_stall_ms: Option<f64>,
    /// From its end until every node that it struck has served a new operation. Where nodes are
    /// not named, until any has. Absent if that never happened.
    pub recovery_ms: Option<f64>,
}

pub(crate) fn impacts(history: &History, faults: &[FaultSpan], refusals: &Refusals) -> Vec<Impact> {
    if faults.is_empty() {
        return Vec::new();
    }
    let index = SuccessIndex::of(history);
    let lasting = faults.iter().filter(|fault| !fault.is_instant()).take(MAX_MEASURED);
    lasting.map(|fault| index.impact(fault, refusals)).collect()
}

struct SuccessIndex<'a> {
    calls: Vec<Call<'a>>,
    /// When each success was answered, in order.
    answers: Vec<u64>,
    last_time: Option<u64>,
    anywhere: Successes,
    /// Every node that a client used, even in vain.
    by_node: FxHashMap<String, Successes>,
}

/// The position of each success, and the earliest answer to it or to any success invoked later.
#[derive(Default)]
struct Successes(Vec<(usize, u64)>);

impl Successes {
    /// Successes are added from the last to the first.
    fn add(&mut self, position: usize, answered: u64) {
        self.0.push((position, self.0.last().map_or(answered, |later| later.1.min(answered))));
    }

    fn first_after(&self, position: usize) -> Option<u64> {
        self.0[..self.0.partition_point(|success| success.0 > position)].last().map(|first| first.1)
    }
}

impl<'a> SuccessIndex<'a> {
    fn of(history: &'a History) -> Self {
        let mut index = SuccessIndex {
            calls: history.operations().collect(),
            answers: Vec::new(),
            last_time: measures::span(history).map(|span| span.1),
            anywhere: Successes::default(),
            by_node: FxHashMap::default(),
        };
        for call in history.operations().rev() {
            let node = call.field("node").and_then(|node| node.as_str());
            let node = node.map(|node| index.by_node.entry(node.into_owned()).or_default());
            if let (Outcome::Ok, Some(answered)) = (call.outcome(), call.completed_at()) {
                index.answers.push(answered);
                index.anywhere.add(call.position(), answered);
                if let Some(node) = node {
                    node.add(call.position(), answered);
                }
            }
        }
        index.answers.sort_unstable();
        index
    }

    fn impact(&self, fault: &FaultSpan, refusals: &Refusals) -> Impact {
        let before = |position| self.calls.partition_point(|call| call.position() < position);
        let last = fault.end.map_or(usize::MAX, |end| end.position);
        let during = &self.calls[before(fault.start.position)..before(last)];
        let mut operations = Counts::default();
        during.iter().for_each(|call| operations.add(call.outcome()));
        let end_time = fault.end.map_or(self.last_time, |end| end.time);
        let times = fault.start.time.zip(end_time).filter(|(start, end)| start <= end);
        Impact {
            kind: fault.kind.clone(),
            description: fault.description.clone(),
            line: fault.start.line,
            ended: fault.end.is_some(),
            start_s: fault.start.time.map(|start| start as f64 / 1e9),
            duration_s: times.map(|(start, end)| (end - start) as f64 / 1e9),
            operations,
            availability: refusals.availability(during.iter().copied()),
            longest_stall_ms: times.map(|(start, end)| self.longest_stall(start, end) as f64 / 1e6),
            recovery_ms: fault.end.and_then(|end| self.recovery(fault, end)),
        }
    }

    fn longest_stall(&self, start: u64, end: u64) -> u64 {
        let before = |time| self.answers.partition_point(|&answer| answer < time);
        let answers = self.answers[before(start)..before(end)].iter().chain([&end]);
        answers.fold((start, 0), |(last, longest), &now| (now, longest.max(now - last))).1
    }

    fn recovery(&self, fault: &FaultSpan, end: Moment) -> Option<f64> {
        let struck = fault.nodes.iter().filter_map(|node| self.by_node.get(node));
        let mut recovered = 0;
        for successes in struck.chain([&self.anywhere]) {
            recovered = recovered.max(successes.first_after(end.position)?);
        }
        Some(recovered.saturating_sub(end.time?) as f64 / 1e6)
    }
}
