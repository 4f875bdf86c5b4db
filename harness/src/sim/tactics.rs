//! How the adversary behaves in one schedule.
//!
//! Every schedule draws its own tactics, and most leave most kinds of mischief out (Groce et al.,
//! *Swarm Testing*): a rare interleaving needs a few things to go wrong and the rest to go right.

use quorate_backends::quorum::ServerId;
use quorate_backends::registry::Roles;
use quorate_workloads::Role;

use super::dice::Dice;
use super::setup::{Setup, cast};

/// Who decides when a message arrives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Network {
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

/// What becomes of a request that its round no longer needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    /// It arrives at once: the server has seen the operation, but the client has not heard of it.
    Prompt,
    /// It arrives during the next round or so.
    Straggles,
    /// It arrives some operations later.
    Parked,
    Lost,
}

/// Chances are in percent.
pub(super) struct Tactics {
    pub(super) roles: Vec<Role>,
    pub(super) operations: usize,
    /// Of going to the next client in turn, rather than to any.
    pub(super) rotation: u32,
    /// Of going to a client that can write.
    pub(super) writing: u32,
    /// Of every client learning a result, so that updates revise the latest version.
    pub(super) gossip: u32,
    /// Of beginning an operation while the one before is under way.
    pub(super) overlap: u32,
    pub(super) network: Network,
    /// Every server, shuffled once. A held round reaches the first few.
    pub(super) servers: Vec<ServerId>,
    pub(super) orders: [Order; 4],
    pub(super) fates: [Fate; 3],
    /// Of holding a round of an update, or of a read, at a few servers while others go by.
    pub(super) hold_update: u32,
    pub(super) hold_read: u32,
    /// No earlier round of an update is held.
    pub(super) hold_from: usize,
    /// Of holding the replies rather than the requests.
    pub(super) hold_replies: u32,
    /// Of a held round reaching exactly t servers, the most that a quorum can miss.
    pub(super) hold_at_block: u32,
    /// Of something parked staying so to the end.
    pub(super) for_good: u32,
    pub(super) loss: u32,
    pub(super) duplication: u32,
    /// Of a fault with each operation.
    pub(super) server_fault: u32,
    pub(super) client_fault: u32,
}

impl Tactics {
    pub(super) fn draw(setup: &Setup, dice: &mut Dice) -> Tactics {
        let tactics = Tactics::any(setup, dice);
        if dice.chance(20) { tactics.procession(setup, dice) } else { tactics }
    }

    fn any(setup: &Setup, dice: &mut Dice) -> Tactics {
        use {Fate::*, Network::*, Order::*};
        let roles = setup.roles().map_or_else(|| any_roles(dice), cast);
        // A few schedules are long, to run past whatever a protocol remembers only so much of.
        let longest = roles.len() + if dice.chance(1) { 64 } else { dice.pick(&[4, 8, 8, 16]) };
        let mut servers: Vec<_> = (0..setup.instance.nodes).map(ServerId).collect();
        dice.shuffle(&mut servers);
        let (jitter, last_round) = (Jitter(dice.pick(&[2, 6, 12])), setup.instance.update_rounds);
        Tactics {
            operations: dice.between(3, longest),
            roles,
            rotation: dice.pick(&[0, 0, 80, 100]),
            writing: dice.pick(&[0, 0, 30, 60]),
            gossip: dice.pick(&[0, 50, 100]),
            overlap: dice.pick(&[0, 0, 30, 80]),
            network: dice.pick(&[Quorums, Quorums, Quorums, Quorums, Priorities, jitter]),
            servers,
            orders: [(); 4].map(|()| dice.pick(&[Forward, Backward, Rotated, Shuffled])),
            fates: match dice.pick(&[Prompt, Lost, Parked, Straggles]) {
                fate @ (Prompt | Lost) => [fate; 3],
                fate => [fate, dice.pick(&[Prompt, Lost]), dice.pick(&[Prompt, Parked, Lost])],
            },
            hold_update: dice.pick(&[0, 30, 60, 100]),
            hold_read: dice.pick(&[0, 0, 20, 50]),
            hold_from: dice.between(1, last_round.map_or(4, |round| round.max(1) as usize)),
            hold_replies: dice.pick(&[0, 0, 50]),
            hold_at_block: dice.pick(&[0, 50, 100]),
            for_good: dice.pick(&[0, 30, 100]),
            loss: dice.pick(&[0, 0, 0, 3, 15]),
            duplication: dice.pick(&[0, 0, 5, 30]),
            server_fault: dice.pick(&[0, 0, 15, 50]),
            client_fault: dice.pick(&[0, 0, 15, 50]),
        }
    }

    /// The shape of the papers' lower bounds: a write stays at a few servers, and the clients file
    /// past it one by one, all of them and then some again. Independent draws would seldom line up.
    fn procession(self, setup: &Setup, dice: &mut Dice) -> Tactics {
        use Order::*;
        let last_round = setup.instance.update_rounds.map(|round| round as usize);
        let calm = dice.chance(70);
        let unless_calm = |percent| if calm { 0 } else { percent };
        Tactics {
            operations: self.roles.len() + dice.between(1, 4),
            rotation: 100,
            writing: 0,
            overlap: 0,
            network: Network::Quorums,
            orders: [Forward, Backward, Backward, dice.pick(&[Forward, Rotated])],
            fates: if calm { [Fate::Prompt; 3] } else { self.fates },
            hold_update: dice.pick(&[60, 100, 100]),
            hold_read: unless_calm(self.hold_read),
            hold_from: last_round.unwrap_or(self.hold_from),
            hold_replies: 0,
            hold_at_block: dice.pick(&[0, 100, 100]),
            for_good: 100,
            loss: 0,
            server_fault: unless_calm(self.server_fault),
            client_fault: unless_calm(self.client_fault),
            ..self
        }
    }

    /// The servers in an order for one round. `block` is at least 1.
    pub(super) fn order(&self, order: Order, block: usize, dice: &mut Dice) -> Vec<ServerId> {
        let mut servers = self.servers.clone();
        match order {
            Order::Forward => {}
            Order::Backward => servers.reverse(),
            Order::Rotated => {
                let blocks = dice.between(0, servers.len() / block);
                servers.rotate_left(blocks * block);
            }
            Order::Shuffled => dice.shuffle(&mut servers),
        }
        servers
    }
}

fn any_roles(dice: &mut Dice) -> Vec<Role> {
    if dice.chance(60) {
        vec![Role::Both; dice.between(2, 5)]
    } else {
        cast(Roles { writers: dice.between(1, 3), readers: dice.between(1, 3) })
    }
}
