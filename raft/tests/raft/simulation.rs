//! Random faults on the pure core: messages lost, repeated, late and out of order, links cut and
//! stalled, clocks at any speed, and power lost in the middle of a write.

use std::collections::BTreeSet;

use quorate_checker::Verdict;
use quorate_history::Operation;
use quorate_raft::message::Message;
use quorate_raft::mutants::{MUTANTS, Mutant};
use quorate_raft::node::{Config, Outcome};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::cluster::Cluster;

#[derive(Clone, Copy, PartialEq)]
enum Link {
    Up,
    Cut,
    Stalled,
}

/// `QUORATE_RAFT_SEEDS` asks for a longer search.
fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("QUORATE_RAFT_SEEDS").map_or(300, |seeds| seeds.parse().unwrap())
}

struct Simulation {
    rng: ChaCha8Rng,
    cluster: Cluster,
    nodes: usize,
    /// By sender, then receiver.
    links: Vec<Vec<Link>>,
    written: u64,
}

impl Simulation {
    /// Plays faults, heals them all, and reads from every node.
    fn play(seed: u64, mutant: Option<Mutant>) -> Cluster {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let nodes = *[1, 2, 3, 3, 3, 3, 4, 5].choose(&mut rng).unwrap();
        let (batch, snapshot_every) = (rng.random_range(1..6), rng.random_range(2..30));
        let cluster = Cluster::new(Config { id: 0, nodes, batch, snapshot_every, mutant }, seed);
        let links = vec![vec![Link::Up; nodes]; nodes];
        let mut simulation = Simulation { rng, cluster, nodes, links, written: 0 };
        (0..4000).for_each(|_| simulation.step());

        let (mut cluster, all) = (simulation.cluster, Vec::from_iter(0..nodes));
        cluster.run(&all, 600);
        cluster.outcomes.clear();
        all.iter().for_each(|&id| cluster.read(id));
        cluster.run(&all, 10);
        cluster
    }

    fn step(&mut self) {
        let id = self.rng.random_range(0..self.nodes);
        match self.rng.random_range(0..1000) {
            0..6 => self.change_links(id),
            6..10 => {
                self.deliver_to(id);
                self.cluster.restart(id, self.rng.random_range(0..3));
            }
            10..14 => self.cluster.tick(id, 60),
            14..60 => self.invoke(id),
            60..400 => self.cluster.tick(id, self.rng.random_range(1..4)),
            _ => {
                self.deliver_to(id);
                self.cluster.flush(id);
            }
        }
    }

    fn change_links(&mut self, id: usize) {
        let fault = *[Link::Up, Link::Cut, Link::Stalled].choose(&mut self.rng).unwrap();
        let (out, into) =
            *[(true, true), (true, false), (false, true)].choose(&mut self.rng).unwrap();
        for (from, links) in self.links.iter_mut().enumerate() {
            for (to, link) in links.iter_mut().enumerate() {
                *link = if out && from == id || into && to == id { fault } else { Link::Up };
            }
        }
    }

    fn invoke(&mut self, id: usize) {
        let (old, new) = (self.written, self.written + 1);
        let operation = match self.rng.random_range(0..4) {
            0 => Operation::Write { value: new.into() },
            1 => Operation::Cas { value: (old.into(), new.into()) },
            _ => Operation::Read,
        };
        self.written += u64::from(operation.is_update());
        self.cluster.invoke(id, operation);
    }

    fn deliver_to(&mut self, id: usize) {
        let arrives = |message: &mut Message| {
            message.to == id
                && self.links[message.from][id] != Link::Stalled
                && self.rng.random_bool(0.7)
        };
        for message in self.cluster.network.extract_if(.., arrives).collect::<Vec<_>>() {
            if self.rng.random_bool(0.03) {
                self.cluster.network.push(message.clone());
            }
            if self.links[message.from][id] == Link::Up && self.rng.random_bool(0.97) {
                self.cluster.node(id).receive(message);
            }
        }
    }
}

#[test]
fn the_sound_store_is_linearizable_under_random_faults_and_recovers() {
    let mut unseen = vec!["stepping down", "replacing the entries", "installing a snapshot"];
    for seed in seeds() {
        let cluster = Simulation::play(seed, None);
        assert_eq!(cluster.verdict(), Verdict::Valid, "seed {seed}");

        let mut terms = BTreeSet::new();
        for (term, _) in cluster.notes.iter().filter_map(|note| note.split_once(": leading")) {
            assert!(terms.insert(term), "seed {seed}: two leaders in {term}");
        }
        let last = &cluster.outcomes;
        assert!(matches!(last.first(), Some(Outcome::Value(_))), "seed {seed}: {last:?}");
        assert!(last.iter().all(|read| *read == last[0]), "seed {seed}: {last:?}");
        unseen.retain(|words| !cluster.notes.iter().any(|note| note.contains(words)));
    }
    assert_eq!(unseen, [""; 0]);
}

#[test]
fn the_same_faults_catch_a_mutant_in_every_area() {
    for area in BTreeSet::from_iter(MUTANTS.iter().map(|row| row.area)) {
        let caught = |seed| {
            let mut mutants = MUTANTS.iter().filter(|row| row.area == area);
            mutants
                .any(|row| Simulation::play(seed, Some(row.mutant)).verdict() == Verdict::Invalid)
        };
        assert!(seeds().any(caught), "{area}");
    }
}
