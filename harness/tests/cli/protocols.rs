//! The papers' protocols as real processes, and the counterexamples to their printed texts.

use std::path::Path;

use quorate_backends::registry::BACKENDS;
use rayon::prelude::*;
use serde_json::Value as Json;

use crate::binary::Scratch;

/// The `results.json` of `quorate run`, on the first of a few seeds that gives `enough`.
///
/// What a run hits depends on the machine as much as on the seed. A run that ends with `forbidden`
/// fails the test at once.
fn run_until(args: &str, forbidden: Option<i32>, enough: impl Fn(&Json) -> bool) -> Json {
    let mut last = Json::Null;
    for seed in 1..=20 {
        let scratch = Scratch::new();
        let ended = scratch.quorate(&format!("run {args} --time-limit 3s --seed {seed} --out run"));
        assert!(ended.code <= 2 && Some(ended.code) != forbidden, "{args}: {ended:?}");
        last = scratch.json("run/results.json");
        if enough(&last) {
            return last;
        }
    }
    panic!("{args}: never enough, and at last {last}");
}

/// A run that is valid and shows `enough`. None may be invalid.
fn valid(args: &str, enough: impl Fn(&Json) -> bool) -> Json {
    let enough = |results: &Json| results["verdict"] == "valid" && enough(&results["statistics"]);
    run_until(args, Some(1), enough)["statistics"].take()
}

fn caught(args: &str, property: &str) {
    run_until(args, None, |results| results["violations"][0]["property"] == property);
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
        valid(&args, progress_during_faults);
    });
}

#[test]
fn what_is_impossible_is_caught() {
    let cases = [
        ("abd-regular --model atomic --nodes 3 --keys 16 --nemesis partition", "atomicity"),
        ("w1r1 --writers 4 --nemesis none", "atomicity"),
        ("w1r2 --writers 4 --nemesis none", "atomicity"),
        ("vmwabd --workload consensus --nemesis none", "agreement"),
    ];
    side_by_side(&cases, |(case, property)| caught(&format!("--backend {case}"), property));
}

#[test]
fn reads_take_one_round_and_under_contention_some_take_two() {
    let cases = [("fast", false), ("w2r1", false), ("cwfr", true), ("semifast", true)];
    side_by_side(&cases, |&(backend, some_slow)| {
        let args = format!("--backend {backend} --keys 1 --nemesis delay");
        let reads = |statistics: &Json, rounds: &str| count(&statistics["rounds"]["read"][rounds]);
        let statistics = valid(&args, |it| reads(it, "1") > 0 && (reads(it, "2") > 0) == some_slow);
        assert_eq!(statistics["fast_reads"] != 1.0, some_slow, "{backend}");
    });
}

#[test]
fn with_files_of_a_megabyte_vldr_moves_fewer_bytes_than_vmwabd() {
    let args =
        |backend| format!("--backend {backend} --workload file --nemesis none --keys 1 --rate 8");
    let each =
        |it: &Json| count(&it["figures"]["bytes_between_nodes"]) / count(&it["operations"]["ok"]);
    let vmwabd = each(&valid(&args("vmwabd"), |_| true));
    // A replica that is slow to answer makes a read ask the others too, so one run may not show it.
    let vldr = each(&valid(&args("vldr"), |it| 3 * each(it) < 2 * vmwabd));
    assert!(vldr > 1 << 19, "the files did not cross the links: {vldr} bytes for each operation");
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
