//! Moves in which messages are late, lost or sent twice.

use crate::hunt::compose::Draft;
use crate::hunt::recipe::{Cue, Kind, Load, Role, Step, Strike};

impl Draft<'_> {
    /// Replies reach a node long after it asked, when the others have moved on without it.
    pub(super) fn late_replies(&mut self) {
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
    pub(super) fn partial_cut(&mut self) {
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
    pub(super) fn half_done_write(&mut self) {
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
    pub(super) fn churn(&mut self) {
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
}
