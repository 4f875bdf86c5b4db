//! Says what is wrong with the string that a get returns, which a failed search alone does not.
//!
//! Each rule is a proof on its own, from the ways to [cut](super::pieces) that string.

use super::parts::Text;
use super::pieces::{Cuts, Cutter};
use crate::Violation;
use crate::evidence::{FINISHED_FIRST, Words};
use crate::register::{APPEND, Op};

/// A violation, if the string of `get` shows one.
pub(super) fn explain(cutter: &Cutter<'_>, get: &Op, words: &Words<'_>) -> Option<Violation> {
    let (ops, cuts) = (cutter.ops, cutter.cut(get));
    let suspect = Suspect { ops, get, values: cutter.values(), text: cutter.text, words };
    let begun = ops.iter().take_while(|op| op.start < get.end);
    let puts = begun.filter(|op| op.is_write()).chain([&Op::START]);
    let puts: Vec<_> = puts.filter(|put| cuts.starts.contains(&put.writes)).collect();
    let Some(last_put) = puts.iter().map(|put| put.end).max() else {
        return Some(suspect.unwritten());
    };
    let updates = cutter.certain_updates(get, &cuts);
    (suspect.lost_append(&cuts, last_put))
        .or_else(|| suspect.repeated_or_out_of_order(&updates))
        .or_else(|| suspect.lost_start(last_put))
}

struct Suspect<'a, 'b> {
    ops: &'a [Op],
    get: &'a Op,
    values: usize,
    text: Text<'b>,
    words: &'a Words<'a>,
}

impl Suspect<'_, '_> {
    fn name(&self) -> String {
        self.words.op(self.get.start)
    }

    fn unwritten(&self) -> Violation {
        let (name, start) = (self.name(), self.get.start);
        let text = format!(
            "{name} returns a string that no put and appends can make: nothing wrote that."
        );
        self.words.violation("atomicity", &text, &[start], &[]).unwritten(start)
    }

    /// Sound: an append that follows all the puts that the string can start with, which end by
    /// `last_put`, and that precedes the get, is one of its pieces.
    fn lost_append(&self, cuts: &Cuts, last_put: u32) -> Option<Violation> {
        let Suspect { ops, get, text, words, .. } = *self;
        let mut is_present = vec![false; self.values];
        cuts.pieces.iter().for_each(|&(_, value)| is_present[value as usize] = true);
        let between = ops.iter().filter(|op| last_put < op.start && op.end < get.start);
        let mut lost = between.filter(|op| {
            op.expects == APPEND && !is_present[op.writes as usize] && !text(op.writes).is_empty()
        });
        let (first, more) = (lost.next()?, lost.count());
        let more = if more > 0 { format!(" So were {more} more.") } else { String::new() };
        let text = format!(
            "{} lacks {}, which had finished before it began. No put that the string can start \
             with comes between them, so the append was lost.{more}",
            self.name(),
            words.op(first.start),
        );
        let conflict = [
            (first.start, get.start, FINISHED_FIRST),
            (get.start, first.start, "must come first, to lack it"),
        ];
        Some(words.violation("atomicity", &text, &[], &conflict))
    }

    /// Sound: each of `updates` takes effect once, and they do so in the order of the string.
    fn repeated_or_out_of_order(&self, updates: &[(u32, usize)]) -> Option<Violation> {
        let Suspect { ops, get, words, .. } = *self;
        let (mut is_seen, mut latest) = (vec![false; ops.len()], &Op::START);
        for &(index, _) in updates {
            let Some(update) = ops.get(index as usize) else { continue };
            if std::mem::replace(&mut is_seen[index as usize], true) {
                let text = format!(
                    "{} holds {} twice. No other update can stand in for it, so it was applied twice.",
                    self.name(),
                    words.op(update.start),
                );
                return Some(words.violation("atomicity", &text, &[get.start, update.start], &[]));
            }
            if update.end < latest.start {
                let text = format!(
                    "{} holds {} ahead of {}, which had finished before that began.",
                    self.name(),
                    words.op(latest.start),
                    words.op(update.start),
                );
                let conflict = [
                    (update.start, latest.start, FINISHED_FIRST),
                    (latest.start, update.start, "comes first in the string"),
                ];
                return Some(words.violation("atomicity", &text, &[get.start], &conflict));
            }
            latest = if update.start > latest.start { update } else { latest };
        }
        None
    }

    /// Sound: if another get follows all the puts that the string can start with, and precedes
    /// this get, only appends come between the two.
    fn lost_start(&self, last_put: u32) -> Option<Violation> {
        let Suspect { ops, get, text, words, .. } = *self;
        let mut between = ops.iter().rev().filter(|op| last_put < op.start && op.end < get.start);
        let earlier =
            between.find(|op| op.is_read() && !text(get.expects).starts_with(text(op.expects)))?;
        let text = format!(
            "{} does not start with the result of {}, which had finished before it began. No put \
             that the string can start with comes between them.",
            self.name(),
            words.op(earlier.start),
        );
        let conflict = [(earlier.start, get.start, FINISHED_FIRST)];
        Some(words.violation("atomicity", &text, &[], &conflict))
    }
}
