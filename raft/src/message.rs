//! What nodes send one another. Any message may be lost, late, repeated or out of order.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::log::{Entry, Position, Snapshot};
use crate::machine::{Command, NodeId, RequestId};

/// A message between two nodes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Message {
    /// The sender.
    pub from: NodeId,
    /// The receiver.
    pub to: NodeId,
    /// The sender's term.
    pub term: u64,
    /// What it says.
    pub body: Body,
}

/// A leader numbers what it sends in its term, and a reply repeats that `serial`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[expect(missing_docs, reason = "each variant's comment covers its fields")]
pub enum Body {
    /// A candidate, whose log ends at `last`, asks for a vote.
    RequestVote { last: Position },
    /// The vote is granted. A refusal is silent.
    Vote,
    /// The `entries` that follow `previous`, and the leader's `commit` index. Also the heartbeat.
    Append { serial: u64, previous: Position, entries: Vec<Entry>, commit: u64 },
    /// Sent in place of entries that the leader no longer has.
    Install { serial: u64, snapshot: Arc<Snapshot> },
    /// The follower's log equals the leader's up to `matched`.
    Accepted { serial: u64, matched: u64 },
    /// The follower lacks `previous`, and asks for what comes after `retry_after`.
    Rejected { serial: u64, retry_after: u64 },
    /// The receiver's term is over.
    Outdated,
    /// Forwards a client's update to the leader.
    Propose(Command),
    /// The update was carried out, and `changed` its key or not.
    Applied { id: RequestId, changed: bool },
    /// Asks the leader when a client's read may be served.
    RequestRead(RequestId),
    /// It may once the entries up to `index` are applied.
    ReadAt { id: RequestId, index: u64 },
}
