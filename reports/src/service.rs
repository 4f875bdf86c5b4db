//! When a store served its clients, and when it served nobody.

use quorate_history::{History, Outcome};

use crate::failures::Refusals;
use crate::measures::{self, Latency};

/// Into how many equal parts a run is divided.
const PARTS: u64 = 20;
/// In nanoseconds. A shorter stretch without a success is no outage.
const SHORTEST_OUTAGE: u64 = 1_000_000_000;
/// Nor is one shorter than this many median latencies: a slow store is not a dead one.
const LATENCIES: f64 = 10.0;

/// The stretches, in seconds, in which clients asked and nothing succeeded on any node.
///
/// One lasts from the first invocation after a success until the last sign of trouble before the
/// next. Time in which nobody asks is therefore no outage, however low the rate.
pub(crate) fn outages(
    history: &History,
    refusals: &Refusals,
    latency: Option<Latency>,
) -> Vec<[f64; 2]> {
    let slow = latency.map_or(0, |latency| (latency.p50 * LATENCIES * 1e6) as u64);
    let shortest = SHORTEST_OUTAGE.max(slow);
    let calls = history.operations().filter(|call| !refusals.contains(call));
    let mut ends: Vec<_> = calls
        .filter_map(|call| {
            Some((call.completed_at()?, call.invoked_at()?, call.outcome() == Outcome::Ok))
        })
        .collect();
    ends.sort_unstable();
    let (mut last_success, mut current, mut outages) = (0, None::<[u64; 2]>, Vec::new());
    for (completed, invoked, succeeded) in ends {
        let in_trouble = !succeeded || completed.saturating_sub(invoked) >= shortest;
        if in_trouble && invoked >= last_success {
            current = Some([current.map_or(invoked, |[start, _]| start.min(invoked)), completed]);
        }
        if succeeded {
            outages.extend(current.take());
            last_success = completed;
        }
    }
    let long = outages
        .into_iter()
        .chain(current)
        .filter(|[start, end]| end.saturating_sub(*start) >= shortest);
    long.map(|outage| outage.map(|time| time as f64 / 1e9)).collect()
}

/// The availability of the operations that ended in each part of the run. A part in which none
/// ended has 0 during an outage, and otherwise no figure.
pub(crate) fn over_time(
    history: &History,
    refusals: &Refusals,
    outages: &[[f64; 2]],
) -> Vec<Option<f64>> {
    let Some((first, last)) = measures::span(history) else { return Vec::new() };
    let width = (last - first).div_ceil(PARTS);
    let mut counts = [(0, 0); PARTS as usize];
    for call in history.operations().filter(|call| !refusals.contains(call)) {
        let Some(completed) = call.completed_at() else { continue };
        let (ok, all) =
            &mut counts[(completed.saturating_sub(first) / width).min(PARTS - 1) as usize];
        (*ok, *all) = (*ok + u64::from(call.outcome() == Outcome::Ok), *all + 1);
    }
    let share = |(part, (ok, all)): (u32, _)| {
        let middle = (first as f64 + (f64::from(part) + 0.5) * width as f64) / 1e9;
        let is_out = outages.iter().any(|[start, end]| (*start..*end).contains(&middle));
        measures::share(ok, all).or(is_out.then_some(0.0))
    };
    (0..).zip(counts).map(share).collect()
}
