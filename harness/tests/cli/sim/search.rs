//! Random schedules: what they catch, what they pass, and that a seed decides them.

use quorate_backends::registry::BACKENDS;

use super::targeted::ONLY_TARGETED;
use crate::binary::{Ended, Scratch};

/// Asserts that `flags` fail on each seed, shrunk to at most `most` operations.
fn assert_caught(flags: &str, seeds: u64, most: usize) {
    let scratch = Scratch::new();
    for seed in 1..=seeds {
        scratch.quorate(&format!("sim {flags} --seed {seed} --out {seed}")).exits(1);
        let history = scratch.json_lines(&format!("{seed}/history.jsonl"));
        let operations = history.iter().filter(|event| event["type"] == "invoke").count();
        assert!(operations <= most, "{flags} --seed {seed}: {operations} operations");
    }
}

#[test]
fn every_broken_backend_is_caught_on_ten_seeds_and_shrunk() {
    for backend in BACKENDS.iter().filter(|it| it.broken && !ONLY_TARGETED.contains(&it.name)) {
        assert_caught(&format!("--backend {}", backend.name), 10, 8);
    }
}

#[test]
fn a_sound_backend_is_caught_when_asked_for_more_than_it_promises() {
    assert_caught("--backend vmwabd --workload consensus", 10, 3);
    assert_caught("--backend abd-regular --model atomic", 10, 3);
}

#[test]
fn fast_reads_are_caught_at_the_bound() {
    for backend in ["fast", "w2r1"] {
        for (nodes, faults, readers) in [(4, 1, 2), (5, 1, 3), (8, 2, 2)] {
            let cluster = format!("--nodes {nodes} --faults {faults} --readers {readers}");
            assert_caught(&format!("--backend {backend} {cluster} --beyond-bounds"), 3, 8);
        }
    }
}

#[test]
fn every_sound_backend_passes_under_every_kind_of_fault() {
    let scratch = Scratch::new();
    for name in BACKENDS.iter().filter(|backend| !backend.broken).map(|backend| backend.name) {
        let command = format!("sim --backend {name} --schedules 3000 --seed 1 --out {name}");
        scratch.quorate(&command).exits(0);
        let figures = &scratch.json(&format!("{name}/results.json"))["statistics"]["figures"];
        assert_eq!(figures["schedules"], 3000);
        for fault in ["server_crashes", "server_restarts", "client_restarts", "timeouts"] {
            assert!(figures[fault].as_u64().unwrap() > 100, "{name}: {figures}");
        }
        assert!(scratch.path(name).join("report.html").exists());
        assert!(!scratch.path(name).join("schedule.json").exists());
    }
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let scratch = Scratch::new();
    let on = |threads: &str, flags: &str, code| {
        let out = format!("{threads}-{code}");
        let mut command = scratch.command(&format!("sim {flags} --seed 5 --out {out}"));
        Ended::from(command.env("RAYON_NUM_THREADS", threads).output().unwrap()).exits(code);
        let figures = scratch.json(&format!("{out}/results.json"))["statistics"]["figures"].clone();
        (figures, std::fs::read(scratch.path(out).join("schedule.json")).ok())
    };
    let rare = "--backend fast --nodes 5 --faults 1 --readers 3 --beyond-bounds";
    assert_eq!(on("1", rare, 1), on("7", rare, 1));
    assert_eq!(on("1", "--schedules 500", 0), on("7", "--schedules 500", 0));
}

#[test]
fn the_recorded_command_finds_the_same_failure() {
    let scratch = Scratch::new();
    scratch.quorate("sim --backend w1r2 --out first").exits(1);
    let results = scratch.json("first/results.json");
    let again = results["command"].as_str().unwrap().strip_prefix("quorate ").unwrap();
    scratch.quorate(&format!("{again} --out second")).exits(1);
    assert_eq!(scratch.read("first/schedule.json"), scratch.read("second/schedule.json"));
}

#[test]
fn an_operation_left_without_a_quorum_breaks_liveness_and_that_replays() {
    let scratch = Scratch::new();
    let command = "sim --backend mwabd --nodes 4 --faults 2 --beyond-bounds --seed 1 --out found";
    scratch.quorate(command).exits(1).says("never finishes");
    let steps = scratch.json("found/schedule.json")["steps"].as_array().unwrap().clone();
    let mut kinds: Vec<_> = steps.iter().map(|step| step["do"].as_str().unwrap()).collect();
    kinds.retain(|kind| !["request", "reply"].contains(kind));
    kinds.sort_unstable();
    assert_eq!(kinds, ["crash", "crash", "invoke", "settle"]);
    scratch.quorate("replay found").exits(1).says("liveness: ");
}

#[test]
fn a_search_cut_short_is_unknown() {
    let ended = Scratch::new().quorate("sim --schedules 1000000000000 --time-limit 50ms");
    ended.exits(2).says("time ran out after");
}

#[test]
fn only_a_failure_is_saved_unasked() {
    let scratch = Scratch::new();
    scratch.quorate("sim --schedules 10 --seed 1").exits(0);
    assert!(!scratch.path("runs").exists());
    scratch.quorate("sim --backend w1r1").exits(1).says("quorate replay runs/");
    assert_eq!(scratch.path("runs").read_dir().unwrap().count(), 1);
}

#[test]
fn bad_settings_are_refused_with_their_cause() {
    let scratch = Scratch::new();
    scratch.write("kept", "mine");
    for (flags, cause) in [
        ("--backend nope", "choose one of"),
        ("--schedules 0", "--schedules"),
        ("--backend mwabd --workload coverable", "cannot serve the workload"),
        ("--backend mwabd --model kv", "cannot judge the workload"),
        ("--backend mwabd --model kv --exhaustive", "cannot judge the workload"),
        ("--backend fast --nodes 4 --faults 1 --readers 2", "--beyond-bounds"),
        ("--readers 100000", "--readers"),
        ("--operations 2", "--exhaustive"),
        ("--out .", "never overwrites"),
    ] {
        scratch.quorate(&format!("sim {flags}")).exits(254).says(cause);
    }
    assert_eq!(scratch.read("kept"), "mine");
}
