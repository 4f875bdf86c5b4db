//! What each fault comes to in steps, and how long they last.

use std::ops::Range;
use std::time::Duration;

use rand::Rng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::{Action, Step, Target, Terms};
use crate::{Fault, Grudge, Link, NodeId};

// Lengths of time, in paces.
const CALM: Range<f64> = 0.5..1.6;
const EPISODE: Range<f64> = 0.6..1.4;
const OUTAGE: Range<f64> = 0.2..0.8;
const FLAP: Range<f64> = 0.05..0.2;
const ROLLING_STEP: Range<f64> = 0.02..0.05;

const SLOW_MS: Range<u64> = 5..50;
const VERY_SLOW_MS: Range<u64> = 150..250;

/// The steps of one track, which draws its faults from `deck`.
pub(super) fn compose(terms: &Terms, deck: Vec<Fault>, rng: ChaCha8Rng) -> Vec<Step> {
    let mut composer = Composer { terms, rng, now: Duration::ZERO, steps: Vec::new() };
    composer.play(deck);
    composer.steps
}

struct Composer<'a> {
    terms: &'a Terms,
    rng: ChaCha8Rng,
    now: Duration,
    steps: Vec<Step>,
}

impl Composer<'_> {
    /// Deals the whole deck before any fault comes again, so that a short run sees them all.
    fn play(&mut self, mut deck: Vec<Fault>) {
        while !deck.is_empty() && self.now < self.terms.length {
            deck.shuffle(&mut self.rng);
            for &fault in &deck {
                // Slow links stall nobody, and do their best work while nothing else is wrong.
                self.wait(if fault == Fault::Delay { FLAP } else { CALM });
                self.episode(fault);
            }
        }
    }

    fn episode(&mut self, fault: Fault) {
        let nodes = self.terms.nodes;
        let mut order: Vec<_> = NodeId::all(nodes).collect();
        order.shuffle(&mut self.rng);
        let struck = self.rng.random_range(1..=self.terms.tolerated.min(nodes - 1).max(1));
        let (few, rest) = order.split_at(struck);
        let kill = |nodes: &[NodeId]| Action::Kill { target: Target::Nodes(nodes.to_vec()) };
        let heads = self.rng.random_bool(0.5);
        match fault {
            // Within t at every moment, yet afterwards nothing is left that was not on disk.
            Fault::Kill if heads && nodes > 1 => {
                for &node in &order {
                    self.hold(kill(&[node]), ROLLING_STEP, Action::Restart);
                }
            }
            Fault::Kill => self.hold(kill(few), EPISODE, Action::Restart),
            Fault::KillAll => self.hold(kill(&order), OUTAGE, Action::Restart),
            Fault::KillLeader => {
                self.hold(Action::Kill { target: Target::Leader }, EPISODE, Action::Restart);
            }
            Fault::Wipe => {
                self.push(kill(few));
                self.hold(Action::Wipe, OUTAGE, Action::Restart);
            }
            Fault::Pause => {
                let target = Target::Nodes(few.to_vec());
                self.hold(Action::Pause { target }, EPISODE, Action::Resume);
            }
            Fault::PauseLeader => {
                self.hold(Action::Pause { target: Target::Leader }, EPISODE, Action::Resume);
            }
            Fault::Partition if heads => self.cut("halves", Grudge::halves(&order), EPISODE),
            Fault::Partition => self.cut("isolate", Grudge::isolate(order[0], nodes), EPISODE),
            Fault::Bridge => self.cut("bridge", Grudge::bridge(&order), EPISODE),
            Fault::Ring => self.cut("ring", Grudge::ring(&order), EPISODE),
            Fault::OneWay if heads => self.cut("one-way", Grudge::one_way(few, rest), EPISODE),
            Fault::OneWay => self.cut("one-way", Grudge::one_way(rest, few), EPISODE),
            Fault::Flap => {
                for _ in 0..self.rng.random_range(3..=6) {
                    self.cut("flap", Grudge::between(few, rest), FLAP);
                    self.wait(FLAP);
                }
            }
            Fault::IsolateLeader => self.hold(Action::IsolateLeader, EPISODE, Action::Heal),
            // A write from that node then rests on a minority for a while, in plain view.
            Fault::Delay if nodes > 2 && self.rng.random_bool(0.7) => {
                let lopsided = |link: &Link| link.from == order[0] && link.to != order[1];
                self.slow(Link::all(nodes).filter(lopsided), VERY_SLOW_MS);
            }
            Fault::Delay => {
                let mut links: Vec<_> = Link::all(nodes).collect();
                links.shuffle(&mut self.rng);
                self.slow(links[..links.len() / 2].iter().copied(), SLOW_MS);
            }
            Fault::Reset => self.push(Action::Reset),
        }
    }

    fn cut(&mut self, shape: &'static str, cut: Grudge, paces: Range<f64>) {
        self.hold(Action::Partition { shape, cut }, paces, Action::Heal);
    }

    fn slow(&mut self, links: impl Iterator<Item = Link>, milliseconds: Range<u64>) {
        let mut delay = || Duration::from_millis(self.rng.random_range(milliseconds.clone()));
        let links = links.map(|link| (link, delay())).collect();
        self.hold(Action::Delay { links }, EPISODE, Action::Undelay);
    }

    fn hold(&mut self, fault: Action, paces: Range<f64>, heal: Action) {
        self.push(fault);
        self.wait(paces);
        self.push(heal);
    }

    fn push(&mut self, action: Action) {
        self.steps.push(Step { at: self.now, action });
    }

    fn wait(&mut self, paces: Range<f64>) {
        let span = self.terms.pace.mul_f64(self.rng.random_range(paces));
        self.now += span.max(Duration::from_millis(1));
    }
}
