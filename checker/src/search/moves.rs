//! Which updates are worth trying next, and in what order.
//!
//! Each rule here drops a move only when another that is kept does at least as well:
//!
//! - Of equal updates, the one whose deadline comes first is used first; unknown ones have none.
//! - An update that is not yet due is used only if something can build on the value it leaves.
//! - A value is not replaced while a later operation needs it and nothing can bring it back.

use super::cursor::Cursor;
use super::problem::Problem;
use super::seen::Config;
use super::stock::Stock;
use super::strings::UNSEEN;
use crate::register::{ANY, APPEND, NONE, Op};

#[derive(Clone, Copy)]
pub(super) enum Action {
    /// The open update in this slot takes effect.
    Apply(u16),
    /// The unknown update of this kind and index takes effect.
    Draw { kind: u32, index: u32 },
    /// The target, which is met, completes without taking effect now.
    Pass,
}

#[derive(Clone, Copy)]
pub(super) struct Move {
    pub(super) action: Action,
    /// What the register then holds.
    pub(super) value: u32,
    /// Lower is tried first: a class, then the update's deadline.
    rank: u64,
}

/// Lists the moves from one configuration at a time.
pub(super) struct Moves {
    pub(super) list: Vec<Move>,
    /// The line of the latest completion that was looked ahead to, to rule a move out.
    pub(super) horizon: u32,
    /// Marks the values that an open operation is waiting for with the current `stamp`.
    wanted: Vec<u64>,
    stamp: u64,
}

fn rank(class: u32, op: &Op) -> u64 {
    u64::from(class) << 32 | u64::from(op.end)
}

impl Moves {
    pub(super) fn new(values: usize) -> Self {
        Moves { list: Vec::new(), horizon: 0, wanted: vec![0; values], stamp: 0 }
    }

    /// The moves that use no update of unknown outcome.
    pub(super) fn certain<const W: usize>(
        &mut self,
        config: &Config<W>,
        cursor: &Cursor<W>,
        problem: &mut Problem<'_>,
        stock: &Stock,
    ) {
        let stuck = self.prepare(config, cursor, problem, stock);
        let target = cursor.at(cursor.target).op;
        let is_met = config.met.has(cursor.target);
        ((cursor.erasable | cursor.swaps) & !config.spent).for_each(|slot| {
            let open = cursor.at(slot);
            let (op, is_target) = (&open.op, slot == cursor.target);
            let Some(value) = result(op, config, problem).filter(|&v| !stuck || v == config.value)
            else {
                return;
            };
            let is_useful = match &problem.strings {
                Some(_) => value != UNSEEN,
                None => {
                    op.observes() || self.is_wanted(value) || !stock.expecting(value).is_empty()
                }
            };
            if !is_target && !is_useful {
                return;
            }
            let class = if problem.strings.is_some() {
                if value == UNSEEN { 7 } else { 1 }
            } else if is_target {
                if op.observes() {
                    0
                } else if is_met && !self.is_wanted(value) {
                    5
                } else {
                    3
                }
            } else if target.observes() && value == target.expects {
                if op.observes() { 1 } else { 3 }
            } else if op.observes() {
                2
            } else {
                6
            };
            let new = Move { action: Action::Apply(slot), value, rank: rank(class, op) };
            let is_equal = |other: &&mut Move| match other.action {
                Action::Apply(other) => {
                    let other = cursor.at(other);
                    (other.op.expects, other.op.writes) == (op.expects, op.writes)
                        && problem.is_optional(other.index) == problem.is_optional(open.index)
                }
                _ => false,
            };
            match self.list.iter_mut().find(is_equal) {
                Some(other) if op.end < other.rank as u32 => *other = new,
                Some(_) => {}
                None => self.list.push(new),
            }
        });
        if is_met && !config.barren {
            self.list.push(Move {
                action: Action::Pass,
                value: config.value,
                rank: rank(4, &target),
            });
        }
        self.list.sort_unstable_by_key(|next| next.rank);
    }

    /// The moves that use an update of unknown outcome.
    pub(super) fn uncertain<const W: usize>(
        &mut self,
        config: &Config<W>,
        cursor: &Cursor<W>,
        problem: &mut Problem<'_>,
        stock: &Stock,
    ) {
        let stuck = self.prepare(config, cursor, problem, stock);
        let mut kinds: Vec<u32> =
            stock.expecting(config.value).chain(stock.expecting(APPEND)).collect();
        if !config.barren {
            kinds.extend(&stock.feeders);
            ((cursor.reads & !config.met) | (cursor.swaps & !config.spent)).for_each(|slot| {
                kinds.extend(stock.writing(cursor.at(slot).op.expects));
            });
            kinds.sort_unstable();
            kinds.dedup();
        }
        let target = cursor.at(cursor.target).op;
        for kind in kinds {
            let op = &stock.kinds[kind as usize].op;
            let Some(index) = stock.next(config.used, kind, cursor.begun, cursor.now) else {
                continue;
            };
            let Some(value) = result(op, config, problem) else { continue };
            let mut has_twin = false;
            ((cursor.erasable | cursor.swaps) & !config.spent).for_each(|slot| {
                let other = cursor.at(slot).op;
                has_twin |= (other.expects, other.writes) == (op.expects, op.writes);
            });
            let is_unseen = problem.strings.is_some() && value == UNSEEN;
            if !(has_twin || is_unseen || stuck && value != config.value) {
                // A cas is the less versatile, so it is spent first.
                let class = if value == target.expects {
                    0
                } else if self.is_wanted(value) {
                    2
                } else {
                    4
                };
                let rank = rank(class + u32::from(op.is_write()), op);
                self.list.push(Move { action: Action::Draw { kind, index }, value, rank });
            }
        }
        self.list.sort_by_key(|next| next.rank);
    }

    fn is_wanted(&self, value: u32) -> bool {
        self.wanted.get(value as usize) == Some(&self.stamp)
    }

    /// Starts a new list. Returns whether the register must keep its value.
    #[inline]
    fn prepare<const W: usize>(
        &mut self,
        config: &Config<W>,
        cursor: &Cursor<W>,
        problem: &Problem<'_>,
        stock: &Stock,
    ) -> bool {
        self.list.clear();
        self.stamp += 1;
        ((cursor.reads & !config.met) | (cursor.swaps & !config.spent)).for_each(|slot| {
            self.wanted[cursor.at(slot).op.expects as usize] = self.stamp;
        });
        if problem.strings.is_some() {
            return false;
        }
        let Some(dependant) = cursor.dependant(problem, config.value) else { return false };
        let mut has_spare = false;
        ((cursor.erasable | cursor.swaps) & !config.spent).for_each(|slot| {
            has_spare |= cursor.at(slot).op.writes == config.value;
        });
        let in_stock = |kind| stock.next(config.used, kind, cursor.begun, cursor.now).is_some();
        if has_spare || stock.writing(config.value).any(in_stock) {
            return false;
        }
        self.horizon = self.horizon.max(problem.ops[dependant as usize].end);
        true
    }
}

/// What the register holds after `op`, if that can come next.
#[inline]
fn result<const W: usize>(op: &Op, config: &Config<W>, problem: &mut Problem<'_>) -> Option<u32> {
    match (op.expects, &mut problem.strings) {
        (ANY, _) => (!config.barren).then_some(op.writes),
        (APPEND, Some(strings)) => Some(strings.append(config.value, (problem.text)(op.writes))),
        (expects, _) => (expects == config.value && op.writes != NONE).then_some(op.writes),
    }
}
