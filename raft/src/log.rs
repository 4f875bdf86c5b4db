//! What a node must remember across a crash, and the records that change it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::machine::{Command, Machine, NodeId};

/// A place in a log. Of two logs, the one whose last position is greater is more up to date.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Position {
    /// The term of the leader that made the entry.
    pub term: u64,
    /// From 1.
    pub index: u64,
}

/// One entry of a log.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    /// Where it stands.
    pub at: Position,
    /// `None` in the entry with which a leader begins its term.
    pub command: Option<Command>,
}

/// Stands for a committed prefix of the log.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Snapshot {
    /// The prefix's last entry.
    pub at: Position,
    /// The state after it.
    pub machine: Machine,
}

/// A node's term, and whom it has voted for in it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Ballot {
    /// The latest term that it has seen.
    pub term: u64,
    /// Its vote.
    pub vote: Option<NodeId>,
}

/// One change to a [`Log`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Record {
    /// Replaces the ballot.
    Ballot(Ballot),
    /// Replaces the entry at its index, and removes all later ones.
    Entry(Entry),
    /// Replaces the entries that it covers, and later ones too unless they follow from it.
    Snapshot(Arc<Snapshot>),
}

/// The ballot, the latest snapshot, and the entries after it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Log {
    pub(crate) ballot: Ballot,
    pub(crate) snapshot: Arc<Snapshot>,
    pub(crate) entries: Vec<Entry>,
}

impl Log {
    /// Makes one change. A running node and one that reads its disk both come through here.
    pub fn apply(&mut self, record: Record) {
        match record {
            Record::Ballot(ballot) => self.ballot = ballot,
            Record::Entry(entry) => {
                self.entries.truncate(self.entries.len() - self.after(entry.at.index - 1).len());
                self.entries.push(entry);
            }
            Record::Snapshot(snapshot) => {
                let follows = self.holds(snapshot.at);
                self.entries.retain(|entry| follows && entry.at.index > snapshot.at.index);
                self.snapshot = snapshot;
            }
        }
    }

    /// The records that make this log from an empty one.
    pub(crate) fn records(&self) -> Vec<Record> {
        let start = [Record::Ballot(self.ballot), Record::Snapshot(self.snapshot.clone())];
        start.into_iter().chain(self.entries.iter().cloned().map(Record::Entry)).collect()
    }

    pub(crate) fn last(&self) -> Position {
        self.entries.last().map_or(self.snapshot.at, |entry| entry.at)
    }

    /// `None` beyond the end, and before the snapshot's last entry.
    pub(crate) fn position(&self, index: u64) -> Option<Position> {
        match index.checked_sub(self.snapshot.at.index)? {
            0 => Some(self.snapshot.at),
            offset => self.entries.get(offset as usize - 1).map(|entry| entry.at),
        }
    }

    pub(crate) fn holds(&self, at: Position) -> bool {
        self.position(at.index) == Some(at)
    }

    pub(crate) fn after(&self, index: u64) -> &[Entry] {
        &self.entries[self.entries.partition_point(|entry| entry.at.index <= index)..]
    }
}
