//! A state of the exhaustive search, and the moves out of it.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use quorate_backends::machine::Part;
use quorate_backends::quorum::{ServerId, ServerSet};
use quorate_history::Operation;

use super::{MAX_ROUNDS, Scope};
use crate::sim::run::Run;
use crate::sim::step::Step;
use crate::sim::world::{Entry, World, through_disk};

/// The world keeps only the replies that are still on their way to a round that wants them.
#[derive(Clone)]
pub(super) struct State {
    pub(super) world: World,
    client_faults: usize,
    /// The servers that a restart would change.
    unsaved: ServerSet,
    /// How the state was reached. No part of its identity.
    trail: Option<Arc<Trail>>,
}

struct Trail {
    before: Option<Arc<Trail>>,
    last: Move,
    gave_result: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Move {
    Take(Step),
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
    /// It waits for a [`Step::Reply`].
    Waits,
}

impl State {
    pub(super) fn new(scope: &Scope) -> State {
        let world = World::new(&scope.setup.instance, scope.roles.len());
        State { world, client_faults: 0, unsaved: ServerSet::default(), trail: None }
    }

    pub(super) fn has_new_result(&self) -> bool {
        self.trail.as_ref().is_some_and(|trail| trail.gave_result)
    }

    /// Every move that changes something.
    pub(super) fn moves(&self, scope: &Scope, moves: &mut Vec<Move>) {
        moves.extend(self.unsaved.iter().map(|server| Move::Take(Step::Restart { server })));
        (0..self.world.clients.len()).for_each(|client| self.client_moves(scope, client, moves));
        for op in 0..self.world.ops.len() {
            let rounds = self.world.ops[op].rounds.len().min(MAX_ROUNDS);
            (1..=rounds).for_each(|round| self.deliveries(scope, op, round, moves));
        }
    }

    fn client_moves(&self, scope: &Scope, client: usize, moves: &mut Vec<Move>) {
        let begun = self.world.ops.iter().filter(|op| op.client == client).count();
        // A client with nothing left to do gains nothing by a fault: it can as well hear no more.
        if begun == scope.operations {
            return;
        }
        let open = self.world.clients[client].call.as_ref().map(|call| call.0);
        if self.client_faults < scope.client_faults && begun > 0 {
            moves.push(Move::Take(Step::RestartClient { client }));
            moves.extend(open.map(|op| Move::Take(Step::Timeout { op })));
        }
        if open.is_none() {
            let (op, operation) = (self.world.ops.len(), self.next_operation(scope, client));
            moves.push(Move::Take(Step::Invoke { op, client, operation }));
        }
    }

    /// What the workload asks next of a client that has had these results.
    fn next_operation(&self, scope: &Scope, client: usize) -> Operation {
        let plan = scope.setup.plan(scope.seed, scope.roles.len());
        let mut generator = plan.generator(client, scope.roles[client]);
        for op in self.world.ops.iter().filter(|op| op.client == client) {
            generator.next_operation();
            op.result.iter().for_each(|result| generator.observe(result));
        }
        generator.next_operation().1
    }

    fn deliveries(&self, scope: &Scope, op: usize, round: usize, moves: &mut Vec<Move>) {
        let sent = &self.world.ops[op].rounds[round - 1];
        let current = self.world.round_of(op) == Some(round);
        let awaited = if current { self.world.awaited(op) } else { Default::default() };
        for server in sent.round.to.iter() {
            let serve = |reply| Move::Serve { op, round, server, reply };
            let mut state = self.world.servers[server.0].clone();
            scope.setup.instance.machine.serve(server, &mut state, &sent.round.request);
            if !state.is(&self.world.servers[server.0]) {
                moves.push(serve(ReplyFate::Lost));
            }
            if sent.replies_of(server).next().is_some() {
                moves.push(Move::Take(Step::Reply { op, round, server, copy: 0 }));
            } else if awaited.contains(server) {
                moves.push(serve(if scope.late_replies {
                    ReplyFate::Waits
                } else {
                    ReplyFate::Heard
                }));
            }
        }
    }

    pub(super) fn after(&self, scope: &Scope, next: Move) -> State {
        let mut state = self.clone();
        let world = &mut state.world;
        let take = |world: &mut World, step: &Step| {
            world.take(&scope.setup.instance, step).expect("only possible moves are offered");
        };
        match next {
            Move::Take(ref step) => take(world, step),
            Move::Serve { op, round, server, reply } => {
                take(world, &Step::Request { op, round, server });
                match reply {
                    ReplyFate::Lost => drop(world.ops[op].rounds[round - 1].replies.pop()),
                    ReplyFate::Heard => take(world, &Step::Reply { op, round, server, copy: 0 }),
                    ReplyFate::Waits => {}
                }
            }
        }
        state.forget_spent_replies();
        let is_unsaved = |&ServerId(server): &ServerId| match &state.world.servers[server] {
            now if now.is(&self.world.servers[server]) => self.unsaved.contains(ServerId(server)),
            now => through_disk(&scope.setup.instance.machine, Part::Server, now) != *now,
        };
        state.unsaved = (0..state.world.servers.len()).map(ServerId).filter(is_unsaved).collect();
        if matches!(next, Move::Take(Step::Timeout { .. } | Step::RestartClient { .. })) {
            state.client_faults += 1;
        }
        let news = &state.world.log[self.world.log.len()..];
        let gave_result = news.iter().any(|entry| matches!(entry, Entry::Ended(_)));
        state.trail = Some(Arc::new(Trail { before: self.trail.clone(), last: next, gave_result }));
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
        let trail = std::iter::successors(self.trail.as_deref(), |trail| trail.before.as_deref());
        let moves: Vec<_> = trail.map(|trail| &trail.last).collect();
        let mut run = Run::new(&scope.setup, scope.roles.len());
        let mut waiting = Vec::new();
        for next in moves.into_iter().rev() {
            let step = match *next {
                Move::Take(Step::Reply { op, round, server, .. }) => {
                    let found = waiting.iter().find(|(whose, _)| *whose == (op, round, server));
                    found.and_then(|(_, reply): &(_, Option<Step>)| reply.clone())
                }
                Move::Take(ref step) => Some(step.clone()),
                Move::Serve { op, round, server, reply: fate } => {
                    run.take(Step::Request { op, round, server }).expect("it was taken before");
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
impl Hash for State {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let World { servers, clients, ops, log, .. } = &self.world;
        (servers, self.client_faults).hash(hasher);
        for (number, client) in clients.iter().enumerate() {
            (client.next, &client.memory, client.call.as_ref().map(|call| &call.1)).hash(hasher);
            let mut ended = vec![0_usize; clients.len()];
            for entry in log {
                match *entry {
                    Entry::Ended(op) => ended[ops[op].client] += 1,
                    Entry::Invoked(op) if ops[op].client == number => {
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
impl PartialEq for State {
    fn eq(&self, other: &State) -> bool {
        use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
        let hasher = BuildHasherDefault::<DefaultHasher>::default();
        hasher.hash_one(self) == hasher.hash_one(other)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use quorate_backends::registry::Wishes;

    use super::*;
    use crate::sim::adversary::play;
    use crate::sim::setup::{Setup, cast};

    impl Eq for State {}

    fn scope(backend: &str, writers: usize, readers: usize, late_replies: bool) -> Scope {
        let mut wishes = Wishes::default();
        (wishes.nodes, wishes.writers, wishes.readers) = (Some(3), Some(writers), Some(readers));
        let setup = Setup::new(backend, &wishes, None, None).unwrap();
        let roles = cast(setup.roles().unwrap());
        Scope { setup, roles, operations: 1, client_faults: 0, late_replies, seed: 0 }
    }

    /// Each client's first result, and which of those ended before which began.
    fn outcome(world: &World) -> String {
        let first = |client| world.ops.iter().position(|op| op.client == client);
        let ops: Vec<_> = (0..world.clients.len()).map(first).collect();
        let place = |wanted: Entry| world.log.iter().position(|entry| *entry == wanted);
        let precedes = |a: Option<usize>, b: Option<usize>| {
            Some(place(Entry::Ended(a?))? < place(Entry::Invoked(b?))?)
        };
        let described = ops.iter().map(|&op| {
            let before: Vec<_> = ops.iter().map(|&it| precedes(it, op) == Some(true)).collect();
            (op.map(|op| &world.ops[op].result), before)
        });
        format!("{:?}", described.collect::<Vec<_>>())
    }

    fn outcomes(scope: &Scope) -> HashSet<String> {
        let mut seen = HashSet::new();
        let mut pending = vec![State::new(scope)];
        while let Some(state) = pending.pop() {
            if seen.insert(state.clone()) {
                let mut moves = Vec::new();
                state.moves(scope, &mut moves);
                pending.extend(moves.into_iter().map(|next| state.after(scope, next)));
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
                    Step::Invoke { client, .. } if world.clients[client].next.counter > 0 => break,
                    Step::Timeout { .. } | Step::RestartClient { .. } => break,
                    _ => world.take(&scope.setup.instance, &step).unwrap(),
                }
            }
            reached.insert(outcome(&world));
        }
        assert!(reached.is_subset(&explored));
        assert!(reached.len() > 30, "{} of {}", reached.len(), explored.len());
    }
}
