//! The moves that recipes are made of. Each aims at a situation that any replicated store has to
//! survive, and leaves the details to chance. None knows a protocol.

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

    /// Leaders fall one after another, each while the last one's work is unfinished. If it is
    /// `hasty`, none gets to finish any.
    fn succession(&mut self, hasty: bool) {
        if hasty {
            self.slow_links();
        }
        let (mut has_served, mut writes_wait) = (true, false);
        let count = self.one_of(if hasty { &[3, 3, 4] } else { &[1, 1, 2, 2, 3] });
        for fallen in 0..count {
            if has_served {
                self.last_write();
            }
            let leader = self.leader();
            // Only a cut strikes within one message, and loses what is on its way.
            let is_cut = hasty && self.chance(0.7) && self.strike(Kind::Cut, leader, true);
            if !is_cut && !self.oust(leader, true) {
                return;
            }
            let meets_old_writes = writes_wait;
            writes_wait |= (hasty && fallen == 0 || self.chance(self.style.bursts)) && self.burst();
            self.maybe_skew();
            if !hasty {
                self.trouble_election(writes_wait);
            }
            self.until_elected();
            has_served = if hasty { fallen + 1 == count } else { !self.chance(self.style.haste) };
            if has_served {
                self.serve();
            } else if fallen > 0 && meets_old_writes && self.chance(0.6) {
                self.until(Cue::AcknowledgedLate);
            } else if self.chance(if fallen == 0 { 0.25 } else { 0.7 }) {
                if self.chance(0.3) {
                    self.write(self.server(), 1, 2);
                }
                self.hops(7.0);
            }
        }
        if self.chance(0.3 + self.style.bounces / 2.0) {
            self.meeting_of_leaders();
        } else if self.chance(0.6) {
            self.recover();
        }
    }

    /// At times a node restarts before the election: a voter, or the leader that has just fallen
    /// with writes on its hands.
    fn trouble_election(&mut self, writes_wait: bool) {
        if writes_wait && self.chance(0.1 + self.style.bounces / 2.0) {
            self.wait(0.05, 0.2);
            self.bounce(Role::Struck);
        } else if self.chance(self.style.bounces / 2.0) {
            let role = self.one_of(&[Role::Follower, Role::Follower, Role::Rest]);
            self.bounce(role);
        } else if self.chance(0.07) {
            self.failed_election();
        }
    }

    /// The old leader comes back to find only its successor, which may just have restarted.
    fn meeting_of_leaders(&mut self) {
        if self.chance((0.5 + self.style.bounces).min(0.9)) {
            let role = self.one_of(&[Role::Leader, Role::Leader, Role::Rest]);
            self.bounce(role);
        }
        let third = if self.composer.nodes > 4 { Role::Minority } else { Role::Follower };
        if self.oust(third, true) {
            self.push(Step::Read { from: Role::Rest, all: false });
            self.write(Role::Rest, 2, 4);
            self.until(Cue::Answered);
            self.maybe_read();
        }
    }

    /// A write that the next fault finds just acknowledged, or still on its way.
    fn last_write(&mut self) {
        match self.one_of(&[0, 0, 0, 1, 1, 1, 1, 2, 2, 3]) {
            0 => {}
            1 => {
                self.write(self.server(), 1, 2);
                self.until(Cue::Acknowledged);
            }
            2 => {
                self.write(self.server(), 1, 3);
                self.hops(2.5);
            }
            _ => self.bunched_writes(),
        }
    }

    /// Writes that were sent one after another, and sent again, all arrive at one moment.
    fn bunched_writes(&mut self) {
        if self.strike(Kind::StallOutgoing, Role::Leader, true) {
            for _ in 0..2 {
                self.write(Role::Struck, 1, 2);
                self.wait(0.1, 0.3);
            }
            self.heal();
            self.until(Cue::AcknowledgedLate);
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

    /// An election fails for a while, and what its messages said arrives late or never.
    fn failed_election(&mut self) {
        let kind = self.one_of(&[Kind::StallIncoming, Kind::StallOutgoing, Kind::CutIncoming]);
        let follower = self.follower();
        if self.strike(kind, follower, false) {
            self.wait(0.8, 2.5);
            self.push(Step::Heal { latest: true });
        }
    }

    /// It follows the fault, when the struck node can no longer renew a lease by the wrong clock.
    fn maybe_skew(&mut self) {
        if self.chance(self.style.skews) {
            // Back on the leader, a lease lasts too long. Ahead on the others, it ends too soon.
            let back = (Role::Struck, -1.0);
            let (on, sign) = self.one_of(&[back, back, back, (Role::Rest, 1.0)]);
            let by = sign * self.composer.scale(3.0, 300.0);
            self.push(Step::Strike(Strike { by, ..Strike::new(Kind::Clock, on) }));
        }
    }

    /// A node falls behind, and is needed or struck again before it has caught up.
    fn straggler(&mut self) {
        let follower = self.follower();
        if !self.oust(follower, true) {
            return;
        }
        let (least, most) = self.one_of(&[(1, 4), (2, 12), (30, 300)]);
        self.write(self.server(), least, most);
        self.until(Cue::Answered);
        if self.chance(self.style.bounces) {
            let role = self.one_of(&[Role::OtherFollower, Role::Leader, Role::Rest]);
            self.bounce(role);
        }
        let leader = self.leader();
        if self.chance(0.45) {
            self.oust(leader, true);
            self.until_elected();
        } else {
            self.heal();
            self.push(Step::Read { from: Role::All, all: false });
            self.until(Cue::Rejoined);
            self.interrupt_catching_up(follower);
        }
        self.serve();
    }

    fn interrupt_catching_up(&mut self, straggler: Role) {
        if self.chance(0.3) && self.until(Cue::Syncing) {
            // The sync is the moment.
        } else if self.chance(0.7) {
            self.hops(8.0);
        } else {
            self.wait(0.1, 1.0);
        }
        let crashed = self.one_of(&[None, Some(straggler), Some(straggler), Some(Role::All)]);
        if let Some(role) = crashed {
            self.bounce(role);
        }
        if crashed.is_none() || self.chance(0.7) {
            let leader = self.leader();
            self.oust(leader, true);
            self.until_elected();
        }
    }

    /// A straggler catches up from one leader and crashes. Then it is all that the next majority
    /// has in common with the last, and must have kept whatever it has claimed to hold.
    fn relay(&mut self) {
        let straggler = self.follower();
        if !self.oust(straggler, true) {
            return;
        }
        let (least, most) = self.one_of(&[(1, 4), (1, 4), (10, 100)]);
        self.write(self.server(), least, most);
        self.until(Cue::Answered);
        if self.chance(0.7) {
            let by = self.composer.scale(0.03, 0.1);
            self.push(Step::Strike(Strike { by, ..Strike::new(Kind::SlowDisk, straggler) }));
        }
        self.oust(Role::Leader, true);
        if self.chance(0.25) {
            for _ in 0..self.one_of(&[1, 2, 3, 4]) {
                self.until(Cue::Syncing);
            }
        } else {
            self.until_elected();
            if self.chance(0.3) {
                self.hops(5.0);
            }
        }
        self.crash(straggler, false);
        self.oust(Role::Rest, true);
        self.until_elected();
        self.serve();
    }

    /// Faults come while a snapshot is written, or just after it has emptied the log.
    fn compaction(&mut self) {
        let follower = self.follower();
        if !(self.chance(0.7) && self.oust(follower, true)) {
            self.heal();
        }
        self.under_load(Load::default(), |draft| {
            // Over slow links, single writes would take too long to fill a log.
            let singly = draft.style.hop == 0.0;
            draft.push(Step::Write { to: draft.server(), count: 600, singly });
            if !draft.until(Cue::Compacting) {
                draft.until(Cue::Answered);
            }
            if draft.chance(0.65) {
                draft.wait(0.25, 0.5);
            }
            if draft.chance(0.4) {
                let role = draft.one_of(&[Role::Rest, Role::Rest, Role::Leader]);
                draft.bounce(role);
            }
            draft.oust(Role::Leader, true);
            draft.until_elected();
        });
        self.serve();
    }

    /// The winner of an election is cut off before anyone has heard of it. Its voter restarts, and
    /// meets the node that missed the election.
    fn second_ballot(&mut self) {
        self.slow_links();
        if !(self.chance(0.6) && self.crash(Role::Leader, true) || self.oust(Role::Leader, true)) {
            return;
        }
        self.until_elected();
        if !self.strike(Kind::Cut, Role::Leader, true) && !self.oust(Role::Leader, true) {
            return;
        }
        self.write(Role::Struck, 1, 3);
        let voters = if self.composer.nodes > 3 { Role::Rest } else { Role::Follower };
        self.bounce(voters);
        self.write(Role::Rest, 2, 4);
        self.until_elected();
        if self.chance(0.7) {
            self.until(Cue::Acknowledged);
        }
        self.recover();
    }

    /// Those who stored a write crash, and must answer for it without the others.
    fn crash_after_write(&mut self) {
        if self.chance(0.3) {
            let follower = self.follower();
            self.oust(follower, true);
        } else {
            self.heal();
        }
        let (least, most) = self.one_of(&[(1, 1), (1, 1), (2, 8), (20, 200)]);
        self.write(self.server(), least, most);
        self.until(if most > 8 { Cue::Answered } else { Cue::Acknowledged });
        if self.chance(0.15) {
            self.write(self.server(), 1, 3);
            self.until(Cue::Syncing);
        }
        let wanted = self.one_of(&[Role::All, Role::All, Role::Followers]);
        if !self.crash(wanted, false) {
            // One at a time, then.
            for role in [Role::Follower, Role::OtherFollower, Role::Leader] {
                self.bounce(role);
            }
        }
        let leader = self.leader();
        if !(self.chance(0.5) && self.oust(leader, true)) {
            self.heal();
        }
        self.until_elected();
        self.serve();
    }

    /// Replies reach a node long after it asked, when the others have moved on without it.
    fn late_replies(&mut self) {
        let leads = self.chance(0.6);
        let role = if leads { self.leader() } else { self.follower() };
        if leads && self.chance(0.5) {
            // The replies to these are on their way when the stall begins.
            self.heal();
            self.slow_links();
            self.push(Step::Read { from: Role::Followers, all: false });
            self.hops(3.5);
        }
        if !self.strike(Kind::StallIncoming, role, true) {
            return;
        }
        if !leads {
            // Long enough to miss its leader, and to ask the others for their votes.
            self.wait(1.2, 1.8);
        } else {
            if self.chance(0.4) {
                self.push(Step::Read { from: Role::Struck, all: false });
            }
            if self.chance(0.5) {
                self.write(Role::Struck, 1, 4);
            }
            self.wait(0.15, 0.7);
        }
        self.strike(Kind::Stall, Role::Struck, false);
        // Asleep, a leader does not notice that it has lost its followers.
        let sleeps = leads && self.chance(0.6) && self.strike(Kind::Pause, Role::Struck, false);
        if leads {
            self.until_elected();
        }
        self.write(self.server(), 1, 3);
        self.until(Cue::Acknowledged);
        self.push(Step::Read { from: Role::All, all: false });
        if self.chance(0.5) {
            self.write(Role::Struck, 1, 4);
        }
        // A follower goes on asking meanwhile, in later and later terms.
        if leads {
            self.wait(0.05, 0.3)
        } else {
            self.wait(0.7, 2.0)
        }
        // Without news of the new leader, the node takes the replies for current.
        match self.one_of(if leads { &[0, 1, 2, 3, 3] } else { &[0, 0, 0, 1, 2] }) {
            0 => self.recover(),
            1 => drop(self.oust(Role::Leader, true)),
            2 => drop(self.strike(Kind::StallOutgoing, Role::Struck, true)),
            _ => {
                if sleeps {
                    self.push(Step::Heal { latest: true });
                }
                for from in [Role::Follower, Role::Leader] {
                    self.hops(3.0);
                    self.push(Step::Release { from });
                }
            }
        }
        self.wait(0.1, 1.0);
    }

    /// Nodes disagree about who can be reached, and all are asked to serve.
    fn partial_cut(&mut self) {
        let (leader, follower) = (self.leader(), self.follower());
        let (kind, on) = self.one_of(&[
            (Kind::CutFromLeader, follower),
            (Kind::CutFromLeader, follower),
            (Kind::CutIncoming, leader),
            (Kind::CutIncoming, follower),
            (Kind::CutOutgoing, follower),
            (Kind::Cut, leader),
            (Kind::Ring, Role::All),
        ]);
        self.strike(kind, on, true);
        for _ in 0..2 {
            self.write(Role::All, 3, 6);
            self.wait(0.3, 1.2);
            self.push(Step::Read { from: Role::All, all: false });
            if self.chance(self.style.bounces) {
                self.bounce(Role::OtherFollower);
            }
        }
    }

    /// A write stays on a minority for long, while readers everywhere look at it.
    fn half_done_write(&mut self) {
        let by = self.composer.scale(0.7, 1.4);
        let lag = Strike { by, instead: true, ..Strike::new(Kind::DelayOutgoing, Role::Leader) };
        if !self.push(Step::Strike(lag)) {
            return;
        }
        self.under_load(Load { readers: 1, rest: 0.02, ..Load::default() }, |draft| {
            for _ in 0..3 {
                draft.write(Role::Struck, 1, 1);
                draft.until(Cue::Acknowledged);
            }
        });
    }

    /// Brief faults under contention, so that requests are sent twice, or answered after they were
    /// given up.
    fn churn(&mut self) {
        let kinds = [
            (Kind::Reset, 3),
            (Kind::CutIncoming, 3),
            (Kind::CutOutgoing, 1),
            (Kind::StallIncoming, 1),
            (Kind::StallOutgoing, 2),
            (Kind::Cut, 1),
            (Kind::Pause, 1),
            (Kind::Kill, 1),
        ];
        self.under_load(Load { contenders: 2, rest: 0.02, ..Load::default() }, |draft| {
            for _ in 0..3 {
                draft.wait(0.05, 0.3);
                let on = draft.any_node();
                let kind = draft.composer.weighted(&kinds, on);
                if kind.is_some_and(|kind| draft.strike(kind, on, true) && kind != Kind::Reset) {
                    draft.wait(0.1, 1.5);
                    draft.heal();
                }
            }
            draft.wait(0.2, 1.0);
        });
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
