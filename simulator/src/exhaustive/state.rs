//! A state of the exhaustive search, and the moves out of it.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use quorate_backends::machine::Part;
use quorate_backends::quorum::{ServerId, ServerSet};
use quorate_history::Operation;

use super::{MAX_ROUNDS, Scope};
use crate::run::Run;
use crate::step::SimStep;
use crate::world::{LogEntry, World, through_disk};

/// The world keeps only the replies that are still on their way to a round that wants them.
#[derive(Clone)]
pub(super) struct SearchState {
    pub(super) world: World,
    client_faults: usize,
    /// The servers that a restart would change.
    unsaved: ServerSet,
    /// How the state was reached. No part of its identity.
    path: Option<Arc<Path>>,
}

struct Path {
    before: Option<Arc<Path>>,
    last: Transition,
    gave_result: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Transition {
    Take(SimStep),
    /// A request arrives, for the first time or again.
    Serve {
        op: usize,
        round: usize,
        server: ServerId,
        reply: ReplyFate,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum ReplyFate {
    Lost,
    Heard,
    /// It waits for a [`SimStep::Reply`].
    Waits,
}

impl SearchState {
    pub(super) fn new(scope: &Scope) -> SearchState {
        let world = World::new(&scope.setup.instance, scope.roles().len());
        SearchState { world, client_faults: 0, unsaved: ServerSet::default(), path: None }
    }

    pub(super) fn has_new_result(&self) -> bool {
        self.path.as_ref().is_some_and(|path| path.gave_result)
    }

    /// Every move that changes something.
    pub(super) fn moves(&self, scope: &Scope, moves: &mut Vec<Transition>) {
        let restart = |server| Transition::Take(SimStep::Restart { server });
        moves.extend(self.unsaved.iter().map(restart));
        (0..self.world.clients.len()).for_each(|client| self.client_moves(scope, client, moves));
        for op in 0..self.world.ops.len() {
            let rounds = self.world.ops[op].rounds.len().min(MAX_ROUNDS);
            (1..=rounds).for_each(|round| self.deliveries(scope, op, round, moves));
        }
    }

    fn client_moves(&self, scope: &Scope, client: usize, moves: &mut Vec<Transition>) {
        let begun = self.world.ops.iter().filter(|op| op.client == client).count();
        // For a client with nothing left to begin, a fault is the same as hearing no more replies.
        if begun == scope.operations {
            return;
        }
        let open = self.world.clients[client].call.as_ref().map(|call| call.0);
        if self.client_faults < scope.client_faults && begun > 0 {
            moves.push(Transition::Take(SimStep::RestartClient { client }));
            moves.extend(open.map(|op| Transition::Take(SimStep::Timeout { op })));
        }
        if open.is_none() {
            let (op, operation) = (self.world.ops.len(), self.next_operation(scope, client));
            moves.push(Transition::Take(SimStep::Invoke { op, client, operation }));
        }
    }

    /// What the workload asks next of a client that has had these results.
    fn next_operation(&self, scope: &Scope, client: usize) -> Operation {
        let plan = scope.setup.plan(scope.seed, scope.roles().len());
        let mut generator = plan.generator(client, scope.roles()[client]);
        for op in self.world.ops.iter().filter(|op| op.client == client) {
            generator.next_operation();
            op.result.iter().for_each(|result| generator.observe(result));
        }
        generator.next_operation().1
    }

    fn deliveries(&self, scope: &Scope, op: usize, round: usize, moves: &mut Vec<Transition>) {
        let sent = &self.world.ops[op].rounds[round - 1];
        let current = self.world.round_of(op) == Some(round);
        let awaited = if current { self.world.awaited(op) } else { Default::default() };
        for server in sent.round.to.iter() {
            let serve = |reply| Transition::Serve { op, round, server, reply };
            let mut state = self.world.servers[server.0].clone();
            scope.setup.instance.machine.serve(server, &mut state, &sent.round.request);
            if !state.is(&self.world.servers[server.0]) {
                moves.push(serve(ReplyFate::Lost));
            }
            if sent.replies_of(server).next().is_some() {
                moves.push(Transition::Take(SimStep::Reply { op, round, server, copy: 0 }));
            } else if awaited.contains(server) {
                let fate = if scope.late_replies { ReplyFate::Waits } else { ReplyFate::Heard };
                moves.push(serve(fate));
            }
        }
    }

    pub(super) fn after(&self, next: Transition) -> SearchState {
        let mut state = self.clone();
        let world = &mut state.world;
        let take = |world: &mut World, step: &SimStep| {
            world.take(step).expect("only possible moves are offered");
        };
        match next {
            Transition::Take(ref step) => take(world, step),
            Transition::Serve { op, round, server, reply } => {
                take(world, &SimStep::Request { op, round, server });
                match reply {
                    ReplyFate::Lost => drop(world.ops[op].rounds[round - 1].replies.pop()),
                    ReplyFate::Heard => take(world, &SimStep::Reply { op, round, server, copy: 0 }),
                    ReplyFate::Waits => {}
                }
            }
        }
        state.forget_spent_replies();
        let is_unsaved = |&ServerId(server): &ServerId| match &state.world.servers[server] {
            now if now.is(&self.world.servers[server]) => self.unsaved.contains(ServerId(server)),
            now => through_disk(&self.world.instance.machine, Part::Server, now) != *now,
        };
        state.unsaved = (0..state.world.servers.len()).map(ServerId).filter(is_unsaved).collect();
        if matches!(next, Transition::Take(SimStep::Timeout { .. } | SimStep::RestartClient { .. }))
        {
            state.client_faults += 1;
        }
        let news = &state.world.log[self.world.log.len()..];
        let gave_result = news.iter().any(|entry| matches!(entry, LogEntry::Ended(_)));
        state.path = Some(Arc::new(Path { before: self.path.clone(), last: next, gave_result }));
        state
    }

    fn forget_spent_replies(&mut self) {
        for op in 0..self.world.ops.len() {
            if self.world.ops[op].rounds.iter().all(|sent| sent.replies.is_empty()) {
                continue;
            }
            let (current, awaited) = (self.world.round_of(op), self.world.awaited(op));
            for (round, sent) in (1..).zip(&mut self.world.ops[op].rounds) {
                sent.replies.retain(|&(from, _)| current == Some(round) && awaited.contains(from));
                sent.replies.sort_by_key(|&(from, _)| from);
            }
        }
    }

    /// The schedule that leads here, played in a world that forgets nothing.
    pub(super) fn run<'a>(&self, scope: &'a Scope) -> Run<'a> {
        let path = std::iter::successors(self.path.as_deref(), |path| path.before.as_deref());
        let moves: Vec<_> = path.map(|path| &path.last).collect();
        let mut run = Run::new(&scope.setup, scope.roles().len());
        let mut waiting = Vec::new();
        for next in moves.into_iter().rev() {
            let step = match *next {
                Transition::Take(SimStep::Reply { op, round, server, .. }) => {
                    let found = waiting.iter().find(|(whose, _)| *whose == (op, round, server));
                    found.and_then(|(_, reply): &(_, Option<SimStep>)| reply.clone())
                }
                Transition::Take(ref step) => Some(step.clone()),
                Transition::Serve { op, round, server, reply: fate } => {
                    run.take(SimStep::Request { op, round, server }).expect("it was taken before");
                    let reply = run.world.newest_reply(op, round, server);
                    if fate == ReplyFate::Waits {
                        waiting.push(((op, round, server), reply.clone()));
                    }
                    reply.filter(|_| fate == ReplyFate::Heard)
                }
            };
            step.into_iter().for_each(|step| run.take(step).expect("it was taken before"));
        }
        run
    }
}

/// Operations are told apart by their clients, not by the order in which they happened to begin.
impl Hash for SearchState {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let World { servers, clients, ops, log, .. } = &self.world;
        (servers, self.client_faults).hash(hasher);
        for (number, client) in clients.iter().enumerate() {
            (client.next, &client.memory, client.call.as_ref().map(|call| &call.1)).hash(hasher);
            let mut ended = vec![0_usize; clients.len()];
            for entry in log {
                match *entry {
                    LogEntry::Ended(op) => ended[ops[op].client] += 1,
                    LogEntry::Invoked(op) if ops[op].client == number => {
                        let op = &ops[op];
                        (true, &ended, &op.operation, &op.result, op.rounds.len()).hash(hasher);
                        op.rounds.iter().for_each(|sent| (&sent.round, &sent.replies).hash(hasher));
                    }
                    _ => {}
                }
            }
            false.hash(hasher);
        }
    }
}

/// `stateright` itself goes by a 64-bit fingerprint.
impl PartialEq for SearchState {
    fn eq(&self, other: &SearchState) -> bool {
        use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
        let hasher = BuildHasherDefault::<DefaultHasher>::default();
        hasher.hash_one(self) == hasher.hash_one(other)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::adversary::play;
    use crate::setup::{Setup, cluster};

    impl Eq for SearchState {}

    fn scope(backend: &str, writers: usize, readers: usize, late_replies: bool) -> Scope {
        let config = cluster(3, None, Some(writers), readers);
        let setup = Setup::new(backend, &config, None, None).unwrap();
        Scope { setup, operations: 1, client_faults: 0, late_replies, seed: 0 }
    }

    /// Each client's first result, and which of those ended before which began.
    fn outcome(world: &World) -> String {
        let first = |client| world.ops.iter().position(|op| op.client == client);
        let ops: Vec<_> = (0..world.clients.len()).map(first).collect();
        let place = |wanted: LogEntry| world.log.iter().position(|entry| *entry == wanted);
        let precedes = |a: Option<usize>, b: Option<usize>| {
            Some(place(LogEntry::Ended(a?))? < place(LogEntry::Invoked(b?))?)
        };
        let described = ops.iter().map(|&op| {
            let before: Vec<_> = ops.iter().map(|&it| precedes(it, op) == Some(true)).collect();
            (op.map(|op| &world.ops[op].result), before)
        });
        format!("{:?}", described.collect::<Vec<_>>())
    }

    fn outcomes(scope: &Scope) -> HashSet<String> {
        let mut seen = HashSet::new();
        let mut pending = vec![SearchState::new(scope)];
        while let Some(state) = pending.pop() {
            if seen.insert(state.clone()) {
                let mut moves = Vec::new();
                state.moves(scope, &mut moves);
                pending.extend(moves.into_iter().map(|next| state.after(next)));
            }
        }
        seen.iter().map(|state| outcome(&state.world)).collect()
    }

    #[test]
    fn replies_that_wait_add_no_outcome() {
        for (backend, writers, readers) in [("abd-regular", 1, 1), ("cwfr", 1, 1), ("vmwabd", 2, 0)]
        {
            let [prompt, late] = [false, true].map(|late| scope(backend, writers, readers, late));
            assert_eq!(outcomes(&prompt), outcomes(&late), "{backend}");
        }
    }

    #[test]
    fn the_random_adversary_reaches_no_outcome_that_is_not_explored() {
        let scope = scope("abd-regular", 1, 2, false);
        let (explored, mut reached) = (outcomes(&scope), HashSet::new());
        for index in 0..2000 {
            let mut world = World::new(&scope.setup.instance, 3);
            for step in play(&scope.setup, 1, index).steps {
                match step {
                    SimStep::Invoke { client, .. } if world.clients[client].next.counter > 0 => {
                        break;
                    }
                    SimStep::Timeout { .. } | SimStep::RestartClient { .. } => break,
                    _ => world.take(&step).unwrap(),
                }
            }
            reached.insert(outcome(&world));
        }
        assert!(reached.is_subset(&explored));
        assert!(reached.len() > 30, "{} of {}", reached.len(), explored.len());
    }
}
