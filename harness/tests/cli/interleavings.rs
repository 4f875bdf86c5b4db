//! Real nodes, led step by step into the one interleaving that tells a protocol from its neighbour.
//!
//! `quorate run` meets these by chance, and `benches/detection.rs` measures how often. Here every
//! request between nodes passes through a relay that the test controls.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::thread::JoinHandle;

use parking_lot::Mutex;
use quorate_history::{Event, Operation, Response, Version};
use quorate_workloads::{Plan, Workload};

use crate::binary::{Ended, Scratch, wait_until};
use crate::node::{Node, request};

/// Values that no request holds by chance.
const OLD: &str = "the old value";
const NEW: &str = "the new value";
/// What every request holds.
const ANYTHING: &str = "";

/// The nodes are numbered from 1, and a link is a node that asks and a node that answers.
#[derive(Default)]
struct Links {
    addresses: HashMap<usize, String>,
    /// A link drops the requests that hold this text.
    drops: HashMap<(usize, usize), &'static str>,
    /// Every request that has been answered or dropped.
    settled: Vec<((usize, usize), String)>,
}

struct Script {
    _nodes: Vec<Node>,
    links: Arc<Mutex<Links>>,
    history: Vec<Event>,
    scratch: Scratch,
}

/// An operation that has been sent.
struct Pending(i64, Operation, JoinHandle<Option<Response>>);

impl Script {
    fn new(nodes: usize, flags: &str) -> Script {
        let (scratch, links) = (Scratch::new(), Arc::<Mutex<Links>>::default());
        let start = |from| {
            let peers: Vec<_> = (1..=nodes).map(|to| relay(&links, (from, to))).collect();
            let args = format!("--backend {flags} --id {from} --peers {}", peers.join(","));
            let node = Node::start(&scratch, &args).unwrap();
            links.lock().addresses.insert(from, node.address.clone());
            node
        };
        Script { _nodes: (1..=nodes).map(start).collect(), links, history: Vec::new(), scratch }
    }

    fn drop_requests(&self, holding: &'static str, links: &[(usize, usize)]) {
        self.links.lock().drops.extend(links.iter().map(|&link| (link, holding)));
    }

    fn wait_for_request(&self, holding: &str, link: (usize, usize)) {
        wait_until("the request is answered or dropped", || {
            self.links.lock().settled.iter().any(|(on, body)| *on == link && body.contains(holding))
        });
    }

    fn begin(&mut self, node: usize, operation: Operation) -> Pending {
        let process = self.history.len() as i64;
        self.history.push(operation.invocation(process));
        let address = self.links.lock().addresses[&node].clone();
        let body = serde_json::to_string(&operation).unwrap();
        let send =
            move || serde_json::from_value(request(&address, "POST /v1/keys/k", &body)?.1).ok();
        Pending(process, operation, std::thread::spawn(send))
    }

    fn finish(&mut self, Pending(process, operation, thread): Pending) -> Response {
        let response = thread.join().unwrap().unwrap();
        assert!(response.rounds.is_some(), "the {} failed", operation.name());
        self.history.push(operation.completion(process, &Ok(response.clone())));
        response
    }

    fn perform(&mut self, node: usize, operation: Operation) -> Response {
        let pending = self.begin(node, operation);
        self.finish(pending)
    }

    /// Begins `update` at n1, and lets its value reach only the first `reached` nodes.
    fn leave_half_done(&mut self, update: Operation, reached: usize) -> Pending {
        let nodes = self.links.lock().addresses.len();
        (reached + 1..=nodes).for_each(|to| self.drop_requests(NEW, &[(1, to)]));
        let pending = self.begin(1, update);
        (2..=nodes).for_each(|to| self.wait_for_request(NEW, (1, to)));
        pending
    }

    fn check(&self, workload: Workload, model: &str) -> Ended {
        let plan = Plan::new(workload, 0, 1, 1);
        let line =
            |event: &Event| serde_json::to_string(&plan.record(event.clone())).unwrap() + "\n";
        self.scratch.write("history.jsonl", self.history.iter().map(line).collect::<String>());
        self.scratch.quorate(&format!("check --model {model} history.jsonl"))
    }
}

/// Serves `link` at the address returned.
fn relay(links: &Arc<Mutex<Links>>, link: (usize, usize)) -> String {
    let (listener, links) = (TcpListener::bind("127.0.0.1:0").unwrap(), links.clone());
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        listener.incoming().flatten().for_each(|stream| _ = pass_on(&stream, &links, link));
    });
    address
}

fn pass_on(mut stream: &TcpStream, links: &Mutex<Links>, link: (usize, usize)) -> Option<()> {
    let mut reader = BufReader::new(stream);
    let lines = reader.by_ref().lines().map_while(Result::ok);
    let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
    let header = |name| head.iter().find_map(|line| line.strip_prefix(name));
    let length = header("content-length: ")?.parse().ok()?;
    let body = std::io::read_to_string(reader.take(length)).ok()?;
    if !links.lock().drops.get(&link).is_some_and(|holding| body.contains(holding)) {
        let address = links.lock().addresses.get(&link.1)?.clone();
        let head = format!("POST /v1/peer\nquorate-node: {}", header("quorate-node: ")?);
        let (status, reply) = request(&address, &head, &body)?;
        write!(stream, "HTTP/1.0 {status} Relayed\r\n\r\n{reply}").ok()?;
    }
    links.lock().settled.push((link, body));
    Some(())
}

fn write(value: &str) -> Operation {
    Operation::Write { value: value.into() }
}

fn first_revision(value: &str) -> Operation {
    Operation::CvrWrite { value: value.into(), revises: Version::INITIAL }
}

#[test]
fn without_a_write_back_a_read_misses_what_an_earlier_one_returned() {
    for (backend, update, code) in [
        ("broken-no-writeback", first_revision(NEW), 1),
        ("vmwabd", first_revision(NEW), 0),
        ("abd-regular", write(NEW), 1),
        ("abd", write(NEW), 0),
    ] {
        let mut script = Script::new(3, backend);
        script.leave_half_done(update, 1);
        script.drop_requests(ANYTHING, &[(2, 3), (3, 1)]);
        assert_eq!(script.perform(2, Operation::Read).value, NEW.into(), "{backend}");
        script.perform(3, Operation::Read);
        script.check(Workload::Register, "atomic").exits(code);
    }
}

#[test]
fn a_write_of_one_round_is_lost_behind_an_earlier_one_of_another_writer() {
    for (backend, nodes, code) in [("w1r1 --faults 1", 5, 1), ("w1r2", 3, 1), ("mwabd", 3, 0)] {
        let mut script = Script::new(nodes, backend);
        for (node, value) in [(1, "the first value"), (1, OLD), (2, NEW)] {
            script.perform(node, write(value));
        }
        script.perform(3, Operation::Read);
        script.check(Workload::Register, "atomic").exits(code);
    }
}

#[test]
fn two_writers_of_vmwabd_can_both_revise_one_version_so_it_cannot_solve_consensus() {
    let mut script = Script::new(3, "vmwabd");
    let slow = script.leave_half_done(first_revision(NEW), 1);
    script.drop_requests(ANYTHING, &[(2, 1)]);
    script.perform(2, first_revision(OLD));
    script.links.lock().drops.clear();
    script.finish(slow);
    script.check(Workload::Coverable, "weak-coverable").exits(0);
    script.check(Workload::Consensus, "consensus").exits(1).says("agreement");
}

#[test]
fn a_read_that_meets_a_half_done_write_takes_a_second_round_unless_the_protocol_is_fast() {
    for (backend, nodes, reached, rounds) in
        [("cwfr", 3, 1, 2), ("semifast --faults 1", 5, 3, 2), ("fast --faults 1", 5, 3, 1)]
    {
        let mut script = Script::new(nodes, backend);
        script.drop_requests(ANYTHING, &[(2, nodes)]);
        assert_eq!(script.perform(2, Operation::Read).rounds, Some(1), "{backend}");
        script.leave_half_done(write(NEW), reached);
        assert_eq!(script.perform(2, Operation::Read).rounds, Some(rounds), "{backend}");
    }
}
