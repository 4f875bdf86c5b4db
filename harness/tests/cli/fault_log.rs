//! A run says what each fault did, and is not valid if a fault never struck or little was served.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use quorate::{Disruption, Failure, Operation, Response, Store, Value, Verdict};
use serde_json::{Value as Json, json};

use crate::binary::{Ended, Scratch};

fn run(scratch: &Scratch, flags: &str) -> (Ended, Json) {
    let ended = scratch.quorate(&format!("run {flags} --rate 100 --seed 4 --out out"));
    (ended, scratch.json("out/results.json"))
}

#[test]
fn each_fault_is_logged_under_its_own_name_with_what_it_did() {
    let cases = [
        ("kill-all", "processes_killed"),
        ("pause", "processes_stopped"),
        ("wipe", "disks_erased"),
        ("one-way", "bytes_dropped"),
        ("delay", "bytes_delayed"),
        ("reset", "connections_reset"),
        ("stall", "bytes_held"),
        #[cfg(all(target_os = "linux", target_arch = "x86_64"))]
        ("clock", "processes_misled"),
    ];
    let test = |(fault, effect): (&str, &str)| {
        let scratch = Scratch::new();
        let (ended, results) =
            run(&scratch, &format!("--nodes 3 --nemesis {fault} --time-limit 3"));
        let record = &results["fault_log"][fault];
        assert!(record["effects"][effect].as_u64() > Some(0), "{fault}: {record}");
        assert_eq!(record["struck"], record["due"]);
        let words = format!("{}: ", effect.replace('_', " "));
        ended.says(&format!("{} {fault} (", record["struck"])).says(&words);
        assert!(scratch.read("out/report.html").contains(&words));
        let line = record["attempts"][0]["line"].as_u64().unwrap() as usize;
        assert_eq!(scratch.json_lines("out/history.jsonl")[line - 1]["process"], "nemesis");
    };
    for together in cases.chunks(3) {
        std::thread::scope(|scope| {
            together.iter().for_each(|&case| drop(scope.spawn(move || test(case))))
        });
    }
}

#[test]
fn a_fault_for_which_the_run_was_too_short_is_named_beside_the_verdict() {
    let (ended, results) =
        run(&Scratch::new(), "--nodes 4 --nemesis partition,bridge,ring --time-limit 2");
    let log = results["fault_log"].as_object().unwrap();
    let (untried, _) = log.iter().find(|(_, record)| record["due"] == 0).unwrap();
    ended
        .exits(0)
        .says("but the run ended before it tested")
        .says(&format!("0 {untried} (not due"));
}

/// One of our nodes as somebody's store, whose leader is found by `probe`.
fn kill_leader(probe: &str) -> (Ended, Json) {
    let scratch = Scratch::new();
    let store = include_str!("../fixtures/store-1/node.toml");
    scratch.write("kv.toml", format!("{store}\n[leader]\ncommand = '{probe}'"));
    let program = shlex::try_quote(env!("CARGO_BIN_EXE_quorate")).unwrap();
    run(
        &scratch,
        &format!(
            "--store kv.toml --option program={program} --nemesis kill-leader --time-limit 12"
        ),
    )
}

#[test]
fn a_leader_that_is_never_found_makes_the_verdict_unknown() {
    let (ended, results) = kill_leader("false");
    let record = &results["fault_log"]["kill-leader"];
    assert_eq!((&record["struck"], &record["attempts"][0]["line"]), (&json!(0), &Json::Null));
    let why = record["skipped"].as_str().unwrap();
    ended.exits(2).says("kill-leader was due").says(&format!("and never struck: {why}"));
}

#[test]
fn a_slow_leader_probe_still_strikes() {
    let (ended, results) = kill_leader("sleep 0.5");
    ended.exits(0);
    assert!(results["fault_log"]["kill-leader"]["struck"].as_u64() > Some(0));
    // The probe's time does not come out of the fault's, which is 0.6 to 1.4 paces.
    let faults = results["statistics"]["during_faults"].as_array().unwrap();
    assert!(faults[0]["duration_s"].as_f64() > Some(0.5), "{faults:?}");
}

#[test]
fn a_leader_probe_that_is_slow_missing_or_hangs_either_strikes_or_is_not_valid() {
    for probe in ["sleep 1.5", "./no-such-script", "sleep 600"] {
        let (ended, results) = kill_leader(probe);
        let struck = results["fault_log"]["kill-leader"]["struck"].as_u64() > Some(0);
        assert_eq!(ended.code == 0, struck, "{ended:?}");
        assert!(!struck || probe == "sleep 1.5", "{ended:?}");
    }
}

#[test]
#[ignore = "needs Python"]
fn a_partition_that_the_nodes_go_round_makes_the_verdict_unknown() {
    // The nodes are told one another's addresses, and share one database file instead.
    let scratch = Scratch::new();
    scratch.write("kv.py", include_str!("../../../examples/python/kv.py"));
    let file = include_str!("../../../examples/python/kv.toml");
    let command = "sh -c 'exec python3 kv.py {port} .' {others.address|words}";
    let file = file.replace("python3 kv.py {port} {data} {others.address|words}", command);
    scratch.write("kv.toml", format!("pace = '500ms'\n{file}"));
    let (ended, results) =
        run(&scratch, "--store kv.toml --nodes 2 --nemesis partition --time-limit 3");
    ended.exits(2).says("never struck: no node has sent another anything");
    assert_eq!(results["fault_log"]["partition"]["effects"]["bytes_dropped"], 0);
}

/// A sound store that after its first 60 operations serves none for `outage`. It ignores faults.
#[derive(Default)]
struct Unreliable {
    map: Mutex<HashMap<String, Value>>,
    served: AtomicUsize,
    outage: Duration,
    since: OnceLock<Instant>,
}

impl Store for Unreliable {
    async fn invoke(&self, _: usize, key: &str, op: &Operation) -> Result<Response, Failure> {
        let is_out = || self.since.get_or_init(Instant::now).elapsed() < self.outage;
        if self.served.fetch_add(1, SeqCst) >= 60 && is_out() {
            return Err(Failure::Definite(format!("no quorum for {key}")));
        }
        let mut map = self.map.lock().unwrap();
        let held = map.entry(key.to_owned()).or_default();
        match op {
            Operation::Cas { value } if value.0 != *held => {
                return Err(Failure::Definite(format!("it holds {held}")));
            }
            Operation::Write { value } | Operation::Cas { value: (_, value) } => {
                *held = value.clone()
            }
            _ => {}
        }
        Ok(Response::new(held.clone()))
    }

    fn disrupt(&self, _: Disruption) -> std::io::Result<()> {
        Ok(())
    }
}

fn test_store(outage_s: u64, flags: &str) -> (Verdict, Scratch, Json) {
    let (scratch, outage) = (Scratch::new(), Duration::from_secs(outage_s));
    let out = scratch.path("out");
    let flags: Vec<_> = flags.split(' ').chain(["--out", out.to_str().unwrap()]).collect();
    let verdict = quorate::test(Unreliable { outage, ..Unreliable::default() }, &flags).unwrap();
    let results = scratch.json("out/results.json");
    (verdict, scratch, results)
}

#[test]
fn a_store_that_serves_nothing_for_18_of_20_seconds_is_unknown() {
    let (verdict, scratch, results) = test_store(18, "--time-limit 20");
    assert_eq!(verdict, Verdict::Unknown);
    let reason = results["reason"].as_str().unwrap();
    assert!(
        reason.starts_with("nothing was served for 1") && reason.contains(" s of load"),
        "{reason}"
    );
    let statistics = &results["statistics"];
    assert_eq!(
        statistics["availability_over_time"].as_array().unwrap()[5..15],
        vec![json!(0.0); 10]
    );
    assert_eq!(statistics["errors"].as_array().unwrap().len(), 1, "{statistics}");
    assert!(scratch.read("out/report.html").contains("no quorum for k"));
}

#[test]
fn a_shorter_outage_is_valid_and_said_beside_the_verdict() {
    let (verdict, scratch, results) = test_store(4, "--time-limit 10");
    assert_eq!(verdict, Verdict::Valid);
    let caution = results["cautions"][0].as_str().unwrap();
    assert!(caution.starts_with("nothing was served for"), "{caution}");
    assert!(scratch.read("out/report.html").contains(caution));
}

#[test]
fn a_run_in_which_nothing_succeeds_under_faults_is_unknown() {
    // With this seed the only node is paused once, from 0.8 s to the end.
    let scratch = Scratch::new();
    let (ended, _) = run(&scratch, "--nodes 1 --nemesis pause --time-limit 2");
    ended.exits(2).says("nothing succeeded between the first fault");
}

#[test]
fn a_fault_that_cannot_be_measured_and_that_no_client_felt_is_named_beside_the_verdict() {
    let (verdict, _, results) = test_store(0, "--nemesis kill --time-limit 3");
    assert_eq!((verdict, &results["fault_log"]["kill"]["effects"]), (Verdict::Valid, &json!({})));
    assert!(
        results["cautions"][0].as_str().unwrap().starts_with("no operation failed during kill")
    );
}

#[test]
fn a_cas_that_finds_another_value_is_no_failure() {
    let (verdict, _, results) = test_store(0, "--workload cas --time-limit 1");
    let statistics = &results["statistics"];
    assert_eq!((verdict, &statistics["availability"]), (Verdict::Valid, &json!(1.0)));
    assert!(statistics["refusals"]["cas"].as_u64() > Some(0));
    assert_eq!(statistics["refusals"]["cas"], statistics["operations"]["fail"]);
    assert_eq!((&statistics["errors"], &results["cautions"]), (&json!([]), &Json::Null));
}
