//! `quorate hunt`. No test gives it a time to succeed in: each waits for what it says.

mod replay;

use std::fs::File;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::binary::{Ended, Scratch, wait_until};

/// Runs `args`, and interrupts it once its standard error is `enough`.
fn interrupted(scratch: &Scratch, args: &str, enough: impl Fn(&str) -> bool) -> Ended {
    let [stdout, stderr] =
        ["stdout", "stderr"].map(|name| File::create(scratch.path(name)).unwrap());
    let mut hunt = scratch.command(args).stdout(stdout).stderr(stderr).spawn().unwrap();
    wait_until("the hunt is far enough", || {
        enough(&scratch.read("stderr")) || hunt.try_wait().unwrap().is_some()
    });
    // Once it has been reaped, its id may be a stranger's.
    if hunt.try_wait().unwrap().is_none() {
        kill(Pid::from_raw(hunt.id().cast_signed()), Signal::SIGINT).unwrap();
    }
    let code = hunt.wait().unwrap().code().unwrap_or(-1);
    Ended { code, stdout: scratch.read("stdout"), stderr: scratch.read("stderr") }
}

fn files(scratch: &Scratch, dir: &str) -> Vec<String> {
    let entries = scratch.path(dir).read_dir().unwrap();
    let mut names: Vec<_> =
        entries.map(|it| it.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

/// A lone node of ours, which on every start but its first runs the shell's `again` instead.
fn with_store(again: &str) -> Scratch {
    let (scratch, program) = (Scratch::new(), env!("CARGO_BIN_EXE_quorate"));
    let script = format!(
        "test -e \"$2/started\" && {{ {again}; }}\ntouch \"$2/started\"\necho 'a <first> start'\n\
         exec {} node --backend mwabd --id 1 --peers \"$1\" --listen \"$1\" --data \"$2/node\"\n",
        shlex::try_quote(program).unwrap()
    );
    scratch.write("node.sh", script);
    scratch.write(
        "store.toml",
        r#"pace = "100ms"
        recovery = "1s"
        timeout = "5s"
        node.command = "sh node.sh 127.0.0.1:{port} {data}"
        read = { request = "GET /v1/keys/{key}", value = "body.value" }
        write = { request = "POST /v1/keys/{key}", json = '{"f": "write", "value": {value}}' }"#,
    );
    scratch
}

#[test]
fn a_bug_is_caught_and_shrunk_to_a_recipe_that_fails_until_the_bug_is_mended() {
    let scratch = Scratch::new();
    let hunt = "hunt --backend broken-volatile --nodes 3 --nemesis kill-all --seed 1 --jobs 2";
    let ended = scratch.quorate(&format!("{hunt} --time-limit 1h --shrink-limit 5m --out found"));
    let ended = ended.exits(1).says("invalid as weak-coverable").says("kill every node");
    ended.says("quorate replay found/recipe.toml");

    let finding = &scratch.json("found/results.json")["hunt"]["findings"][0];
    assert_eq!(
        (&finding["kind"], &finding["faults"]),
        (&"violation".into(), &1.into()),
        "{finding}"
    );
    assert!(finding["repeats"].as_u64() > Some(0), "{finding}");
    let steps = |dir| scratch.read(&format!("{dir}/recipe.toml")).matches("do =").count();
    assert!(steps("found") < steps("found/violation"));
    assert!(scratch.read("found/report.html").contains("Faults and log lines"));
    assert!(!files(&scratch, "found").iter().any(|name| name.starts_with("cluster")));

    scratch.quorate("check found/history.jsonl --model weak-coverable").exits(1);
    scratch.quorate("replay found --tries 100").exits(1).says("invalid as");
    scratch.quorate("replay found/recipe.toml --backend vmwabd --tries 3").exits(0);
}

#[test]
fn an_interrupted_hunt_says_what_it_covered_and_keeps_no_trial() {
    let scratch = Scratch::new();
    let has_searched = |said: &str| {
        let counts =
            said.lines().filter_map(|line| line.split_once("s: ")?.1.split_once(" trials"));
        counts.filter_map(|(count, _)| count.parse().ok()).any(|count: u32| count >= 5)
    };
    let args = "hunt --nodes 3 --time-limit 1h --jobs 2 --shard 2/3 --seed 1 --out o";
    let ended = interrupted(&scratch, args, has_searched).exits(0).says("valid as weak-coverable");
    ended.says("no leader is seen").says("new in each tenth").says("--shard 2/3 --seed 1");
    assert_eq!(files(&scratch, "o"), ["report.html", "results.json"]);
    let hunt = &scratch.json("o/results.json")["hunt"];
    assert!(hunt["trials"].as_u64() >= Some(5) && hunt["operations"].as_u64() > Some(0), "{hunt}");
    assert!(hunt["faults"].as_object().unwrap().values().any(|count| count != 0), "{hunt}");
}

#[test]
fn a_hunt_that_had_no_time_for_a_trial_is_no_pass() {
    Scratch::new().quorate("hunt --time-limit 1ms").exits(2).says("no trial was played to its end");
}

#[test]
fn a_crash_is_a_finding_and_no_violation() {
    let scratch = with_store("echo 'no <second> start'; exit 3");
    let args = "hunt --store store.toml --nemesis kill --time-limit 1h --jobs 1 --out o";
    let ended = interrupted(&scratch, args, |said| said.contains("found a crash")).exits(255);
    ended.says("n1 died though nobody killed it (exit status: 3)").says("replay o/recipe.toml");
    let results = scratch.json("o/results.json");
    assert_eq!(
        (&results["verdict"], &results["hunt"]["findings"][0]["kind"]),
        (&"unknown".into(), &"crash".into())
    );
    assert!(scratch.read("o/n1.log").contains("no <second> start"));
    assert!(scratch.read("o/report.html").contains(r#"<td class="prose">no &lt;second&gt; start"#));
    scratch.quorate("replay o").exits(255).says("found a crash");
}

#[test]
fn a_cluster_that_never_recovers_is_a_finding_and_no_violation() {
    let scratch = with_store("exec sleep 1000");
    let args = "hunt --store store.toml --nemesis kill --time-limit 1h --jobs 1 --out o";
    let ended = interrupted(&scratch, args, |said| said.contains("did not recover")).exits(2);
    ended.says("after every fault was healed, no node took a write");
    assert_eq!(scratch.json("o/results.json")["hunt"]["findings"][0]["kind"], "no-recovery");
}

#[test]
fn a_store_that_does_not_start_leaves_its_log() {
    let scratch = with_store("true");
    scratch.write("node.sh", "echo 'no such flag'; exit 2");
    scratch.quorate("hunt --store store.toml --out o").exits(255).says("o/failed-start/n1.log");
    assert_eq!(scratch.read("o/failed-start/n1.log"), "no such flag\n");
}

#[test]
fn bad_flags_are_refused_before_anything_starts() {
    for (flags, cause) in [
        ("--jobs 0", "--jobs must be from 1 to 256"),
        ("--time-limit 0", "--time-limit must be more than 0"),
        ("--shard 3/2", "write I/N"),
        ("--nemesis kill-leader", "vmwabd cannot be put through kill-leader"),
        ("--workload nothing", "there is no workload"),
    ] {
        let scratch = Scratch::new();
        scratch.quorate(&format!("hunt {flags}")).exits(254).says(cause);
        assert_eq!(files(&scratch, ""), [""; 0]);
    }
}

#[test]
fn a_suite_holds_hunts_and_the_site_shows_their_recipes() {
    let scratch = Scratch::new();
    let block = "[[hunt]]\nbackend = 'broken-volatile'\nnodes = 3\nnemesis = 'kill-all'\n\
                 shrink-limit = 0\nexpect = 'invalid'\n";
    scratch.write("s.toml", block);
    scratch.quorate("suite s.toml --out o").exits(0).says("pass  hunt broken-volatile");
    scratch.quorate("report o --out site").exits(0);
    assert!(scratch.read("site/index.html").contains("hunt broken-volatile"));
    let night = format!("site/nights/{}/cases", files(&scratch, "site/nights")[0]);
    let report = scratch.read(&format!("{night}/{}/report.html", files(&scratch, &night)[0]));
    assert!(report.contains("<li>kill every node") || report.contains(", kill every node"));

    scratch.write("s.toml", "[[hunt]]\nrate = 3");
    scratch.quorate("suite s.toml --dry-run").exits(254).says("s.toml: line 2").says("`rate`");
}
