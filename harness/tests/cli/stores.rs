//! Other people's stores: built in, described by a file, or plugged in as programs.

mod attached;
#[cfg(target_os = "linux")]
mod clocks;
#[cfg(target_os = "linux")]
mod disks;
mod examples;
mod files;
#[cfg(target_os = "linux")]
mod hosts;
mod http;
#[cfg(target_os = "linux")]
mod known_bugs;
mod mock;
mod objects;
mod plugged;
mod servers;
mod set_up;
#[cfg(target_os = "linux")]
mod supervised;
#[cfg(target_os = "linux")]
mod trusting;
mod user;

use std::path::Path;

use serde_json::Value as Json;

use crate::binary::{Ended, Scratch, wait_until};

/// The quoted path of a file in `examples/`.
fn example(name: &str) -> String {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples").join(name);
    shlex::try_quote(path.to_str().unwrap()).unwrap().into_owned()
}

/// `quorate run` with `flags`, ready to start. Whatever it starts inherits a mark.
fn marked(scratch: &Scratch, flags: &str) -> std::process::Command {
    let seed = if flags.contains("--seed") { "" } else { "--seed 1" };
    let mut command = scratch.command(&format!("run --out out {seed} {flags}"));
    command.env("STORES_TEST", scratch.path(""));
    command
}

/// Runs with `flags` into `out`, and checks that no process is left.
fn run(scratch: &Scratch, flags: &str) -> Ended {
    let ended = marked(scratch, flags).output().unwrap().into();
    wait_until("every process has ended", || processes(scratch) == 0);
    ended
}

/// How many processes bear the mark of `scratch`, or, as Redis erases that, work inside it.
fn processes(scratch: &Scratch) -> usize {
    let mark = format!("STORES_TEST={}", scratch.path("").display());
    let ours = |process: &std::fs::DirEntry| {
        let environment = std::fs::read(process.path().join("environ")).unwrap_or_default();
        let cwd = std::fs::read_link(process.path().join("cwd")).unwrap_or_default();
        String::from_utf8_lossy(&environment).contains(&mark) || cwd.starts_with(scratch.path(""))
    };
    std::fs::read_dir("/proc").into_iter().flatten().flatten().filter(ours).count()
}

/// The events of the history in `out` that have this `f` and `type`.
fn events(scratch: &Scratch, f: &str, kind: &str) -> Vec<Json> {
    let mut events = scratch.json_lines("out/history.jsonl");
    events.retain(|event| event["f"] == f && event["type"] == kind);
    events
}
