//! A leader's half of replication: send entries without waiting, and commit what a majority holds.

use std::collections::BTreeMap;

use super::{ELECTION_TIMEOUT, HEARTBEAT, Node, Role};
use crate::log::{Entry, Position, Record};
use crate::machine::{Command, NodeId, RequestId};
use crate::message::Body;
use crate::mutants::Mutant;

/// What a leader knows. None of it outlasts its term.
#[derive(Default)]
pub(super) struct Leadership {
    /// The index of the entry with which it began.
    pub(super) first_index: u64,
    /// That of the latest message to any follower.
    pub(super) serial: u64,
    pub(super) broadcast_due: bool,
    pub(super) reads: Vec<WaitingRead>,
    /// For [`Mutant::ReadRetryConfirms`]: `serial` when each read, by session and number, first came.
    pub(super) first_tries: BTreeMap<(u64, u64), u64>,
    followers: BTreeMap<NodeId, Progress>,
}

/// A read that waits for a majority to reply to a message later than `serial`.
pub(super) struct WaitingRead {
    pub(super) id: RequestId,
    pub(super) index: u64,
    pub(super) serial: u64,
}

/// What a leader knows of one follower.
#[derive(Clone, Copy, Default)]
pub(super) struct Progress {
    /// The last index that was sent, and the last that is known to have arrived.
    sent: u64,
    matched: u64,
    /// The greatest serial that it has replied to, and the tick of its latest reply.
    pub(super) replied: u64,
    heard_at: u64,
    /// Rejections up to this serial have been acted on.
    rewound: u64,
}

impl Leadership {
    /// The greatest value that a majority has reached, given the leader's `own`.
    pub(super) fn reached(&self, own: u64, value: impl Fn(&Progress) -> u64) -> u64 {
        let mut values: Vec<_> = self.followers.values().map(value).chain([own]).collect();
        values.sort_unstable();
        values[(values.len() - 1) / 2]
    }
}

impl Node {
    pub(super) fn lead(&mut self) {
        let last = self.log.last().index;
        let progress = Progress { sent: last, heard_at: self.now, ..Progress::default() };
        let followers = self.peers().map(|peer| (peer, progress)).collect();
        self.role =
            Role::Leader(Leadership { first_index: last + 1, followers, ..Leadership::default() });
        self.note(format!("leading from entry {}", last + 1));
        // Committing an entry of its own is how it learns which earlier ones are committed.
        self.propose(None);
    }

    pub(super) fn tick_as_leader(&mut self) {
        if self.has(Mutant::LeaderCountsUnsynced) {
            self.output.sync |= self.now.is_multiple_of(HEARTBEAT);
        }
        let Role::Leader(leadership) = &mut self.role else { return };
        leadership.broadcast_due |= self.now.is_multiple_of(HEARTBEAT);
        // A leader that can send but not hear would otherwise keep the others from electing one.
        let heard_at = leadership.reached(self.now, |follower| follower.heard_at);
        if self.now - heard_at >= ELECTION_TIMEOUT.end {
            self.follow(None);
        }
    }

    pub(super) fn propose(&mut self, command: Option<Command>) {
        let Role::Leader(leadership) = &mut self.role else { return };
        leadership.broadcast_due = true;
        let at = Position { term: self.term(), index: self.log.last().index + 1 };
        let record = Record::Entry(Entry { at, command });
        if self.has(Mutant::LeaderCountsUnsynced) {
            self.write(record);
        } else {
            self.save(record);
        }
    }

    pub(super) fn broadcast_if_due(&mut self) {
        if let Role::Leader(leadership) = &mut self.role
            && std::mem::take(&mut leadership.broadcast_due)
        {
            self.peers().for_each(|peer| self.replicate(peer));
        }
    }

    fn replicate(&mut self, peer: NodeId) {
        let Role::Leader(leadership) = &mut self.role else { return };
        let Some(follower) = leadership.followers.get_mut(&peer) else { return };
        leadership.serial += 1;
        let serial = leadership.serial;
        let body = if let Some(previous) = self.log.position(follower.sent) {
            let unsent = self.log.after(follower.sent).iter();
            let entries: Vec<_> = unsent.take(self.config.batch).cloned().collect();
            follower.sent += entries.len() as u64;
            Body::Append { serial, previous, entries, commit: self.commit }
        } else {
            follower.sent = self.log.snapshot.at.index;
            Body::Install { serial, snapshot: self.log.snapshot.clone() }
        };
        self.send(peer, body);
    }

    pub(super) fn on_accepted(&mut self, peer: NodeId, serial: u64, matched: u64) {
        let last = self.log.last().index;
        let Some(follower) = self.heard_from(peer, serial) else { return };
        follower.matched = follower.matched.max(matched);
        if follower.sent < last {
            self.replicate(peer);
        }
    }

    pub(super) fn on_rejected(&mut self, peer: NodeId, serial: u64, retry_after: u64) {
        let Role::Leader(Leadership { serial: latest, .. }) = self.role else { return };
        let Some(follower) = self.heard_from(peer, serial) else { return };
        // All that was under way behind a lost message is rejected too, and needs only one repair.
        if serial > follower.rewound {
            (follower.sent, follower.rewound) = (retry_after, latest);
            self.replicate(peer);
        }
    }

    fn heard_from(&mut self, peer: NodeId, serial: u64) -> Option<&mut Progress> {
        let Role::Leader(leadership) = &mut self.role else { return None };
        let follower = leadership.followers.get_mut(&peer)?;
        follower.replied = follower.replied.max(serial);
        follower.heard_at = self.now;
        Some(follower)
    }

    pub(super) fn advance_commit(&mut self) {
        let Role::Leader(leadership) = &self.role else { return };
        // Its own log counts whole, since that is synced before any result of this leaves the node.
        let held = leadership.reached(self.log.last().index, |follower| follower.matched);
        // An entry of an earlier term can still be replaced while a majority holds it (figure 8).
        if held >= leadership.first_index || self.has(Mutant::CommitOldTerm) {
            self.commit = self.commit.max(held);
        }
    }
}
