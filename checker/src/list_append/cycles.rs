//! A shortest cycle of each kind.
//!
//! Whether a level is refuted is settled by components, in linear time. Only the quest for a
//! shorter cycle, or for one with a more telling name, has a bound on its effort.

use std::collections::BTreeMap;

use super::anomaly::Anomaly;
use super::graph::{Edge, Graph, Kind, Walks};

/// Edges between transactions, each of which starts where the one before it ends.
pub(super) type Cycle = Vec<Edge>;

/// How many edges the quest for one kind may look at, beyond twice as many as there are.
const EFFORT: usize = 4_000_000;

/// Each kind and its real-time form, a kind of edge that it must have, and the walks back from
/// the source of that edge to its target.
const KINDS: [(Anomaly, Anomaly, Kind, Walks); 5] = [
    (Anomaly::G0, Anomaly::G0Realtime, Kind::Ww, Walks::of(&[Kind::Ww])),
    (Anomaly::G1c, Anomaly::G1cRealtime, Kind::Wr, Walks::of(&[Kind::Ww, Kind::Wr])),
    (Anomaly::GSingle, Anomaly::GSingleRealtime, Kind::Rw, Walks::of(&[Kind::Ww, Kind::Wr])),
    (Anomaly::GNonadjacent, Anomaly::GNonadjacentRealtime, Kind::Rw, Walks::NONADJACENT),
    (Anomaly::G2Item, Anomaly::G2ItemRealtime, Kind::Rw, Walks::DATA),
];

pub(super) struct Found {
    pub(super) anomaly: Anomaly,
    pub(super) cycle: Cycle,
    pub(super) may_not_be_shortest: bool,
}

pub(super) fn classify(cycle: &[Edge]) -> Anomaly {
    let count = |kind| cycle.iter().filter(|edge| edge.kind == kind).count();
    let mut pairs = cycle.iter().zip(cycle.iter().cycle().skip(1));
    let row = match count(Kind::Rw) {
        0 => usize::from(count(Kind::Wr) > 0),
        1 => 2,
        _ => 3 + usize::from(pairs.any(|(a, b)| a.kind == Kind::Rw && b.kind == Kind::Rw)),
    };
    if count(Kind::Realtime) > 0 { KINDS[row].1 } else { KINDS[row].0 }
}

/// The cycles to report. A real-time form is among them only if it is shorter than its plain one.
pub(super) fn find(graph: &Graph) -> Vec<Found> {
    let (mut best, mut cut_short) = (BTreeMap::<Anomaly, Cycle>::new(), Vec::new());
    let plain = KINDS.map(|(plain, _, first, walks)| (plain, plain, first, walks));
    let timed =
        KINDS.map(|(plain, timed, first, it)| (timed, plain, first, it.with(Kind::Realtime)));
    for (wanted, plain, first, walks) in plain.into_iter().chain(timed) {
        let mut search = Search::new(graph, first, walks);
        // Such a search succeeds wherever it gets past its first edge.
        let mut owes_one = walks.has(first);
        for start in 0..graph.txns.len() as u32 {
            let known = [wanted, plain].iter().filter_map(|it| best.get(it)).map(Vec::len).min();
            if known.is_some_and(|length| length <= least_length(wanted)) {
                break;
            }
            if search.effort > EFFORT + 2 * graph.edges.len() && !(owes_one && known.is_none()) {
                cut_short.push(wanted);
                break;
            }
            if let Some(cycle) = search.through(start, known.map_or(usize::MAX, |it| it - 1)) {
                owes_one = false;
                let kept = best.entry(classify(&cycle)).or_insert_with(|| cycle.clone());
                if cycle.len() < kept.len() {
                    *kept = cycle;
                }
            }
        }
    }
    for (plain, timed, ..) in KINDS {
        if best.get(&plain).zip(best.get(&timed)).is_some_and(|(a, b)| a.len() <= b.len()) {
            best.remove(&timed);
        }
    }
    let found = |(anomaly, cycle)| Found {
        anomaly,
        cycle,
        may_not_be_shortest: cut_short.contains(&anomaly),
    };
    best.into_iter().map(found).collect()
}

/// Some cycle that snapshot isolation forbids, in a graph that has none without an rw edge.
pub(super) fn any_nonadjacent(graph: &Graph) -> Option<Cycle> {
    let mut search = Search::new(graph, Kind::Rw, Walks::NONADJACENT);
    (0..graph.txns.len() as u32).find_map(|start| search.through(start, usize::MAX))
}

fn least_length(anomaly: Anomaly) -> usize {
    match anomaly {
        Anomaly::GNonadjacent | Anomaly::GNonadjacentRealtime => 4,
        Anomaly::G2ItemRealtime => 3,
        _ => 2,
    }
}

/// Breadth-first searches, backwards from one transaction after another.
struct Search<'a> {
    graph: &'a Graph,
    first: Kind,
    walks: Walks,
    components: Vec<u32>,
    /// For each state, one more than the start of the last search that reached it.
    reached: Vec<u32>,
    effort: usize,
}

/// A state that a search has reached, the edge out of it, and the visit that the edge leads to.
type Visit = (u32, Option<Edge>, usize);

impl<'a> Search<'a> {
    fn new(graph: &'a Graph, first: Kind, walks: Walks) -> Self {
        let components = graph.components(walks).of;
        Search { graph, first, walks, reached: vec![0; components.len()], components, effort: 0 }
    }

    /// The shortest cycle of up to `most` edges that enters `start` by an edge of the first kind.
    fn through(&mut self, start: u32, most: usize) -> Option<Cycle> {
        let (graph, goal) = (self.graph, self.walks.state(start));
        let (mut visits, mut hubs) = (vec![(goal, None, 0)], Vec::new());
        let (mut next, mut layer_end, mut length) = (0, 1, 1);
        while let Some(&(state, ..)) = visits.get(next).filter(|_| length <= most) {
            hubs.push((state, None));
            while let Some((state, whole)) = hubs.pop() {
                let edges = graph.edges_into(self.walks.node(state));
                self.effort += edges.len();
                for edge in edges {
                    let is_first = next == 0 && whole.is_none();
                    let earlier = match is_first {
                        true if edge.kind != self.first => None,
                        true => self.walks.with(self.first).follow(state, edge),
                        false => self.walks.follow(state, edge),
                    };
                    // Sound: no walk leads back to a component with a higher number.
                    let is_near =
                        |it: &u32| self.components[*it as usize] >= self.components[goal as usize];
                    let Some(earlier) = earlier.filter(is_near) else { continue };
                    let whole = Edge { from: edge.from, ..whole.unwrap_or(*edge) };
                    if earlier == goal {
                        return Some(self.retrace(&visits, (goal, Some(whole), next)));
                    }
                    if std::mem::replace(&mut self.reached[earlier as usize], start + 1)
                        == start + 1
                    {
                    } else if graph.is_hub(edge.from) {
                        hubs.push((earlier, Some(whole)));
                    } else {
                        visits.push((earlier, Some(whole), next));
                    }
                }
            }
            next += 1;
            if next == layer_end {
                (layer_end, length) = (visits.len(), length + 1);
            }
        }
        None
    }

    fn retrace(&self, visits: &[Visit], last: Visit) -> Cycle {
        let path = std::iter::successors(Some(last), |visit| Some(visits[visit.2]));
        let name = |node: u32| self.graph.txns[node as usize];
        let (mut cycle, mut places) = (Cycle::new(), BTreeMap::new());
        for edge in path.map_while(|visit| visit.1) {
            places.insert(edge.from, cycle.len());
            cycle.push(Edge { from: name(edge.from), to: name(edge.to), ..edge });
            // A walk passes a transaction twice only to part two rw edges, by a loop that has none
            // at either end. That loop is the cycle.
            if let Some(&place) = places.get(&edge.to) {
                cycle.drain(..place);
                break;
            }
        }
        cycle
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A bound too high would stop at a longer cycle, and one too low would search on in vain.
    #[test]
    fn the_least_length_of_each_kind_is_that_of_its_shortest_cycle() {
        let kinds = [Kind::Ww, Kind::Wr, Kind::Rw, Kind::Realtime];
        let mut shortest = BTreeMap::new();
        for length in 2..=4 {
            for digits in 0..kinds.len().pow(length) {
                let kind = |from| kinds[digits / kinds.len().pow(from) % kinds.len()];
                let edge = |from| Edge { from, to: (from + 1) % length, key: 0, kind: kind(from) };
                let cycle: Cycle = (0..length).map(edge).collect();
                shortest.entry(classify(&cycle)).or_insert(cycle.len());
            }
        }
        for anomaly in KINDS.into_iter().flat_map(|row| [row.0, row.1]) {
            assert_eq!(least_length(anomaly), shortest[&anomaly], "{anomaly:?}");
        }
    }
}
