//! A cluster in memory, in which a test says which servers each round reaches.

use quorate_backends::machine::{Action, Call, Caller, ClientId, Opaque, Round};
use quorate_backends::quorum::ServerId;
use quorate_backends::registry::{Backend, Instance, Refusal};
use quorate_history::{Failure, Operation, Response, Value, Version};
use serde_json::Value as Json;

pub(crate) const READ: Operation = Operation::Read;

pub(crate) fn write(value: u64) -> Operation {
    Operation::Write { value: value.into() }
}

pub(crate) fn revise(revises: &Version, value: impl Into<Value>) -> Operation {
    Operation::CvrWrite { value: value.into(), revises: revises.clone() }
}

pub(crate) fn instantiate(backend: &str, config: Json) -> Result<Instance, Refusal> {
    Backend::named(backend)?.instantiate(&serde_json::from_value(config).unwrap())
}

/// Servers are counted from 1 here, as people see them.
pub(crate) struct Scripted {
    pub(crate) instance: Instance,
    servers: Vec<Opaque>,
    memories: Vec<Opaque>,
    operations: u64,
    /// The size of every request and reply so far.
    pub(crate) bytes_sent: usize,
}

/// An operation under way. Dropping it abandons it.
pub(crate) struct Open {
    client: usize,
    call: Call,
    action: Action,
}

impl Open {
    pub(crate) fn round(&self) -> Round {
        let Action::Ask(round) = &self.action else { panic!("no round: {:?}", self.action) };
        round.clone()
    }
}

impl Scripted {
    pub(crate) fn new(backend: &str, config: Json) -> Scripted {
        let instance = instantiate(backend, config).unwrap();
        let servers = vec![instance.machine.new_server(); instance.nodes];
        let memories = vec![instance.machine.new_memory(); 100];
        Scripted { instance, servers, memories, operations: 0, bytes_sent: 0 }
    }

    pub(crate) fn everyone(&self) -> Vec<usize> {
        (1..=self.instance.nodes).collect()
    }

    pub(crate) fn bytes_stored(&self) -> usize {
        self.servers.iter().chain(&self.memories).map(|state| state.encode().get().len()).sum()
    }

    pub(crate) fn begin(&mut self, client: usize, operation: Operation) -> Open {
        self.operations += 1;
        let caller = Caller { client: ClientId(client), incarnation: 1, counter: self.operations };
        let memory = &mut self.memories[client];
        let (call, action) = Call::begin(&self.instance.machine, caller, memory, &operation);
        Open { client, call, action }
    }

    /// Delivers `round` to those of `servers` that it is meant for, and gives their replies.
    pub(crate) fn deliver(&mut self, round: &Round, servers: &[usize]) -> Vec<(ServerId, Opaque)> {
        let servers = servers.iter().map(|number| ServerId(number - 1));
        let serve = |server: ServerId| {
            let state = &mut self.servers[server.0];
            let reply = self.instance.machine.serve(server, state, &round.request);
            self.bytes_sent += round.request.encode().get().len() + reply.encode().get().len();
            (server, reply)
        };
        servers.filter(|&server| round.to.contains(server)).map(serve).collect()
    }

    /// One round with `servers`, whose replies come in that order. It must be enough to go on.
    #[track_caller]
    pub(crate) fn exchange(&mut self, open: &mut Open, servers: &[usize]) {
        let round = open.round();
        let tried_first = |number: &usize| round.first.contains(ServerId(number - 1));
        let (first, rest): (Vec<_>, Vec<_>) = servers.iter().copied().partition(tried_first);
        for servers in [first, rest] {
            for (from, reply) in self.deliver(&round, &servers) {
                let (machine, memory) = (&self.instance.machine, &mut self.memories[open.client]);
                open.action = open.call.receive(machine, memory, round.id, from, reply);
                if open.action != Action::Wait {
                    return;
                }
            }
        }
        panic!("{servers:?} are not enough for {round:?}");
    }

    #[track_caller]
    pub(crate) fn finish(
        &mut self,
        mut open: Open,
        servers: &[usize],
    ) -> Result<Response, Failure> {
        for _ in 0..20 {
            if let Action::Finish(result) = open.action {
                open.call.parting().map(|round| self.deliver(&round, servers));
                return result;
            }
            self.exchange(&mut open, servers);
        }
        panic!("the operation does not finish");
    }

    /// A whole operation, in which only `servers` take part.
    #[track_caller]
    pub(crate) fn run(
        &mut self,
        client: usize,
        operation: Operation,
        servers: &[usize],
    ) -> Response {
        let open = self.begin(client, operation);
        self.finish(open, servers).unwrap()
    }

    /// Finishes `rounds` rounds of an operation, and lets the next reach only `servers`.
    pub(crate) fn stall(
        &mut self,
        client: usize,
        operation: Operation,
        rounds: usize,
        servers: &[usize],
    ) -> Open {
        let mut open = self.begin(client, operation);
        (0..rounds).for_each(|_| self.exchange(&mut open, &self.everyone()));
        self.deliver(&open.round(), servers);
        open
    }

    /// What a read returns, and in how many rounds.
    #[track_caller]
    pub(crate) fn read(&mut self, client: usize, servers: &[usize]) -> (Option<u64>, u32) {
        let response = self.run(client, READ, servers);
        (response.value.to_json().as_u64(), response.rounds.unwrap())
    }
}
