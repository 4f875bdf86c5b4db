//! A run that is interrupted, killed or let down by its machine ends cleanly and keeps its history.

use std::net::TcpListener;
use std::process::{Child, Command, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::binary::{Ended, Scratch, stop_during_a_pause, wait_until};

/// A long run, once its history holds a few hundred lines and `words`.
fn under_way(scratch: &Scratch, nemesis: &str, words: &str) -> Child {
    let mut command =
        scratch.command(&format!("run --nodes 3 --nemesis {nemesis} --time-limit 2m --out run"));
    let run = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    wait_until("the load is under way", || {
        let history =
            std::fs::read_to_string(scratch.path("run/history.jsonl")).unwrap_or_default();
        let tail = history.lines().rev().find(|line| line.contains("nemesis")).unwrap_or_default();
        history.lines().count() > 200 && tail.contains(words)
    });
    run
}

/// Every process that has been a node of the run, from the logs.
fn nodes(scratch: &Scratch) -> Vec<i32> {
    let logs: String = (1..=3).map(|node| scratch.read(&format!("run/n{node}.log"))).collect();
    let ids = logs.split("as process ").skip(1);
    ids.map(|rest| rest.split(',').next().unwrap().parse().unwrap()).collect()
}

fn is_running(id: i32) -> bool {
    let state = Command::new("ps").args(["-o", "state=", "-p", &id.to_string()]).output().unwrap();
    !matches!(state.stdout.first(), None | Some(b'Z'))
}

fn signal(id: i32, signal: Signal) {
    kill(Pid::from_raw(id), signal).unwrap();
}

#[test]
fn ctrl_c_ends_the_load_and_still_gives_a_verdict_and_a_report() {
    let scratch = Scratch::new();
    let run = under_way(&scratch, "partition", "partition");
    signal(run.id() as i32, Signal::SIGINT);
    Ended::from(run.wait_with_output().unwrap()).exits(0).says("interrupted").says("valid");
    assert!(scratch.path("run/report.html").exists());
    assert!(!nodes(&scratch).into_iter().any(is_running));
}

#[test]
fn no_node_outlives_a_killed_harness_even_if_paused_and_the_history_can_be_checked() {
    let scratch = Scratch::new();
    let mut run = under_way(&scratch, "pause", r#""f":"pause""#);
    stop_during_a_pause(&run);
    assert_eq!(nodes(&scratch).into_iter().filter(|&id| is_running(id)).count(), 3);
    run.kill().unwrap();
    run.wait().unwrap();
    wait_until("the nodes are gone", || !nodes(&scratch).into_iter().any(is_running));
    scratch.quorate("check run/history.jsonl").exits(0);
}

#[test]
fn a_node_that_dies_by_itself_fails_the_run_with_the_end_of_its_log() {
    let scratch = Scratch::new();
    let run = under_way(&scratch, "none", "");
    signal(nodes(&scratch)[1], Signal::SIGKILL);
    let ended = Ended::from(run.wait_with_output().unwrap());
    ended.exits(255).says("n2 died though nobody killed it").says("n2 serves vmwabd");
    assert_eq!(scratch.json("run/results.json")["verdict"], "unknown");
}

#[test]
fn an_out_that_cannot_be_made_is_named() {
    let scratch = Scratch::new();
    scratch.write("file", "");
    scratch.quorate("run --out file/run").exits(255).says("cannot create file/run");
}

#[test]
fn a_report_that_cannot_be_written_fails_a_pass_but_does_not_hide_a_violation() {
    for (backend, verdict, code) in [("vmwabd", 0, 255), ("broken-blind-write", 1, 1)] {
        let scratch = Scratch::new();
        let run = under_way(&scratch, &format!("none --backend {backend}"), "");
        wait_until("the history shows its verdict", || {
            scratch.quorate("check run").code == verdict
        });
        std::fs::create_dir(scratch.path("run/report.html")).unwrap();
        signal(run.id() as i32, Signal::SIGINT);
        Ended::from(run.wait_with_output().unwrap()).exits(code).says("report.html: cannot write");
    }
}

/// A store of one node, which runs `script` in a shell that knows the binary as `$0`.
fn store(scratch: &Scratch, startup: &str, script: &str) {
    let command = serde_json::json!(["sh", "-c", script, env!("CARGO_BIN_EXE_quorate")]);
    let file = format!(
        "startup = '{startup}'\nnode.command = {command}\nready.request = 'GET /v1/status'\n\
         read.request = 'GET /v1/keys/{{key}}'\nwrite.request = 'PUT /v1/keys/{{key}}'\nwrite.json = '{{value}}'"
    );
    scratch.write("store.toml", file);
}

#[test]
fn a_node_that_never_gets_ready_fails_the_set_up_and_is_ended() {
    let scratch = Scratch::new();
    store(&scratch, "1s", "echo waiting as $$; exec sleep 600");
    let run = scratch.quorate("run --store store.toml --out run");
    run.exits(255).says("n1 was not ready after 1s").says("waiting as");
    assert_eq!(scratch.json("run/results.json")["verdict"], "unknown");
    let log = scratch.read("run/n1.log");
    assert!(!is_running(log.split_whitespace().last().unwrap().parse().unwrap()));
}

#[test]
fn a_port_taken_between_choosing_and_binding_fails_the_set_up_and_is_named() {
    let scratch = Scratch::new();
    let script = "echo {port} > chosen; until [ -e taken ]; do sleep 0.01; done
        exec \"$0\" node --backend mwabd --listen 127.0.0.1:{port} --data {data|shell}";
    store(&scratch, "5m", script);
    let mut command = scratch.command("run --store store.toml --out run");
    let run = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let chosen = || std::fs::read_to_string(scratch.path("chosen")).unwrap_or_default();
    wait_until("a port is chosen", || chosen().ends_with('\n'));
    let address = format!("127.0.0.1:{}", chosen().trim());
    let _stranger = TcpListener::bind(&address).unwrap();
    scratch.write("taken", "");
    let ended = Ended::from(run.wait_with_output().unwrap());
    ended.exits(255).says("n1 died").says(&format!("cannot listen on {address}"));
    assert_eq!(scratch.json("run/results.json")["verdict"], "unknown");
}

/// Runs `script` in a shell that knows the binary as `$0`.
fn in_shell(scratch: &Scratch, shell: &[&str], script: &str) -> Ended {
    let mut command = Command::new(shell[0]);
    command.args(&shell[1..]).args(["-c", script, env!("CARGO_BIN_EXE_quorate")]);
    command.current_dir(scratch.path(".")).output().unwrap().into()
}

#[test]
fn a_history_that_cannot_grow_ends_the_run_and_can_still_be_checked() {
    let scratch = Scratch::new();
    let script = "trap '' XFSZ; ulimit -f 4096; exec \"$0\" run --nodes 1 --rate 0 --nemesis none --time-limit 5m --out run";
    in_shell(&scratch, &["sh"], script).exits(255).says("cannot write run/history.jsonl");
    scratch.quorate("check run/history.jsonl").exits(0);
}

#[test]
fn a_node_that_cannot_start_fails_the_set_up_with_its_log() {
    let scratch = Scratch::new();
    let run = in_shell(&scratch, &["sh"], "trap '' XFSZ; ulimit -f 16; exec \"$0\" run --out run");
    run.exits(255).says("n1 ended before it was ready").says("state.redb");
}

const MAY_MOUNT: &[&str] = &["unshare", "--map-root-user", "--mount", "sh"];

#[test]
#[ignore = "needs a mount namespace"]
fn an_out_that_cannot_be_written_is_refused_before_any_work() {
    for command in ["run", "sim", "experiment bounds"] {
        let script = format!(
            "mkdir disk && mount -t tmpfs -o ro tmpfs disk || exit 99; exec \"$0\" {command} --out disk"
        );
        let ended = in_shell(&Scratch::new(), MAY_MOUNT, &script);
        assert_eq!(ended.exits(255).says("cannot write in disk").says("read-only").stdout, "");
    }
}

#[test]
#[ignore = "needs a mount namespace"]
fn a_full_disk_ends_the_run_with_an_error_and_a_history_that_can_be_checked() {
    let scratch = Scratch::new();
    let script = "mkdir disk && mount -t tmpfs -o size=2m tmpfs disk || exit 99
        \"$0\" run --nodes 3 --rate 0 --nemesis none --time-limit 5m --out disk/run
        code=$?; cp disk/run/history.jsonl .; exit $code";
    let run = in_shell(&scratch, MAY_MOUNT, script);
    run.exits(255).says("No space left on device").says("unknown as");
    scratch.quorate("check history.jsonl").exits(0);
}
