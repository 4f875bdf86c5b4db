//! Each fault of a run shows in what its clients and its nodes saw.

use serde_json::Value as Json;

use crate::binary::Scratch;

struct Run {
    scratch: Scratch,
    history: Vec<Json>,
}

impl Run {
    fn under(fault: &str) -> Run {
        Run::of(3, fault, 4)
    }

    fn of(nodes: usize, fault: &str, seed: u64) -> Run {
        let scratch = Scratch::new();
        let args = format!(
            "run --nodes {nodes} --nemesis {fault} --rate 100 --time-limit 3 --seed {seed} --out run"
        );
        let code = scratch.quorate(&args).code;
        // Lost disks are outside the protocol's model, so any verdict may follow.
        assert!(code == 0 || fault == "wipe" && code == 1, "exit code {code}");
        Run { history: scratch.json_lines("run/history.jsonl"), scratch }
    }

    /// The value of the first fault `f`, and the events from it to its `heal`.
    fn during(&self, f: &str, heal: &str) -> (&Json, &[Json]) {
        let rest = &self.history[self.history.iter().position(|event| event["f"] == f).unwrap()..];
        (&rest[0]["value"], &rest[..rest.iter().position(|event| event["f"] == heal).unwrap()])
    }

    /// The nodes that carried out an operation from start to end within `events`.
    fn serving(events: &[Json]) -> Vec<&Json> {
        let invoked =
            |ok: &Json, before: &[Json]| before.iter().any(|it| it["process"] == ok["process"]);
        // An operation that began with the fault may have been over before the fault took hold.
        let settled = events[0]["time"].as_u64().unwrap() + 200_000_000;
        let events =
            &events[events.partition_point(|event| event["time"].as_u64() < Some(settled))..];
        let served = events
            .iter()
            .enumerate()
            .filter(|&(at, it)| it["type"] == "ok" && invoked(it, &events[..at]));
        served.map(|(_, event)| &event["node"]).collect()
    }

    fn log(&self, node: &Json) -> String {
        self.scratch.read(&format!("run/{}.log", node.as_str().unwrap()))
    }
}

#[test]
fn a_killed_node_comes_back_as_a_new_process() {
    // With this seed the node stays down for a second. Others begin with a rolling restart.
    let run = Run::of(3, "kill", 1);
    let (nodes, events) = run.during("kill", "restart");
    let serving = Run::serving(events);
    assert!(!serving.is_empty() && !serving.contains(&&nodes[0]));
    assert!(run.log(&nodes[0]).contains("incarnation 2"));
}

#[test]
fn kill_all_restarts_every_node() {
    let run = Run::under("kill-all");
    let nodes = run.during("kill", "restart").0.as_array().unwrap();
    assert_eq!(nodes.iter().filter(|node| run.log(node).contains("incarnation 2")).count(), 3);
}

#[test]
fn a_wiped_node_comes_back_knowing_nothing() {
    let run = Run::under("wipe");
    assert!(run.log(&run.during("wipe", "restart").0[0]).matches("incarnation 1\n").count() >= 2);
}

#[test]
fn a_paused_node_serves_nobody_while_the_others_go_on() {
    let run = Run::under("pause");
    let (nodes, events) = run.during("pause", "resume");
    let serving = Run::serving(events);
    assert!(!serving.is_empty() && !serving.contains(&&nodes[0]));
    assert!(!run.log(&nodes[0]).contains("incarnation 2"));
}

#[test]
fn a_cut_stalls_one_node_of_three_while_the_others_go_on() {
    for (fault, f) in [("partition", "partition"), ("one-way", "partition"), ("stall", "stall")] {
        let run = Run::under(fault);
        let mut serving: Vec<_> =
            Run::serving(run.during(f, "heal").1).iter().map(|node| node.to_string()).collect();
        serving.sort();
        serving.dedup();
        assert_eq!(serving.len(), 2, "{fault}");
    }
}

#[test]
fn a_slow_link_between_the_only_two_nodes_holds_up_both_rounds() {
    let run = Run::of(2, "delay", 4);
    let (delay, events) = run.during("delay", "undelay");
    let least = 2_000_000 * delay["links"][0]["ms"].as_u64().unwrap();
    let time = |event: &Json| event["time"].as_u64().unwrap();
    let latency = |at: usize| {
        let end =
            events[at + 1..].iter().find(|event| event["process"] == events[at]["process"])?;
        (events[at]["type"] == "invoke" && end["type"] == "ok")
            .then(|| time(end) - time(&events[at]))
    };
    let mut latencies: Vec<_> = (0..events.len()).filter_map(latency).collect();
    latencies.sort();
    assert!(latencies[latencies.len() / 2] >= least, "{latencies:?}");
}

#[test]
fn a_client_that_is_cut_off_never_learns_an_outcome_while_the_others_go_on() {
    let run = Run::under("cut-clients");
    let (cut, events) = run.during("cut-clients", "heal-clients");
    let (node, serving) = (&cut["nodes"][0], Run::serving(events));
    assert!(!serving.is_empty() && !serving.contains(&node));
    let is_update = |event: &&Json| event["f"] != "read" && event["node"] == *node;
    assert!(run.history.iter().filter(is_update).all(|event| event["type"] != "fail"));
    let record = &run.scratch.json("run/results.json")["fault_log"]["cut-clients"];
    let effect = cut["how"].as_str().unwrap().replace('-', "_");
    assert!(record["effects"][effect].as_u64() > Some(0), "{record}");
}
