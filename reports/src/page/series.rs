//! Availability, latency and throughput over time, in buckets, so that a long run takes no more room.

use std::collections::BTreeSet;

use maud::{Markup, html};
use quorate_history::{Call, History, Outcome};
use serde::Serialize;

use crate::Statistics;
use crate::failures::Refusals;
use crate::measures::{self, Latency};

const MAX_BUCKETS: usize = 120;
/// Latency marks are merged within this many columns to a bucket and rows to a factor of ten.
const COLUMNS: f64 = 3.0;
const ROWS: f64 = 16.0;

/// Times are in milliseconds.
#[derive(Serialize)]
pub(super) struct Series {
    start: f64,
    step: f64,
    /// Completions in each bucket, by outcome.
    counts: Vec<[u64; 3]>,
    latency: Vec<Option<Latency>>,
    /// The outcome, the time and the latency of each mark.
    marks: Vec<(usize, f64, f32)>,
    outages: Vec<[f64; 2]>,
}

impl Series {
    pub(super) fn of(history: &History, refusals: &Refusals, outages: &[[f64; 2]]) -> Option<Self> {
        let (first, last) = measures::span(history)?;
        let buckets = (history.operations().len() / 20).clamp(10, MAX_BUCKETS);
        let step = (last - first) as f64 / buckets as f64;
        let position = |time: u64| time.saturating_sub(first) as f64 / step;
        let bucket = |time| (position(time) as usize).min(buckets - 1);
        let mut counts = vec![[0; 3]; buckets];
        let mut latencies = vec![Vec::new(); buckets];
        let mut marks = BTreeSet::new();
        let columns = COLUMNS * (MAX_BUCKETS / buckets) as f64;
        for call in history.operations() {
            let (start, outcome) = (call.invoked_at()?, outcome_index(&call, refusals));
            counts[bucket(call.completed_at().unwrap_or(start))][outcome] += 1;
            let Some(latency) = measures::latency(&call) else { continue };
            let row = ((latency.max(1) as f64).log10() * ROWS).round() as u32;
            marks.insert((outcome, (position(start) * columns) as u32, row));
            if outcome == 0 {
                latencies[bucket(start)].push(latency);
            }
        }
        let mark = |(outcome, column, row): (usize, u32, u32)| {
            let time = first as f64 + (f64::from(column) + 0.5) / columns * step;
            (outcome, time.round() / 1e6, (10f64.powf(f64::from(row) / ROWS) / 1e6) as f32)
        };
        Some(Series {
            start: first as f64 / 1e6,
            step: step / 1e6,
            counts,
            latency: latencies.iter_mut().map(|bucket| Latency::of(bucket)).collect(),
            marks: marks.into_iter().map(mark).collect(),
            outages: outages.iter().map(|outage| outage.map(|seconds| seconds * 1e3)).collect(),
        })
    }
}

/// A refusal is an answer, so it is drawn as one.
pub(super) fn outcome_index(call: &Call<'_>, refusals: &Refusals) -> usize {
    match call.outcome() {
        Outcome::Fail if refusals.contains(call) => 0,
        Outcome::Ok => 0,
        Outcome::Fail => 1,
        Outcome::Unknown => 2,
    }
}

pub(super) fn section(statistics: &Statistics) -> Markup {
    html! {
        p.legend {
            span.ok { "● ok or refused" } span.fail { "× failed" } span.info { "△ outcome unknown" }
            span { "— median of ok" } span { i.swatch.fault {} "fault" }
            span.note { "Click a moment to see it in the timeline." }
        }
        h3 { "Share of operations answered" }
        canvas #availability.chart tabindex="0" role="img" aria-label="Availability over time" {}
        @if let Some(outages) = statistics.describe_outages() {
            p.note { "Under the red bar, " (outages) "." }
        }
        h3 { "Latency" }
        canvas #latency.chart tabindex="0" role="img" aria-label="Latency over time, by outcome" {}
        h3 { "Operations a second" }
        canvas #throughput.chart tabindex="0" role="img" aria-label="Throughput over time, by outcome" {}
    }
}
