//! A follower's half of replication: make the log equal to the leader's, and say how far it is.

use super::Node;
use crate::log::{Entry, Position, Record};
use crate::machine::NodeId;
use crate::message::Body;
use crate::mutants::Mutant;

impl Node {
    pub(super) fn on_append(
        &mut self,
        leader: NodeId,
        serial: u64,
        previous: Position,
        entries: Vec<Entry>,
        leader_commit: u64,
    ) {
        self.follow(Some(leader));
        if !self.agrees(previous) {
            // After a conflict, only what is committed is sure to match.
            let last = self.log.last().index;
            let retry_after = if previous.index > last { last } else { self.commit };
            return self.send(leader, Body::Rejected { serial, retry_after });
        }

        let matched = previous.index + entries.len() as u64;
        for entry in entries {
            // An entry that is there already stays, lest a late message remove those after it.
            if self.agrees(entry.at) {
                continue;
            }
            if entry.at.index <= self.log.last().index {
                self.note(format!("replacing the entries from {}", entry.at.index));
            }
            if self.has(Mutant::AckBeforeSync) {
                self.write(Record::Entry(entry));
            } else {
                self.save(Record::Entry(entry));
            }
        }

        // Entries beyond `matched` may be left from another leader.
        let limit = if self.has(Mutant::CommitPastMatch) { self.log.last().index } else { matched };
        let commit = leader_commit.min(limit);
        if commit > self.commit {
            self.commit = commit;
            self.output.sync |= self.has(Mutant::AckBeforeSync);
        }
        let matched = if self.has(Mutant::AckPastMatch) { self.log.last().index } else { matched };
        self.send(leader, Body::Accepted { serial, matched });
    }

    /// Whether the log equals a leader's up to `at`. Every leader has what is committed.
    fn agrees(&self, at: Position) -> bool {
        at.index <= self.commit || self.log.holds(at)
    }
}
