//! The papers' protocols as real processes, and the counterexamples to their printed texts.

use std::path::Path;

use quorate_backends::registry::BACKENDS;
use rayon::prelude::*;
use serde_json::Value as Json;

use crate::binary::Scratch;

/// The statistics of a run, which must be valid.
fn valid(args: &str) -> Json {
    let scratch = Scratch::new();
    let ended = scratch.quorate(&format!("run {args} --time-limit 4s --seed 1 --out run"));
    assert_eq!(ended.code, 0, "{args}: {ended:?}");
    scratch.json("run/results.json")["statistics"].take()
}

/// Runs wait more than they work, so a few go at once whatever the number of cores.
fn side_by_side<T: Sync>(cases: &[T], test: impl Fn(&T) + Sync) {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    pool.install(|| cases.par_iter().for_each(&test));
}

fn count(number: &Json) -> u64 {
    number.as_u64().unwrap_or(0)
}

fn progress_during_faults(statistics: &Json) -> bool {
    let faults = statistics["during_faults"].as_array().unwrap();
    let struck = |kind: &str| count(&statistics["faults"][kind]) > 0;
    struck("kill")
        && struck("partition")
        && faults.iter().any(|it| count(&it["operations"]["ok"]) > 0)
}

#[test]
fn every_sound_backend_is_valid_and_makes_progress_under_kills_and_partitions() {
    let sound = BACKENDS.iter().filter(|backend| !backend.broken);
    let mut cases: Vec<_> = sound.map(|backend| backend.name).collect();
    cases.extend([
        "strong --workload consensus",
        "vmwabd --workload rmw --quorums weighted:2,2,1,1,1",
        "cwfr --quorums grid:2x2",
    ]);
    side_by_side(&cases, |case| {
        let args = format!("--backend {case} --nemesis kill,partition --rate 100");
        let statistics = valid(&args);
        assert!(progress_during_faults(&statistics), "{case}: {statistics}");
    });
}

#[test]
fn every_read_of_a_fast_protocol_takes_one_round_even_under_contention() {
    side_by_side(&["fast", "w2r1"], |backend| {
        let statistics = valid(&format!("--backend {backend} --keys 1 --nemesis delay"));
        assert_eq!(statistics["fast_reads"], 1.0, "{backend}");
    });
}

#[test]
fn the_files_of_the_file_workload_cross_the_links() {
    for backend in ["vmwabd", "vldr"] {
        // One patient client, so that no write is refused or given up however slow the machine is.
        let flags =
            "--workload file --file-size 100000 --nemesis none --concurrency 1 --timeout 1m";
        let statistics = valid(&format!("--backend {backend} --nodes 3 --keys 1 {flags}"));
        let bytes = count(&statistics["figures"]["bytes_between_nodes"]);
        assert!(bytes / count(&statistics["operations"]["ok"]) > 50_000, "{backend}: {bytes}");
    }
}

#[test]
fn settings_past_a_bound_are_refused_with_the_inequality() {
    let scratch = Scratch::new();
    scratch.quorate("run --backend w2r1 --nodes 5 --readers 3").exits(254).says("3 < 5/1 - 2");
    scratch.quorate("run --backend abd --quorums sets:1,2/3,4").exits(254).says("does not meet");
}

/// Each printed text, the protocol that mends it, and the property that its counterexample breaks.
const DOUBTS: &[(&str, &str, &str)] = &[
    ("abd-as-printed", "abd", "liveness"),
    ("cwfr-as-printed", "cwfr", "liveness"),
    ("w2r1-as-printed", "w2r1", "atomicity"),
    ("w2r1-insert-as-printed", "w2r1", "atomicity"),
    ("vldr-as-printed", "vldr", "liveness"),
    ("strong-as-printed", "strong", "atomicity"),
    ("strong-write-as-printed", "strong", "validity"),
];

#[test]
fn each_printed_text_fails_on_its_counterexample_and_the_mended_protocol_does_not() {
    let printed = BACKENDS.iter().map(|it| it.name).filter(|name| name.ends_with("as-printed"));
    assert!(printed.eq(DOUBTS.iter().map(|&(name, ..)| name)));
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/protocols");
    for (printed, mended, property) in DOUBTS {
        let scratch = Scratch::new();
        let text = std::fs::read_to_string(folder.join(format!("{printed}.json"))).unwrap();
        scratch.write("printed.json", &text);
        scratch.quorate("replay printed.json").exits(1).says(&format!("{property}: "));

        let mut schedule: Json = serde_json::from_str(&text).unwrap();
        schedule["backend"] = (*mended).into();
        let steps = schedule["steps"].as_array_mut().unwrap();
        // A forged write ends in the mended protocol's first round.
        steps.retain(|step| *property != "validity" || count(&step["round"]) <= 1);
        if steps.last().is_some_and(|step| step["do"] != "settle") {
            steps.push(serde_json::json!({"do": "settle"}));
        }
        scratch.write("mended.json", schedule.to_string());
        scratch.quorate("replay mended.json").exits(0);
    }
}
