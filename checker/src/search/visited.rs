//! The configurations reached so far, and the test of whether a new one adds anything.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::config::Config;
use super::cursor::Cursor;
use super::unknown_updates::UnknownUpdates;
use crate::budget::size_of_numbered;
use crate::register::NONE;

/// How many configurations of one turn are compared with every newcomer. Later ones are found
/// by hash, and compared only with those that have met the same updates.
const LISTED: u32 = 24;

pub(super) struct Visit<const W: usize> {
    pub(super) config: Config<W>,
    pub(super) turn: u32,
    pub(super) parent: u32,
    /// The update that led here from the parent, and whether it slipped in before the last write.
    pub(super) update: u32,
    pub(super) slipped: bool,
    /// How many updates of unknown outcome it has used.
    pub(super) draws: u32,
    /// The node before it in its list.
    pub(super) next: u32,
}

pub(super) struct Visited<const W: usize> {
    pub(super) nodes: Vec<Visit<W>>,
    /// For each turn, the newest node of its list and the length.
    lists: Vec<(u32, u32)>,
    overflow: FxHashMap<u64, u32>,
}

impl<const W: usize> Visited<W> {
    pub(super) fn new(turns: usize) -> Self {
        let (nodes, lists) = (Vec::with_capacity(turns), vec![(NONE, 0); turns + 1]);
        Visited { nodes, lists, overflow: FxHashMap::default() }
    }

    /// Adds `node`, which is at `cursor`, unless one that is at least as good is there already.
    ///
    /// Sound: that one holds the same value, owes no more, and still has every update that this one
    /// has. What it has met but not spent, it can slip in when due. So it can follow any order that
    /// completes this one. Missing such a match, as the lists may, only costs time.
    #[inline]
    pub(super) fn insert(
        &mut self,
        mut node: Visit<W>,
        cursor: &Cursor<W>,
        unknown: &UnknownUpdates,
    ) -> Option<u32> {
        let (new, nodes) = (&node.config, &self.nodes);
        let is_beaten = |mut at: u32| {
            while let Some(Visit { config: old, next, .. }) = nodes.get(at as usize) {
                if old.is_as_good_as(new) && unknown.leaves_as_much(old.used, new.used, cursor.now)
                {
                    return true;
                }
                at = *next;
            }
            false
        };
        let (mut head, length) = match &mut self.lists[node.turn as usize] {
            (head, _) if is_beaten(*head) => return None,
            (head, length) => (head, length),
        };
        if *length == LISTED {
            let hash = FxBuildHasher.hash_one((node.turn, new.value, new.met & !cursor.reads));
            head = self.overflow.entry(hash).or_insert(NONE);
            // Two turns may share a hash, and their slots mean different things.
            if nodes.get(*head as usize).is_some_and(|old| old.turn != node.turn) {
                *head = NONE;
            } else if is_beaten(*head) {
                return None;
            }
        } else {
            *length += 1;
        }
        let id = self.nodes.len() as u32;
        node.next = std::mem::replace(head, id);
        self.nodes.push(node);
        Some(id)
    }

    pub(super) fn memory(&self) -> usize {
        size_of_numbered(&self.nodes) + self.overflow.capacity() * 3 * size_of::<u64>()
    }
}
