//! The examples for real servers, each with its safe and its unsafe setting, as an ordinary user.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use super::{events, processes};
use crate::binary::{Ended, Scratch, wait_until};

const NOBODY: u32 = 65534;

/// Runs the store file `example` with `flags` into `out`, and checks that no process is left.
///
/// If we are root, `nobody` runs it, on copies of what that user may not reach in the checkout.
pub(super) fn example_as_user(example: &str, flags: &str) -> (Scratch, Ended) {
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
    let mut command = Command::new(scratch.path("quorate"));
    command.args(["run", "--out", "out", "--store", &format!("examples/{example}")]);
    command.args(flags.split_whitespace()).current_dir(scratch.path(""));
    let path = format!("{}:{}", scratch.path("").display(), std::env::var("PATH").unwrap());
    command.env("PATH", path).env("HOME", scratch.path("")).env("STORES_TEST", scratch.path(""));
    if scratch.path("").metadata().unwrap().uid() == 0 {
        command.uid(NOBODY).gid(NOBODY);
    }
    let ended = command.output().unwrap().into();
    wait_until("every process has ended", || processes(&scratch) == 0);
    (scratch, ended)
}

#[track_caller]
fn assert_struck(scratch: &Scratch, faults: &[&str]) {
    for fault in faults {
        assert!(!events(scratch, fault, "info").is_empty(), "no {fault}");
    }
}

#[test]
#[ignore = "needs PostgreSQL and Python"]
fn postgres_is_valid_at_its_primary_and_caught_when_reads_go_to_a_standby() {
    let flags = "--nemesis kill,pause,partition --seed 1 --time-limit 12";
    let (scratch, ended) = example_as_user("postgres/postgres.toml", flags);
    ended.exits(0).says("valid as strong-coverable");
    assert_struck(&scratch, &["kill", "pause", "partition"]);
    assert!(events(&scratch, "read", "invoke").iter().all(|read| read["node"] == "n1"));
    assert!(scratch.read("out/n2.log").contains("started streaming WAL"));

    let flags = "--nemesis partition --seed 1 --time-limit 15 --model atomic --option route=updates";
    example_as_user("postgres/postgres.toml", flags).1.exits(1).says("atomicity");
}

#[test]
#[ignore = "needs NATS and Python"]
fn nats_is_valid_for_plain_writes_and_caught_for_conditional_ones() {
    let flags = "--nemesis kill,pause,partition --seed 9 --time-limit 46 --rate 100";
    let (scratch, ended) = example_as_user("nats/nats.toml", flags);
    ended.exits(0).says("valid as atomic");
    assert_struck(&scratch, &["kill", "pause", "partition"]);

    // Every client revises the one key at the same instant, many times over.
    let flags = "--workload coverable --keys 1 --nemesis none --seed 1 --time-limit 5";
    example_as_user("nats/nats.toml", flags).1.exits(1);
}

#[test]
#[ignore = "needs SeaweedFS"]
fn s3_is_valid_with_etags_as_versions() {
    let (scratch, ended) =
        example_as_user("s3.toml", "--nemesis kill,pause --seed 1 --time-limit 40 --rate 100");
    ended.exits(0).says("valid as strong-coverable");
    assert_struck(&scratch, &["kill", "pause"]);
    assert!(events(&scratch, "cvr-write", "ok").iter().all(|write| write["version"].is_string()));
    assert!(!events(&scratch, "cvr-write", "fail").is_empty());
}
