//! For each get, the puts that its string can start with.

use rustc_hash::FxHashMap;

use super::parts::{Parts, Text};
use super::strings::Strings;
use crate::budget::Meter;
use crate::register::Op;

pub(super) struct Get {
    pub(super) index: u32,
    /// Where the last of those puts ends, of the ones that succeeded and began before the get
    /// ended; or 0.
    pub(super) last_put: u32,
    /// The ones of unknown outcome, as a range of [`Gets::unknown_puts`].
    unknown_puts: (u32, u32),
}

#[derive(Default)]
pub(super) struct Gets {
    /// In order of invocation.
    gets: Vec<Get>,
    /// The states that puts leave.
    unknown_puts: Vec<u32>,
}

impl Gets {
    /// `ops` hold values, not yet the states of `strings`.
    pub(super) fn new(
        ops: &[Op],
        text: Text<'_>,
        strings: &mut Strings<'_>,
        meter: &Meter<'_>,
    ) -> Result<Self, &'static str> {
        let puts = || ops.iter().filter(|op| op.is_write());
        // For each value, the start of each put that succeeded with the latest end so far, and
        // whether there is one of unknown outcome.
        let mut by_value: FxHashMap<u32, (Vec<(u32, u32)>, bool)> = FxHashMap::default();
        for put in puts() {
            let (spans, has_unknown) = by_value.entry(put.writes).or_default();
            *has_unknown |= put.is_unknown();
            if !put.is_unknown() {
                spans.push((put.start, spans.last().map_or(0, |last| last.1).max(put.end)));
            }
        }
        let (parts, mut all) = (Parts::of(puts(), text), Gets::default());
        for (get, index) in ops.iter().zip(0..).filter(|(op, _)| op.is_read()) {
            parts.heed(text(get.expects).as_bytes(), meter)?;
            let (mut last_put, first) = (0, all.unknown_puts.len() as u32);
            for (_, value) in parts.starting(text(get.expects).as_bytes()) {
                let (spans, has_unknown) = &by_value[&value];
                let begun = &spans[..spans.partition_point(|span| span.0 < get.end)];
                last_put = begun.last().map_or(0, |last| last.1).max(last_put);
                all.unknown_puts.extend(has_unknown.then(|| strings.state(text(value))));
            }
            let unknown_puts = (first, all.unknown_puts.len() as u32);
            all.gets.push(Get { index, last_put, unknown_puts });
        }
        Ok(all)
    }

    /// The first get whose index is at least `index`.
    #[inline]
    pub(super) fn first_from(&self, index: u32) -> Option<&Get> {
        self.gets.get(self.gets.partition_point(|get| get.index < index))
    }

    /// What the puts of unknown outcome leave that `get` can start with.
    pub(super) fn unknown_puts(&self, get: &Get) -> &[u32] {
        &self.unknown_puts[get.unknown_puts.0 as usize..get.unknown_puts.1 as usize]
    }
}
