//! The moves that recipes are made of. Each aims at a situation that any replicated store has to
//! survive, and leaves the details to chance. None knows a protocol.

mod elections;
mod messages;
mod stragglers;

use rand::seq::IndexedRandom;

use super::Draft;
use crate::hunt::recipe::{Cue, Kind, Load, Role, Step, Strike};

pub(super) type Move = fn(&mut Draft<'_>);

/// Each move, and how often it is made in a store with a leader and in one without.
const MOVES: &[(Move, [usize; 2])] = &[
    (|draft| draft.succession(false), [8, 2]),
    (|draft| draft.succession(true), [3, 0]),
    (|draft| draft.straggler(), [3, 1]),
    (|draft| draft.relay(), [3, 1]),
    (|draft| draft.compaction(), [2, 0]),
    (|draft| draft.second_ballot(), [2, 0]),
    (|draft| draft.crash_after_write(), [3, 3]),
    (|draft| draft.late_replies(), [3, 1]),
    (|draft| draft.partial_cut(), [1, 2]),
    (|draft| draft.half_done_write(), [1, 4]),
    (|draft| draft.churn(), [2, 1]),
    (|draft| draft.any_fault(), [1, 1]),
];

/// The faults that no other move is sure to try.
const OTHER_FAULTS: &[(Kind, u32)] = &[
    (Kind::Reset, 1),
    (Kind::Ring, 1),
    (Kind::CutFromLeader, 1),
    (Kind::CutIncoming, 1),
    (Kind::StallIncoming, 1),
    (Kind::LoseReplies, 1),
    (Kind::HoldRequests, 1),
    (Kind::DiskError, 3),
    (Kind::Wipe, 8),
    (Kind::Corrupt, 8),
    (Kind::Clock, 1),
    (Kind::SlowDisk, 1),
];

/// Each move once, the commonest last, so that a hunt's first trials try them all.
pub(super) fn first_openings(has_leader: bool) -> Vec<Move> {
    let column = usize::from(!has_leader);
    let mut moves: Vec<_> = MOVES.iter().filter(|it| it.1[column] > 0).collect();
    moves.sort_by_key(|it| it.1[column]);
    moves.into_iter().map(|it| it.0).collect()
}

impl Draft<'_> {
    pub(super) fn opening(&mut self) {
        match self.composer.openings.pop() {
            None => self.any_move(),
            play => self.make(play),
        }
    }

    pub(super) fn any_move(&mut self) {
        let column = usize::from(!self.composer.has_leader);
        let play = MOVES.choose_weighted(&mut self.composer.rng, |it| it.1[column]);
        self.make(play.ok().map(|it| it.0));
    }

    /// Falls back on any fault, if the palette has none of the move's.
    fn make(&mut self, play: Option<Move>) {
        let before = self.faults();
        play.inspect(|play| play(self));
        if self.faults() == before {
            self.any_fault();
        }
    }

    /// The healthy nodes move on, and every node is asked what it knows of that.
    fn serve(&mut self) {
        if self.chance(0.6) {
            self.push(Step::Read { from: Role::Rest, all: false });
        }
        self.write(self.server(), 1, 3);
        self.until(Cue::Acknowledged);
        self.maybe_read();
    }

    /// Heals, and lets the nodes find one another.
    fn recover(&mut self) {
        self.heal();
        if self.chance(self.style.reads) {
            self.push(Step::Read { from: Role::All, all: false });
        }
        self.until(Cue::Rejoined);
        self.wait(0.05, 0.6);
    }

    /// Makes `play` under `load`, and then goes back to the load before.
    fn under_load(&mut self, load: Load, play: impl FnOnce(&mut Self)) {
        let before = self.steps.iter().rev().find(|step| matches!(step, Step::Load(_))).copied();
        self.push(Step::Load(load));
        play(self);
        self.push(before.unwrap_or(Step::Load(Load::default())));
    }

    fn any_fault(&mut self) {
        let on = self.any_node();
        self.write(Role::All, 1, 6);
        self.until(Cue::Acknowledged);
        match self.composer.weighted(OTHER_FAULTS, on) {
            Some(fault) => {
                let on = if fault == Kind::CutFromLeader { Role::Follower } else { on };
                let by = match fault {
                    Kind::Clock => self.one_of(&[-1.0, 1.0]) * self.composer.scale(1.0, 300.0),
                    Kind::SlowDisk => self.composer.scale(0.05, 1.0),
                    _ => 0.0,
                };
                self.push(Step::Strike(Strike { fault, on, by, instead: !fault.lasts() }));
            }
            None => drop(self.oust(on, true) || self.crash(Role::All, true)),
        }
        self.write(Role::All, 3, 6);
        self.wait(0.3, 2.0);
        self.recover();
    }

    /// Where the leader answers every read, a follower's damage shows only once it leads. And
    /// damage on disk shows only after a restart.
    pub(super) fn inspection(&mut self) {
        if !self.composer.has_leader || self.chance(0.3) {
            return;
        }
        self.heal();
        self.write(Role::Leader, 1, 1);
        self.until(Cue::Acknowledged);
        self.wait(0.2, 0.5);
        if self.chance(0.3) {
            self.bounce(Role::Followers);
        }
        if self.oust(Role::Leader, true) {
            self.until(Cue::Elected);
            self.push(Step::Read { from: Role::Leader, all: true });
            self.until(Cue::Answered);
        }
    }
}
