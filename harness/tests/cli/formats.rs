//! The suite and store files of earlier releases must open. The fixtures are never edited.

use crate::binary::Scratch;

fn with(name: &str) -> Scratch {
    let scratch = Scratch::new();
    let fixture = format!("{}/tests/fixtures/{name}", env!("CARGO_MANIFEST_DIR"));
    scratch.write("sample.toml", std::fs::read(fixture).unwrap());
    scratch
}

#[test]
fn a_suite_of_format_1_gives_the_cases_that_it_always_gave() {
    let scratch = with("suite-1.toml");
    scratch.write("store.toml", "options = { reads = 'all' }\n[maelstrom]\ncommand = 'true'");
    let listed = scratch.quorate("suite sample.toml --dry-run").exits(0).stdout;
    assert_eq!(listed, include_str!("../fixtures/suite-1.txt"));
}

#[test]
fn a_store_file_of_format_1_passes_a_sound_store_and_stops_at_a_broken_one() {
    let program = shlex::try_quote(env!("CARGO_BIN_EXE_quorate")).unwrap();
    for (backend, code, words) in [
        ("vmwabd", 0, "valid as weak-coverable"),
        ("broken-blind-write", 255, "a cvr-write of an old version succeeded"),
    ] {
        let options = format!("--option program={program} --option backend={backend}");
        let args = format!("run --store sample.toml {options} --nemesis none --time-limit 2");
        with("store-1/node.toml").quorate(&args).exits(code).says(words);
    }
}

#[test]
fn store_files_of_format_1_offer_the_faults_that_they_always_offered() {
    for (name, faults) in [
        (
            "attach",
            "takes kill, kill-all, pause, partition, one-way, flap, delay, reset, kill-leader",
        ),
        ("adapter", "takes kill, kill-all, pause, wipe, cut-clients, clock, power-loss,"),
        (
            "maelstrom",
            "takes kill, kill-all, pause, partition, bridge, one-way, flap, delay, reset, wipe, stall,",
        ),
    ] {
        // None has the nodes for a ring, so each is read and then nothing starts.
        let run =
            with(&format!("store-1/{name}.toml")).quorate("run --store sample.toml --nemesis ring");
        run.exits(254).says(faults);
    }
}

#[test]
fn a_file_without_an_end_is_refused_by_its_limit() {
    for (command, limit) in [("suite", 8), ("replay", 8), ("run --store", 1)] {
        let ended = Scratch::new().quorate(&format!("{command} /dev/zero"));
        ended.exits(254).says(&format!("/dev/zero: it is over the limit of {limit} MiB"));
    }
}
