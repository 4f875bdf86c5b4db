//! What each fault comes to in steps, and how long they last.

use std::ops::Range;
use std::time::Duration;

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::client_cut::ClientCut;
use super::disk_trouble::{DiskEffect, DiskTrouble};
use super::fault::{Fault, Track};
use super::grudge::Grudge;
use super::skew::Skew;
use super::step::{Action, Step, Target};
use super::terms::Terms;
use crate::topology::{Link, NodeId};

// Lengths of time, as multiples of `Terms::pace`.
const CALM: Range<f64> = 0.5..1.6;
const SHORT_CALM: Range<f64> = 0.4..1.2;
const EPISODE: Range<f64> = 0.6..1.4;
const OUTAGE: Range<f64> = 0.2..0.8;
const FLAP: Range<f64> = 0.05..0.2;
const ROLLING_STEP: Range<f64> = 0.02..0.05;

const SLOW_MS: Range<u64> = 5..50;
const VERY_SLOW_MS: Range<u64> = 150..250;
// Twice as long for a store whose pace is two seconds or more, as its clients are more patient.
const SLOW_WRITE_MS: Range<u64> = 10..30;
const SLOW_SYNC_MS: Range<u64> = 30..150;

/// The steps of one track. Every fault comes once before any comes again, so that a short run
/// sees them all.
pub(super) fn steps(track: Track, seed: u64, terms: &Terms) -> Vec<Step> {
    let fits = |fault: &Fault| fault.track() == track && fault.least_nodes() <= terms.nodes;
    let mut faults: Vec<_> = terms.faults.iter().copied().filter(fits).collect();
    faults.sort();
    faults.dedup();
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    // From the top, since the clients use the same seed with streams that count up from zero.
    rng.set_stream(u64::MAX - track as u64);
    let Some(&fault) = faults.first() else { return Vec::new() };
    let (now, steps, corruptible) = Default::default();
    let mut timeline = Timeline { terms, rng, now, steps, fault, corruptible };
    while timeline.now < terms.length {
        faults.shuffle(&mut timeline.rng);
        for &fault in &faults {
            timeline.wait(match fault {
                // These stop no client, so they follow closely and also cover the calm spells.
                Fault::Delay | Fault::Clock => FLAP,
                Fault::SlowDisk => SHORT_CALM,
                _ => CALM,
            });
            timeline.add(fault);
        }
    }
    timeline.steps
}

struct Timeline<'a> {
    terms: &'a Terms,
    rng: ChaCha8Rng,
    now: Duration,
    steps: Vec<Step>,
    /// The one whose steps are being added.
    fault: Fault,
    /// The t nodes whose files may be corrupted, once they are chosen.
    corruptible: Vec<NodeId>,
}

impl Timeline<'_> {
    fn add(&mut self, fault: Fault) {
        self.fault = fault;
        let nodes = self.terms.nodes;
        let mut order: Vec<_> = NodeId::all(nodes).collect();
        order.shuffle(&mut self.rng);
        let struck = self.rng.random_range(1..=self.terms.tolerated.min(nodes - 1).max(1));
        let (few, rest) = order.split_at(struck);
        let kill = |nodes: &[NodeId]| Action::Kill { target: Target::Nodes(nodes.to_vec()) };
        let coin = self.rng.random_bool(0.5);
        match fault {
            // A rolling restart: only one node is down at a time, yet all of them lose their memory.
            Fault::Kill if coin && nodes > 1 => {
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
            Fault::Partition if coin => self.cut("halves", Grudge::halves(&order), EPISODE),
            Fault::Partition => self.cut("isolate", Grudge::isolate(order[0], nodes), EPISODE),
            Fault::Bridge => self.cut("bridge", Grudge::bridge(&order), EPISODE),
            Fault::Ring => self.cut("ring", Grudge::ring(&order), EPISODE),
            Fault::OneWay if coin => self.cut("one-way", Grudge::one_way(few, rest), EPISODE),
            Fault::OneWay => self.cut("one-way", Grudge::one_way(rest, few), EPISODE),
            Fault::Flap => {
                for _ in 0..self.rng.random_range(3..=6) {
                    self.cut("flap", Grudge::between(few, rest), FLAP);
                    self.wait(FLAP);
                }
            }
            Fault::IsolateLeader => self.hold(Action::IsolateLeader, EPISODE, Action::Heal),
            // All but one of the links out of a node are slow. Its writes then stay on a minority
            // for long enough that reads can disagree about them.
            Fault::Delay if nodes > 2 && self.rng.random_bool(0.7) => {
                let is_slow = |link: &Link| link.from == order[0] && link.to != order[1];
                self.slow(Link::all(nodes).filter(is_slow), VERY_SLOW_MS);
            }
            Fault::Delay => {
                let mut links: Vec<_> = Link::all(nodes).collect();
                links.shuffle(&mut self.rng);
                self.slow(links[..links.len() / 2].iter().copied(), SLOW_MS);
            }
            Fault::Reset => self.push(Action::Reset),
            Fault::Stall if coin && self.terms.has_leader => {
                self.hold(Action::StallLeader, EPISODE, Action::Heal);
            }
            // One way only, requests arrive in time and their replies do not, or the reverse.
            Fault::Stall => {
                let (shape, cut) = match self.rng.random_range(0..4) {
                    0 => ("halves", Grudge::halves(&order)),
                    1 => ("isolate", Grudge::isolate(order[0], nodes)),
                    2 => ("one-way", Grudge::one_way(few, rest)),
                    _ => ("one-way", Grudge::one_way(rest, few)),
                };
                self.hold(Action::Stall { shape, cut }, EPISODE, Action::Heal);
            }
            Fault::CutClients => {
                let how = ClientCut::ALL[self.rng.random_range(0..ClientCut::ALL.len())];
                let target = self.leader_or(few, coin);
                self.hold(Action::CutClients { target, how }, EPISODE, Action::HealClients);
            }
            Fault::Clock => {
                let skew = Skew::random(&mut self.rng, self.terms.pace);
                let target = self.leader_or(few, coin);
                self.hold(Action::Clock { target, skew }, EPISODE, Action::ResetClocks);
            }
            Fault::PowerLoss if coin && nodes > 1 => {
                order.iter().for_each(|&node| self.lose_power(&[node], ROLLING_STEP));
            }
            Fault::PowerLoss if nodes > 1 => self.lose_power(few, OUTAGE),
            // Briefly, since nothing happens while every node is down.
            Fault::PowerLoss | Fault::PowerLossAll => self.lose_power(&order, FLAP),
            Fault::SlowDisk => {
                let scale = self.terms.pace.as_secs().clamp(1, 2);
                let wait = |range| DiskEffect::WaitMs(scale * self.rng.random_range(range));
                let [writes, syncs] = [SLOW_WRITE_MS, SLOW_SYNC_MS].map(wait);
                self.trouble_disks(if coin { few } else { &order }, writes, syncs, EPISODE);
            }
            Fault::DiskError => {
                let error = if coin { DiskEffect::Eio } else { DiskEffect::Enospc };
                self.trouble_disks(few, error, error, OUTAGE);
            }
            Fault::Corrupt => {
                if self.corruptible.is_empty() {
                    self.corruptible.extend(order.iter().take(self.terms.tolerated));
                }
                order.retain(|node| self.corruptible.contains(node));
                order.truncate(struck);
                let seed = self.rng.random::<u32>().into();
                if !order.is_empty() {
                    self.hold(Action::Corrupt { nodes: order, seed }, OUTAGE, Action::Restart);
                }
            }
        }
    }

    fn lose_power(&mut self, nodes: &[NodeId], paces: Range<f64>) {
        let part = self.rng.random_bool(0.5).then(|| self.rng.random::<u32>().into());
        let target = Target::Nodes(nodes.to_vec());
        self.hold(Action::PowerLoss { target, part }, paces, Action::Restart);
    }

    /// Strikes writes, syncs or both. The first time it is both, since a store may never sync.
    fn trouble_disks(
        &mut self,
        nodes: &[NodeId],
        writes: DiskEffect,
        syncs: DiskEffect,
        paces: Range<f64>,
    ) {
        let is_first = self.steps.iter().all(|step| step.fault != self.fault);
        let trouble = match self.rng.random_range(0..3) {
            0 if !is_first => DiskTrouble::new(writes, DiskEffect::Work),
            1 if !is_first => DiskTrouble::new(DiskEffect::Work, syncs),
            _ => DiskTrouble::new(writes, syncs),
        };
        self.hold(Action::TroubleDisk { nodes: nodes.to_vec(), trouble }, paces, Action::MendDisk);
    }

    fn leader_or(&self, nodes: &[NodeId], coin: bool) -> Target {
        // A lone node need not be asked whether it leads.
        let is_aimed = coin && self.terms.has_leader && self.terms.nodes > 1;
        if is_aimed { Target::Leader } else { Target::Nodes(nodes.to_vec()) }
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
        self.steps.push(Step { at: self.now, action, fault: self.fault });
    }

    fn wait(&mut self, paces: Range<f64>) {
        let span = self.terms.pace.mul_f64(self.rng.random_range(paces));
        self.now += span.max(Duration::from_millis(1));
    }
}
