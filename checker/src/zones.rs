//! Atomicity without search, for registers on which no value is written twice.
//!
//! Every read then names its write (Gibbons and Korach, *Testing Shared Memories*). In any legal
//! order a write is followed by its reads, then by the one cas that replaces its value, that cas's
//! reads, and so on: a *chain*, which nothing else can interrupt. So the history is atomic exactly
//! when each chain agrees with real time, and the chains can be put in order.
//!
//! Chain A must precede chain B if A's first completion precedes B's last invocation. Sort the
//! chains by the earlier of those two lines. If B then comes after A but must precede it, A's
//! earlier line is its first completion, so A must precede B as well. Either the sorted order is
//! legal, or two chains are a counterexample.
//!
//! An unknown update whose value nothing needs is taken never to have happened, which removes
//! constraints and adds none. Any other must have happened.

mod explain;

use std::hint::select_unpredictable;

use quorate_history::raw::{large_vec, prefetch};

use crate::Violation;
use crate::evidence::{MAX_VIOLATIONS, Words};
use crate::register::{ANY, INITIAL, NEVER, NONE, Op, sorted_by_line};

/// Some operations, by the first line on which one completed and the last on which one began.
#[derive(Clone, Copy)]
pub(crate) struct Zone {
    pub(crate) first_end: u32,
    pub(crate) last_start: u32,
}

impl Zone {
    pub(crate) const EMPTY: Zone = Zone { first_end: NEVER, last_start: 0 };

    pub(crate) fn add(&mut self, line: u32, end: u32) {
        self.first_end = self.first_end.min(end);
        self.last_start = self.last_start.max(line);
    }
}

/// What is known of one value.
#[derive(Clone, Copy)]
struct ValueUse {
    writer: u32,
    /// The value that a cas replaced this one with.
    next: u32,
    reads: Zone,
}

/// A register whose values are unique.
pub(crate) struct Zones<'a> {
    ops: &'a [Op],
    values: Vec<ValueUse>,
    has_cas: bool,
}

/// Why there is no order, in terms of values.
#[derive(Clone, Copy)]
enum Flaw {
    /// Something found this value, which nothing writes.
    Unwritten(u32),
    /// These two values were both swapped in for one other.
    SwappedTwice(u32, u32),
    /// This value's write, or else a read of it, ended before an earlier link of its chain began.
    TooEarly { value: u32, is_write: bool },
    /// This value comes, by cas after cas, only from itself.
    Circular(u32),
    /// The chains that start with these values must each precede the other.
    Interleaved(u32, u32),
}

impl<'a> Zones<'a> {
    /// Returns `None` if a value is written twice. `count` is how many values there are.
    pub(crate) fn new(ops: &'a [Op], count: usize) -> Option<Self> {
        let mut values = large_vec(count);
        values.resize(count, ValueUse { writer: NONE, next: NONE, reads: Zone::EMPTY });
        // Each stays all ones for as long as no write expects a value, or finds another writer.
        let (mut expected, mut earlier) = (ANY, NONE);
        for (ops, first) in ops.chunks(256).zip((0..).step_by(256)) {
            // Reads and writes come in no order, so a branch between them would often be wrong.
            for (&Op { start, end, expects, writes }, index) in ops.iter().zip(first..) {
                let pick = |read: u32, write| select_unpredictable(writes == NONE, read, write);
                let entry = &mut values[pick(expects, writes) as usize];
                expected &= pick(ANY, expects);
                earlier &= pick(NONE, entry.writer);
                entry.writer = pick(entry.writer, index);
                entry.reads.add(pick(start, 0), pick(end, NEVER));
            }
            if earlier != NONE || values[INITIAL as usize].writer != NONE {
                return None;
            }
        }
        Some(Zones { ops, values, has_cas: expected != ANY })
    }

    /// The value that starts each chain, in a legal order, or else the violations of atomicity.
    pub(crate) fn check(
        &mut self,
        words: &Words<'_>,
        name: &dyn Fn(u32) -> String,
    ) -> Result<Vec<u32>, Vec<Violation>> {
        self.order().map_err(|flaws| {
            let explainer = explain::Explainer { zones: self, words, name };
            flaws.into_iter().take(MAX_VIOLATIONS).map(|flaw| explainer.explain(flaw)).collect()
        })
    }

    fn order(&mut self) -> Result<Vec<u32>, Vec<Flaw>> {
        let mut flaws = Vec::new();
        let links = if self.has_cas { self.link(&mut flaws) } else { 0 };
        let mut chains = large_vec(self.values.len());
        let mut walked = 0;
        for head in 0..self.values.len() as u32 {
            // Writers lie nearly in order, which is too irregular for the processor to foresee.
            let ahead = self.values.get(head as usize + 64);
            prefetch(ahead.and_then(|entry| self.ops.get(entry.writer as usize)));
            match self.writer(head) {
                Some(writer) if !writer.is_write() => continue,
                _ if head != INITIAL && !self.is_needed(head) => continue,
                None if head != INITIAL => flaws.push(Flaw::Unwritten(head)),
                _ => {}
            }
            chains.push((self.walk(head, &mut walked, &mut flaws), head));
        }
        if flaws.is_empty() && walked < links {
            flaws.extend(self.circular(&chains));
        }
        if !flaws.is_empty() {
            return Err(flaws);
        }

        let mut order = sorted_by_line(chains.iter().map(|(z, _)| z.first_end.min(z.last_start)));
        let (mut last_start, mut latest, mut blamed) = (0, INITIAL, NONE);
        for entry in &mut order {
            let (zone, head) = chains[*entry as usize];
            if zone.first_end < last_start && latest != blamed {
                flaws.push(Flaw::Interleaved(latest, head));
                blamed = latest;
            }
            latest = select_unpredictable(zone.last_start > last_start, head, latest);
            last_start = last_start.max(zone.last_start);
            *entry = head;
        }
        if flaws.is_empty() { Ok(order) } else { Err(flaws) }
    }

    fn writer(&self, value: u32) -> Option<&'a Op> {
        self.ops.get(self.values[value as usize].writer as usize)
    }

    /// Whether the register must have held `value`.
    fn is_needed(&self, value: u32) -> bool {
        let entry = &self.values[value as usize];
        // The first of these is nearly always true, so the branch on it is well predicted.
        self.writer(value).is_some_and(|writer| !writer.is_unknown())
            || entry.reads.first_end != NEVER
            || entry.next != NONE
    }

    /// Links each value to the one that a cas must have replaced it with, and counts the links.
    fn link(&mut self, flaws: &mut Vec<Flaw>) -> usize {
        let mut links = 0;
        for mut value in 0..self.values.len() as u32 {
            while let Some(cas) =
                self.writer(value).filter(|op| op.observes() && self.is_needed(value))
            {
                let next = &mut self.values[cas.expects as usize].next;
                if *next != NONE {
                    flaws.extend((*next != value).then_some(Flaw::SwappedTwice(*next, value)));
                    break;
                }
                *next = std::mem::replace(&mut value, cas.expects);
                links += 1;
            }
        }
        links
    }

    fn chain(&self, head: u32) -> impl Iterator<Item = u32> {
        let next =
            |&value: &u32| Some(self.values[value as usize].next).filter(|&next| next != NONE);
        std::iter::successors(Some(head), next)
    }

    /// Checks the chain that starts with `head` against real time, and returns its zone.
    #[inline]
    fn walk(&self, head: u32, links: &mut usize, flaws: &mut Vec<Flaw>) -> Zone {
        let mut zone =
            if head == INITIAL { Zone { first_end: 0, last_start: 0 } } else { Zone::EMPTY };
        for value in self.chain(head) {
            *links += usize::from(value != head);
            if let Some(writer) = self.writer(value) {
                if writer.end < zone.last_start {
                    flaws.push(Flaw::TooEarly { value, is_write: true });
                    break;
                }
                zone.add(writer.start, writer.end);
            }
            let reads = self.values[value as usize].reads;
            if reads.first_end < zone.last_start {
                flaws.push(Flaw::TooEarly { value, is_write: false });
                break;
            }
            zone.add(reads.last_start, reads.first_end);
        }
        zone
    }

    /// Finds a link that is in none of `chains`.
    fn circular(&self, chains: &[(Zone, u32)]) -> Option<Flaw> {
        let mut reached = vec![false; self.values.len()];
        chains
            .iter()
            .flat_map(|&(_, head)| self.chain(head))
            .for_each(|v| reached[v as usize] = true);
        let stray = self.values.iter().zip(reached).find(|(c, reached)| c.next != NONE && !reached);
        stray.map(|(entry, _)| Flaw::Circular(entry.next))
    }

    /// The lines of the operations that happened, given the order of the chains.
    pub(crate) fn lines(&self, heads: &[u32]) -> Vec<u32> {
        let mut ranks = vec![NONE; self.values.len()];
        for (value, rank) in heads.iter().flat_map(|&head| self.chain(head)).zip(0..) {
            ranks[value as usize] = rank;
        }
        let ranked =
            self.ops.iter().map(|op| (ranks[op.leaves() as usize], op.is_read(), op.start));
        let mut ranked: Vec<_> = ranked.filter(|&(rank, ..)| rank != NONE).collect();
        ranked.sort_unstable();
        ranked.into_iter().map(|(.., line)| line).collect()
    }
}
