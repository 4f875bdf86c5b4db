//! A store file's set-up step and probes, and how soon a mistake in them is reported.

use super::mock::{PLAIN, attach, reply};
use super::{events, run};
use crate::binary::{Ended, Scratch};

const RUN: &str = "--store kv.toml --time-limit 1 --timeout 10s";

/// A file with these `keys` besides, whose one node is a `quorate node`.
fn started(keys: &str) -> Scratch {
    let binary = env!("CARGO_BIN_EXE_quorate");
    let command = [binary, "node", "--backend=mwabd", "--listen=127.0.0.1:{port}", "--data={data}"];
    let mapping = "read = { request = 'GET /v1/keys/{key}', value = 'body.value' }\n\
                   write = { request = 'PUT /v1/keys/{key}', json = '{value}' }";
    let mapping = if keys.contains("adapter") { "" } else { mapping };
    let scratch = Scratch::new();
    scratch.write("kv.toml", format!("node.command = {command:?}\n{mapping}\n{keys}"));
    scratch
}

/// Runs with both streams on one screen, and expects the set-up to fail. Gives the last message.
fn last_message(scratch: &Scratch, flags: &str) -> String {
    let screen = std::fs::File::create(scratch.path("screen")).unwrap();
    let mut command = scratch.command(&format!("run {RUN} --out out {flags}"));
    command.stdout(screen.try_clone().unwrap()).stderr(screen);
    let (ended, screen) = (Ended::from(command.output().unwrap()), scratch.read("screen"));
    assert_eq!(ended.code, 255, "{screen}");
    let (_, message) = screen.rsplit_once("quorate: ").unwrap();
    assert!(!message.contains("report.html") && !message.contains("unknown as"), "{screen}");
    message.to_owned()
}

#[test]
fn a_set_up_request_comes_once_and_before_the_first_operation() {
    let mut buckets = 0;
    let file = format!("{PLAIN}\nsetup.request = 'PUT /bucket'");
    let store = attach(3, &file, move |state, request| {
        buckets += usize::from(request.path == "/bucket");
        if buckets == 1 { state.plain(request) } else { reply(500, "", "not one bucket") }
    });
    run(&store, RUN).exits(0);
    assert!(events(&store, "write", "info").is_empty());
}

#[test]
fn a_set_up_command_runs_once_unless_it_may_be_tried_again() {
    let third_time = "echo try of {name} >> tries; cat tries; test $(wc -l < tries) = 3";
    let file = format!("{PLAIN}\nsetup.command = ['sh', '-c', '{third_time}']\n");
    let once = attach(2, &file, |state, request| state.plain(request));
    let message = last_message(&once, "");
    assert!(message.contains("the set-up failed") && message.contains("try of n1"), "{message}");
    assert_eq!(once.read("tries").lines().count(), 1);

    let again = attach(2, &(file + "setup.retry = '1m'"), |state, request| state.plain(request));
    run(&again, RUN).exits(0);
    assert_eq!(again.read("tries").lines().count(), 3);
    assert!(again.read("out/setup.log").contains("try of n1\n"));
}

#[test]
fn a_mistake_ends_the_wait_early_and_is_the_last_thing_on_the_screen() {
    let cases = [
        ("ready.command = './no-such-script'", "cannot run ./no-such-script"),
        ("startup = '1h'\nready.command = 'sh -c no-such-program'", "no-such-program"),
        ("ready.command = 'sh no-such-script'", "no-such-script"),
        ("ready.request = 'GET /v1/stauts'", "HTTP 404"),
        ("adapter.command = ['sh', '-c', 'echo SyntaxError >&2']", "SyntaxError"),
    ];
    std::thread::scope(|scope| {
        for (keys, words) in cases {
            scope.spawn(move || {
                let message = last_message(&started(keys), "");
                assert!(message.contains(words), "{keys}: {message}");
                assert!(message.contains("was not ready") && !message.contains("after 30s"));
            });
        }
    });
}

#[test]
fn a_node_that_is_never_told_its_port_is_not_waited_for() {
    let scratch = Scratch::new();
    scratch.write("kv.toml", format!("node.command = 'sleep 600'\n{PLAIN}"));
    let message = last_message(&scratch, "");
    assert!(message.contains("never tells the node its {port}") && !message.contains("after 30s"));
}

#[test]
fn a_file_that_says_how_long_its_nodes_take_is_waited_for() {
    let began = std::sync::OnceLock::new();
    let file = format!("startup = '1m'\nready.request = 'GET /up'\n{PLAIN}");
    let store = attach(1, &file, move |state, request| match request.path.as_str() {
        "/up" if began.get_or_init(std::time::Instant::now).elapsed().as_secs() < 5 => {
            reply(404, "", "")
        }
        "/up" => reply(200, "", ""),
        _ => state.plain(request),
    });
    run(&store, RUN).exits(0).says("waiting up to 1m for n1 to be ready: [ready]: HTTP 404");
}

#[test]
fn a_leader_probe_that_cannot_run_fails_the_set_up_if_a_fault_needs_it() {
    let keys = "leader.command = './no-such-script'";
    let message = last_message(&started(keys), "--nemesis kill-leader");
    assert!(message.contains("[leader]: cannot run ./no-such-script"), "{message}");
    run(&started(keys), "--store kv.toml --nemesis none --time-limit 2").exits(0);
}

#[test]
fn a_probe_has_a_time_limit_that_the_file_can_raise_and_shows_what_it_printed() {
    let flags = "--store kv.toml --nemesis kill-leader --time-limit 4";
    let probe = "pace = '300ms'\n[leader]\ncommand = ['sh', '-c', 'echo hold on >&2; sleep 2.5']\n";
    let slow = started(probe);
    run(&slow, flags).exits(2).says("sh took over 2s").says("printed: hold on");
    assert!(!slow.read("out/n1.log").contains("incarnation 2"));

    let raised = started(&format!("{probe}timeout = '1m'"));
    run(&raised, flags);
    assert!(raised.read("out/n1.log").contains("incarnation 2"));
}
