//! The examples for real servers, each with its safe and its unsafe setting, as an ordinary user.

use super::events;
use super::servers::logs;
use super::user::{run_as_user, scratch_for_user};
use crate::binary::{Ended, Scratch};

fn example_as_user(example: &str, flags: &str) -> (Scratch, Ended) {
    let scratch = scratch_for_user();
    let ended = run_as_user(&scratch, &format!("--store examples/{example} {flags}"));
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

    let flags =
        "--nemesis partition --seed 1 --time-limit 15 --model atomic --option route=updates";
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
        example_as_user("s3.toml", "--nemesis kill,pause --seed 1 --time-limit 80 --rate 100");
    ended.exits(0).says("valid as strong-coverable");
    assert_struck(&scratch, &["kill", "pause"]);
    assert!(events(&scratch, "cvr-write", "ok").iter().all(|write| write["version"].is_string()));
    assert!(!events(&scratch, "cvr-write", "fail").is_empty());
}

#[test]
#[ignore = "needs Consul and user namespaces"]
fn consul_holds_elections_under_partitions_and_is_caught_only_with_stale_reads() {
    let flags = "--nemesis isolate-leader,partition --seed 1 --time-limit 24";
    let (scratch, ended) = example_as_user("consul.toml", flags);
    ended.exits(0).says("valid as strong-coverable");
    // With no kill and no pause, only a cut can take the lead from a server.
    let logs = logs(&scratch);
    assert!(logs.contains("cluster leadership lost"));
    assert!(logs.matches("cluster leadership acquired").count() > 1);
    assert!(logs.contains("memberlist: Suspect"), "the cuts reach its gossip too");

    let flags = "--nemesis kill,pause,partition --seed 1 --time-limit 15 --option reads=stale";
    example_as_user("consul.toml", &format!("{flags} --model atomic")).1.exits(1).says("atomicity");
}
