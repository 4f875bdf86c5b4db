//! Runs as an ordinary user. If we are root, that is `nobody`, who may not reach the checkout.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use super::processes;
use crate::binary::{Ended, Scratch, wait_until};

const NOBODY: u32 = 65534;

/// A directory with `quorate`, the examples, and the servers that Debian lacks.
pub(super) fn scratch_for_user() -> Scratch {
    let (scratch, checkout) = (Scratch::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join(".."));
    fs::set_permissions(scratch.path(""), Permissions::from_mode(0o777)).unwrap();
    let copied =
        Command::new("cp").arg("-R").arg(checkout.join("examples")).arg(scratch.path("")).status();
    assert!(copied.unwrap().success());
    // `.ci/steps/stores.sh` puts the servers that Debian lacks there.
    let servers = ["weed", "consul"].map(|name| checkout.join("target/conda/bin").join(name));
    let servers = servers.into_iter().filter(|server| server.exists());
    for program in servers.chain([env!("CARGO_BIN_EXE_quorate").into()]) {
        let copy = scratch.path(program.file_name().unwrap());
        let linked = fs::hard_link(program.canonicalize().unwrap(), &copy);
        linked.or_else(|_| fs::copy(&program, &copy).map(drop)).unwrap();
    }
    scratch
}

/// `quorate run` with `flags` into `out`, behind the words of `wrapper`.
pub(super) fn as_user(scratch: &Scratch, wrapper: &[&str], flags: &str) -> Command {
    let mut command = program_as_user(scratch, "env");
    command.args(wrapper).args(["./quorate", "run", "--out", "out"]);
    command.args(flags.split_whitespace());
    command
}

/// `program` in `scratch`, which comes first on its PATH.
pub(super) fn program_as_user(scratch: &Scratch, program: &str) -> Command {
    let mut command = Command::new(program);
    command.current_dir(scratch.path(""));
    let path = format!("{}:{}", scratch.path("").display(), std::env::var("PATH").unwrap());
    command.env("PATH", path).env("HOME", scratch.path("")).env("STORES_TEST", scratch.path(""));
    if nix::unistd::geteuid().is_root() {
        command.uid(NOBODY).gid(NOBODY);
    }
    command
}

/// Runs with `flags`, and checks that no process is left.
pub(super) fn run_as_user(scratch: &Scratch, flags: &str) -> Ended {
    let ended = as_user(scratch, &[], flags).output().unwrap().into();
    wait_until("every process has ended", || processes(scratch) == 0);
    ended
}
