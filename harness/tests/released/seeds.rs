//! A seed gives the faults, the operations and the simulated history that it gave in 0.1.0.
//!
//! Each line of the files in `digests/` names a case and gives the digest of what 0.1.0 made of it.

use std::fmt::Write;
use std::process::Command;
use std::time::Duration;

use quorate_history::{Failure, Response, Version};
use quorate_nemesis::{Fault, Schedule, Terms};
use quorate_workloads::{Plan, Role};
use serde_json::json;

/// Holds the digest of `output` for each case against the released one.
fn compare(digests: &str, output: impl Fn(&str) -> String) {
    let fnv = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    let changed = digests.lines().filter_map(|line| {
        let (released, case) = line.split_once(' ').unwrap();
        let digest = format!("{:016x}", output(case).bytes().fold(0xcbf2_9ce4_8422_2325, fnv));
        (digest != released).then(|| format!("{digest} {case}"))
    });
    let changed: Vec<_> = changed.collect();
    assert!(!digests.is_empty() && changed.is_empty(), "these changed:\n{}", changed.join("\n"));
}

#[test]
fn fault_schedules() {
    compare(include_str!("digests/faults.txt"), |names| {
        let faults: Vec<Fault> = names.split(',').map(|name| name.parse().unwrap()).collect();
        let mut output = String::new();
        for (nodes, tolerated) in [(1, 0), (2, 0), (3, 1), (4, 1), (5, 2), (5, 5), (9, 4)] {
            for seed in (0..20).chain([u64::MAX]) {
                let mut terms = Terms::new(nodes, tolerated, &faults, Duration::from_secs(30));
                terms.pace = Duration::from_millis([1000, 2000, 200][seed as usize % 3]);
                for step in Schedule::new(seed, &terms).steps {
                    writeln!(output, "{:?} {}", step.at, json!(step)).unwrap();
                }
            }
        }
        output
    });
}

#[test]
fn operations_of_workloads() {
    compare(include_str!("digests/workloads.txt"), |name| {
        let mut output = String::new();
        for seed in 0..12 {
            let keys = [1, 8, 48][seed as usize % 3];
            let plan = Plan::new(name.parse().unwrap(), seed, keys, 3).with_file_size(40);
            let last = plan.final_read().map(|read| read.invocation(0));
            writeln!(output, "{}", json!(last)).unwrap();
            for (client, role) in [Role::Reader, Role::Writer, Role::Both].into_iter().enumerate() {
                let mut generator = plan.generator(client, role);
                for turn in 0..200 {
                    let (key, operation) = generator.next_operation();
                    let result = result_of(turn);
                    // A caller need not report every result.
                    if turn % 17 != 0 {
                        generator.observe(&result);
                    }
                    let events = [operation.invocation(0), operation.completion(0, &result)];
                    let recorded = events.clone().map(|event| plan.record(event));
                    writeln!(output, "{}", json!([plan.key_name(key), events, recorded])).unwrap();
                }
            }
        }
        output
    });
}

/// Results of every sort, with versions that sometimes repeat.
fn result_of(turn: i64) -> Result<Response, Failure> {
    let value = [json!([turn, 1]), json!(turn), json!(format!("v{turn}"))];
    let response = Response::new(value[turn as usize % 3].clone().into());
    match turn % 11 {
        3 => Err(Failure::Unknown("timeout".to_owned())),
        7 => Err(Failure::Definite("refused".to_owned())),
        9 => Ok(response),
        _ => {
            Ok(response.with_version(Version::Parts(vec![turn / 3, 2])).with_changed(turn % 5 < 2))
        }
    }
}

/// A search that finds nothing saves only its totals, which any change to a schedule would move.
#[test]
fn simulated_histories() {
    compare(include_str!("digests/simulations.txt"), |flags| {
        let dir = tempfile::tempdir().unwrap();
        let mut sim = Command::new(env!("CARGO_BIN_EXE_quorate"));
        let ended = sim.arg("sim").args(flags.split(' ')).arg("--out").arg(dir.path()).output();
        let read = |name| std::fs::read_to_string(dir.path().join(name));
        let results: serde_json::Value =
            serde_json::from_str(&read("results.json").expect(flags)).unwrap();
        let totals = [
            "schedules",
            "operations",
            "succeeded",
            "messages",
            "server_crashes",
            "server_restarts",
            "client_restarts",
            "timeouts",
            "shrunk_operations",
        ];
        let figures = &results["statistics"]["figures"];
        assert!(figures["messages"].as_u64() > Some(0), "{flags}: {figures}");
        let files = ["schedule.json", "history.jsonl"].map(|name| read(name).ok());
        json!([ended.unwrap().status.code(), totals.map(|name| &figures[name]), files]).to_string()
    });
}
