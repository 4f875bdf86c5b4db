//! Where the papers say that an algorithm must fail, and the readings under which one does not.

use std::path::Path;

use crate::binary::Scratch;

#[test]
fn each_impossible_backend_breaks_the_property_that_its_paper_names() {
    for (flags, property) in [
        ("semifast-two-writers --model atomic", "atomicity"),
        ("semifast-few-informed", "semifast"),
        ("semifast-few-informed --option trust-postits=true", "atomicity"),
        ("coverable-on-ranked", "consolidation"),
    ] {
        let ended = Scratch::new().quorate(&format!("sim --backend {flags} --seed 1"));
        ended.exits(1).says(&format!("\n{property}: "));
    }
}

#[test]
fn the_schedules_that_the_manual_tells_still_fail() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/protocols");
    for (backend, property) in [
        ("semifast-two-writers", "atomicity"),
        ("semifast-few-informed", "semifast"),
        ("coverable-on-ranked", "consolidation"),
    ] {
        let scratch = Scratch::new();
        scratch.write("s.json", std::fs::read(folder.join(format!("{backend}.json"))).unwrap());
        scratch.quorate("replay s.json").exits(1).says(&format!("\n{property}: "));
    }
}

#[test]
fn what_the_impossible_backends_are_built_on_passes() {
    for flags in [
        "semifast-two-writers --writers 1 --beyond-bounds",
        "semifast-few-informed --model atomic",
        "coverable-on-ranked --workload ranked",
        "coverable-on-ranked --option read-first=true --workload forged --model strong-coverable",
    ] {
        Scratch::new()
            .quorate(&format!("sim --backend {flags} --schedules 2000 --seed 1"))
            .exits(0);
    }
}

#[test]
fn the_swapped_read_of_figure_6_never_ends_if_bottom_has_a_consensus() {
    let command = "sim --backend strong-as-printed --option bottom-instance=true --seed 1";
    Scratch::new().quorate(command).exits(1).says("liveness: The read on line 1 never finishes");
}
