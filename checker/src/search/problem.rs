//! What a search is asked, and what is worked out before it starts.

use std::borrow::Cow;

use super::expiries;
use super::gets::Gets;
use super::holders::Holders;
use super::parts::{Parts, Text};
use super::strings::Strings;
use crate::budget::Meter;
use crate::probe::{Probe, Shortcut};
use crate::register::{ANY, APPEND, INITIAL, NONE, Op};

pub(super) struct Problem<'a> {
    /// With `strings`, gets and puts hold its states, and only appends hold values.
    pub(super) ops: Cow<'a, [Op]>,
    /// The indexes of the operations that succeeded, in order of completion. A *turn* is an
    /// index into this: the moment just before that completion.
    pub(super) completions: Cow<'a, [u32]>,
    /// Whether each update may be left out. Empty if none may.
    optional: Vec<bool>,
    /// What the register may hold at first.
    pub(super) starts: Vec<u32>,
    /// More than any value that an operation holds.
    pub(super) values: usize,
    pub(super) strings: Option<Strings<'a>>,
    /// Empty without `strings`.
    pub(super) gets: Gets,
    /// Only with `strings`, and only once a search has stalled.
    pub(super) holders: Option<Holders>,
    pub(super) text: Text<'a>,
    /// For each update of unknown outcome, the position after which nothing can find what it
    /// writes, and 0 for any other operation. Empty if there are none.
    pub(super) expiries: Vec<u32>,
    /// If more updates of unknown outcome than this are equal, each may be used again and again.
    /// Only a [projection](super::projection) sets a bound.
    pub(super) most_counted: usize,
    /// The slot that each successful operation has while it is open.
    pub(super) slots: Vec<u16>,
    pub(super) width: usize,
    /// For each update, and then for the start of each value: of the reads and cas that no later
    /// write of that value can serve, the one that begins last.
    pub(super) dependants: Vec<u32>,
    /// For each update, the entry of `dependants` that was its value's before it began.
    pub(super) previous: Vec<u32>,
    probe: Option<Probe>,
}

impl<'a> Problem<'a> {
    pub(super) fn whole(
        ops: &'a [Op],
        completions: &'a [u32],
        values: usize,
        text: Text<'a>,
        meter: &Meter<'_>,
    ) -> Result<Self, &'static str> {
        Problem::new(ops.into(), completions.into(), Vec::new(), false, values, text, meter)
    }

    pub(super) fn new(
        ops: Cow<'a, [Op]>,
        completions: Cow<'a, [u32]>,
        optional: Vec<bool>,
        from_any_value: bool,
        values: usize,
        text: Text<'a>,
        meter: &Meter<'_>,
    ) -> Result<Self, &'static str> {
        let mut problem = Problem {
            slots: vec![0; ops.len()],
            width: 0,
            dependants: Vec::new(),
            previous: vec![0; ops.len()],
            strings: None,
            gets: Gets::default(),
            holders: None,
            most_counted: usize::MAX,
            expiries: Vec::new(),
            ops,
            completions,
            optional,
            starts: vec![INITIAL],
            values,
            text,
            probe: meter.probe().cloned(),
        };
        let has_appends = problem.ops.iter().any(|op| op.expects == APPEND);
        if problem.completions.len() < problem.ops.len() {
            problem.expiries = match has_appends {
                true => expiries::of_strings(&problem.ops, values, text, meter)?,
                false => expiries::of_values(&problem.ops, values, meter),
            };
        }
        if has_appends {
            problem.use_strings(from_any_value, meter)?;
        } else if from_any_value {
            // Sound: from a value that nothing expects, only a write can come next, and that can
            // follow the initial value as well.
            problem
                .starts
                .extend(problem.ops.iter().filter(|op| op.observes()).map(|op| op.expects));
        }
        problem.starts.sort_unstable();
        problem.starts.dedup();
        problem.sweep();
        Ok(problem)
    }

    pub(super) fn is_probed(&self) -> bool {
        self.probe.is_some()
    }

    /// Tells the probe, if there is one.
    #[inline]
    pub(super) fn note(&self, shortcut: Shortcut) {
        self.probe.as_ref().inspect(|probe| probe.note(shortcut));
    }

    /// The bytes of what grows while it is searched.
    pub(super) fn memory(&self) -> usize {
        let strings = self.strings.as_ref().map_or(0, Strings::memory);
        strings + self.holders.as_ref().map_or(0, Holders::memory)
    }

    pub(super) fn is_optional(&self, index: u32) -> bool {
        self.optional.get(index as usize).is_some_and(|&optional| optional)
    }

    fn use_strings(&mut self, from_any_value: bool, meter: &Meter<'_>) -> Result<(), &'static str> {
        let text = self.text;
        let gets = self.ops.iter().filter(|op| op.is_read());
        let unknown = self.ops.iter().filter(|op| op.is_unknown() && op.expects == APPEND);
        let unknown = Parts::of(unknown, text);
        let mut strings = Strings::new(gets.map(|op| text(op.expects)), unknown);
        self.gets = Gets::new(&self.ops, text, &mut strings, meter)?;
        for op in self.ops.to_mut() {
            match op.expects {
                APPEND => {}
                ANY => op.writes = strings.state(text(op.writes)),
                found => op.expects = strings.state(text(found)),
            }
        }
        self.starts = vec![strings.state(text(INITIAL))];
        if from_any_value {
            let appends = self.ops.iter().filter(|op| op.expects == APPEND);
            let suffixes = Parts::of(appends, text);
            self.starts.extend(strings.leading_to_a_get(&suffixes, meter)?);
        }
        self.values = self.values.max(strings.count());
        self.strings = Some(strings);
        Ok(())
    }

    /// Fills `slots`, `width`, `dependants` and `previous`, in one pass over the completions.
    fn sweep(&mut self) {
        let ops = &self.ops[..];
        self.dependants = vec![NONE; ops.len() + self.values];
        let mut suppliers: Vec<_> = (ops.len() as u32..).take(self.values).collect();
        let (mut free, mut begun) = (Vec::new(), 0);
        for &index in self.completions.iter() {
            let ending = &ops[index as usize];
            while let Some(op) = ops.get(begun).filter(|op| op.start < ending.end) {
                if !op.is_unknown() {
                    self.slots[begun] = free.pop().unwrap_or_else(|| {
                        self.width += 1;
                        (self.width - 1) as u16
                    });
                }
                if !op.is_read() {
                    self.previous[begun] =
                        std::mem::replace(&mut suppliers[op.writes as usize], begun as u32);
                }
                begun += 1;
            }
            free.push(self.slots[index as usize]);
            if ending.observes() && !self.is_optional(index) {
                let dependant = &mut self.dependants[suppliers[ending.expects as usize] as usize];
                if *dependant == NONE || *dependant < index {
                    *dependant = index;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::Budget;
    use crate::register::by_completion;

    #[test]
    fn the_dependant_of_a_write_is_the_last_to_begin_of_the_reads_that_need_it() {
        let write = |start, end| Op { start, end, expects: ANY, writes: 1 };
        let read = |start, end| Op { start, end, expects: 1, writes: NONE };
        let ops = [write(1, 2), read(3, 4), read(5, 8), read(6, 7), write(9, 10), read(11, 12)];
        let (completions, budget) = (by_completion(&ops), Budget::new(None, usize::MAX, None));
        let problem = Problem::whole(&ops, &completions, 2, &|_| "", &budget.meter()).unwrap();
        assert_eq!([problem.dependants[0], problem.dependants[4]], [3, 5]);
    }
}
