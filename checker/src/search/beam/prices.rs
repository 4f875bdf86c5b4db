//! What it costs to use an update of unknown outcome: a guess at how much it will be missed.

use rustc_hash::FxHashMap;

use crate::search::counts::Used;
use crate::search::cursor::Cursor;
use crate::search::unknown_updates::UnknownUpdates;

/// The price where there are plenty. A write can follow any value, so it is worth more than a cas.
pub(super) const WRITE: i64 = 100;
pub(super) const CAS: i64 = 40;

/// A write at this price is no loss, since several like it are left.
pub(super) const PLENTIFUL_WRITE: i64 = WRITE + WRITE / 4;

const MAX_DOUBLINGS: u8 = 12;

pub(super) struct Prices {
    /// For each kind, how often its price has been doubled.
    doublings: Vec<u8>,
    /// The kinds that were asked for when used up, each with the last turn at which that happened.
    lacking: FxHashMap<u32, u32>,
}

impl Prices {
    pub(super) fn new(unknown: &UnknownUpdates) -> Self {
        Prices { doublings: vec![0; unknown.kinds.len()], lacking: FxHashMap::default() }
    }

    /// The next update of `kind` and its price, if one is left. The last costs double.
    #[inline]
    pub(super) fn quote<const W: usize>(
        &mut self,
        unknown: &UnknownUpdates,
        cursor: &Cursor<W>,
        used: Used,
        kind: u32,
    ) -> Option<(u32, i64)> {
        let unused = unknown.is_live(kind, cursor.now).then(|| unknown.unused(used, kind))?;
        let left = unused.iter().take(8).take_while(|&&index| index < cursor.begun).count() as i64;
        if left == 0 {
            self.lacking.insert(kind, cursor.turn);
            return None;
        }
        let base = if unknown.kinds[kind as usize].op.is_write() { WRITE } else { CAS };
        Some((unused[0], (base + base / left) << self.doublings[kind as usize]))
    }

    /// The kinds that were lacking since the turn `since`, sorted. It forgets all of them.
    pub(super) fn take_lacking(&mut self, since: u32) -> Vec<u32> {
        let lately = self.lacking.drain().filter(|&(_, turn)| turn >= since);
        let mut kinds: Vec<_> = lately.map(|(kind, _)| kind).collect();
        kinds.sort_unstable();
        kinds
    }

    pub(super) fn raise(&mut self, kind: u32) {
        let doublings = &mut self.doublings[kind as usize];
        *doublings = MAX_DOUBLINGS.min(*doublings + 1);
    }
}
