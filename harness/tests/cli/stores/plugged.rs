//! Adapters, Maelstrom nodes and the Rust trait.

use std::collections::HashMap;
use std::sync::Mutex;

use quorate::{Failure, Operation, Response, Store, Value};
use serde_json::Value as Json;

use super::{events, example, run};
use crate::binary::Scratch;

#[path = "../../../examples/replicas.rs"]
mod replicas;

#[test]
fn the_rust_example_passes_its_sound_store_and_catches_its_broken_one() {
    replicas::main().unwrap();
}

#[derive(Default)]
struct Unfaultable(Mutex<HashMap<String, Value>>);

impl Store for Unfaultable {
    async fn invoke(&self, _: usize, key: &str, op: &Operation) -> Result<Response, Failure> {
        let mut map = self.0.lock().unwrap();
        let held = map.entry(key.to_owned()).or_default();
        if let Operation::Write { value } = op {
            *held = value.clone();
        }
        Ok(Response::new(held.clone()))
    }
}

#[tokio::test]
async fn a_fault_that_a_rust_store_does_not_implement_is_an_error_even_inside_a_runtime() {
    let scratch = Scratch::new();
    let out = scratch.path("out");
    let flags = ["--nemesis", "kill", "--out", out.to_str().unwrap()];
    let error = quorate::test(Unfaultable::default(), &flags).unwrap_err();
    assert!(error.to_string().contains("does not implement Kill(0)"), "{error}");
}

#[test]
#[ignore = "needs Python and Redis"]
fn the_adapter_example_passes_redis_and_catches_it_without_its_log() {
    let flags = format!("--store {} --nemesis kill --time-limit 10", example("adapter/redis.toml"));
    run(&Scratch::new(), &flags).exits(0);
    // With many keys, some are read after a kill before anyone writes them again.
    run(&Scratch::new(), &format!("{flags} --option appendonly=no --keys 50")).exits(1);
}

/// A store file whose adapter is the shell script `script`.
fn adapter(script: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("adapter.sh", script);
    let file =
        "timeout = '200ms'\n[attach]\nendpoints = ['none']\n[adapter]\ncommand = 'sh adapter.sh'";
    scratch.write("kv.toml", format!("startup = '30s'\nrecovery = '30s'\n{file}"));
    scratch
}

#[test]
fn an_adapter_that_prints_a_stray_line_fails_the_run() {
    let scratch = adapter("echo connecting; cat > /dev/null");
    run(&scratch, "--store kv.toml").exits(255).says("with connecting, but").says("must be JSON");
}

#[test]
fn an_adapter_that_takes_longer_to_start_than_a_client_waits_is_kept() {
    // Its first line is the answer that nobody waited for. Only a kept adapter gets to its second.
    let scratch = adapter("sleep 2.5; echo late; echo awake; cat > /dev/null");
    run(&scratch, "--store kv.toml").exits(255).says("with awake, but");
}

#[test]
#[ignore = "needs Python"]
fn the_maelstrom_example_is_caught_once_a_partition_makes_its_copies_stale() {
    let flags = format!("--store {} --nemesis partition", example("maelstrom/node.toml"));
    run(&Scratch::new(), &format!("{flags} --time-limit 4")).exits(0);
    // Clients that are cut off soon give up their updates, and so read their stale copies often.
    let flags = format!("{flags} --time-limit 6 --timeout 200ms --concurrency 30");
    run(&Scratch::new(), &format!("{flags} --option reads=local")).exits(1);
}

#[test]
#[ignore = "needs Python"]
fn a_reset_loses_a_maelstrom_message_and_a_delay_holds_some_up() {
    let under = |fault: &str| {
        let (scratch, bin) = (Scratch::new(), example("maelstrom/node.py"));
        let flags = format!("--option bin={bin} --nodes 2 --nemesis {fault} --time-limit 4");
        run(&scratch, &format!("--backend maelstrom {flags}")).exits(0);
        scratch.json_lines("out/history.jsonl")
    };
    // The second node forwards everything, so each of its operations crosses the link to the first.
    let timed_out = |event: &Json| event["node"] == "n2" && event["error"] == "timeout";
    assert!(under("reset").iter().any(timed_out));

    let history = under("delay");
    let mut slowed = history.iter().skip_while(|event| event["value"]["links"][0]["from"] != "n2");
    let late = slowed.next().unwrap()["value"]["links"][0]["ms"].as_u64().unwrap() * 1_000_000;
    let (mut began, mut longest) = (HashMap::new(), 0);
    for event in slowed.filter(|event| event["node"] == "n2") {
        let time = event["time"].as_u64().unwrap();
        let before = began.insert(event["process"].as_u64(), time);
        if event["type"] == "ok" {
            longest = longest.max(time - before.unwrap_or(time));
        }
    }
    assert!(longest >= late);
}

#[test]
#[ignore = "needs Python"]
fn a_maelstrom_node_may_lean_on_the_lin_kv_service_and_be_killed() {
    let scratch = Scratch::new();
    scratch.write("proxy.py", include_str!("proxy.py"));
    scratch.write(
        "kv.toml",
        "pace = '500ms'\n[maelstrom]\ncommand = 'python3 proxy.py'\ndurable = true",
    );
    run(&scratch, "--store kv.toml --nemesis kill --time-limit 3").exits(0);
    assert!(!events(&scratch, "restart", "info").is_empty());
    assert!(!events(&scratch, "cas", "ok").is_empty());
}

#[test]
#[ignore = "needs Python"]
fn a_node_that_counts_on_maelstroms_habits_runs_and_is_only_as_sound_as_its_service() {
    for (service, code) in [("lin-kv", 0), ("seq-kv", 1), ("lww-kv", 1)] {
        let scratch = Scratch::new();
        scratch.write("strict.py", include_str!("strict.py"));
        let table = format!("[maelstrom]\ncommand = 'python3 strict.py {service}'\nfirst-node = 0");
        scratch.write("kv.toml", format!("pace = '500ms'\n{table}"));
        let flags = "--store kv.toml --workload register --nemesis partition --time-limit 3";
        run(&scratch, flags).exits(code);
    }
}

#[test]
fn maelstroms_nodes_count_from_0_or_1() {
    let scratch = Scratch::new();
    scratch.write("kv.toml", "[maelstrom]\ncommand = 'cat'\nfirst-node = 2");
    run(&scratch, "--store kv.toml").exits(254).says("line 3: `first-node` is 0 or 1");
    run(&scratch, "--backend maelstrom --option bin=cat --option first-node=2").exits(254);
}

#[test]
fn a_maelstrom_node_that_logs_to_standard_output_is_told_so() {
    let scratch = Scratch::new();
    scratch.write("kv.toml", "[maelstrom]\ncommand = ['sh', '-c', 'echo hello; cat > /dev/null']");
    run(&scratch, "--store kv.toml").exits(255).says("n1 printed hello");
}
