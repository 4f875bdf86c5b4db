//! `quorate suite`, from its file to its results.

#[cfg(target_os = "linux")]
mod signals;

use serde_json::Value as Json;

use super::{SMALL_SUITE, repository};
use crate::binary::Scratch;

fn with_suite(text: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("s.toml", text);
    scratch
}

/// One field of each case in a `results.json`.
fn column(scratch: &Scratch, dir: &str, field: &str) -> Vec<Json> {
    let results = scratch.json(&format!("{dir}/results.json"));
    results["cases"].as_array().unwrap().iter().map(|case| case[field].clone()).collect()
}

#[test]
fn two_shards_merged_give_the_cases_and_verdicts_of_the_whole_suite() {
    let scratch = with_suite(SMALL_SUITE);
    scratch.quorate("suite s.toml --out whole").exits(0).says("s: 4 passed");
    let shard =
        |index| format!("suite s.toml --night 2026-01-01 --shard {index}/2 --out shards/{index}");
    scratch.quorate(&shard(1)).exits(0).says("2 passed");
    scratch.quorate("report shards --strict").exits(2).says("2 missing");
    scratch.quorate(&shard(2)).exits(0);
    scratch.quorate("report shards --strict").exits(0).says("4 passed");
    assert_eq!(column(&scratch, "whole", "verdict"), ["valid", "valid", "invalid", "invalid"]);
    for field in ["name", "command", "verdict", "status", "message"] {
        assert_eq!(column(&scratch, "site", field), column(&scratch, "whole", field));
    }
}

#[test]
fn a_backend_that_passes_where_it_should_be_caught_turns_the_suite_red() {
    let scratch =
        with_suite("[[sim]]\nbackend = 'mwabd'\nschedules = 20\nexpect = 'invalid'\nattempts = 3");
    scratch.quorate("suite s.toml --out o").exits(1).says("the bug was not caught");
    assert_eq!(column(&scratch, "o", "attempts"), [3]);
    assert!(scratch.read("o/junit.xml").contains("<failure"));
    scratch.quorate("report o").exits(0).says("1 failed");
    scratch.quorate("report o --strict").exits(1);
}

#[test]
fn the_command_of_a_failure_repeats_it() {
    let scratch = with_suite("[[sim]]\nbackend = 'broken-blind-write'");
    scratch.quorate("suite s.toml --out o").exits(1).says("Expected valid, got invalid");
    let repeat = column(&scratch, "o", "repeat").remove(0);
    let args = repeat.as_str().unwrap().strip_prefix("quorate ").unwrap();
    scratch.quorate(&format!("{args} --out again")).exits(1);
    let again = scratch.json("again/results.json");
    let explanation = again["violations"][0]["explanation"].as_str().unwrap();
    assert!(column(&scratch, "o", "message")[0].as_str().unwrap().ends_with(explanation));
}

#[test]
fn a_case_that_cannot_start_is_an_error_and_not_a_caught_bug() {
    let scratch = with_suite("[[sim]]\nbackend = 'nonesuch'\nexpect = 'invalid'");
    scratch.quorate("suite s.toml --out o").exits(1).says("nonesuch");
    assert_eq!(column(&scratch, "o", "status"), ["error"]);
}

#[test]
fn nightly_seeds_change_with_the_night_and_not_with_the_rest_of_the_file() {
    let scratch = with_suite("seed = 'nightly'\n[[sim]]\nbackend = 'mwabd'");
    scratch.write("more.toml", "seed = 'nightly'\n[[run]]\n[[sim]]\nbackend = 'mwabd'");
    let plan = |file, day| {
        scratch.quorate(&format!("suite {file} --dry-run --night 2026-01-0{day}")).exits(0).stdout
    };
    assert_ne!(plan("s.toml", 1), plan("s.toml", 2));
    assert!(plan("more.toml", 1).ends_with(&plan("s.toml", 1)));
    assert!(!scratch.path("runs").exists());
}

#[test]
fn keys_become_flags_and_a_store_is_found_beside_its_suite() {
    let scratch = Scratch::new();
    std::fs::create_dir(scratch.path("ci")).unwrap();
    std::fs::copy(repository("examples/python/kv.toml"), scratch.path("ci/my store.toml")).unwrap();
    let text = "[[run]]\nstore = 'my store.toml'\nSeed = [7, 8]\ntime_limit = 3\n\
                [[sim]]\nbackend = 'semifast'\nexhaustive = true\nbeyond-bounds = false\n\
                option = { virtual-ids = 1 }\nseed = 1";
    scratch.write("ci/s.toml", format!("\u{feff}{}", text.replace('\n', "\r\n")));
    let plan = scratch.quorate("suite ci/s.toml --dry-run").exits(0);
    let plan = plan.says("quorate run --store 'ci/my store.toml' --time-limit 3 --seed 8\n");
    plan.says("quorate sim --backend semifast --exhaustive --option virtual-ids=1 --seed 1\n");
}

#[test]
fn a_bad_suite_is_refused_by_line_before_anything_runs() {
    let mistakes = [
        ("[[sim]]\nbakend = 'abd'", "line 2: `bakend` is unknown; did you mean `backend`?"),
        ("[[run]]\n\ntime-limit = 'soon'", "line 3: invalid value 'soon'"),
        ("[[sim]]\nexpect = 'fine'", "line 2: `expect`"),
        ("[[sim]]\nbackend = []", "line 2: `backend`: an empty list"),
        ("[[sim]]\nattempts = 2", "line 1: `attempts` needs"),
        ("[[sim]]\nout = 'x'", "line 2: `out`"),
        ("[[sim]]\n[[sim]]", "line 2: line 1 has a case \"sim\" too"),
        ("[[sim]]\nseeds = 4000000000", "line 1: the suite has over 10000 cases"),
        ("\n[[case]]", "line 2: unknown field `case`"),
        ("[[sim]\n", "line 1:"),
        ("format = 2\nnew = 1", "line 1: it is in format 2"),
        ("", "it has no cases"),
    ];
    for (text, complaint) in mistakes {
        let scratch = with_suite(text);
        scratch.quorate("suite s.toml").exits(254).says(&format!("s.toml: {complaint}"));
        assert!(!scratch.path("runs").exists());
    }
    let scratch = with_suite(SMALL_SUITE);
    for flags in ["--shard 0/2", "--shard 3/2", "--night today", "--only nothing", "--out ."] {
        scratch.quorate(&format!("suite s.toml {flags}")).exits(254);
    }
    scratch.quorate("report .").exits(254).says("holds no results.json");
    scratch.quorate("report nowhere").exits(254).says("nowhere");
}

#[test]
fn a_dry_run_refuses_a_case_that_could_not_start() {
    for (text, cause) in [
        ("[[run]]\nbackend = ['abd', 'nonesuch']", "there is no backend \"nonesuch\""),
        ("[[sim]]\nbackend = 'etcd'", "there is no backend \"etcd\""),
        ("[[run]]\nworkload = 'nonesuch'", "there is no workload"),
        ("[[run]]\nnemesis = 'kill-leader'", "vmwabd cannot be put through kill-leader"),
        ("[[sim]]\noption = { a = 1 }", "vmwabd has no option \"a\""),
        ("[[run]]\nstore = 'absent.toml'", "absent.toml: cannot read it"),
    ] {
        let scratch = with_suite(&format!("jobs = 1\n{text}"));
        scratch.quorate("suite s.toml --dry-run").exits(254).says(&format!("line 2: {cause}"));
        scratch.quorate("suite s.toml --dry-run --out plan").exits(0);
    }
}

#[test]
fn the_nightly_suite_has_a_case_for_every_backend() {
    let scratch = Scratch::new();
    let file = repository("suites/nightly.toml");
    let plan = scratch.quorate(&format!("suite {file:?} --dry-run")).exits(0).stdout;
    let list = scratch.quorate("list").exits(0).stdout;
    let rows = list.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    let backends: Vec<_> =
        rows.filter(|row| matches!(row[..], [_, "backend" | "store", ..])).collect();
    // Maelstrom needs a program, so its case is a store file.
    let plan = plan.replace("/examples/maelstrom/", " --backend maelstrom ");
    let left_out = backends.iter().filter(|row| !plan.contains(&format!("--backend {} ", row[0])));
    assert!(!backends.is_empty());
    assert_eq!(
        left_out.map(|row| row[0]).collect::<Vec<_>>(),
        [""; 0],
        "add them to suites/nightly.toml"
    );
}
