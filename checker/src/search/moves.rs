//! Which updates are worth trying next, and in what order.
//!
//! Each rule here drops a move only when another that is kept does at least as well.

use super::config::{Config, Effect, Origin};
use super::cursor::{Cursor, OpenOp};
use super::lookahead::Lookahead;
use super::mask::Mask;
use super::problem::Problem;
use super::strings::UNSEEN;
use super::unknown_updates::UnknownUpdates;
use crate::probe::Shortcut;
use crate::register::{ANY, APPEND, Op};

#[derive(Clone, Copy)]
pub(super) struct Move {
    pub(super) effect: Effect,
    rank: (Rank, u32),
}

impl Move {
    fn new(origin: Origin, index: u32, value: Option<u32>, rank: (Rank, u32)) -> Self {
        Move { effect: Effect { origin, index, value }, rank }
    }

    /// Whether it is only a step towards something else.
    pub(super) fn is_detour(&self) -> bool {
        self.rank.0 == Rank::Detour
    }
}

/// The order in which moves are tried, before deadlines. It bears on speed alone.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    /// The target is a cas or an append, and fits what the register holds.
    TargetFits,
    /// A cas or an append that leads to what the target needs.
    LeadsToTarget,
    /// Any other cas or append, while it is possible.
    OtherFits,
    /// The target is a write that an open operation is waiting for.
    AwaitedWrite,
    Slip,
    Write,
    /// It is only a step towards something else.
    Detour,
    /// It leaves a string that no get finds.
    Unseen,
}

/// One configuration, with all that its moves depend on.
pub(super) struct Context<'a, 'b, const W: usize> {
    pub(super) config: &'a Config<W>,
    pub(super) cursor: &'a Cursor<W>,
    pub(super) problem: &'a mut Problem<'b>,
    pub(super) unknown: &'a UnknownUpdates,
}

/// Lists the moves from one configuration at a time.
#[derive(Default)]
pub(super) struct Moves {
    pub(super) list: Vec<Move>,
    /// The position of the latest completion that was looked ahead to, to rule a move out.
    pub(super) horizon: u32,
    kinds: Vec<u32>,
}

impl Moves {
    /// The moves that use no update of unknown outcome.
    pub(super) fn certain<const W: usize>(&mut self, mut context: Context<'_, '_, W>) {
        let Context { config, cursor, .. } = context;
        let target = cursor.at(cursor.target);
        let may_leave = self.may_give_up(&context, config.value, None);
        self.list.clear();
        context.updates().for_each(|slot| {
            let open @ &OpenOp { op, index } = cursor.at(slot);
            let origin = Origin::Open { slot };
            let slips = match slot == cursor.target {
                true => config.met.has(slot) && !config.must_build,
                false => context.can_slip_for_target(&op, index),
            };
            if slips
                && (op.writes == config.value || self.may_give_up(&context, op.writes, Some(slot)))
            {
                self.add(&context, Move::new(origin, index, None, (Rank::Slip, op.end)));
            }
            if let Some(value) =
                context.result(&op).filter(|&value| may_leave || value == config.value)
                && let Some(rank) = context.rank(open, target, value)
            {
                self.add(&context, Move::new(origin, index, Some(value), (rank, op.end)));
            }
        });
        self.look_ahead(&context);
        self.list.sort_unstable_by_key(|next| next.rank);
    }

    /// Adds `new`, unless the list has the same move with an earlier deadline.
    ///
    /// Sound: using the earlier of two equal updates leaves one that can do all that it could,
    /// and for longer. But an append that was open during the last write may also slip in before
    /// that write, and an optional update may be left out. One that has that freedom is not equal
    /// to one that lacks it. Writes all gain it, by the very move that is made.
    #[inline]
    fn add<const W: usize>(&mut self, context: &Context<'_, '_, W>, new: Move) {
        let class = |Move { effect: next, .. }: &Move| {
            let op = &context.problem.ops[next.index as usize];
            let is_free = match next.origin {
                Origin::Open { slot } => !op.is_write() && context.config.met.has(slot),
                Origin::Unknown { .. } => true,
            };
            (next.value, op.expects, op.writes, is_free)
        };
        match self.list.iter_mut().find(|other| class(other) == class(&new)) {
            Some(other) if new.rank.1 < other.rank.1 => *other = new,
            Some(_) => {}
            None => self.list.push(new),
        }
    }

    /// The moves that use an update of unknown outcome. Returns how many kinds it looked at.
    pub(super) fn uncertain<const W: usize>(&mut self, mut context: Context<'_, '_, W>) -> usize {
        let Context { config, cursor, unknown, .. } = context;
        let target = cursor.at(cursor.target).op;
        let may_leave = self.may_give_up(&context, config.value, None);
        self.list.clear();
        self.kinds.clear();
        match &mut context.problem.strings {
            None => self.kinds.extend(unknown.expecting(config.value)),
            // Sound: any other append leaves a string that no get finds, which is dropped below.
            Some(strings) => {
                self.kinds.extend(strings.sequels(config.value).iter().filter_map(|&writes| {
                    unknown.kind_of(&Op { expects: APPEND, writes, ..Op::START })
                }))
            }
        }
        if self.kinds.len() < unknown.expecting(APPEND).len() {
            context.problem.note(Shortcut::NoSequel);
        }
        // Of the writes, only those that the target or some cas expects, or that an append may
        // extend. Sound for the reason given in `rank`.
        if !config.must_build {
            unknown.feeders(cursor.now, &mut self.kinds);
            let mut waiting = cursor.swaps & !config.spent;
            waiting.insert_if(cursor.target, target.is_read());
            waiting.for_each(|slot| self.kinds.extend(unknown.writing(cursor.at(slot).op.expects)));
            self.kinds.sort_unstable();
            self.kinds.dedup();
        }
        for &kind in &self.kinds {
            let Some(index) = unknown.next(config.used, kind, cursor.begun, cursor.now) else {
                continue;
            };
            let (op, origin) = (&unknown.kinds[kind as usize].op, Origin::Unknown { kind });
            // An equal update that succeeded goes first. Sound: that leaves this one, which has no
            // deadline and need not happen at all.
            let mut first_twin = u32::MAX;
            context.updates().for_each(|slot| {
                let other = cursor.at(slot);
                if (other.op.expects, other.op.writes) == (op.expects, op.writes) {
                    first_twin = first_twin.min(other.index);
                }
            });
            if context.can_slip_for_target(op, index) && first_twin >= config.covered {
                self.list.push(Move::new(origin, index, None, (Rank::Slip, 0)));
            }
            let Some(value) =
                context.result(op).filter(|&value| may_leave || value == config.value)
            else {
                continue;
            };
            // Sound: an optional update that leaves a string which no get finds serves nothing.
            if first_twin == u32::MAX && !(context.problem.strings.is_some() && value == UNSEEN) {
                // A cas is the less versatile, so it is spent before a write.
                let rank = match (value == target.expects, op.is_write()) {
                    (true, false) => (Rank::LeadsToTarget, 0),
                    (true, true) => (Rank::Write, 0),
                    (false, is_write) => (Rank::Detour, is_write.into()),
                };
                self.list.push(Move::new(origin, index, Some(value), rank));
            }
        }
        self.look_ahead(&context);
        self.list.sort_by_key(|next| next.rank);
        self.kinds.len()
    }

    /// Drops the moves that a get rules out.
    #[inline]
    fn look_ahead<const W: usize>(&mut self, context: &Context<'_, '_, W>) {
        let Context { config, cursor, problem, unknown } = context;
        if let Some(lookahead) = Lookahead::new(problem, unknown, cursor, config) {
            self.list.retain(|next| {
                let get = lookahead.objection(&next.effect);
                get.inspect(|get| self.horizon = self.horizon.max(get.end)).is_none()
            });
        }
    }

    /// Whether the register can do without `value` from now on, or get it back without the update
    /// in the slot `without`.
    ///
    /// Sound: the dependant has yet to begin, and every update of its value that begins before it
    /// ends has begun. If none of those is left, only keeping the value can serve it. The proof
    /// looks ahead to the dependant, so a counterexample must reach that far: see `horizon`.
    #[inline]
    fn may_give_up<const W: usize>(
        &mut self,
        context: &Context<'_, '_, W>,
        value: u32,
        without: Option<u16>,
    ) -> bool {
        let Context { config, cursor, problem, unknown } = context;
        if problem.strings.is_some() {
            return true;
        }
        let Some(dependant) = cursor.dependant(problem, value) else { return true };
        let mut has_spare = false;
        context.updates().for_each(|slot| {
            has_spare |= cursor.at(slot).op.writes == value && Some(slot) != without
        });
        let is_left =
            |&kind: &u32| unknown.next(config.used, kind, cursor.begun, cursor.now).is_some();
        if has_spare || unknown.writing(value).iter().rev().any(is_left) {
            return true;
        }
        self.horizon = self.horizon.max(problem.ops[dependant as usize].end);
        false
    }
}

impl<const W: usize> Context<'_, '_, W> {
    /// The open updates that are still to be had.
    #[inline]
    pub(super) fn updates(&self) -> Mask<W> {
        (self.cursor.erasable | self.cursor.swaps) & !self.config.spent
    }

    /// What the register holds after `op`, if that can come next.
    #[inline]
    fn result(&mut self, op: &Op) -> Option<u32> {
        let Config { value, must_build, .. } = *self.config;
        match (op.expects, &mut self.problem.strings) {
            (ANY, _) => (!must_build).then_some(op.writes),
            (APPEND, Some(strings)) => Some(strings.append(value, (self.problem.text)(op.writes))),
            (expects, _) => (expects == value).then_some(op.writes),
        }
    }

    /// Whether the target is a read that could have followed `op` just before the last write.
    #[inline]
    pub(super) fn can_slip_for_target(&self, op: &Op, index: u32) -> bool {
        let target = self.cursor.at(self.cursor.target);
        (op.is_write() && target.op.is_read() && op.writes == target.op.expects)
            && index.max(target.index) < self.config.covered
            && !self.config.must_build
    }

    /// How promising it is to apply `update`, which leaves `value`; `None` if it is pointless.
    ///
    /// A write other than the target is pointless unless the target or a cas expects its value.
    /// Sound: only its reads could follow it before the next write, so it can slip in there later.
    /// So can any update other than the target that leaves a string which no get finds.
    #[inline]
    fn rank(&self, update: &OpenOp, target: &OpenOp, value: u32) -> Option<Rank> {
        let Context { config, cursor, problem, unknown } = self;
        let (is_target, is_sought) = (update.index == target.index, value == target.op.expects);
        let awaited_by = |slots: Mask<W>, from: u32| {
            let mut is_awaited = false;
            slots.for_each(|slot| {
                is_awaited |= cursor.at(slot).op.expects == value && cursor.at(slot).index >= from
            });
            is_awaited
        };
        let feeds_a_cas = || awaited_by(cursor.swaps & !config.spent, 0);
        if let Some(strings) = &problem.strings {
            return Some(match update.op.is_write() {
                _ if value == UNSEEN => is_target.then_some(Rank::Unseen)?,
                false if is_target => Rank::TargetFits,
                true if is_target => Rank::AwaitedWrite,
                _ if target.op.is_read() && strings.starts(value, target.op.expects) => {
                    Rank::LeadsToTarget
                }
                false => Rank::OtherFits,
                true => Rank::Detour,
            });
        }
        Some(match update.op.is_write() {
            false if is_target => Rank::TargetFits,
            false if is_sought => Rank::LeadsToTarget,
            false => Rank::OtherFits,
            true if is_target
                && (feeds_a_cas() || awaited_by(cursor.reads & !config.met, config.covered)) =>
            {
                Rank::AwaitedWrite
            }
            true if is_target || is_sought => Rank::Write,
            true => {
                (feeds_a_cas() || !unknown.expecting(value).is_empty()).then_some(Rank::Detour)?
            }
        })
    }
}
