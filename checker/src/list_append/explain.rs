//! Cycles in words: for each edge, the steps that show it.

use quorate_history::raw::NONE;

use super::anomaly::Anomaly;
use super::cycles::{Cycle, classify};
use super::graph::{Edge, Kind};
use super::lists::{Lists, items};
use crate::Violation;
use crate::evidence::{FINISHED_FIRST, shorten};
use crate::transactions::Step;

/// A longer cycle has its runs along one list folded.
const SHORT: usize = 4;

/// The most edges that a sentence spells out. Each still has its reason beside it.
const MAX_CLAUSES: usize = 6;

pub(super) fn cycle(lists: &Lists<'_>, anomaly: Anomaly, cycle: &[Edge]) -> Violation {
    let cycle = tidy(lists, cycle);
    let moral = match cycle.len() {
        2 => "So each comes before the other",
        _ => "So each comes before the next, and the last before the first",
    };
    let sentence = format!("{}. {moral}", clauses(lists, &cycle));
    drawn(lists, anomaly, &[&cycle[..]], &sentence)
}

/// Each of `txns` read all that is known of `key`, and appended to it unseen.
pub(super) fn lost_update(lists: &Lists<'_>, key: u32, txns: [u32; 2]) -> Violation {
    let edge = |from, to, kind| Edge { from, to, key, kind };
    let cycle = [edge(txns[0], txns[1], Kind::Rw), edge(txns[1], txns[0], Kind::Rw)];
    let sentence = format!(
        "{}. That is a lost update: whichever append came second, its transaction missed the first",
        clauses(lists, &cycle)
    );
    let shown = [edge(txns[0], txns[1], Kind::Ww), cycle[1]];
    drawn(lists, Anomaly::GSingle, &[&shown], &sentence)
}

/// The `cycles` that each order of some unread appends closes.
pub(super) fn either_order(lists: &Lists<'_>, anomaly: Anomaly, cycles: &[Cycle]) -> Violation {
    let cycles: Vec<_> = cycles.iter().map(|cycle| tidy(lists, cycle)).collect();
    let cases: Vec<_> = cycles.iter().take(2).map(|cycle| clauses(lists, cycle)).collect();
    let sentence = format!(
        "no read shows the order of some appends, but every order closes a cycle. In one, {}",
        cases.join(". In another, ")
    );
    drawn(lists, anomaly, &cycles.iter().map(|it| &it[..]).collect::<Vec<_>>(), &sentence)
}

/// A violation by all of `cycles`, with the arrows of the first.
fn drawn(lists: &Lists<'_>, anomaly: Anomaly, cycles: &[&[Edge]], sentence: &str) -> Violation {
    let txns: Vec<_> = cycles.iter().copied().flatten().map(|edge| edge.from).collect();
    let arrows = cycles.iter().take(1).copied().flatten();
    arrows.fold(lists.txns.violation(anomaly.name(), &txns, sentence), |violation, edge| {
        let label = reason(lists, edge).map(|reason| reason.label).unwrap_or_default();
        violation.ordering(lists.txns.line(edge.from), lists.txns.line(edge.to), label)
    })
}

fn clauses(lists: &Lists<'_>, cycle: &[Edge]) -> String {
    let reasons = cycle.iter().take(MAX_CLAUSES).filter_map(|edge| reason(lists, edge));
    let mut clauses: Vec<_> = reasons.map(|reason| reason.clause).collect();
    if cycle.len() > MAX_CLAUSES {
        clauses.push(format!("and so on, through {} transactions in all", cycle.len()));
    }
    clauses.join("; ")
}

/// `cycle` from its earliest transaction on. If it is long, it skips those that only append to a
/// list between two others, as far as it then keeps its name.
fn tidy(lists: &Lists<'_>, cycle: &[Edge]) -> Cycle {
    let mut edges = cycle.to_vec();
    if cycle.len() > SHORT {
        edges.rotate_left(cycle.iter().position(|edge| edge.kind != Kind::Ww).unwrap_or(0));
        let mut folded = Cycle::new();
        for (at, &edge) in edges.iter().enumerate() {
            let is_before_rw = edges[(at + 1) % edges.len()].kind == Kind::Rw;
            let joined = folded.last().filter(|last| last.key == edge.key && last.from != edge.to);
            let joined = joined.and_then(|&last| match (last.kind, edge.kind) {
                (Kind::Ww, Kind::Ww | Kind::Wr) => Some(Edge { from: last.from, ..edge }),
                (Kind::Rw, Kind::Ww) if !is_before_rw => Some(Edge { to: edge.to, ..last }),
                _ => None,
            });
            let joined = joined.filter(|it| reason(lists, it).is_some_and(|it| !it.is_assumed));
            folded.pop_if(|_| joined.is_some());
            folded.push(joined.unwrap_or(edge));
        }
        if classify(&folded) == classify(cycle) {
            edges = folded;
        }
    }
    let earliest = (0..edges.len()).min_by_key(|&at| edges[at].from);
    edges.rotate_left(earliest.unwrap_or(0));
    edges
}

struct Reason {
    /// For the arrow. It starts with the kind of the edge.
    label: String,
    /// For the sentence.
    clause: String,
    is_assumed: bool,
}

/// Why `edge` holds, if it does.
fn reason(lists: &Lists<'_>, edge: &Edge) -> Option<Reason> {
    let txns = lists.txns;
    let (from, to) = (txns.line(edge.from), txns.line(edge.to));
    let proven = |label, clause| Some(Reason { label, clause, is_assumed: false });
    if edge.kind == Kind::Realtime {
        let clause = format!("line {from} finished before line {to} began");
        return proven(format!("rt: {FINISHED_FIRST}"), clause);
    }
    // The reads or the appends of a transaction on this key, each with its place.
    let steps = |txn, reads: bool| {
        let steps = txns.range(txn).map(|at| (lists.places[at], &txns.steps[at]));
        steps.filter(move |(_, step)| step.key == edge.key && step.is_read() == reads)
    };
    let (key, value) = (txns.key(edge.key), |step: &Step<'_>| shorten(step.value));
    match edge.kind {
        Kind::Wr => {
            let (read, element) = steps(edge.to, true).find_map(|(_, read)| {
                let appends = steps(edge.from, false).map(|(_, append)| append.value);
                Some((read, appends.rev().find(|own| items(read).any(|it| it == *own))?))
            })?;
            let element = shorten(element);
            let clause = format!(
                "line {from} appended {element} to {key}, which line {to} read as {}",
                value(read)
            );
            proven(format!("wr: its append of {element} to {key} was read"), clause)
        }
        Kind::Rw => {
            let (length, read) = steps(edge.from, true).min_by_key(|it| it.0)?;
            let missed = value(steps(edge.to, false).find(|&(place, _)| place >= length)?.1);
            let clause =
                format!("{}, without the {missed} that line {to} appended", txns.describe(read));
            proven(format!("rw: its read of {key} missed the append of {missed}"), clause)
        }
        _ => {
            let (place, first) = steps(edge.from, false).min_by_key(|it| it.0)?;
            let (later, second) = steps(edge.to, false).find(|it| it.0 > place || it.0 == NONE)?;
            let (ours, theirs) = (value(first), value(second));
            let label = format!("ww: its {ours} comes before {theirs} in {key}");
            let clause = format!("{} before line {to} appended {theirs}", txns.describe(first));
            let Some(read) = lists.keys[edge.key as usize].longest.filter(|_| place != NONE) else {
                let label = format!("{label}, in one of the orders that no read rules out");
                return Some(Reason { label, clause, is_assumed: true });
            };
            let line = txns.line(lists.step(read).txn);
            let shown =
                if later == NONE { format!("{ours} and no {theirs}") } else { "them so".into() };
            proven(label, format!("{clause} (line {line} read {shown})"))
        }
    }
}
