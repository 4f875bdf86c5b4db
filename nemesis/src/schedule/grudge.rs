//! A partition as data: who cannot hear whom.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Serialize, Serializer};

use crate::topology::{Link, NodeId};

/// The links that are cut. As JSON, each node with the nodes that it cannot hear.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Grudge(BTreeSet<Link>);

impl Grudge {
    /// Nothing that `senders` send reaches `receivers`.
    pub fn one_way(senders: &[NodeId], receivers: &[NodeId]) -> Self {
        let from = |&from| receivers.iter().map(move |&to| Link { from, to });
        senders.iter().flat_map(from).collect()
    }

    /// Neither side hears the other.
    pub fn between(one: &[NodeId], other: &[NodeId]) -> Self {
        Grudge::one_way(one, other).links().flat_map(|link| [link, link.reversed()]).collect()
    }

    /// `node` is cut off from the rest of a cluster of `nodes`.
    pub fn isolate(node: NodeId, nodes: usize) -> Self {
        Link::all(nodes).filter(|link| link.from == node || link.to == node).collect()
    }

    /// The first half against the second, which is the larger if they differ.
    pub(super) fn halves(order: &[NodeId]) -> Self {
        let (smaller, larger) = order.split_at(order.len() / 2);
        Grudge::between(smaller, larger)
    }

    /// Two halves that hear only themselves and the node in the middle.
    pub(super) fn bridge(order: &[NodeId]) -> Self {
        let middle = order.len() / 2;
        Grudge::between(&order[..middle], &order[middle + 1..])
    }

    /// Each node hears just enough of its neighbours to make a majority, and no two hear the same.
    #[doc(hidden)]
    pub fn ring(order: &[NodeId]) -> Self {
        let count = order.len();
        let reach = (count / 2).div_ceil(2);
        let far = |link: &Link| {
            let apart = link.from.0.abs_diff(link.to.0);
            apart.min(count - apart) > reach
        };
        let in_order = |link: Link| Link { from: order[link.from.0], to: order[link.to.0] };
        Link::all(count).filter(far).map(in_order).collect()
    }

    /// Whether `link` is cut.
    pub fn cuts(&self, link: Link) -> bool {
        self.0.contains(&link)
    }

    /// The links that are cut.
    pub fn links(&self) -> impl Iterator<Item = Link> {
        self.0.iter().copied()
    }
}

impl FromIterator<Link> for Grudge {
    fn from_iter<I: IntoIterator<Item = Link>>(links: I) -> Self {
        Grudge(links.into_iter().collect())
    }
}

impl Serialize for Grudge {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut unheard = BTreeMap::<NodeId, Vec<NodeId>>::new();
        for link in self.links() {
            unheard.entry(link.to).or_default().push(link.from);
        }
        unheard.serialize(serializer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn order(count: usize) -> Vec<NodeId> {
        NodeId::all(count).collect()
    }

    /// For each node, those that it hears, itself included.
    fn heard(grudge: &Grudge, count: usize) -> Vec<Vec<usize>> {
        let hears = |to, from| !grudge.cuts(Link { from: NodeId(from), to: NodeId(to) });
        (0..count).map(|to| (0..count).filter(|&from| hears(to, from)).collect()).collect()
    }

    #[test]
    fn halves_hear_only_themselves() {
        assert_eq!(heard(&Grudge::halves(&order(3)), 3), [vec![0], vec![1, 2], vec![1, 2]]);
    }

    #[test]
    fn only_the_bridge_hears_both_sides() {
        assert_eq!(heard(&Grudge::bridge(&order(3)), 3), [vec![0, 1], vec![0, 1, 2], vec![1, 2]]);
    }

    #[test]
    fn on_a_ring_each_node_hears_a_majority_of_its_own() {
        for count in 4..=20 {
            let heard = heard(&Grudge::ring(&order(count)), count);
            assert!(heard.iter().all(|nodes| nodes.len() > count / 2 && nodes.len() < count));
            assert_eq!(heard.iter().collect::<BTreeSet<_>>().len(), count);
        }
    }

    #[test]
    fn a_one_way_cut_leaves_the_way_back() {
        let grudge = Grudge::one_way(&[NodeId(0)], &[NodeId(1)]);
        assert_eq!(heard(&grudge, 2), [vec![0, 1], vec![1]]);
        assert_eq!(serde_json::to_string(&grudge).unwrap(), r#"{"n2":["n1"]}"#);
    }
}
