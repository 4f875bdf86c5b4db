//! Telling the leader of a store that cannot name it.
//!
//! A leader talks to every node, even to one that does not answer, and followers talk to hardly
//! anyone else. So it is the node whose recent traffic is spread over the most links.

use std::collections::HashMap;
use std::time::Duration;

use quorate_nemesis::{Link, NodeId};

/// About one small message. A link's first message counts for much, and its hundredth for little.
const MESSAGE_BYTES: f64 = 40.0;
/// How far a node must outdo a leader that no fault has ousted.
const MARGIN: f64 = 1.2;

pub(super) struct Hub {
    nodes: usize,
    /// How long traffic counts as recent. It spans a few heartbeats.
    memory: Duration,
    totals: HashMap<Link, u64>,
    recent: HashMap<Link, f64>,
    /// `None` at the start, and once the leader has been ousted.
    leader: Option<NodeId>,
    /// The node that is ahead of the leader, and for how long it has been.
    rival: Option<(NodeId, Duration)>,
    /// How long a node must be ahead.
    proof: Duration,
}

impl Hub {
    pub(super) fn new(nodes: usize, election: Duration, totals: HashMap<Link, u64>) -> Hub {
        let (memory, recent) = (election / 3, HashMap::new());
        Hub { nodes, memory, totals, recent, leader: None, rival: None, proof: memory / 2 }
    }

    /// Takes the bytes sent so far on each link, `elapsed` after the last. Gives a new leader.
    pub(super) fn update(
        &mut self,
        totals: HashMap<Link, u64>,
        elapsed: Duration,
        ousted: &[NodeId],
    ) -> Option<NodeId> {
        let kept = (-elapsed.div_duration_f64(self.memory)).exp();
        for (link, total) in &totals {
            let recent = self.recent.entry(*link).or_default();
            *recent = *recent * kept + (total - self.totals.get(link).unwrap_or(&0)) as f64;
        }
        self.totals = totals;
        if self.leader.take_if(|leader| ousted.contains(leader)).is_some() {
            // Whoever is first to gather a majority now is the successor.
            self.recent.clear();
            self.proof = Duration::ZERO;
        }

        let able = NodeId::all(self.nodes).filter(|&it| !ousted.contains(&it) && self.is_heard(it));
        let best = able.max_by(|&a, &b| self.score(a).total_cmp(&self.score(b)));
        let bar = self.leader.map_or(0.0, |leader| self.score(leader) * MARGIN);
        let Some(best) = best.filter(|&best| self.score(best) > bar) else {
            self.rival = None;
            return None;
        };
        let so_far = self.rival.filter(|rival| rival.0 == best).map(|rival| rival.1 + elapsed);
        self.rival = Some((best, so_far.unwrap_or_default()));
        if so_far.unwrap_or_default() < self.proof {
            return None;
        }
        (self.leader, self.rival, self.proof) = (Some(best), None, self.memory / 2);
        self.leader
    }

    fn bytes(&self, from: NodeId, to: NodeId) -> f64 {
        self.recent.get(&Link { from, to }).copied().unwrap_or(0.0)
    }

    fn score(&self, node: NodeId) -> f64 {
        NodeId::all(self.nodes).map(|to| (self.bytes(node, to) / MESSAGE_BYTES).ln_1p()).sum()
    }

    /// Whether `node` has talked both ways with a majority.
    fn is_heard(&self, node: NodeId) -> bool {
        let talks = |&peer: &NodeId| self.bytes(node, peer).min(self.bytes(peer, node)) > 1.0;
        NodeId::all(self.nodes).filter(talks).count() >= self.nodes / 2
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Lets `leader` send heartbeats for an election time, which all but `ousted` answer.
    fn lead(hub: &mut Hub, leader: usize, ousted: &[NodeId]) -> Vec<usize> {
        let (leader, mut elected) = (NodeId(leader), Vec::new());
        for _ in 0..10 {
            let mut totals = hub.totals.clone();
            for to in NodeId::all(3).filter(|&node| node != leader) {
                let link = Link { from: leader, to };
                *totals.entry(link).or_default() += 100;
                // Larger than the request, so that bytes alone would mislead.
                let reply = if ousted.contains(&to) { 0 } else { 250 };
                *totals.entry(link.reversed()).or_default() += reply;
            }
            elected.extend(hub.update(totals, Duration::from_millis(30), ousted).map(|it| it.0));
        }
        elected
    }

    #[test]
    fn the_node_that_talks_to_all_is_elected_once() {
        let mut hub = Hub::new(3, Duration::from_millis(300), HashMap::new());
        assert_eq!(lead(&mut hub, 1, &[]), [1]);
        assert_eq!(lead(&mut hub, 2, &[NodeId(1)]), [2]);
        assert_eq!(lead(&mut hub, 2, &[]), [0; 0]);
        assert_eq!(lead(&mut hub, 0, &[]), [0], "with no fault to explain it");
    }
}
