//! One register's servers, clients and messages, and what each [`SimStep`] does to them.
//!
//! The network never forgets: whatever was sent may be delivered at any later step, any number of
//! times, or never.

use std::sync::Arc;

use quorate_backends::machine::{Action, Call, Caller, ClientId, Machine, Opaque, Part, Round};
use quorate_backends::quorum::{ServerId, ServerSet};
use quorate_backends::registry::Instance;
use quorate_history::{Failure, Operation, Response};

use crate::step::SimStep;

#[derive(Clone)]
pub(crate) struct World {
    pub(crate) instance: Arc<Instance>,
    pub(crate) servers: Vec<Opaque>,
    pub(crate) down: ServerSet,
    pub(crate) clients: Vec<ClientState>,
    pub(crate) ops: Vec<OpState>,
    /// What the history will hold, in order.
    pub(crate) log: Vec<LogEntry>,
}

#[derive(Clone)]
pub(crate) struct ClientState {
    /// Names the client's next operation.
    pub(crate) next: Caller,
    pub(crate) memory: Opaque,
    /// The open operation and its number.
    pub(crate) call: Option<(usize, Call)>,
}

#[derive(Clone)]
pub(crate) struct OpState {
    pub(crate) client: usize,
    pub(crate) operation: Operation,
    /// The last may be one that nobody waits for, sent as the operation ended.
    pub(crate) rounds: Vec<SentRound>,
    has_last_request: bool,
    /// The branch of its algorithm that it took, where the protocol names them.
    pub(crate) branch: Option<&'static str>,
    pub(crate) result: Option<Result<Response, Failure>>,
}

/// A request, and every reply that it has drawn.
#[derive(Clone)]
pub(crate) struct SentRound {
    pub(crate) round: Round,
    pub(crate) replies: Vec<(ServerId, Opaque)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LogEntry {
    Invoked(usize),
    Ended(usize),
    Crashed(ServerId),
    Restarted(ServerId),
    ClientRestarted(usize),
}

/// The error says why a step cannot be taken. The world is then as it was.
pub(crate) type StepResult<T = ()> = Result<T, &'static str>;

impl SentRound {
    pub(crate) fn replies_of(&self, server: ServerId) -> impl Iterator<Item = &Opaque> {
        self.replies.iter().filter(move |(from, _)| *from == server).map(|(_, reply)| reply)
    }
}

impl OpState {
    pub(crate) fn response(&self) -> Option<&Response> {
        self.result.as_ref()?.as_ref().ok()
    }

    /// The number and the addressees of the round that nobody waits for, if there is one.
    pub(crate) fn last_request(&self) -> Option<(usize, ServerSet)> {
        let last = self.rounds.last().filter(|_| self.has_last_request)?;
        Some((self.rounds.len(), last.round.to))
    }
}

impl World {
    pub(crate) fn new(instance: &Arc<Instance>, clients: usize) -> World {
        let memory = instance.machine.new_memory();
        let client = |client| ClientState {
            next: Caller { client: ClientId(client), incarnation: 1, counter: 0 },
            memory: memory.clone(),
            call: None,
        };
        World {
            instance: instance.clone(),
            servers: vec![instance.machine.new_server(); instance.nodes],
            down: ServerSet::default(),
            clients: (0..clients).map(client).collect(),
            ops: Vec::with_capacity(16),
            log: Vec::with_capacity(32),
        }
    }

    /// Takes any step but [`SimStep::Settle`], which is many.
    pub(crate) fn take(&mut self, step: &SimStep) -> StepResult {
        match *step {
            SimStep::Invoke { op, client, ref operation } => self.invoke(op, client, operation),
            SimStep::Request { op, round, server } => self.request(op, round, server),
            SimStep::Reply { op, round, server, copy } => self.reply(op, round, server, copy),
            SimStep::Timeout { op } => self.abandon(op, "timeout"),
            SimStep::RestartClient { client } => self.restart_client(client),
            SimStep::Crash { server } => self.crash(server),
            SimStep::Restart { server } => self.restart(server),
            SimStep::Settle { .. } => Ok(()),
        }
    }

    /// The operations that have begun and not ended.
    pub(crate) fn open(&self) -> impl Iterator<Item = usize> {
        self.clients.iter().filter_map(|client| Some(client.call.as_ref()?.0))
    }

    /// The round that `op` is in, or `None` once it has ended.
    pub(crate) fn round_of(&self, op: usize) -> Option<usize> {
        let op = &self.ops[op];
        op.result.is_none().then_some(op.rounds.len())
    }

    /// The servers that `op` has not heard from in its current round.
    pub(crate) fn awaited(&self, op: usize) -> ServerSet {
        let call = self.clients[self.ops[op].client].call.as_ref().filter(|call| call.0 == op);
        call.and_then(|(_, call)| call.unanswered()).map(|round| round.to).unwrap_or_default()
    }

    /// Whether `op` is giving way to a rival before it sends its current round.
    pub(crate) fn backs_off(&self, op: usize) -> bool {
        self.ops[op].rounds.last().is_some_and(|sent| sent.round.backoff > 0)
    }

    pub(crate) fn sent(&self, op: usize, round: usize) -> StepResult<&SentRound> {
        let op = self.ops.get(op).ok_or("that operation has not been invoked")?;
        op.rounds.get(round.wrapping_sub(1)).ok_or("that round has not begun")
    }

    /// The step that delivers the newest reply of `server` to a round, if it has sent one.
    pub(crate) fn newest_reply(
        &self,
        op: usize,
        round: usize,
        server: ServerId,
    ) -> Option<SimStep> {
        let copy = self.sent(op, round).ok()?.replies_of(server).count().checked_sub(1)?;
        Some(SimStep::Reply { op, round, server, copy })
    }

    fn invoke(&mut self, op: usize, number: usize, operation: &Operation) -> StepResult {
        let Instance { machine, roles, .. } = &*self.instance;
        let client = self.clients.get_mut(number).ok_or("there is no such client")?;
        if op != self.ops.len() {
            return Err("operations are numbered from 0 in order of invocation");
        } else if client.call.is_some() {
            return Err("that client has an operation open");
        } else if roles.is_some_and(|r| operation.is_update() != (number < r.writers)) {
            return Err("in this backend writers only write and readers only read");
        }
        let (call, action) = Call::begin(machine, client.next, &mut client.memory, operation);
        client.next.counter += 1;
        client.call = Some((op, call));
        self.ops.push(OpState {
            client: number,
            operation: operation.clone(),
            rounds: Vec::new(),
            has_last_request: false,
            branch: None,
            result: None,
        });
        self.log.push(LogEntry::Invoked(op));
        self.act(op, action);
        Ok(())
    }

    fn request(&mut self, op: usize, round: usize, server: ServerId) -> StepResult {
        self.check_server(server)?;
        if !self.sent(op, round)?.round.to.contains(server) {
            return Err("that round is not addressed to that server");
        } else if self.down.contains(server) {
            return Err("that server is down");
        }
        let sent = &mut self.ops[op].rounds[round - 1];
        let state = &mut self.servers[server.0];
        let reply = self.instance.machine.serve(server, state, &sent.round.request);
        sent.replies.push((server, reply));
        Ok(())
    }

    /// A late reply goes to whatever its client is doing now, which must ignore it.
    fn reply(&mut self, op: usize, round: usize, server: ServerId, copy: usize) -> StepResult {
        let sent = self.sent(op, round)?;
        let reply = sent.replies_of(server).nth(copy).ok_or("that reply has not been sent")?;
        let (id, reply) = (sent.round.id, reply.clone());
        let client = &mut self.clients[self.ops[op].client];
        if let Some((open, ref mut call)) = client.call {
            let action =
                call.receive(&self.instance.machine, &mut client.memory, id, server, reply);
            self.act(open, action);
        }
        Ok(())
    }

    fn act(&mut self, op: usize, action: Action) {
        match action {
            Action::Wait => {}
            Action::Ask(round) => {
                let replies = Vec::with_capacity(round.to.len());
                self.ops[op].rounds.push(SentRound { round, replies });
            }
            Action::Finish(result) => self.end(op, result),
        }
    }

    fn end(&mut self, op: usize, result: Result<Response, Failure>) {
        let call = self.clients[self.ops[op].client].call.take();
        self.ops[op].branch = call.as_ref().and_then(|(_, call)| call.branch());
        if let Some(round) = call.and_then(|(_, call)| call.parting()) {
            self.ops[op].rounds.push(SentRound { round, replies: Vec::new() });
            self.ops[op].has_last_request = true;
        }
        self.ops[op].result = Some(result);
        self.log.push(LogEntry::Ended(op));
    }

    fn abandon(&mut self, op: usize, cause: &str) -> StepResult {
        if self.ops.get(op).is_none_or(|op| op.result.is_some()) {
            return Err("that operation is not open");
        }
        self.end(op, Err(Failure::Unknown(cause.to_owned())));
        Ok(())
    }

    fn restart_client(&mut self, number: usize) -> StepResult {
        let client = self.clients.get_mut(number).ok_or("there is no such client")?;
        client.memory = through_disk(&self.instance.machine, Part::Memory, &client.memory);
        client.next.incarnation += 1;
        client.next.counter = 0;
        let open = client.call.as_ref().map(|call| call.0);
        self.log.push(LogEntry::ClientRestarted(number));
        open.map_or(Ok(()), |op| self.abandon(op, "the client crashed"))
    }

    fn crash(&mut self, server: ServerId) -> StepResult {
        self.check_server(server)?;
        if self.down.contains(server) {
            return Err("that server is down");
        } else if self.down.len() >= self.instance.faults {
            return Err("as many servers are down as `faults` allows");
        }
        self.down = self.down.iter().chain([server]).collect();
        self.log.push(LogEntry::Crashed(server));
        Ok(())
    }

    fn restart(&mut self, server: ServerId) -> StepResult {
        self.check_server(server)?;
        if !self.down.contains(server) {
            self.log.push(LogEntry::Crashed(server));
        }
        let state = &mut self.servers[server.0];
        *state = through_disk(&self.instance.machine, Part::Server, state);
        self.down = self.down.iter().filter(|&other| other != server).collect();
        self.log.push(LogEntry::Restarted(server));
        Ok(())
    }

    fn check_server(&self, server: ServerId) -> StepResult {
        if server.0 < self.servers.len() { Ok(()) } else { Err("there is no such server") }
    }
}

/// What is left of `state` after a restart, which for a server is a power loss.
pub(crate) fn through_disk(machine: &Machine, part: Part, state: &Opaque) -> Opaque {
    if matches!(part, Part::Server) && !machine.syncs() {
        return machine.new_server();
    }
    machine.decode(part, state.encode().get()).expect("a protocol reads back what it saved")
}
