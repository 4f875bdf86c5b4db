//! Drives the protocol's state machines: as a server for its peers, as a client for its users.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use quorate_history::{Failure, Operation, Response};
use serde_json::value::{RawValue, to_raw_value};
use tokio::sync::mpsc;
use tokio::time::{Instant, interval_at, sleep};

use super::Config;
use super::client_pool::ClientPool;
use super::disk::Slot;
use super::peers::{Payload, PeerReply, Peers, ReplySender};
use super::storage::{Storage, Ticket};
use crate::machine::{Action, Call, Caller, ClientId, Machine, Opaque, Part, Round};
use crate::quorum::ServerSet;

/// How often a round asks again the servers whose request was lost.
const RESEND: Duration = Duration::from_millis(100);

pub(super) struct Coordinator {
    pub(super) config: Config,
    pub(super) addressee: String,
    pub(super) incarnation: u64,
    counter: AtomicU64,
    client_pool: Option<ClientPool>,
    blank_server: Opaque,
    storage: Storage,
    peers: Peers,
}

impl Coordinator {
    pub(super) fn new(config: Config, incarnation: u64, storage: Storage, peers: Peers) -> Self {
        let instance = &config.instance;
        let pool = |roles| ClientPool::new(roles, config.id, instance.nodes);
        Coordinator {
            addressee: config.addressee(config.id),
            incarnation,
            counter: AtomicU64::new(1),
            client_pool: instance.roles.map(pool),
            blank_server: instance.machine.new_server(),
            storage,
            peers,
            config,
        }
    }

    /// Serves a peer's requests, and gives the replies once what they depend on is on disk.
    pub(super) async fn serve(&self, requests: Vec<(String, Opaque)>) -> Vec<Box<RawValue>> {
        let mut last = Ticket::default();
        let mut replies = Vec::with_capacity(requests.len());
        for (key, request) in requests {
            let (reply, ticket) = self.serve_unsaved(key, &request);
            last = last.max(ticket);
            replies.push(reply.encode());
        }
        self.storage.saved(last).await;
        replies
    }

    /// Carries out a user's operation. Dropping the future abandons it, as a crash would.
    pub(super) async fn run(&self, key: &str, operation: &Operation) -> Result<Response, Failure> {
        let lease = match &self.client_pool {
            Some(client_pool) => Some(client_pool.take(operation).await?),
            None => None,
        };
        let memory_slot =
            lease.as_ref().map(|lease| Slot { key: key.to_owned(), client: Some(lease.client) });
        let caller = Caller {
            client: lease.as_ref().map_or(ClientId(self.config.id.0), |lease| lease.client),
            incarnation: self.incarnation,
            counter: self.counter.fetch_add(1, Ordering::Relaxed),
        };
        let blank = self.machine().new_memory();
        let mut memory = match &memory_slot {
            Some(slot) => self.storage.update(slot.clone(), &blank, |memory| memory.clone()).0,
            None => blank.clone(),
        };
        let (mut call, mut action) = Call::begin(self.machine(), caller, &mut memory, operation);
        loop {
            if let Some(slot) = &memory_slot {
                let remember = |stored: &mut Opaque| *stored = memory.clone();
                self.storage.saved(self.storage.update(slot.clone(), &blank, remember).1).await;
            }
            action = match action {
                Action::Wait => std::future::pending().await,
                Action::Ask(round) => self.run_round(key, &mut call, &mut memory, round).await,
                Action::Finish(result) => {
                    if let Some(round) = call.parting() {
                        let (ignored, _) = mpsc::unbounded_channel();
                        self.send(key, &round, &payload(key, &round), round.to, &ignored);
                    }
                    return result;
                }
            };
        }
    }

    /// Runs one round until the protocol has seen enough.
    async fn run_round(
        &self,
        key: &str,
        call: &mut Call,
        memory: &mut Opaque,
        round: Round,
    ) -> Action {
        if round.backoff > 0 {
            let longest = 2000 << round.backoff.min(7);
            sleep(Duration::from_micros(RandomState::new().hash_one(round.id) % longest)).await;
        }
        let payload = payload(key, &round);
        let (replies_to, mut inbox) = mpsc::unbounded_channel();
        let mut awaited = round.first;
        let mut own = self.send(key, &round, &payload, awaited, &replies_to);
        let mut resend = interval_at(Instant::now() + RESEND, RESEND);
        loop {
            let own_ticket = own.as_ref().map(|&(_, ticket)| ticket);
            let (from, reply) = tokio::select! {
                Some(PeerReply { from, reply }) = inbox.recv() => {
                    (from, reply.and_then(|json| self.machine().decode(Part::Reply, json.get()).ok()))
                }
                () = self.storage.saved(own_ticket.unwrap_or_default()), if own.is_some() => {
                    (self.config.id, own.take().map(|(reply, _)| reply))
                }
                _ = resend.tick() => {
                    let silent = call.unanswered().map(|round| round.to).unwrap_or_default();
                    own = self.send(key, &round, &payload, silent.without(awaited), &replies_to).or(own);
                    awaited = silent;
                    continue;
                }
            };
            awaited = awaited.without(ServerSet::only(from));
            let Some(reply) = reply else { continue };
            match call.receive(self.machine(), memory, round.id, from, reply) {
                Action::Wait => {}
                action => return action,
            }
        }
    }

    /// Sends a round's request. If this node is among `to`, gives its own reply, not yet saved.
    fn send(
        &self,
        key: &str,
        round: &Round,
        payload: &Payload,
        to: ServerSet,
        replies_to: &ReplySender,
    ) -> Option<(Opaque, Ticket)> {
        let me = self.config.id;
        // Whoever is asked first tends to answer first, so a fixed order would test one quorum.
        let first = round.id.caller.counter as usize % self.config.instance.nodes;
        let later = to.without(ServerSet::first(first));
        for server in later.iter().chain(to.without(later).iter()).filter(|&server| server != me) {
            self.peers.send(server, payload, replies_to);
        }
        to.contains(me).then(|| self.serve_unsaved(key.to_owned(), &round.request))
    }

    fn serve_unsaved(&self, key: String, request: &Opaque) -> (Opaque, Ticket) {
        let serve = |state: &mut Opaque| self.machine().serve(self.config.id, state, request);
        self.storage.update(Slot { key, client: None }, &self.blank_server, serve)
    }

    fn machine(&self) -> &Machine {
        &self.config.instance.machine
    }
}

fn payload(key: &str, round: &Round) -> Payload {
    to_raw_value(&(key, round.request.encode())).expect("a string and JSON serialize").into()
}
