//! `quorate run` from start to verdict.

use crate::binary::Scratch;

#[test]
fn the_default_run_is_valid_through_faults_refusals_and_forks() {
    let scratch = Scratch::new();
    scratch.quorate("run --seed 1 --out run").exits(0).says("valid as weak-coverable");
    let results = scratch.json("run/results.json");
    assert_eq!((&results["verdict"], &results["seed"]), (&"valid".into(), &1.into()));
    for figure in ["/faults/kill", "/faults/partition", "/operations/info", "/refused", "/forks"] {
        assert!(results["statistics"].pointer(figure).unwrap().as_u64() > Some(0), "{figure}");
    }
    assert!(scratch.read("run/report.html").contains("vmwabd"));
    assert!(scratch.read("run/n5.log").contains("n5 serves vmwabd"));

    let history = scratch.json_lines("run/history.jsonl");
    let last_heal = history.iter().rposition(|event| event["process"] == "nemesis").unwrap();
    for (node, key) in (1..=5).flat_map(|node| (0..48).map(move |key| (node, key))) {
        let mut reads = history[last_heal..].iter().filter(|event| event["type"] == "ok");
        assert!(
            reads
                .any(|read| read["node"] == format!("n{node}") && read["key"] == format!("k{key}"))
        );
    }

    scratch.quorate("check run/history.jsonl").exits(0);
    let strong = scratch.quorate("check --model strong-coverable run/history.jsonl");
    strong.exits(1).says("strong-coverability").says("fork");
}

#[test]
fn runs_side_by_side_do_not_collide() {
    let scratch = Scratch::new();
    let run = || scratch.quorate("run --backend mwabd --workload register --seed 2 --time-limit 8");
    std::thread::scope(|scope| {
        for twin in [scope.spawn(run), scope.spawn(run)] {
            twin.join().unwrap().exits(0).says("valid as atomic");
        }
    });
    let runs: Vec<_> =
        scratch.path("runs").read_dir().unwrap().map(|run| run.unwrap().path()).collect();
    let faults = |run: usize| std::fs::read_to_string(runs[run].join("faults.json")).unwrap();
    assert_eq!(faults(0), faults(1), "one seed gives one schedule");
    assert!(faults(0).contains(r#""action":"partition""#));
}

/// The `flags` must leave the bug no way to hide. Those that show only in a narrow interleaving
/// are in `interleavings.rs`.
fn is_caught(flags: &str, property: &str) {
    let scratch = Scratch::new();
    scratch.quorate(&format!("run --backend {flags} --seed 1 --out run")).exits(1).says(property);
    assert_eq!(scratch.json("run/results.json")["violations"][0]["property"], property);
    assert!(scratch.read("run/report.html").contains(property));
}

#[test]
fn servers_that_forget_are_caught() {
    // Every copy goes at once, and most of the keys are not written again before they are read.
    is_caught("broken-volatile --model atomic --nemesis kill-all --time-limit 3", "atomicity");
}

#[test]
fn quorums_that_need_not_meet_are_caught() {
    // Of three nodes each is a quorum, so both sides of a partition go on with the same keys.
    let flags = "--model atomic --nodes 3 --nemesis partition --time-limit 3";
    is_caught(&format!("broken-small-quorum {flags}"), "atomicity");
}

#[test]
fn writes_that_ignore_their_version_are_caught() {
    // All the clients share one key, so nearly every write names a version that is stale by then.
    let flags = "--nodes 1 --keys 1 --nemesis none --time-limit 2";
    is_caught(&format!("broken-blind-write {flags}"), "consolidation");
}

#[test]
fn a_run_in_which_too_little_succeeds_is_unknown() {
    let run = Scratch::new().quorate("run --concurrency 1 --rate 1 --time-limit 200ms");
    run.exits(2).says("too little succeeded");
}

#[test]
fn the_printed_command_repeats_the_settings() {
    let scratch = Scratch::new();
    scratch.quorate("run --nodes 3 --nemesis none --rate 2.5 --time-limit 0.1 --out first");
    let first = scratch.json("first/results.json");
    let again = first["command"].as_str().unwrap().strip_prefix("quorate ").unwrap();
    scratch.quorate(&format!("{again} --out second"));
    let second = scratch.json("second/results.json");
    assert_eq!((&first["settings"], &first["seed"]), (&second["settings"], &second["seed"]));
}

#[test]
fn bad_arguments_exit_254_with_what_would_work_and_start_nothing() {
    let scratch = Scratch::new();
    for (args, advice) in [
        ("--nodes 0", "from 1 to 64"),
        ("--backend vmwab", "vmwabd, "),
        ("--backend mwabd --workload coverable", "it can serve register"),
        ("--workload queue", "register"),
        ("--nemesis kill,flood", "partition"),
        ("--nemesis kill-leader", "here --nemesis takes kill"),
        ("--nodes 3 --nemesis ring", "at least 4 nodes"),
        ("--nodes 5 --faults 3", "--beyond-bounds"),
        ("--model kv", "weak-coverable can"),
        ("--keys 0", "from 1 to"),
        ("--concurrency 0", "from 1 to"),
        ("--rate nan", "0 for no limit"),
        ("--time-limit soon", "10s"),
        ("--time-limit 0", "10s"),
        ("--time-limit 8d", "at most 7 days"),
        ("--no-such-flag", "Usage"),
    ] {
        scratch.quorate(&format!("run {args}")).exits(254).says(advice);
    }
    assert!(!scratch.path("runs").exists());
}

#[test]
fn an_out_that_holds_a_run_is_left_as_it_is() {
    let scratch = Scratch::new();
    std::fs::create_dir(scratch.path("old")).unwrap();
    scratch.write("old/history.jsonl", "precious");
    scratch.quorate("run --out old").exits(254).says("old is not empty");
    assert_eq!(scratch.read("old/history.jsonl"), "precious");
}
