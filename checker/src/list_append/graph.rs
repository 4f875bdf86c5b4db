//! A graph of dependencies, and its strongly connected components.
//!
//! Where each of many transactions precedes each of many others, a hub stands between them, which
//! keeps the edges linear in number. Edges are stored by their target and followed backwards: a
//! walk then heads for the past, which is already done with, and stays short.

use quorate_history::raw::NONE;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// The first one's append comes before the second one's.
    Ww,
    /// The second read the first one's append.
    Wr,
    /// The first read a list without the second one's append.
    Rw,
    /// The first finished before the second began.
    Realtime,
    /// Into a hub. The edge out of the hub gives the kind of the whole.
    ToHub,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Edge {
    pub(super) from: u32,
    pub(super) to: u32,
    /// `NONE` for real time.
    pub(super) key: u32,
    pub(super) kind: Kind,
}

/// Which walks count.
#[derive(Clone, Copy)]
pub(super) struct Walks {
    kinds: u8,
    /// Whether an rw edge may not follow another. A walk's state is then twice its node, plus one
    /// if it has just taken an rw edge. Otherwise the state is the node.
    parts_rw: bool,
}

impl Walks {
    pub(super) const DATA: Walks = Walks::of(&[Kind::Ww, Kind::Wr, Kind::Rw]);

    /// Snapshot isolation holds exactly if these make no cycle (Cerone and Gotsman, *Analysing
    /// Snapshot Isolation*). A transaction's even state is its commit, and its odd state its start.
    pub(super) const NONADJACENT: Walks = Walks { parts_rw: true, ..Walks::DATA };

    pub(super) const fn of(kinds: &[Kind]) -> Walks {
        let (mut bits, mut at) = (1 << Kind::ToHub as u8, 0);
        while at < kinds.len() {
            (bits, at) = (bits | 1 << kinds[at] as u8, at + 1);
        }
        Walks { kinds: bits, parts_rw: false }
    }

    pub(super) fn with(self, kind: Kind) -> Walks {
        Walks { kinds: self.kinds | 1 << kind as u8, ..self }
    }

    pub(super) fn has(self, kind: Kind) -> bool {
        self.kinds & 1 << kind as u8 != 0
    }

    pub(super) fn state(self, node: u32) -> u32 {
        node << u8::from(self.parts_rw)
    }

    pub(super) fn node(self, state: u32) -> u32 {
        state >> u8::from(self.parts_rw)
    }

    /// The state that going back along `edge` leads to, if a walk in `state` may.
    #[inline]
    pub(super) fn follow(self, state: u32, edge: &Edge) -> Option<u32> {
        let from = self.state(edge.from);
        match edge.kind {
            kind if !self.has(kind) => None,
            Kind::Rw if self.parts_rw => (state & 1 == 0).then_some(from | 1),
            Kind::ToHub if self.parts_rw => Some(from | state & 1),
            _ => Some(from),
        }
    }
}

pub(super) struct Graph {
    /// The transaction of each of the first nodes, in order. The other nodes are hubs.
    pub(super) txns: Vec<u32>,
    /// In order of target.
    pub(super) edges: Vec<Edge>,
    /// Where the edges into each node start, and last, where they end.
    starts: Vec<u32>,
}

pub(super) struct Components {
    /// For each state. What precedes a state has a number that is no higher.
    pub(super) of: Vec<u32>,
    pub(super) count: usize,
}

impl Components {
    pub(super) fn has_cycle(&self) -> bool {
        self.count < self.of.len()
    }
}

impl Graph {
    pub(super) fn new(txns: Vec<u32>, nodes: usize, unsorted: Vec<Edge>) -> Self {
        let mut starts = vec![0; nodes + 1];
        unsorted.iter().for_each(|edge| starts[edge.to as usize] += 1);
        let mut end = 0;
        for start in &mut starts {
            end += *start;
            *start = end;
        }
        let mut edges = unsorted.clone();
        for edge in unsorted.into_iter().rev() {
            starts[edge.to as usize] -= 1;
            edges[starts[edge.to as usize] as usize] = edge;
        }
        Graph { txns, edges, starts }
    }

    pub(super) fn nodes(&self) -> usize {
        self.starts.len() - 1
    }

    pub(super) fn is_hub(&self, node: u32) -> bool {
        node as usize >= self.txns.len()
    }

    pub(super) fn edges_into(&self, node: u32) -> &[Edge] {
        &self.edges[self.starts[node as usize] as usize..self.starts[node as usize + 1] as usize]
    }

    /// The graph of only `nodes`, which are in order, and of the edges among them that it may `keep`.
    pub(super) fn part(&self, nodes: &[u32], keep: impl Fn(&Edge) -> bool) -> Graph {
        let mut edges = Vec::new();
        for (&node, to) in nodes.iter().zip(0..) {
            for edge in self.edges_into(node).iter().filter(|edge| keep(edge)) {
                let from = nodes.binary_search(&edge.from).ok();
                edges.extend(from.map(|from| Edge { from: from as u32, to, ..*edge }));
            }
        }
        let txns = nodes.iter().map_while(|&node| self.txns.get(node as usize).copied());
        Graph::new(txns.collect(), nodes.len(), edges)
    }

    /// Only what lies on some cycle, which is nothing if the history is strictly serializable.
    pub(super) fn into_cyclic_part(self) -> Graph {
        let components = self.components(Walks::DATA.with(Kind::Realtime)).of;
        let is_inside = |it: &Edge| components[it.from as usize] == components[it.to as usize];
        let is_on_cycle = |&node: &u32| self.edges_into(node).iter().any(is_inside);
        let nodes: Vec<_> = (0..self.nodes() as u32).filter(is_on_cycle).collect();
        self.part(&nodes, is_inside)
    }

    /// Tarjan's algorithm, over the states of `walks`.
    pub(super) fn components(&self, walks: Walks) -> Components {
        let states = walks.state(self.nodes() as u32) as usize;
        let mut found = Components { of: vec![NONE; states], count: 0 };
        // For each state, 0 or the least time of discovery that it is known to lead to.
        let (mut lows, mut time) = (vec![0u32; states], 0);
        // Each state on the path has its time of discovery and the number of edges tried.
        let (mut open, mut path) = (Vec::new(), Vec::<(u32, u32, usize)>::new());
        for root in 0..states as u32 {
            let mut entering = (lows[root as usize] == 0).then_some(root);
            loop {
                if let Some(state) = entering.take() {
                    time += 1;
                    lows[state as usize] = time;
                    open.push(state);
                    path.push((state, time, 0));
                }
                let Some((state, discovered, tried)) = path.last_mut() else { break };
                let (at, node) = (*state as usize, walks.node(*state));
                let edges = self.edges_into(node);
                while *tried <= edges.len() {
                    let next = match edges.get(*tried) {
                        Some(edge) => walks.follow(*state, edge),
                        // A transaction starts before it commits.
                        None => (walks.parts_rw && !self.is_hub(node)).then_some(*state | 1),
                    };
                    match next.map(|next| next as usize) {
                        Some(next) if lows[next] == 0 => {
                            entering = Some(next as u32);
                            break;
                        }
                        Some(next) if found.of[next] == NONE => lows[at] = lows[at].min(lows[next]),
                        _ => {}
                    }
                    *tried += 1;
                }
                if entering.is_some() {
                    continue;
                }
                if lows[at] == *discovered {
                    while let Some(member) = open.pop_if(|_| found.of[at] == NONE) {
                        found.of[member as usize] = found.count as u32;
                    }
                    found.count += 1;
                }
                path.pop();
            }
        }
        found
    }
}
