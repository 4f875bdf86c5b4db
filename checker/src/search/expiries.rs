//! For each update of unknown outcome, the position after which nothing can find what it writes.
//!
//! Sound: if it took effect later, no read, get or successful cas could come between it and the
//! next write. So the order without it, and without the cas of unknown outcome that built on it, is
//! legal too.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::parts::{Parts, Text};
use crate::budget::Meter;
use crate::probe::Shortcut;
use crate::register::{APPEND, Op};

/// For each value, the position at which the last successful operation that expects it ends.
fn last_observers(ops: &[Op], values: usize) -> Vec<u32> {
    let mut last = vec![0; values];
    for op in ops.iter().filter(|op| op.observes() && !op.is_unknown()) {
        last[op.expects as usize] = op.end.max(last[op.expects as usize]);
    }
    last
}

/// A value can be found until its last observer ends, and for as long as a cas of unknown outcome
/// can turn it into another that can be found.
pub(super) fn of_values(ops: &[Op], values: usize, meter: &Meter<'_>) -> Vec<u32> {
    let mut last = last_observers(ops, values);
    let mut swaps: Vec<_> = ops.iter().filter(|op| op.is_unknown() && op.observes()).collect();
    swaps.sort_unstable_by_key(|op| op.writes);
    let results = swaps.chunk_by(|first, second| first.writes == second.writes);
    // The latest first, so that each value is final when its turn comes.
    let mut queue: BinaryHeap<_> =
        results.map(|same| (last[same[0].writes as usize], same[0].writes)).collect();
    while let Some((end, value)) = queue.pop() {
        if end < last[value as usize] {
            continue;
        }
        let from = swaps.partition_point(|op| op.writes < value);
        for op in swaps[from..].iter().take_while(|op| op.writes == value) {
            if op.start < end && last[op.expects as usize] < end {
                last[op.expects as usize] = end;
                queue.push((end, op.expects));
            }
        }
    }
    if let Some(probe) = meter.probe() {
        let is_expected = |value| swaps.iter().any(|other| other.expects == value);
        let expired = swaps.iter().filter(|op| last[op.writes as usize] < op.start);
        expired.filter(|op| is_expected(op.writes)).for_each(|_| probe.note(Shortcut::ExpiredCas));
    }
    ops.iter().map(|op| if op.is_unknown() { last[op.writes as usize] } else { 0 }).collect()
}

/// A put can be found until the last get that starts with it ends, and an append until the last
/// that holds it anywhere.
pub(super) fn of_strings(
    ops: &[Op],
    values: usize,
    text: Text<'_>,
    meter: &Meter<'_>,
) -> Result<Vec<u32>, &'static str> {
    let unknown = || ops.iter().filter(|op| op.is_unknown());
    let puts = Parts::of(unknown().filter(|op| op.is_write()), text);
    let appends = Parts::of(unknown().filter(|op| op.expects == APPEND), text);
    let ends = last_observers(ops, values).into_iter().zip(0..);
    let mut results: Vec<_> = ends.filter(|&(end, _)| end != 0).collect();
    // The latest first: what a result shares with a later one then changes nothing.
    results.sort_unstable_by_key(|&(end, _)| Reverse(end));
    let (mut last_put, mut last_append) = (vec![0; values], vec![0; values]);
    let mut later = &[][..];
    for (end, found) in results {
        let found = text(found).as_bytes();
        let extend =
            |last: &mut [u32], part: u32| last[part as usize] = end.max(last[part as usize]);
        appends.heed(found, meter).and(puts.heed(found, meter))?;
        puts.starting(found).for_each(|(_, put)| extend(&mut last_put, put));
        appends.find_new(found, later, |_, append| extend(&mut last_append, append));
        later = found;
    }
    if let Some(probe) = meter.probe() {
        let is_held = |put: &&Op| {
            let mut gets = ops.iter().filter(|op| op.is_read() && put.start < op.end);
            gets.any(|get| text(get.expects).contains(text(put.writes)))
        };
        let expired =
            unknown().filter(|op| op.is_write() && last_put[op.writes as usize] < op.start);
        expired.filter(is_held).for_each(|_| probe.note(Shortcut::ExpiredPut));
    }
    let expiry = |op: &Op| match op.is_write() {
        _ if !op.is_unknown() => 0,
        true => last_put[op.writes as usize],
        false => last_append[op.writes as usize],
    };
    Ok(ops.iter().map(expiry).collect())
}
