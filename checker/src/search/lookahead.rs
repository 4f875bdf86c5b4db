//! Drops the moves after which some get could no longer find its string.
//!
//! Without these rules, a wrong step goes unnoticed until the next get is due, which may be very
//! much later. Each proof looks ahead to a get, so a counterexample must reach that far.

use super::config::{Config, Effect};
use super::cursor::Cursor;
use super::problem::Problem;
use super::strings::Strings;
use super::unknown_updates::UnknownUpdates;
use crate::probe::Shortcut;
use crate::register::Op;

/// What the gets ahead demand of the moves from one configuration.
pub(super) struct Lookahead<'a, 'b> {
    problem: &'a Problem<'b>,
    strings: &'a Strings<'b>,
    /// What the register holds.
    value: u32,
    /// A get that must start with whatever the register holds next.
    next_get: Option<&'a Op>,
    /// Gets that must be made from what it holds now.
    heirs: [Option<&'a Op>; 2],
}

impl<'a, 'b> Lookahead<'a, 'b> {
    /// `None` if `problem` has no strings.
    #[inline]
    pub(super) fn new<const W: usize>(
        problem: &'a Problem<'b>,
        unknown: &UnknownUpdates,
        cursor: &Cursor<W>,
        config: &Config<W>,
    ) -> Option<Self> {
        let (strings, value) = (problem.strings.as_ref()?, config.value);
        let op = |index: u32| &problem.ops[index as usize];

        // Sound: the get has yet to begin, so it follows the move. Appends only lengthen a string,
        // so what it returns starts with the one that the move leaves, or with a put still to come.
        let next_get = problem.gets.first_from(cursor.begun).filter(|get| {
            let is_left = |&put: &u32| {
                let unused =
                    unknown.write_of(put).map_or(&[][..], |it| unknown.unused(config.used, it));
                unused.first().is_some_and(|&index| op(index).start < op(get.index).end)
            };
            get.last_put < cursor.now && !problem.gets.unknown_puts(get).iter().any(is_left)
        });

        // Sound: the get needs this string, which will not arise again before the get ends. If it
        // returns just this string and has begun, it has its place already.
        let gets = problem.holders.as_ref().map_or(&[][..], |holders| holders.of_state(value));
        let is_waiting = |&get: &u32| {
            cursor.now <= op(get).end && (op(get).expects != value || get >= cursor.begun)
        };
        let heirs = [0, 1].map(|at| gets.get(at).copied().filter(is_waiting).map(op));
        Some(Lookahead {
            problem,
            strings,
            value,
            next_get: next_get.map(|get| op(get.index)),
            heirs,
        })
    }

    /// A get that rules `next` out.
    #[inline]
    pub(super) fn objection(&self, next: &Effect) -> Option<&'a Op> {
        let Lookahead { problem, strings, value, .. } = *self;
        let after = next.value.unwrap_or(value);
        let misses = |get: &&Op| !strings.starts(after, get.expects);
        // Sound: the update takes effect once, and the get holds it. One that slips in is hidden.
        let holder = || {
            let get = &problem.ops[problem.holders.as_ref()?.of_update(next.index)? as usize];
            Some(get).filter(|get| next.value.is_none() || misses(get))
        };
        let heir = || self.heirs.into_iter().flatten().find(misses);
        (self.next_get.filter(misses).inspect(|_| problem.note(Shortcut::NextGet)))
            .or_else(|| holder().inspect(|_| problem.note(Shortcut::Holder)))
            .or_else(|| heir().inspect(|_| problem.note(Shortcut::Heir)))
    }
}
