//! Moves in which leaders fall, and their successors are troubled.

use crate::hunt::compose::Draft;
use crate::hunt::recipe::{Cue, Kind, Role, Step, Strike};

impl Draft<'_> {
    /// Leaders fall one after another, each while the last one's work is unfinished. If it is
    /// `hasty`, none gets to finish any.
    pub(super) fn succession(&mut self, hasty: bool) {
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

    /// The winner of an election is cut off before anyone has heard of it. Its voter restarts, and
    /// meets the node that missed the election.
    pub(super) fn second_ballot(&mut self) {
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
}
