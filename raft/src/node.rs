//! One Raft node as a state machine: ticks, messages and requests in, an [`Output`] out.
//!
//! Time is only a count of ticks, and no promise rests on it, so clocks and pauses can cost
//! progress but never safety.

mod election;
mod follower;
mod leader;
mod lease;
mod reads;
mod requests;
mod snapshots;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::time::Duration;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::Serialize;

use crate::log::{Ballot, Log, Position, Record};
use crate::machine::{Machine, NodeId};
use crate::message::{Body, Message};
use crate::mutants::Mutant;
use leader::Leadership;
use lease::Lease;
use requests::Pending;
pub use requests::{Outcome, Request};

/// How often [`Node::tick`] is meant to be called.
pub const TICK: Duration = Duration::from_millis(10);
/// The ticks between heartbeats.
pub const HEARTBEAT: u64 = 5;
/// The ticks that a node waits for a leader before it stands for election.
pub const ELECTION_TIMEOUT: Range<u64> = 30..60;

/// What a node is started with.
#[derive(Clone, Copy, Debug)]
pub struct Config {
    /// Which node this is.
    pub id: NodeId,
    /// How many there are.
    pub nodes: usize,
    /// The most entries in one message.
    pub batch: usize,
    /// How many applied entries make a snapshot due.
    pub snapshot_every: u64,
    /// The bug to have.
    pub mutant: Option<Mutant>,
}

/// What a node wants done, in the order of the fields: nothing leaves before the disk has its part.
#[derive(Debug, Default)]
pub struct Output {
    /// To be written.
    pub records: Vec<Record>,
    /// Whether all that has been written must then be synced.
    pub sync: bool,
    /// To be sent.
    pub messages: Vec<Message>,
    /// For clients, by the number that [`Node::submit`] gave.
    pub replies: Vec<(u64, Outcome)>,
    /// Lines for whoever reads the node's standard error.
    pub notes: Vec<String>,
}

/// What a node believes about the leader.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Status {
    /// `follower`, `candidate` or `leader`.
    pub role: &'static str,
    /// Its term.
    pub term: u64,
    /// The leader's number, from 1.
    pub leader: Option<usize>,
}

enum Role {
    Follower { leader: Option<NodeId> },
    Candidate { votes: BTreeSet<NodeId> },
    Leader(Leadership),
}

/// A member of the cluster.
pub struct Node {
    config: Config,
    rng: ChaCha8Rng,
    /// Ticks since the start.
    now: u64,
    role: Role,
    election_due: u64,
    lease: Lease,
    log: Log,
    commit: u64,
    applied: Position,
    machine: Machine,
    session: u64,
    next_request: u64,
    pending: BTreeMap<u64, Pending>,
    output: Output,
}

impl Node {
    /// Starts from what the disk holds. No two starts, of any nodes, may share a `seed`.
    pub fn new(config: Config, log: Log, seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut node = Node {
            config,
            now: 0,
            role: Role::Follower { leader: None },
            election_due: rng.random_range(ELECTION_TIMEOUT),
            lease: Lease::default(),
            commit: log.snapshot.at.index,
            applied: log.snapshot.at,
            machine: log.snapshot.machine.clone(),
            session: rng.random(),
            next_request: 0,
            pending: BTreeMap::new(),
            output: Output::default(),
            log,
            rng,
        };
        if node.has(Mutant::RestartAppliesAll) {
            node.commit = node.log.last().index;
        }
        node
    }

    /// Lets one [`TICK`] pass.
    pub fn tick(&mut self) {
        self.now += 1;
        match self.role {
            Role::Leader(_) => self.tick_as_leader(),
            _ if self.now >= self.election_due => self.stand_for_election(),
            Role::Candidate { .. } if self.now.is_multiple_of(HEARTBEAT) => self.request_votes(),
            _ => {}
        }
    }

    /// Takes in a message.
    pub fn receive(&mut self, Message { from, term, body, .. }: Message) {
        if matches!(body, Body::RequestVote { .. }) && self.has_granted_lease() {
            return;
        }
        if term > self.term() {
            self.save(Record::Ballot(Ballot { term, vote: None }));
            self.follow(None);
        }
        match body {
            // What concerns a client's request holds in any term.
            Body::Propose(command) => self.propose(Some(command)),
            Body::Applied { id, changed } => self.on_applied(id, changed),
            Body::RequestRead(id) => self.on_request_read(id),
            Body::ReadAt { id, index } => self.on_read_at(id, index),

            Body::Vote if self.has(Mutant::StaleVoteCounted) => self.on_vote(from),
            Body::Outdated => {}
            _ if term < self.term() => self.send(from, Body::Outdated),

            Body::RequestVote { last } => self.on_request_vote(from, last),
            Body::Vote => self.on_vote(from),
            Body::Append { serial, previous, entries, commit } => {
                self.on_append(from, serial, previous, entries, commit);
            }
            Body::Install { serial, snapshot } => self.on_install(from, serial, snapshot),
            Body::Accepted { serial, matched } => self.on_accepted(from, serial, matched),
            Body::Rejected { serial, retry_after } => self.on_rejected(from, serial, retry_after),
        }
    }

    /// Acts on all that came in since the last call, so that it shares one sync and one broadcast.
    pub fn output(&mut self) -> Output {
        self.renew_lease();
        self.forward_requests();
        self.broadcast_if_due();
        self.advance_commit();
        self.apply_committed();
        self.release_reads();
        self.finish_requests();
        std::mem::take(&mut self.output)
    }

    /// What the node believes about the leader.
    pub fn status(&self) -> Status {
        let role = match self.role {
            Role::Follower { .. } => "follower",
            Role::Candidate { .. } => "candidate",
            Role::Leader(_) => "leader",
        };
        Status { role, term: self.term(), leader: self.leader().map(|id| id + 1) }
    }

    fn apply_committed(&mut self) {
        let early = self.has(Mutant::SnapshotMissesEntries) && self.snapshot_is_due(self.commit);
        let early = early.then(|| self.machine.clone());
        while let Some(entry) = self.log.after(self.applied.index).first()
            && entry.at.index <= self.commit
        {
            self.applied = entry.at;
            let Some(command) = entry.command.clone() else { continue };
            let changed = if self.has(Mutant::RetryAppliedTwice) {
                Some(self.machine.execute(&command.update))
            } else {
                self.machine.apply(&command)
            };
            if let (Some(changed), Role::Leader(_)) = (changed, &self.role) {
                self.send(command.id.origin, Body::Applied { id: command.id, changed });
            }
        }
        if self.snapshot_is_due(self.applied.index) {
            self.take_snapshot(early.unwrap_or_else(|| self.machine.clone()));
        }
    }

    /// Every mutant's lines stand behind a call of this.
    fn has(&self, mutant: Mutant) -> bool {
        self.config.mutant == Some(mutant)
    }

    fn term(&self) -> u64 {
        self.log.ballot.term
    }

    fn leader(&self) -> Option<NodeId> {
        match self.role {
            Role::Follower { leader } => leader,
            Role::Candidate { .. } => None,
            Role::Leader(_) => Some(self.config.id),
        }
    }

    fn majority(&self) -> usize {
        self.config.nodes / 2 + 1
    }

    fn peers(&self) -> impl Iterator<Item = NodeId> + use<> {
        let Config { id, nodes, .. } = self.config;
        (0..nodes).filter(move |peer| *peer != id)
    }

    fn save(&mut self, record: Record) {
        self.write(record);
        self.output.sync = true;
    }

    fn write(&mut self, record: Record) {
        self.log.apply(record.clone());
        self.output.records.push(record);
    }

    fn send(&mut self, to: NodeId, body: Body) {
        let message = Message { from: self.config.id, to, term: self.term(), body };
        if to == self.config.id {
            self.receive(message);
        } else {
            self.output.messages.push(message);
        }
    }

    fn note(&mut self, text: String) {
        self.output.notes.push(format!("term {}: {text}", self.term()));
    }
}
