//! The edges between committed transactions: from the order of each list, and from real time.

use quorate_history::Outcome;
use quorate_history::raw::NONE;

use super::anomaly::{Anomalies, Anomaly};
use super::explain;
use super::graph::{Edge, Graph, Kind};
use super::lists::{List, Lists};

pub(super) struct Dependencies {
    pub(super) graph: Graph,
    pub(super) unread: Vec<Unread>,
}

/// Two or more committed transactions whose appends to one key no read shows.
pub(super) struct Unread {
    pub(super) key: u32,
    pub(super) txns: Vec<u32>,
}

impl Dependencies {
    pub(super) fn new(lists: &Lists<'_>, anomalies: &mut Anomalies) -> Self {
        let count = lists.txns.records.len();
        let mut edges = Edges { lists, all: Vec::new(), nodes: count as u32 };
        let mut unread = Vec::new();
        for (list, key) in lists.keys.iter().zip(0..).filter(|(list, _)| list.has_order) {
            let txns = edges.add_list(list, key, anomalies);
            unread.extend((txns.len() > 1).then_some(Unread { key, txns }));
        }
        for &(read, append) in &lists.loose_reads {
            let (read, append) = (lists.step(read), lists.step(append));
            if lists.committed[append.txn as usize] {
                edges.add(append.txn, read.txn, Kind::Wr, read.key);
            }
        }
        edges.add_real_time();
        let graph = Graph::new((0..count as u32).collect(), edges.nodes as usize, edges.all);
        Dependencies { graph, unread }
    }
}

struct Edges<'a> {
    lists: &'a Lists<'a>,
    all: Vec<Edge>,
    nodes: u32,
}

impl Edges<'_> {
    fn add(&mut self, from: u32, to: u32, kind: Kind, key: u32) {
        if from != to {
            self.all.push(Edge { from, to, key, kind });
        }
    }

    fn new_hub(&mut self) -> u32 {
        self.nodes += 1;
        self.nodes - 1
    }

    /// Returns the committed transactions that have an append to `list` which no read shows.
    fn add_list(&mut self, list: &List, key: u32, anomalies: &mut Anomalies) -> Vec<u32> {
        let lists = self.lists;
        let length = list.longest.map_or(0, |read| lists.places[read as usize]);
        let (mut writers, mut unread) = (vec![NONE; length as usize], Vec::new());
        // A read that follows its own transaction's append depends on nothing that the append does not.
        let (mut reads, mut last_writer) = (Vec::new(), NONE);
        for &at in lists.steps(list) {
            let (step, place) = (lists.step(at), lists.places[at as usize]);
            if step.is_read() {
                reads.extend((step.txn != last_writer).then_some((step.txn, place as usize)));
                continue;
            }
            last_writer = step.txn;
            if place != NONE {
                writers[place as usize] = step.txn;
            } else if lists.committed[step.txn as usize] && unread.last() != Some(&step.txn) {
                unread.push(step.txn);
            }
        }
        writers.windows(2).for_each(|pair| self.add(pair[0], pair[1], Kind::Ww, key));
        if let Some(&last) = writers.last() {
            unread.iter().for_each(|&txn| self.add(last, txn, Kind::Ww, key));
        }
        let mut whole_readers = Vec::new();
        for (reader, length) in reads {
            let last = length.checked_sub(1).map(|last| writers[last]);
            last.into_iter().for_each(|last| self.add(last, reader, Kind::Wr, key));
            match writers.get(length) {
                // That is G1b, and needs no second name.
                Some(&next) if Some(next) == last => {}
                Some(&next) => self.add(reader, next, Kind::Rw, key),
                None => whole_readers.push(reader),
            }
        }
        whole_readers.dedup();
        if !unread.is_empty() {
            self.add_missed(&whole_readers, &unread, key, anomalies);
        }
        unread
    }

    /// Each of `readers` saw all that any read shows, and so comes before each of `unread`.
    fn add_missed(&mut self, readers: &[u32], unread: &[u32], key: u32, anomalies: &mut Anomalies) {
        // Through a hub, one that is among both would precede itself.
        let (updaters, others): (Vec<u32>, Vec<u32>) =
            readers.iter().partition(|reader| unread.binary_search(reader).is_ok());
        if !others.is_empty() {
            let hub = self.new_hub();
            others.iter().for_each(|&reader| self.add(reader, hub, Kind::ToHub, key));
            unread.iter().for_each(|&writer| self.add(hub, writer, Kind::Rw, key));
        }
        let Some((&first, rest)) = updaters.split_first() else { return };
        unread.iter().for_each(|&writer| self.add(first, writer, Kind::Rw, key));
        // Two already make a cycle, so the edges among the rest would tell nothing more.
        if let Some(&second) = rest.first() {
            self.add(second, first, Kind::Rw, key);
            let lists = self.lists;
            anomalies.add(Anomaly::GSingle, || explain::lost_update(lists, key, [first, second]));
        }
    }

    /// A chain of hubs, each of which stands for all that has succeeded by some moment.
    fn add_real_time(&mut self) {
        let records = self.lists.txns.records;
        let succeeded = records.iter().zip(0..).filter(|(it, _)| it.outcome == Outcome::Ok);
        let mut ends: Vec<(u32, u32)> = succeeded.map(|(record, txn)| (record.end, txn)).collect();
        ends.sort_unstable();
        let (mut ends, mut latest) = (ends.into_iter().peekable(), None);
        for (record, txn) in records.iter().zip(0..) {
            if !self.lists.committed[txn as usize] {
                continue;
            }
            if ends.peek().is_some_and(|&(end, _)| end < record.start) {
                let hub = self.new_hub();
                while let Some((_, done)) = ends.next_if(|&(end, _)| end < record.start) {
                    self.add(done, hub, Kind::ToHub, NONE);
                }
                latest.replace(hub).into_iter().for_each(|it| self.add(it, hub, Kind::ToHub, NONE));
            }
            latest.into_iter().for_each(|hub| self.add(hub, txn, Kind::Realtime, NONE));
        }
    }
}
