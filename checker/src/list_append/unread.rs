//! Snapshot isolation where no read shows the order of some appends.
//!
//! Of two transactions that append to one key, one must commit before the other starts. Either
//! order adds an edge, and both may close a cycle. Transactions in different components can follow
//! the order of the components, so choices are tried only within one.

use std::collections::BTreeMap;

use super::cycles::{self, Cycle};
use super::dependencies::Unread;
use super::graph::{Edge, Graph, Kind, Walks};
use crate::budget::Meter;
use crate::sequential::OUT_OF_EFFORT;
use crate::transactions::Transactions;

/// How many nodes and edges the choices within one component may look at.
const EFFORT: usize = 200_000_000;

/// How many of the cycles are kept as evidence.
const MAX_CYCLES: usize = 16;

/// A key, and the nodes that append to it unseen.
type Group = (u32, Vec<u32>);

/// `None` if the appends have an order. Otherwise the cycles that the choices close. An error says
/// why it gave up.
pub(super) fn order(
    graph: &Graph,
    unread: &[Unread],
    txns: &Transactions<'_>,
    meter: &Meter<'_>,
) -> Result<Option<Vec<Cycle>>, &'static str> {
    let components = graph.components(Walks::DATA).of;
    let mut open = BTreeMap::<u32, (Vec<u32>, Vec<Group>)>::new();
    for Unread { key, txns: writers } in unread {
        let nodes = writers.iter().filter_map(|txn| graph.txns.binary_search(txn).ok());
        let mut nodes: Vec<_> = nodes.map(|node| (components[node], graph.txns[node])).collect();
        // The order of completion is the likeliest to be the store's.
        nodes.sort_by_key(|&(component, txn)| (component, txns.records[txn as usize].end));
        for same in nodes.chunk_by(|a, b| a.0 == b.0).filter(|same| same.len() > 1) {
            let group = (*key, same.iter().map(|it| it.1).collect());
            open.entry(same[0].0).or_default().1.push(group);
        }
    }
    for (component, node) in components.iter().zip(0..) {
        open.entry(*component).and_modify(|(nodes, _)| nodes.push(node));
    }
    let mut answer = Ok(None);
    for (nodes, mut groups) in open.into_values() {
        let part = graph.part(&nodes, |edge| edge.kind != Kind::Realtime);
        for member in groups.iter_mut().flat_map(|group| &mut group.1) {
            *member = part.txns.partition_point(|txn| txn < member) as u32;
        }
        match choose(&part, &groups, meter) {
            Ok(None) => {}
            refuted @ Ok(Some(_)) => return refuted,
            gave_up => answer = gave_up,
        }
    }
    answer
}

fn choose(
    graph: &Graph,
    groups: &[Group],
    meter: &Meter<'_>,
) -> Result<Option<Vec<Cycle>>, &'static str> {
    let assuming = |assumed: &mut dyn Iterator<Item = Edge>| {
        let edges = graph.edges.iter().copied().chain(assumed).collect();
        Graph::new(graph.txns.clone(), graph.nodes(), edges)
    };
    let mut likeliest = groups.iter().flat_map(|(key, nodes)| {
        nodes.windows(2).map(|pair| Edge { from: pair[0], to: pair[1], key: *key, kind: Kind::Ww })
    });
    if !assuming(&mut likeliest).components(Walks::NONADJACENT).has_cycle() {
        return Ok(None);
    }
    // Each choice, and whether its reverse has been tried.
    let (mut choices, mut closed) = (Vec::<(Edge, bool)>::new(), Vec::new());
    for _ in 0..EFFORT / (graph.nodes() + graph.edges.len()) {
        meter.check_time()?;
        let graph = assuming(&mut choices.iter().map(|choice| choice.0));
        let schedule = graph.components(Walks::NONADJACENT);
        if !schedule.has_cycle() {
            match groups.iter().find_map(|group| overlap(group, &schedule.of)) {
                Some(edge) => choices.push((edge, false)),
                None => return Ok(None),
            }
            continue;
        }
        if closed.len() < MAX_CYCLES {
            closed.extend(cycles::any_nonadjacent(&graph));
        }
        while choices.pop_if(|(_, is_second)| *is_second).is_some() {}
        let Some((edge, is_second)) = choices.last_mut() else { return Ok(Some(closed)) };
        (edge.from, edge.to, *is_second) = (edge.to, edge.from, true);
    }
    Err(OUT_OF_EFFORT)
}

/// An order for two of `group` that overlap in `schedule`, which has each start and each commit.
fn overlap((key, nodes): &Group, schedule: &[u32]) -> Option<Edge> {
    let commit = |node: u32| schedule[Walks::NONADJACENT.state(node) as usize];
    let start = |node: u32| schedule[Walks::NONADJACENT.state(node) as usize + 1];
    let mut nodes = nodes.clone();
    nodes.sort_unstable_by_key(|&node| start(node));
    let pair = nodes.windows(2).find(|pair| commit(pair[0]) > start(pair[1]))?;
    Some(Edge { from: pair[0], to: pair[1], key: *key, kind: Kind::Ww })
}
