//! One order of the versions that is atomic and also puts each parent before its children.
//!
//! A version must precede another if it is its parent, or if one of its operations ended before
//! one of the other's began. This is a topological sort of that graph, whose real-time edges stay
//! implicit: a version is free of them when its last invocation precedes the first completion of
//! every other version that is left.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Tree;
use crate::Violation;
use crate::evidence::FINISHED_FIRST;
use crate::register::{INITIAL, NEVER, NONE, Op, sorted_by_line};
use crate::zones::Zone;

/// The states that revise each state, as linked lists.
pub(super) struct Children {
    first: Vec<u32>,
    sibling: Vec<u32>,
}

impl Children {
    pub(super) fn new(tree: &Tree<'_>) -> Self {
        let mut first = vec![NONE; tree.states.len()];
        let mut sibling = first.clone();
        for (write, _, state) in tree.writes() {
            sibling[state as usize] = std::mem::replace(&mut first[write.revises as usize], state);
        }
        Children { first, sibling }
    }

    pub(super) fn of(&self, state: u32) -> impl Iterator<Item = u32> {
        let present = |state: u32| (state != NONE).then_some(state);
        let next = move |&child: &u32| present(self.sibling[child as usize]);
        std::iter::successors(present(self.first[state as usize]), next)
    }
}

struct Sort<'a> {
    tree: &'a Tree<'a>,
    ops: &'a [Op],
    zones: Vec<Zone>,
    /// Whether each state happened, and has yet to be placed.
    waiting: Vec<bool>,
}

/// The states in order, or else a cycle among them as a violation of `property`.
pub(super) fn parents_first(
    tree: &Tree<'_>,
    ops: &[Op],
    property: &str,
) -> Result<Vec<u32>, Violation> {
    let count = tree.states.len();
    let mut sort = Sort { tree, ops, zones: vec![Zone::EMPTY; count], waiting: vec![false; count] };
    sort.zones[INITIAL as usize].first_end = 0;
    sort.waiting[INITIAL as usize] = true;
    for op in ops {
        sort.zones[op.leaves() as usize].add(op.start, op.end);
        sort.waiting[op.leaves() as usize] = true;
    }
    let total = sort.waiting.iter().filter(|&&waiting| waiting).count();
    let children = Children::new(tree);
    let by_end = sorted_by_line(sort.zones.iter().map(|zone| zone.first_end));
    let entry = |zones: &[Zone], state: u32| Reverse((zones[state as usize].last_start, state));
    let roots = (0..count as u32).filter(|&s| sort.waiting[s as usize] && sort.parent(s).is_none());
    let mut ready: BinaryHeap<_> = roots.map(|state| entry(&sort.zones, state)).collect();

    let mut order = Vec::with_capacity(total);
    let mut cursors = [0, 0];
    while order.len() < total {
        let skip = |from: usize| {
            (from..).find(|&at| by_end.get(at).is_none_or(|&s| sort.waiting[s as usize]))
        };
        cursors[0] = skip(cursors[0]).unwrap_or(by_end.len());
        cursors[1] = skip(cursors[1].max(cursors[0] + 1)).unwrap_or(by_end.len());
        // The two waiting states that complete first.
        let urgent = cursors.map(|at| by_end.get(at).copied());
        while ready.peek().is_some_and(|&Reverse((_, state))| !sort.waiting[state as usize]) {
            ready.pop();
        }
        let mut options =
            [urgent[0], ready.peek().map(|&Reverse((_, state))| state)].into_iter().flatten();
        let Some(next) = options.find(|&state| sort.blocker(state, urgent).is_none()) else {
            return Err(sort.explain(urgent, property));
        };
        sort.waiting[next as usize] = false;
        order.push(next);
        ready.extend(children.of(next).map(|child| entry(&sort.zones, child)));
    }
    Ok(order)
}

impl Sort<'_> {
    /// The parent of `state`, if it has yet to be placed.
    fn parent(&self, state: u32) -> Option<u32> {
        self.tree
            .producer(state)
            .map(|write| write.revises)
            .filter(|&parent| self.waiting[parent as usize])
    }

    /// A waiting state that must precede `state`, and whether real time is the reason.
    fn blocker(&self, state: u32, urgent: [Option<u32>; 2]) -> Option<(u32, bool)> {
        let other = urgent[usize::from(urgent[0] == Some(state))];
        let end = other.map_or(NEVER, |other| self.zones[other as usize].first_end);
        match other.filter(|_| end < self.zones[state as usize].last_start) {
            Some(other) => Some((other, true)),
            None => self.parent(state).map(|parent| (parent, false)),
        }
    }

    /// Every waiting state has a blocker, so following them leads round a cycle.
    fn explain(&self, urgent: [Option<u32>; 2], property: &str) -> Violation {
        let mut edges: Vec<(u32, u32, bool)> = Vec::new();
        let mut visited = vec![NONE; self.waiting.len()];
        let mut state =
            urgent[0].unwrap_or_else(|| self.waiting.iter().position(|&w| w).unwrap_or(0) as u32);
        while let (NONE, Some((before, timed))) =
            (visited[state as usize], self.blocker(state, urgent))
        {
            visited[state as usize] = edges.len() as u32;
            edges.push((before, std::mem::replace(&mut state, before), timed));
        }
        edges.drain(..edges.len().min(visited[state as usize] as usize));
        edges.reverse();

        let (tree, words) = (self.tree, self.tree.words);
        let write = |state| tree.producer(state).map_or(0, |write| write.start);
        let (mut reasons, mut conflict, mut lines) = (Vec::new(), Vec::new(), Vec::new());
        for run in edges.chunk_by(|first, second| !first.2 && !second.2) {
            let (before, after, timed) = (run[0].0, run[run.len() - 1].1, run[0].2);
            let why = if timed {
                let line = |is: &dyn Fn(&Op) -> bool| {
                    self.ops.iter().find(|op| is(op)).map_or(0, |op| op.start)
                };
                let first = line(&|op| op.end == self.zones[before as usize].first_end);
                let second = self.zones[after as usize].last_start;
                conflict.push((first, second, FINISHED_FIRST));
                words.precedes(first, second)
            } else {
                conflict.push((
                    write(before),
                    write(after),
                    "produced a version that it builds on",
                ));
                let verb = if run.len() == 1 { "revises it" } else { "revises a descendant of it" };
                format!("{} {verb}", words.op(write(after)))
            };
            lines.push(write(after));
            reasons.push(format!(
                "{} comes before {}, because {why}",
                tree.name(before),
                tree.name(after)
            ));
        }
        let text = format!(
            "no atomic order puts each version before those that revise it: {}.",
            reasons.join("; and ")
        );
        words.violation(property, &text, &lines, &conflict)
    }
}
