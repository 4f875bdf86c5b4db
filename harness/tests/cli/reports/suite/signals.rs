//! A suite that is interrupted, or whose cases hang or die. They are found through `/proc`.

use std::process::{Child, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::{column, with_suite};
use crate::binary::{Ended, Scratch, wait_until};

fn start(scratch: &Scratch, args: &str) -> Child {
    scratch.command(args).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// The process that runs the case named `slow` of the suite in `scratch`.
fn slow_case(scratch: &Scratch) -> Option<Pid> {
    let home = scratch.path("").canonicalize().unwrap();
    std::fs::read_dir("/proc").unwrap().flatten().find_map(|process| {
        let words = std::fs::read(process.path().join("cmdline")).ok()?;
        let ours = process.path().join("cwd").read_link().ok()? == home;
        let pid = process.file_name().to_str()?.parse().ok()?;
        (ours && words.ends_with(b"cases/slow\0")).then(|| Pid::from_raw(pid))
    })
}

fn await_slow_case(scratch: &Scratch) -> Pid {
    let mut found = None;
    wait_until("the slow case runs", || {
        found = slow_case(scratch);
        found.is_some()
    });
    found.unwrap()
}

/// A case that mostly sleeps, between two quick ones.
fn around_a_slow_case(settings: &str) -> Scratch {
    let quick = |name| format!("[[sim]]\nname = '{name}'\nschedules = 20\n");
    let slow =
        format!("[[run]]\nname = 'slow'\nnodes = 3\nnemesis = 'none'\nrate = 30\n{settings}\n");
    with_suite(&format!("jobs = 1\n{}{slow}{}", quick("before"), quick("after")))
}

#[test]
fn the_suite_outlives_a_case_that_hangs_or_crashes() {
    let endings = [(Signal::SIGSTOP, "2s", "still running"), (Signal::SIGKILL, "1m", "SIGKILL")];
    for (signal, limit, complaint) in endings {
        let scratch = around_a_slow_case(&format!("time-limit = '1h'\nkill-after = '{limit}'"));
        let suite = start(&scratch, "suite s.toml --out o");
        kill(await_slow_case(&scratch), signal).unwrap();
        Ended::from(suite.wait_with_output().unwrap()).exits(1).says(complaint);
        assert_eq!(column(&scratch, "o", "status"), ["passed", "error", "passed"]);
        assert_eq!(slow_case(&scratch), None);
    }
}

#[test]
fn an_interrupted_suite_resumes_where_it_stopped() {
    let scratch = around_a_slow_case("time-limit = '2s'");
    let mut first_start = None;
    for (signal, code) in [(Signal::SIGINT, 2), (Signal::SIGKILL, -1)] {
        let suite = start(&scratch, "suite s.toml --out o");
        let case = await_slow_case(&scratch);
        // Held still, so that it cannot finish first.
        kill(case, Signal::SIGSTOP).unwrap();
        scratch.quorate("suite s.toml --out o").exits(254).says("another suite is running");
        kill(Pid::from_raw(suite.id().cast_signed()), signal).unwrap();
        let _ = kill(case, Signal::SIGCONT);
        Ended::from(suite.wait_with_output().unwrap()).exits(code);
        wait_until("the case is gone", || slow_case(&scratch).is_none());
        assert_eq!(column(&scratch, "o", "name"), ["before"]);
        assert!(scratch.read("o/summary.md").contains("2 missing"));
        first_start = first_start.or(column(&scratch, "o", "started").pop());
    }
    scratch.quorate("suite s.toml --out o --seed 5").exits(254).says("another seed");
    scratch.quorate("suite s.toml --out o").exits(0).says("3 passed");
    assert_eq!(column(&scratch, "o", "started").first(), first_start.as_ref());
}
