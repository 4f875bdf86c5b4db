//! Finds the few operations behind a flaw, and says what they show.

use super::{Flaw, Zones};
use crate::Violation;
use crate::evidence::{FINISHED_FIRST, Words, list};
use crate::register::{ANY, INITIAL, Op};

pub(super) struct Explainer<'a> {
    pub(super) zones: &'a Zones<'a>,
    pub(super) words: &'a Words<'a>,
    pub(super) name: &'a dyn Fn(u32) -> String,
}

impl Explainer<'_> {
    pub(super) fn explain(&self, flaw: Flaw) -> Violation {
        match flaw {
            Flaw::Unwritten(value) => self.unwritten(value),
            Flaw::SwappedTwice(first, second) => self.swapped_twice(first, second),
            Flaw::TooEarly { value, is_write } => self.too_early(value, is_write),
            Flaw::Circular(value) => self.circular(value),
            Flaw::Interleaved(old, new) => self.interleaved(old, new),
        }
    }

    fn writer(&self, value: u32) -> Op {
        self.zones.writer(value).copied().unwrap_or(Op::START)
    }

    /// The operations that write or read any of `values`.
    fn members(&self, values: impl Iterator<Item = u32>) -> Vec<Op> {
        let mut inside = vec![false; self.zones.values.len()];
        values.for_each(|value| inside[value as usize] = true);
        let ops = self.zones.ops.iter().copied().chain([Op::START]);
        ops.filter(|op| inside[op.leaves() as usize]).collect()
    }

    fn first_read(&self, value: u32) -> Option<Op> {
        let end = self.zones.values[value as usize].reads.first_end;
        self.zones.ops.iter().find(|op| op.is_read() && op.end == end).copied()
    }

    /// For an update of unknown outcome, an operation that shows that it happened.
    fn sighting(&self, update: Op) -> Option<Op> {
        let mut values = self.zones.chain(update.writes).take(self.zones.values.len());
        let sighted = |value: u32| match self.writer(value) {
            writer if !writer.is_unknown() => Some(writer),
            _ if self.zones.values[value as usize].reads.last_start == 0 => None,
            _ => self.first_read(value),
        };
        (update.is_unknown() && update.start != 0).then(|| values.find_map(sighted))?
    }

    /// A violation that also names what shows that the unknown ones among `updates` happened.
    fn violation(
        &self,
        mut text: String,
        updates: &[Op],
        lines: &[u32],
        conflict: &[(u32, u32, &str)],
    ) -> Violation {
        let mut lines = lines.to_vec();
        lines.extend(conflict.iter().flat_map(|&(before, after, _)| [before, after]));
        for update in updates {
            lines.push(update.start);
            if let Some(sighting) = self.sighting(*update).filter(|op| !lines.contains(&op.start)) {
                let (line, seen) = (self.words.line(update.start), self.words.op(sighting.start));
                text += &match sighting.end > update.start {
                    true => format!(" Line {line} did take effect, as {seen} shows."),
                    false => format!(" Nothing but line {line} leads to what {seen} found."),
                };
                lines.push(sighting.start);
            }
        }
        self.words.violation("atomicity", &text, &lines, conflict)
    }

    fn unwritten(&self, value: u32) -> Violation {
        let cas = || self.writer(self.zones.values[value as usize].next);
        let finder = self.first_read(value).unwrap_or_else(cas);
        let (op, value) = (self.words.op(finder.start), (self.name)(value));
        let text = format!("{op} needs the register to hold {value}, but nothing wrote that.");
        self.violation(text, &[finder], &[], &[]).unwritten(finder.start)
    }

    fn swapped_twice(&self, first: u32, second: u32) -> Violation {
        let (first, second) = (self.writer(first), self.writer(second));
        let text = format!(
            "{} and {} both replaced {}, which the register held only once.",
            self.words.op(first.start),
            self.words.op(second.start),
            (self.name)(first.expects),
        );
        let reason = "must come first, or its expected value is gone";
        let conflict = [(first.start, second.start, reason), (second.start, first.start, reason)];
        self.violation(text, &[first, second], &[self.writer(first.expects).start], &conflict)
    }

    fn too_early(&self, value: u32, is_write: bool) -> Violation {
        let writer = self.writer(value);
        let early = self.first_read(value).filter(|_| !is_write).unwrap_or(writer);
        let source =
            |&value: &u32| Some(self.writer(value).expects).filter(|&source| source != ANY);
        let mut earlier = self.members(std::iter::successors(source(&value), source));
        earlier.push(writer);
        let late = earlier.into_iter().filter(|op| op.start > early.end);
        let late = late.min_by_key(|op| (op.is_read(), op.start)).unwrap_or(writer);
        let (found, held) = ((self.name)(early.expects), (self.name)(late.leaves()));
        let why = if late.writes == early.expects {
            format!("that is the only write of {found}")
        } else if late.leaves() == early.expects {
            format!("{held} was gone by then, and is written only once")
        } else {
            format!("{found} comes only from {held}, by cas, and neither is written twice")
        };
        let text = format!("{}, but {why}.", self.words.precedes(early.start, late.start));
        let conflict = [
            (early.start, late.start, FINISHED_FIRST),
            (late.start, early.start, "must come first, for the values to fit"),
        ];
        let violation = self.violation(text, &[writer, late], &[], &conflict);
        if late.writes == early.expects { violation.unwritten(early.start) } else { violation }
    }

    fn circular(&self, value: u32) -> Violation {
        let rest = self.zones.chain(value).skip(1).take_while(|&other| other != value);
        let swaps: Vec<_> =
            [value].into_iter().chain(rest).take(8).map(|v| self.writer(v)).collect();
        let text = format!(
            "{} are in a circle: each needs a value that only another in the circle writes.",
            list(swaps.iter().map(|cas| self.words.op(cas.start))),
        );
        let links = swaps
            .iter()
            .map(|cas| (self.writer(cas.expects).start, cas.start, "writes what it expects"));
        self.violation(text, &swaps[..1], &[], &links.collect::<Vec<_>>())
    }

    /// The chain of `old` was there before the chain of `new`, and is seen again after it.
    fn interleaved(&self, old: u32, new: u32) -> Violation {
        let (olds, news) =
            (self.members(self.zones.chain(old)), self.members(self.zones.chain(new)));
        let first = |ops: &[Op], after: Option<Op>| {
            let later = ops.iter().filter(|op| after.is_none_or(|after| op.start > after.end));
            later.min_by_key(|op| (op.end, op.start)).copied().unwrap_or(Op::START)
        };
        let (old_first, new_first) = (first(&olds, None), first(&news, None));
        let new_later = if old == INITIAL { new_first } else { first(&news, Some(old_first)) };
        let stale = first(&olds, Some(new_first));
        let (old_write, new_write) = (self.writer(old), self.writer(new));
        let (old_name, new_name) = ((self.name)(old), (self.name)(new));

        let mut text = format!("{} comes too late to find ", self.words.op(stale.start));
        if stale.expects != old {
            text += &format!("{}, which comes only by cas from ", (self.name)(stale.expects));
        }
        text += &match old {
            INITIAL => format!("the initial value, {old_name}: "),
            _ => {
                format!("{old_name}, which only line {} writes: ", self.words.line(old_write.start))
            }
        };
        text += &format!("{} had finished before it began", self.words.op(new_first.start));
        if old != INITIAL {
            let order = self.words.precedes(old_first.start, new_later.start);
            text += &format!(", and {new_name} is newer than {old_name}, because {order}");
        }
        let conflict = [
            (old_first.start, new_later.start, FINISHED_FIRST),
            (new_write.start, new_first.start, "wrote what it found"),
            (new_first.start, stale.start, FINISHED_FIRST),
            (stale.start, new_write.start, "must come first, to find the older value"),
        ];
        let source = self.writer(stale.expects);
        self.violation(text + ".", &[stale], &[old_write.start, source.start], &conflict)
    }
}
