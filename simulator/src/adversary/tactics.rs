//! How the adversary behaves in one schedule.
//!
//! Every schedule draws its own tactics, and most leave most kinds of fault out (Groce et al.,
//! *Swarm Testing*): a rare interleaving needs a few things to go wrong and the rest to go right.

use quorate_backends::quorum::ServerId;
use quorate_backends::registry::{Instance, Roles};
use quorate_workloads::Role;

use crate::rng::SeededRng;
use crate::setup::{Setup, client_roles};

/// Who decides when a message arrives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Timing {
    /// Each round asks servers one by one, in an order of the adversary's choosing, until it ends.
    Quorums,
    /// Each link has a speed that now and then changes, so slow links starve while fast ones run.
    Priorities,
    /// Each message has a delay of its own, from a range of this many doublings.
    Jitter(u64),
}

/// The order in which a round asks servers, in terms of the schedule's [`Tactics::servers`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    /// Meets a held write first.
    Forward,
    /// Misses a held write if a quorum can.
    Backward,
    /// Leaves one block of t servers for last, as the papers' lower bounds do.
    Rotated,
    Shuffled,
}

/// What becomes of a request that no round is waiting for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum LateRequest {
    /// It arrives at once, so the server has seen an operation that did not count on it.
    Prompt,
    /// It arrives during the next round or so.
    Delayed,
    /// It arrives some operations later.
    Parked,
    Lost,
}

/// How rounds are held at a few servers while other operations go by. Chances are in percent.
#[derive(Clone, Copy)]
pub(super) struct Hold {
    pub(super) chance: u32,
    /// No earlier round is held.
    pub(super) from_round: usize,
    /// How many servers a held round reaches, if always as many.
    pub(super) reach: Option<usize>,
    /// Of the client then timing out or restarting.
    pub(super) give_up: u32,
}

/// Each `u32` is a chance in percent, and its comment says of what.
pub(super) struct Tactics {
    pub(super) roles: Vec<Role>,
    pub(super) operations: usize,
    /// Of beginning with a client that can write, and of going to one later.
    pub(super) opening_write: u32,
    pub(super) writing: u32,
    /// Of going to the next client in turn, rather than to any.
    pub(super) rotation: u32,
    /// Of a client that has just given up going next.
    pub(super) retry: u32,
    /// Of every client learning a result, so that updates revise the latest version.
    pub(super) share_results: u32,
    /// Of beginning an operation while the one before is under way.
    pub(super) overlap: u32,
    pub(super) timing: Timing,
    /// Every server, shuffled once. A held round mostly reaches the first few.
    pub(super) servers: Vec<ServerId>,
    pub(super) orders: [Order; 4],
    pub(super) late_requests: [LateRequest; 3],
    pub(super) updates: Hold,
    pub(super) reads: Hold,
    /// Of a held round going by any order, and so reaching other servers than the first few.
    pub(super) hold_anywhere: u32,
    /// Of holding the replies rather than the requests.
    pub(super) hold_replies: u32,
    /// Of a held message never being released.
    pub(super) held_for_ever: u32,
    pub(super) loss: u32,
    pub(super) duplication: u32,
    /// Of a request of some earlier operation arriving again, before each operation.
    pub(super) stale_request: u32,
    /// Of a fault with each operation.
    pub(super) server_fault: u32,
    pub(super) client_fault: u32,
    /// Of t servers being down when faults stop.
    pub(super) last_crashes: u32,
}

impl Hold {
    fn draw(
        chances: &[u32],
        rounds: Option<u32>,
        instance: &Instance,
        rng: &mut SeededRng,
    ) -> Hold {
        // A quorum can just miss t servers, and the bounds count in multiples of that.
        let (block, any) = (instance.faults.max(1), rng.between(0, instance.nodes - 1));
        Hold {
            chance: rng.pick(chances),
            from_round: rng.between(1, rounds.map_or(4, |rounds| rounds.max(1) as usize)),
            reach: rng.pick(&[None, Some(any), Some(block), Some(block), Some(2 * block)]),
            give_up: rng.pick(&[0, 0, 50, 100]),
        }
    }
}

impl Tactics {
    pub(super) fn draw(setup: &Setup, rng: &mut SeededRng) -> Tactics {
        let tactics = Tactics::any(setup, rng);
        if rng.chance(35) { tactics.lower_bound(setup, rng) } else { tactics }
    }

    fn any(setup: &Setup, rng: &mut SeededRng) -> Tactics {
        use {LateRequest::*, Order::*, Timing::*};
        let instance = &setup.instance;
        let roles = setup.roles().map_or_else(|| any_roles(rng), client_roles);
        // A few schedules are long, to run past whatever a protocol remembers only so much of.
        let longest = roles.len() + if rng.chance(1) { 64 } else { rng.pick(&[4, 8, 8, 16]) };
        let mut servers: Vec<_> = (0..instance.nodes).map(ServerId).collect();
        rng.shuffle(&mut servers);
        let jitter = Jitter(rng.pick(&[2, 6, 12]));
        Tactics {
            operations: rng.between(3, longest),
            roles,
            opening_write: 80,
            writing: rng.pick(&[0, 0, 30, 60]),
            rotation: rng.pick(&[0, 0, 80, 100]),
            retry: rng.pick(&[0, 70]),
            share_results: rng.pick(&[0, 50, 100]),
            overlap: rng.pick(&[0, 0, 30, 80]),
            timing: rng.pick(&[Quorums, Quorums, Quorums, Quorums, Priorities, jitter]),
            servers,
            orders: [(); 4].map(|()| rng.pick(&[Forward, Backward, Rotated, Shuffled])),
            late_requests: match rng.pick(&[Prompt, Lost, Parked, Delayed]) {
                fate @ (Prompt | Lost) => [fate; 3],
                fate => [fate, rng.pick(&[Prompt, Lost]), rng.pick(&[Prompt, Parked, Lost])],
            },
            updates: Hold::draw(&[0, 0, 30, 60, 100], instance.update_rounds, instance, rng),
            reads: Hold::draw(&[0, 0, 20, 60], instance.read_rounds, instance, rng),
            hold_anywhere: rng.pick(&[0, 40, 100]),
            hold_replies: rng.pick(&[0, 0, 50]),
            held_for_ever: rng.pick(&[0, 30, 100]),
            loss: rng.pick(&[0, 0, 0, 3, 15]),
            duplication: rng.pick(&[0, 0, 5, 30]),
            stale_request: rng.pick(&[0, 0, 50]),
            server_fault: rng.pick(&[0, 0, 15, 50]),
            client_fault: rng.pick(&[0, 0, 15, 50]),
            last_crashes: 40,
        }
    }

    /// The shape of the papers' impossibility proofs: a write stays at a few servers while each
    /// client in turn runs an operation, and some run a second. Independent draws would seldom give
    /// that. At most one other kind of fault goes with it.
    fn lower_bound(self, setup: &Setup, rng: &mut SeededRng) -> Tactics {
        use Order::*;
        let last_round = setup.instance.update_rounds.map(|round| round as usize);
        let from_round = last_round.unwrap_or(self.updates.from_round);
        let mut tactics = Tactics {
            operations: self.roles.len() + rng.between(1, 4),
            writing: 0,
            rotation: 100,
            retry: 0,
            overlap: 0,
            timing: Timing::Quorums,
            orders: [Forward, Backward, Backward, rng.pick(&[Forward, Rotated])],
            late_requests: if rng.chance(70) {
                [LateRequest::Prompt; 3]
            } else {
                self.late_requests
            },
            updates: Hold { chance: 100, from_round, give_up: 0, ..self.updates },
            reads: Hold { chance: 0, ..self.reads },
            hold_anywhere: 0,
            hold_replies: 0,
            held_for_ever: 100,
            loss: 0,
            duplication: 0,
            stale_request: 0,
            server_fault: 0,
            client_fault: 0,
            ..self
        };
        match rng.between(0, 7) {
            0 => {
                (tactics.stale_request, tactics.opening_write) = (70, 0);
                tactics.updates.chance = rng.pick(&[50, 100]);
                tactics.operations += tactics.roles.len() + 1;
            }
            1 => tactics.reads.chance = 40,
            2 => tactics.reads = Hold { chance: 40, give_up: 100, ..tactics.updates },
            3 => {
                tactics.updates = Hold { chance: 60, give_up: 100, ..tactics.updates };
                tactics.retry = 70;
            }
            4 => (tactics.server_fault, tactics.client_fault) = rng.pick(&[(30, 0), (0, 30)]),
            5 => tactics.updates.chance = 60,
            _ => {}
        }
        tactics
    }

    /// The servers in an order for one round. `block` is at least 1.
    pub(super) fn order(&self, order: Order, block: usize, rng: &mut SeededRng) -> Vec<ServerId> {
        let mut servers = self.servers.clone();
        match order {
            Order::Forward => {}
            Order::Backward => servers.reverse(),
            Order::Rotated => {
                let blocks = rng.between(0, servers.len() / block);
                servers.rotate_left(blocks * block);
            }
            Order::Shuffled => rng.shuffle(&mut servers),
        }
        servers
    }
}

fn any_roles(rng: &mut SeededRng) -> Vec<Role> {
    if rng.chance(60) {
        vec![Role::Both; rng.between(2, 5)]
    } else {
        client_roles(Roles { writers: rng.between(1, 3), readers: rng.between(1, 3) })
    }
}
