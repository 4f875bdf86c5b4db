//! Faults of the disk on whole runs, as an ordinary user: what they catch, and what they must not.

use super::user::{run_as_user, scratch_for_user};
use crate::binary::{Ended, Scratch};

/// Runs one after another, each with its flags and its exit code.
fn runs<const N: usize>(store: &str, cases: [(&str, i32); N]) -> [(Scratch, Ended); N] {
    let run = |(flags, code): (&str, i32)| {
        let scratch = scratch_for_user();
        scratch.write("two_copies.py", include_str!("two_copies.py"));
        scratch.write("two_copies.toml", include_str!("two_copies.toml"));
        let ended = run_as_user(&scratch, &format!("{store} {flags}")).exits(code);
        (scratch, ended)
    };
    cases.map(run)
}

fn effect(scratch: &Scratch, fault: &str, name: &str) -> u64 {
    scratch.json("out/results.json")["fault_log"][fault]["effects"][name].as_u64().unwrap()
}

#[test]
fn a_protocol_that_never_syncs_is_caught_only_by_a_power_loss() {
    let [(broken, _), _, (sound, _)] = runs(
        "--nodes 3 --rate 100 --seed 1 --time-limit 6",
        [
            ("--backend broken-no-fsync --nemesis power-loss-all", 1),
            ("--backend broken-no-fsync --nemesis kill-all", 0),
            ("--backend vmwabd --nemesis power-loss,power-loss-all", 0),
        ],
    );
    assert!(effect(&broken, "power-loss-all", "bytes_lost") > 0);
    assert!(effect(&sound, "power-loss", "processes_killed") > 0);
}

#[test]
fn our_nodes_stop_on_a_bad_disk_and_never_serve_wrong_data() {
    let [(slow, _), (failing, stopped), (corrupt, _)] = runs(
        "--backend vmwabd --nodes 3 --rate 100 --seed 1 --time-limit 6",
        [("--nemesis slow-disk", 0), ("--nemesis disk-error", 0), ("--nemesis corrupt,flap", 0)],
    );
    assert!(effect(&slow, "slow-disk", "calls_delayed") > 0);
    assert!(effect(&failing, "disk-error", "calls_failed") > 0);
    stopped.says("stopped or refused to start").says("after disk-error");
    assert!(
        effect(&corrupt, "corrupt", "bits_flipped") + effect(&corrupt, "corrupt", "bytes_cut") > 0
    );
}

#[test]
fn a_fault_that_cannot_reach_a_disk_is_refused_with_the_reason() {
    let scratch = Scratch::new();
    let attached = "[attach]\nendpoints = [\"http://127.0.0.1:1\"]\n[read]\nrequest = \"GET /{key}\"\n\
                    [write]\nrequest = \"PUT /{key}\"\nbody = \"{value}\"\n";
    scratch.write("attached.toml", attached);
    let refused = scratch.quorate("run --store attached.toml --nemesis power-loss");
    refused.exits(254).says("only the disks of nodes that quorate starts");
    scratch.quorate("run --backend redis --nemesis corrupt").exits(254).says("t is 0 here");
}

#[test]
#[ignore = "needs Python"]
fn a_store_that_skips_its_checksums_is_caught_only_with_corrupt() {
    runs(
        "--store two_copies.toml --faults 1 --keys 32 --rate 60 --seed 1 --time-limit 14",
        [
            ("--option bug=skips-checksums --nemesis corrupt", 1),
            ("--option bug=skips-checksums --nemesis kill,power-loss", 0),
            ("--nemesis corrupt", 0),
        ],
    );
}

#[test]
#[ignore = "needs Python"]
fn a_store_that_ignores_errors_is_caught_and_one_that_stops_is_not() {
    let [_, (scratch, ended)] = runs(
        "--store two_copies.toml --nemesis disk-error --rate 60 --seed 1 --time-limit 8",
        [("--option bug=ignores-errors", 1), ("", 0)],
    );
    ended.says("n1 stopped or refused to start");
    assert!(!super::events(&scratch, "stopped", "info").is_empty());
}

#[test]
#[ignore = "needs Python"]
fn a_power_loss_that_finds_no_file_to_strike_earns_no_pass() {
    let scratch = scratch_for_user();
    scratch.write("two_copies.py", include_str!("two_copies.py"));
    scratch.write("elsewhere.toml", include_str!("two_copies.toml").replace("{data}", "."));
    let flags = "--store elsewhere.toml --nemesis power-loss --rate 60 --seed 1 --time-limit 6";
    run_as_user(&scratch, flags).exits(2).says("and next to nothing under {data}");
}

#[test]
#[ignore = "needs Python"]
fn a_disk_error_that_a_node_came_back_from_excuses_no_later_death() {
    let [(_, ended)] = runs(
        "--store two_copies.toml --nemesis disk-error --rate 60 --seed 1 --time-limit 12",
        [("--option bug=dies-later", 255)],
    );
    ended.says("n1 died though nobody killed it");
}

#[test]
#[ignore = "needs Redis"]
fn redis_outlasts_a_power_loss_only_if_it_syncs() {
    runs(
        "--backend redis --seed 1 --time-limit 6",
        [
            ("--nemesis power-loss-all,slow-disk", 0),
            ("--nemesis power-loss-all --option appendfsync=no", 1),
            ("--nemesis kill-all --option appendfsync=no", 0),
        ],
    );
}

#[test]
#[ignore = "needs etcd, PostgreSQL and Python"]
fn etcd_postgres_and_sqlite_lose_nothing_to_power_losses_and_slow_disks() {
    let runs = runs(
        "--nemesis power-loss-all,slow-disk --nodes 1 --rate 60 --seed 4 --time-limit 16",
        [
            ("--backend etcd", 0),
            ("--store examples/postgres/postgres.toml", 0),
            ("--store examples/python/kv.toml", 0),
        ],
    );
    assert!(runs.iter().all(|(scratch, _)| effect(scratch, "slow-disk", "calls_delayed") > 0));
    assert!(
        runs.iter().all(|(scratch, _)| effect(scratch, "power-loss-all", "processes_killed") > 0)
    );
}

#[test]
#[ignore = "needs PostgreSQL and Python"]
fn postgres_without_fsync_loses_writes_or_fails_to_start() {
    let store = "--store examples/postgres/postgres.toml --nodes 1 --option fsync=off";
    let flags = format!("{store} --nemesis power-loss-all --seed 1 --time-limit 10");
    let ended = run_as_user(&scratch_for_user(), &flags);
    match ended.stdout.contains("invalid as") {
        true => ended.exits(1),
        false => ended.exits(255).says("failed to start, or died, after a power loss"),
    };
}
