//! Runs the binary in a scratch directory, as a user would.

use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value as Json;
use tempfile::TempDir;

/// An empty working directory, removed on drop.
pub(crate) struct Scratch(TempDir);

/// How a command ended.
#[derive(Debug)]
pub(crate) struct Ended {
    pub(crate) code: i32,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Scratch {
    pub(crate) fn new() -> Self {
        Scratch(TempDir::new().unwrap())
    }

    pub(crate) fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    /// `quorate` with `args`, split as a shell would split them.
    pub(crate) fn command(&self, args: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_quorate"));
        command.args(shlex::split(args).unwrap()).current_dir(self.0.path());
        command
    }

    pub(crate) fn quorate(&self, args: &str) -> Ended {
        self.command(args).output().unwrap().into()
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub(crate) fn json(&self, name: &str) -> Json {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    pub(crate) fn json_lines(&self, name: &str) -> Vec<Json> {
        self.read(name).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

impl From<std::process::Output> for Ended {
    fn from(output: std::process::Output) -> Self {
        Ended {
            code: output.status.code().unwrap_or(-1),
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }
}

impl Ended {
    #[track_caller]
    pub(crate) fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, code, "\n{}\n{}", self.stdout, self.stderr);
        self
    }

    /// Asserts that either stream holds `words`.
    #[track_caller]
    pub(crate) fn says(self, words: &str) -> Self {
        let said = self.stdout.contains(words) || self.stderr.contains(words);
        assert!(said, "expected {words:?} in\n{}\n{}", self.stdout, self.stderr);
        self
    }
}

/// Polls until `condition` holds, and fails the test if a minute passes first.
#[track_caller]
pub(crate) fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !condition() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Stops `harness` at a moment when it has paused a node, so that it can resume nothing.
pub(crate) fn stop_during_a_pause(harness: &Child) {
    let signal = |signal| kill(Pid::from_raw(harness.id().cast_signed()), signal).unwrap();
    wait_until("a node is paused", || {
        signal(Signal::SIGSTOP);
        let is_paused = has_stopped_descendant(&harness.id().to_string());
        if !is_paused {
            signal(Signal::SIGCONT);
            // Its time to run. Any less, and the harness would mostly stand still.
            std::thread::sleep(Duration::from_millis(100));
        }
        is_paused
    });
}

fn has_stopped_descendant(ancestor: &str) -> bool {
    let table = Command::new("ps").args(["-Ao", "pid=,ppid=,state="]).output().unwrap().stdout;
    let rows = str::from_utf8(&table).unwrap().lines();
    let rows: Vec<Vec<_>> = rows.map(|row| row.split_whitespace().collect()).collect();
    let mut parents = vec![ancestor];
    while let Some(parent) = parents.pop() {
        for child in rows.iter().filter(|row| row[1] == parent) {
            if child[2].starts_with('T') {
                return true;
            }
            parents.push(child[0]);
        }
    }
    false
}
