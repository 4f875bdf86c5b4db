//! `--exhaustive`: every schedule of a small configuration.

use crate::binary::Scratch;

#[test]
fn a_sound_backend_passes_and_the_coverage_is_stated() {
    let scratch = Scratch::new();
    let ended = scratch.quorate("sim --backend abd --exhaustive --out all").exits(0);
    ended.says("S = 3, t = 1, W = 1, R = 2").says("no failure in all ").says("at once or never");
    let results = scratch.json("all/results.json");
    assert!(results["statistics"]["figures"]["states"].as_u64().unwrap() > 1000);
    assert!(results["notes"][0].as_str().unwrap().contains("1 for each client"));
}

#[test]
fn a_failure_is_found_saved_and_replayed() {
    for (flags, property) in [
        ("--backend abd-regular --model atomic", "atomicity"),
        ("--backend abd-regular --model atomic --late-replies", "atomicity"),
        ("--backend broken-volatile --writers 1 --readers 1", "atomicity"),
        ("--backend broken-blind-write --writers 2 --readers 0", "consolidation"),
        ("--backend mwabd --nodes 2 --faults 1 --beyond-bounds", "liveness"),
        ("--backend abd-regular --model atomic --readers 1 --operations 2", "atomicity"),
    ] {
        let scratch = Scratch::new();
        scratch.quorate(&format!("sim --exhaustive {flags} --seed 1 --out found")).exits(1);
        scratch.quorate("replay found").exits(1).says(&format!("{property}: "));
    }
}

#[test]
fn a_search_cut_short_is_unknown() {
    let ended = Scratch::new().quorate("sim --exhaustive --operations 5 --time-limit 100ms");
    ended.exits(2).says("time ran out before every schedule");
}
