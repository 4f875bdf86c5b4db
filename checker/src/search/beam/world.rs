//! What the parts of the beam search share at one turn.

use super::prices::Prices;
use crate::search::config::Config;
use crate::search::cursor::Cursor;
use crate::search::problem::Problem;
use crate::search::unknown_updates::UnknownUpdates;

pub(super) struct World<'a, 'b, const W: usize> {
    pub(super) problem: &'a mut Problem<'b>,
    pub(super) unknown: &'a mut UnknownUpdates,
    pub(super) cursor: &'a Cursor<W>,
    pub(super) prices: &'a mut Prices,
    /// How often the beam has been widened here.
    pub(super) level: u8,
    /// The values that were missed at dead ends just ahead.
    pub(super) missed: &'a [u32],
}

impl<const W: usize> World<'_, '_, W> {
    /// The next update of `kind` and its price, if `config` has one left.
    #[inline]
    pub(super) fn quote(&mut self, config: &Config<W>, kind: u32) -> Option<(u32, i64)> {
        self.prices.quote(self.unknown, self.cursor, config.used, kind)
    }
}
