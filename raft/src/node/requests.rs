//! Clients' requests. Any node takes one, and sends it to the leader until it is answered.

use serde_json::Value;

use super::{ELECTION_TIMEOUT, Node};
use crate::machine::{Command, NodeId, RequestId, Update};
use crate::message::Body;
use crate::mutants::Mutant;

/// The ticks after which a request is sent again to the same leader.
const RETRY: u64 = 20;
/// The ticks after which a request that was sent is given up.
const PATIENCE: u64 = 500;

/// What a client asks for.
#[derive(Clone, Debug)]
pub enum Request {
    /// The value of a key.
    Read(String),
    /// A change.
    Update(Update),
}

/// What a client is told.
#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    /// What was read.
    Value(Value),
    /// The update happened.
    Changed,
    /// The key did not hold the expected value.
    Refused,
    /// There was no leader to send the request to, so it had no effect.
    NoLeader,
    /// It was sent and not answered. It may yet take effect.
    TimedOut,
}

pub(super) struct Pending {
    request: Request,
    since: u64,
    /// The leader that it was last sent to, and when.
    sent: Option<(NodeId, u64)>,
    read_at: Option<u64>,
}

impl Node {
    /// Takes a client's request, and gives the number that its reply will have.
    pub fn submit(&mut self, request: Request) -> u64 {
        self.next_request += 1;
        let pending = Pending { request, since: self.now, sent: None, read_at: None };
        self.pending.insert(self.next_request, pending);
        self.next_request
    }

    pub(super) fn forward_requests(&mut self) {
        let Some(leader) = self.leader() else { return };
        let Some(&oldest_pending) = self.pending.keys().next() else { return };
        let mut bodies = Vec::new();
        for (&number, pending) in &mut self.pending {
            if pending.sent.is_some_and(|(to, at)| to == leader && self.now < at + RETRY) {
                continue;
            }
            pending.sent = Some((leader, self.now));
            let id = RequestId { origin: self.config.id, session: self.session, number };
            bodies.push(match pending.request.clone() {
                Request::Read(_) => Body::RequestRead(id),
                Request::Update(update) => Body::Propose(Command { id, oldest_pending, update }),
            });
        }
        bodies.into_iter().for_each(|body| self.send(leader, body));
    }

    pub(super) fn on_applied(&mut self, id: RequestId, changed: bool) {
        if id.session == self.session && self.pending.remove(&id.number).is_some() {
            let outcome = if changed { Outcome::Changed } else { Outcome::Refused };
            self.output.replies.push((id.number, outcome));
        }
    }

    pub(super) fn on_read_at(&mut self, id: RequestId, index: u64) {
        if id.session == self.session
            && let Some(pending) = self.pending.get_mut(&id.number)
        {
            pending.read_at = Some(index);
        }
    }

    /// Serves the reads whose time has come, and gives up on requests that have waited too long.
    pub(super) fn finish_requests(&mut self) {
        let forgets_sending = self.has(Mutant::NoLeaderAfterSend) && self.leader().is_none();
        self.pending.retain(|&number, pending| {
            let unsent = pending.sent.is_none() || forgets_sending;
            let waited = self.now - pending.since;
            let outcome = match (&pending.request, pending.read_at) {
                (Request::Read(key), Some(index)) if index <= self.applied.index => {
                    Outcome::Value(self.machine.read(key).clone())
                }
                _ if unsent && waited >= ELECTION_TIMEOUT.end => Outcome::NoLeader,
                _ if waited >= PATIENCE => Outcome::TimedOut,
                _ => return true,
            };
            self.output.replies.push((number, outcome));
            false
        });
    }
}
