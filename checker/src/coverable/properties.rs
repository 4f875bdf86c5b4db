//! Each property of a coverable register, checked on a version tree.
//!
//! A state that is still [`Undecided`] is given the benefit of every doubt: it has no parent, and its
//! write began as early as any candidate's. So a violation holds however it is later filled.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Role, Tree, Undecided, VersionedOp, order};
use crate::Violation;
use crate::evidence::{FINISHED_FIRST, MAX_VIOLATIONS, Words};
use crate::register::{ANY, Finding, INITIAL, NEVER, NONE, Op, Proof};
use crate::zones::Zones;

impl Tree<'_> {
    pub(super) fn judge(&self, open: &[Undecided]) -> Finding {
        let mut is_open = vec![false; self.states.len()];
        open.iter().for_each(|open| is_open[open.state as usize] = true);
        let is_tree = self.duplicates().next().is_none();
        let (proof, mut violations) = match self.order(open, is_tree) {
            Ok(proof) => (proof, Vec::new()),
            Err(violations) => (Proof::default(), violations),
        };
        let mut report = |found: &mut dyn Iterator<Item = Violation>| {
            violations.extend(found.take(MAX_VIOLATIONS));
        };
        report(&mut self.backward_steps());
        report(&mut self.reused_versions());
        report(&mut self.orphans("validity", &is_open));
        report(&mut needless_refusals(self.ops, self.words, |version| self.name(version)));
        if self.strong {
            report(&mut self.forks());
        } else if self.versions.has_opaque() {
            report(&mut is_tree.then(|| self.revisions_of_ancestors()).into_iter().flatten());
            report(&mut self.orphans("continuity", &is_open));
        } else {
            report(&mut self.consolidation());
            report(&mut self.orphans("continuity", &is_open));
            report(&mut is_tree.then(|| self.evolution()).into_iter().flatten());
        }
        if violations.is_empty() { Finding::Valid(proof) } else { Finding::Invalid(violations) }
    }

    /// Looks for an atomic order and, if versions are unique, one with parents before children.
    /// Where a version is produced twice, Validity is broken whatever this finds.
    fn order(&self, open: &[Undecided], is_tree: bool) -> Result<Proof, Vec<Violation>> {
        let ops = self.as_register(open);
        let zones = Zones::new(&ops, self.states.len()).filter(|_| !self.has_twins());
        let Some(mut zones) = zones else { return Ok(Proof::default()) };
        zones.check(self.words, &|state| self.state_name(state))?;
        if !is_tree {
            return Ok(Proof::default());
        }
        let property = if self.strong { "strong-coverability" } else { "continuity" };
        let order = order::parents_first(self, &ops, property).map_err(|cycle| vec![cycle])?;
        Ok(if self.witness { self.proof(zones.lines(&order)) } else { Proof::default() })
    }

    /// Whether two writes produced one value at one version, so that a read could be of either.
    fn has_twins(&self) -> bool {
        let mut seen = FxHashSet::default();
        self.duplicates().any(|(write, version)| {
            write.value == self.states[version as usize].value
                || !seen.insert((version, write.value))
        })
    }

    /// The operations that happened, as reads and writes of states.
    fn as_register(&self, open: &[Undecided]) -> Vec<Op> {
        let mut ops = Vec::with_capacity(self.ops.len());
        for (op, &state) in self.ops.iter().zip(&self.state_of).filter(|(_, state)| **state != NONE)
        {
            let (expects, writes) = if op.role.observes() { (state, NONE) } else { (ANY, state) };
            ops.push(Op { start: op.start, end: op.end, expects, writes });
        }
        // Two open states may share their earliest candidate, but lines must be distinct. The
        // second does without its reads, which only makes the history easier to order.
        let (mut taken, mut unread) = (FxHashSet::default(), FxHashSet::default());
        for &Undecided { state, earliest, .. } in open {
            if self.states[state as usize].first_seen != NEVER && taken.insert(earliest) {
                ops.push(Op { start: earliest, end: NEVER, expects: ANY, writes: state });
            } else {
                unread.insert(state);
            }
        }
        if !unread.is_empty() {
            ops.retain(|op| !unread.contains(&op.expects));
        }
        ops
    }

    fn proof(&self, order: Vec<u32>) -> Proof {
        let version = |index: u32| self.states[self.state_of[index as usize] as usize].version;
        let chosen = self.chosen.iter();
        let versions =
            chosen.map(|&index| (self.ops[index as usize].start, self.version(version(index))));
        Proof { versions: versions.collect(), ..Proof::of(order) }
    }

    pub(super) fn version(&self, version: u32) -> quorate_history::Version {
        self.versions.get(self.names[version as usize])
    }

    /// The version of `state`, for a message.
    pub(super) fn name(&self, state: u32) -> String {
        crate::evidence::shorten(&self.version(self.states[state as usize].version).to_string())
    }

    fn state_name(&self, state: u32) -> String {
        let value = match self.states[state as usize].value {
            NONE => self.producer(state).map_or(NONE, |write| write.value),
            value => value,
        };
        format!("{} at version {}", self.words.value(value), self.name(state))
    }

    /// Such as "the cvr-write of 7 on line 5 revised version 0 to [1,2]".
    fn step(&self, state: u32) -> String {
        let Some(write) = self.producer(state) else { return String::new() };
        let (from, to) = (self.name(write.revises), self.name(state));
        format!("{} revised version {from} to {to}", self.words.op(write.start))
    }

    /// A violation by the writes of `states`, with what shows that the unknown ones happened.
    fn violation(
        &self,
        property: &str,
        mut text: String,
        states: &[u32],
        conflict: &[(u32, u32, &str)],
    ) -> Violation {
        let mut lines = Vec::new();
        for (write, &state) in
            states.iter().filter_map(|state| self.producer(*state).zip(Some(state)))
        {
            lines.push(write.start);
            if write.role == Role::Unknown
                && let Some(line) = self.sighting(write, state)
            {
                text += &format!(
                    " Line {} did take effect, as {} shows.",
                    self.words.line(write.start),
                    self.words.op(line)
                );
                lines.push(line);
            }
        }
        self.words.violation(property, &text, &lines, conflict)
    }

    /// An operation that found or revised `state`, and ended after its producer `write` began.
    fn sighting(&self, write: &VersionedOp, state: u32) -> Option<u32> {
        let mut ops = self.ops.iter().zip(&self.state_of).filter(|(op, _)| op.end > write.start);
        let found =
            ops.find(|&(op, &theirs)| op.role.observes() && theirs == state).map(|(op, _)| op);
        let child = || {
            self.writes()
                .map(|(child, ..)| child)
                .find(|child| child.revises == state && child.end > write.start)
        };
        found.or_else(child).map(|op| op.start)
    }

    /// The writes that produced a version that another state has too, with that version.
    fn duplicates(&self) -> impl Iterator<Item = (&VersionedOp, u32)> {
        let extra = self.states[self.names.len()..].iter();
        extra.filter_map(|state| Some((self.ops.get(state.producer as usize)?, state.version)))
    }

    fn backward_steps(&self) -> impl Iterator<Item = Violation> {
        let version = |state: u32| self.states[state as usize].version;
        let backward = self
            .writes()
            .filter(move |&(write, _, state)| !self.may_follow(write.revises, version(state)));
        backward.map(|(.., state)| {
            let text = format!(
                "{}, but a write must produce {} version than it revises.",
                self.step(state),
                if self.versions.has_opaque() { "another" } else { "a higher" },
            );
            self.violation("validity", text, &[state], &[])
        })
    }

    fn reused_versions(&self) -> impl Iterator<Item = Violation> {
        let mut owners = FxHashMap::default();
        let extra = self.names.len() as u32..self.states.len() as u32;
        extra.filter_map(move |state| {
            let (write, version) = (self.producer(state)?, self.states[state as usize].version);
            let first = if version == INITIAL || self.producer(version).is_some() {
                version
            } else {
                state
            };
            let owner =
                Some(*owners.entry(version).or_insert(first)).filter(|&owner| owner != state)?;
            let other =
                self.producer(owner).map_or("it is the initial version".to_owned(), |other| {
                    format!("so did {}", self.words.op(other.start))
                });
            let (write, name) = (self.words.op(write.start), self.name(state));
            let text =
                format!("{write} produced version {name}, but {other}. Versions must be unique.");
            Some(self.violation("validity", text, &[state, owner], &[]))
        })
    }

    /// Writes that revised a version that nothing produced, which breaks two properties at once.
    fn orphans(&self, property: &str, is_open: &[bool]) -> impl Iterator<Item = Violation> {
        let mut produced: Vec<_> = self.duplicates().map(|(_, version)| version).collect();
        produced.sort_unstable();
        let is_missing = move |parent: u32| {
            parent != INITIAL
                && self.producer(parent).is_none()
                && !is_open[parent as usize]
                && produced.binary_search(&parent).is_err()
        };
        let orphans = self.writes().filter(move |(write, ..)| is_missing(write.revises));
        orphans.map(move |(write, _, state)| {
            let why = match property {
                "validity" => "which does not descend from the initial version: no write",
                _ => "but no write before it",
            };
            let (step, parent) = (self.step(state), self.name(write.revises));
            let text = format!("{step}, {why} can have produced {parent}.");
            self.violation(property, text, &[state], &[])
        })
    }

    fn consolidation(&self) -> impl Iterator<Item = Violation> {
        self.writes().filter_map(|(write, index, state)| {
            Some(self.overlooks(write, state, self.overlooked(index)?, "the higher version"))
        })
    }

    /// `write` produced `state` from a version that `earlier` had left behind.
    fn overlooks(
        &self,
        write: &VersionedOp,
        state: u32,
        earlier: &VersionedOp,
        what: &str,
    ) -> Violation {
        let text = format!(
            "{}, although {} had produced {what} {} and finished before it began.",
            self.step(state),
            self.words.op(earlier.start),
            self.name(earlier.version),
        );
        let conflict = [
            (earlier.start, write.start, FINISHED_FIRST),
            (write.start, earlier.start, "revises an older version, so must have begun earlier"),
        ];
        self.violation("consolidation", text, &[state], &conflict)
    }

    /// Consolidation, as far as versions without an order show it: a version is higher than its
    /// ancestors, so none of those may be revised once its write has finished.
    fn revisions_of_ancestors(&self) -> Vec<Violation> {
        let children = order::Children::new(self);
        let mut states: Vec<_> =
            (0..self.states.len() as u32).filter(|&state| self.producer(state).is_none()).collect();
        let mut next = 0;
        while let Some(&state) = states.get(next) {
            states.extend(children.of(state));
            next += 1;
        }
        // For each state, the descendant whose write finished first, after the end of that write.
        let mut replaced = vec![(NEVER, NONE); self.states.len()];
        for state in states.into_iter().rev() {
            if let Some(write) = self.producer(state) {
                let first = replaced[state as usize].min((write.end, state));
                replaced[write.revises as usize] = replaced[write.revises as usize].min(first);
            }
        }
        let late = self.writes().filter_map(|(write, _, state)| {
            let (end, descendant) = replaced[write.revises as usize];
            let other = (end < write.start).then(|| self.producer(descendant))??;
            Some(self.overlooks(write, state, other, "the later version"))
        });
        late.take(MAX_VIOLATIONS).collect()
    }

    /// Every version must be higher than all those nearer the root.
    fn evolution(&self) -> impl Iterator<Item = Violation> {
        let children = order::Children::new(self);
        let (mut level, mut below, mut depth) = (vec![INITIAL], Vec::new(), 0);
        let mut faults = Vec::new();
        while let Some(&high) = level.iter().max_by(|&&a, &&b| self.compare(a, b)) {
            below.extend(level.drain(..).flat_map(|state| children.of(state)));
            let low = below.iter().copied().min_by(|&a, &b| self.compare(a, b));
            faults.extend(
                low.filter(|&low| self.compare(low, high).is_lt()).map(|low| (high, low, depth)),
            );
            std::mem::swap(&mut level, &mut below);
            depth += 1;
        }
        faults.into_iter().map(|(high, low, depth)| {
            let source = |write: &VersionedOp| format!(", from {}", self.words.op(write.start));
            let other = self.producer(high).map(source).unwrap_or_default();
            let text = format!(
                "{}, at depth {} in the version tree. That is lower than version {} at depth \
                 {depth}{other}; a deeper version must be higher.",
                self.step(low),
                depth + 1,
                self.name(high),
            );
            self.violation("evolution", text, &[low, high], &[])
        })
    }

    fn forks(&self) -> impl Iterator<Item = Violation> {
        let mut first_child = vec![NONE; self.states.len()];
        self.writes().filter_map(move |(write, _, state)| {
            let child = &mut first_child[write.revises as usize];
            if *child == NONE {
                *child = state;
                return None;
            }
            let (sibling, other) = (*child, self.producer(*child)?);
            let text = format!(
                "the versions fork at {parent}: {}, and {} also revised {parent}, to {}. \
                 Only one write may revise a version.",
                self.step(sibling),
                self.words.op(write.start),
                self.name(state),
                parent = self.name(write.revises),
            );
            let parent = self.producer(write.revises).map_or(0, |parent| parent.start);
            let made = "produced the version it revises";
            let next = "must come first, or its version is gone";
            let conflict = [
                (parent, other.start, made),
                (parent, write.start, made),
                (other.start, write.start, next),
                (write.start, other.start, next),
            ];
            Some(self.violation("strong-coverability", text, &[sibling, state], &conflict))
        })
    }
}

/// No definition forbids these, but without the rule a store that refuses everything passes.
pub(super) fn needless_refusals(
    ops: &[VersionedOp],
    words: &Words<'_>,
    name: impl Fn(u32) -> String,
) -> impl Iterator<Item = Violation> {
    let needless = ops.iter().filter(|op| op.role == Role::Refused && op.revises == op.version);
    needless.take(MAX_VIOLATIONS).map(move |op| {
        let (write, version) = (words.op(op.start), name(op.version));
        let text = format!(
            "{write} asked to revise version {version} and found that very version, so it had no \
             reason to refuse."
        );
        words.violation("non-triviality", &text, &[op.start], &[])
    })
}
