//! Moves in which nodes fall behind or crash, and must answer for what they have stored.

use crate::hunt::compose::Draft;
use crate::hunt::recipe::{Cue, Kind, Load, Role, Step, Strike};

impl Draft<'_> {
    /// A node falls behind, and is needed or struck again before it has caught up.
    pub(super) fn straggler(&mut self) {
        let Some(follower) = self.leave_behind(&[(1, 4), (2, 12), (30, 300)]) else { return };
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

    /// Ousts a follower, which then misses a number of writes from one of `ranges`.
    fn leave_behind(&mut self, ranges: &[(u32, u32)]) -> Option<Role> {
        let follower = self.follower();
        if !self.oust(follower, true) {
            return None;
        }
        let (least, most) = self.one_of(ranges);
        self.write(self.server(), least, most);
        self.until(Cue::Answered);
        Some(follower)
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
    pub(super) fn relay(&mut self) {
        let Some(straggler) = self.leave_behind(&[(1, 4), (1, 4), (10, 100)]) else { return };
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
    pub(super) fn compaction(&mut self) {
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

    /// Those who stored a write crash, and must answer for it without the others.
    pub(super) fn crash_after_write(&mut self) {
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
}
