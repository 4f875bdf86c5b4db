//! The rule that an operation finds a recent value, in one sweep.
//!
//! A read of `v` needs a write of `v` that began before the read ended, and that is not
//! *superseded*: no write of another value lies wholly between the two. With one writer that is
//! Lamport's regular register, and his safe register asks it only of reads that overlap no write.
//! An atomic register obeys it too, where a read of another value also supersedes, so it finds
//! most violations without a search.
//!
//! A write of unknown outcome never ends: it supersedes nothing and nothing supersedes it.

use crate::evidence::{FINISHED_FIRST, MAX_VIOLATIONS, Words};
use crate::register::{Finding, INITIAL, NONE, Op, Proof};

/// Lamport's three kinds of register.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Strength {
    Safe,
    Regular,
    Atomic,
}

pub(crate) struct Recency<'a> {
    pub(crate) ops: &'a [Op],
    /// The indexes of the operations that succeeded, in order of completion.
    pub(crate) completions: &'a [u32],
    /// The history's number for each value.
    pub(crate) names: &'a [u32],
    pub(crate) words: &'a Words<'a>,
}

impl Recency<'_> {
    /// Applies the rule at this `strength`. For `atomic`, passing proves nothing.
    pub(crate) fn check(&self, strength: Strength, witness: bool) -> Finding {
        let ops = self.ops;
        // Of the writes of each value that have begun, the one that ends last.
        let mut writers = vec![NONE; self.names.len()];
        // The completed operation that began last, and the last that left another value.
        let (mut latest, mut latest_other) = (NONE, NONE);
        // For each operation, the last to begin of those that supersede what it found.
        let mut horizons = Vec::with_capacity(ops.len());
        let (mut writes_until, mut has_unknown_write) = (0, false);
        let (mut proof, mut violations) = (Proof::default(), Vec::new());
        let mut blamed = None;
        let op_at = |index: u32| ops.get(index as usize);

        for &index in self.completions {
            let op = &ops[index as usize];
            while let Some(begun) = ops.get(horizons.len()).filter(|begun| begun.start < op.end) {
                if !begun.is_read() {
                    let writer = &mut writers[begun.writes as usize];
                    if op_at(*writer).is_none_or(|writer| writer.end < begun.end) {
                        *writer = horizons.len() as u32;
                    }
                    has_unknown_write |= begun.is_unknown();
                    writes_until = writes_until.max(if begun.is_unknown() { 0 } else { begun.end });
                }
                let differs = op_at(latest).is_some_and(|latest| latest.leaves() != begun.expects);
                horizons.push(if differs { latest } else { latest_other });
            }

            if op.observes() {
                let writer = op_at(writers[op.expects as usize])
                    .or((op.expects == INITIAL).then_some(&Op::START));
                let horizon = op_at(horizons[index as usize]);
                match writer
                    .filter(|writer| horizon.is_none_or(|horizon| writer.end > horizon.start))
                {
                    Some(writer) if witness => proof.sources.push((op.start, writer.start)),
                    Some(_) => {}
                    None if strength == Strength::Safe && writes_until > op.start => {}
                    None if strength == Strength::Safe && has_unknown_write => proof.excused += 1,
                    // Reads that repeat the last mistake would add nothing.
                    None if blamed.replace(op.expects) == Some(op.expects) => {}
                    None => violations.push(self.explain(strength, op, writer, horizon)),
                }
                if violations.len() == MAX_VIOLATIONS {
                    break;
                }
            }

            if !op.is_read() || strength == Strength::Atomic {
                let same = op_at(latest).is_some_and(|latest| latest.leaves() == op.leaves());
                if latest == NONE || index > latest {
                    latest_other = if same { latest_other } else { latest };
                    latest = index;
                } else if !same && (latest_other == NONE || index > latest_other) {
                    latest_other = index;
                }
            }
        }
        if violations.is_empty() { Finding::Valid(proof) } else { Finding::Invalid(violations) }
    }

    /// Two writes that succeeded and overlap, for which Lamport's definitions have no meaning.
    pub(crate) fn overlapping_writes(&self) -> Option<(u32, u32)> {
        let writes = self.ops.iter().filter(|op| !op.is_read() && !op.is_unknown());
        let mut pairs = writes.clone().zip(writes.skip(1));
        pairs.find(|(first, second)| second.start < first.end).map(|(a, b)| (a.start, b.start))
    }

    #[cold]
    fn explain(
        &self,
        strength: Strength,
        op: &Op,
        writer: Option<&Op>,
        horizon: Option<&Op>,
    ) -> crate::Violation {
        let property = match strength {
            Strength::Safe => "safety",
            Strength::Regular => "regularity",
            Strength::Atomic => "atomicity",
        };
        let words = self.words;
        let (finder, value) = (words.op(op.start), words.value(self.names[op.expects as usize]));
        let Some((writer, horizon)) = writer.zip(horizon) else {
            let text = format!("{finder} needs the register to hold {value}, but nothing");
            return match self.ops.iter().find(|later| later.writes == op.expects) {
                None => words.violation(property, &format!("{text} wrote that."), &[op.start], &[]).unwritten(op.start),
                Some(later) => words.violation(
                    property,
                    &format!(
                        "{text} had begun to write that when it finished; line {} is the first to.",
                        words.line(later.start)
                    ),
                    &[],
                    &[
                        (op.start, later.start, FINISHED_FIRST),
                        (later.start, op.start, "writes what it found"),
                    ],
                ).unwritten(op.start),
            };
        };
        let (newer, line) = (words.op(horizon.start), words.line(writer.start));
        let text = match line {
            0 => format!(
                "{finder} comes too late to find the initial value: {newer} had finished \
                 before it began"
            ),
            _ => format!(
                "{finder} comes too late: {newer} had finished before it began, and had itself \
                 begun after the last write of {value}, on line {line}, finished"
            ),
        };
        let text = format!(
            "{text}. No write of {value} can come between lines {} and {}.",
            words.line(horizon.start),
            words.line(op.start)
        );
        let conflict = [
            (writer.start, horizon.start, FINISHED_FIRST),
            (horizon.start, op.start, FINISHED_FIRST),
            (op.start, horizon.start, "must come first, to find the older value"),
        ];
        words.violation(property, &text, &[], &conflict)
    }
}
