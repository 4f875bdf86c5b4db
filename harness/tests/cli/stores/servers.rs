//! One short seed against each real server.

use std::collections::BTreeSet;
use std::process::Stdio;

use super::{events, example, marked, processes, run};
use crate::binary::{Scratch, stop_during_a_pause, wait_until};

pub(super) fn logs(scratch: &Scratch) -> String {
    ["n1", "n2", "n3"].map(|node| scratch.read(&format!("out/{node}.log"))).concat()
}

/// The terms in which an etcd member became the leader.
pub(super) fn terms(scratch: &Scratch) -> usize {
    let logs = logs(scratch);
    let terms = logs.lines().filter_map(|line| line.split_once("became leader at term "));
    terms.map(|(_, term)| term).collect::<BTreeSet<_>>().len()
}

#[test]
#[ignore = "needs etcd"]
fn etcd_is_valid_under_kills_and_partitions_built_in_or_from_a_file() {
    let file = include_str!("../../../../examples/etcd.toml");
    assert!(file.lines().count() <= 40);
    for store in ["--backend etcd".to_owned(), format!("--store {}", example("etcd.toml"))] {
        let scratch = Scratch::new();
        let flags = format!("{store} --nemesis kill,partition --time-limit 8");
        run(&scratch, &flags).exits(0).says("valid as strong-coverable");
        assert!(!events(&scratch, "kill", "info").is_empty());
        assert!(events(&scratch, "cvr-write", "ok").iter().any(|event| event["changed"] == false));
    }
}

#[test]
#[ignore = "needs etcd"]
fn isolating_the_leader_of_etcd_causes_an_election() {
    let scratch = Scratch::new();
    run(&scratch, "--backend etcd --nemesis isolate-leader --workload cas --time-limit 8").exits(0);
    assert!(terms(&scratch) > 1);
    assert!(!events(&scratch, "cas", "ok").is_empty());
}

#[test]
#[ignore = "needs etcd"]
fn serializable_reads_of_etcd_are_caught_built_in_or_from_a_file() {
    let from_file = format!("--store {} --option serializable=true", example("etcd.toml"));
    for store in ["--backend etcd --option reads=serializable", &from_file] {
        // This seed keeps the old leader cut off for five election timeouts. Its clients soon give
        // up their updates, and so go on reading from it while the others write.
        let flags = "--nemesis isolate-leader --seed 2 --timeout 300ms --concurrency 30";
        let flags = format!("{store} {flags} --model atomic --time-limit 8");
        run(&Scratch::new(), &flags).exits(1).says("atomicity");
    }
}

#[test]
#[ignore = "needs etcd"]
fn a_file_can_map_a_cas_with_another_request_for_a_missing_key() {
    let txn = |compare: &str| {
        let put = r#"{"request_put": {"key": "{key|base64}", "value": "{value|base64}"}}"#;
        format!(r#"'{{"compare": [{{"key": "{{key|base64}}", {compare}}}], "success": [{put}]}}'"#)
    };
    let more = [
        "[write]\nrequest = 'POST /v3/kv/put'",
        r#"json = '{"key": "{key|base64}", "value": "{value|base64}"}'"#,
        "[cas]\nrequest = 'POST /v3/kv/txn'",
        &format!("json = {}", txn(r#""target": "VALUE", "value": "{expected|base64}""#)),
        &format!("if-absent.json = {}", txn(r#""target": "MOD", "mod_revision": 0"#)),
        "refused = 'status == 200 and body.succeeded != true'",
    ];
    let file = include_str!("../../../../examples/etcd.toml");
    let by_command = "command = 'curl -sf --noproxy * http://127.0.0.1:{port}/health'";
    let scratch = Scratch::new();
    scratch
        .write("kv.toml", file.replace("request = \"GET /health\"", by_command) + &more.join("\n"));
    let flags = "--store kv.toml --nodes 1 --workload cas --keys 50 --nemesis none --time-limit 2";
    run(&scratch, flags).exits(0);
    let swapped = events(&scratch, "cas", "ok");
    assert!(swapped.iter().any(|cas| cas["value"][0].is_null()));
    assert!(swapped.iter().any(|cas| !cas["value"][0].is_null()));
    assert!(!events(&scratch, "cas", "fail").is_empty());
}

#[test]
#[ignore = "needs etcd"]
fn a_wiped_etcd_member_is_replaced() {
    let scratch = Scratch::new();
    run(&scratch, "--backend etcd --nemesis wipe --time-limit 4").exits(0);
    assert!(logs(&scratch).contains("removed member"));
}

#[test]
#[ignore = "needs Redis"]
fn redis_survives_kills_but_not_the_loss_of_its_disk() {
    let scratch = Scratch::new();
    run(&scratch, "--backend redis --nemesis kill --workload cas --time-limit 10").exits(0);
    assert!(scratch.read("out/n1.log").matches("Ready to accept connections").count() > 1);
    run(&Scratch::new(), "--backend redis --nemesis wipe --time-limit 3").exits(1);
}

#[test]
#[ignore = "needs Redis"]
fn redis_sentinel_loses_acknowledged_writes_when_its_primary_is_cut_off() {
    // This seed cuts the primary off twice for five seconds, several times what a failover takes.
    let scratch = &Scratch::new();
    run(scratch, "--backend redis-sentinel --nemesis isolate-leader --seed 2").exits(1);
    // A key's version counts its updates, so one that is acknowledged twice was lost in between.
    let mut writes = events(scratch, "cvr-write", "ok");
    writes.retain(|write| write["changed"] == true);
    let versions = writes.iter().map(|write| format!("{} {}", write["key"], write["version"]));
    let repeated = versions.collect::<BTreeSet<_>>().len() < writes.len();
    // So was one above the version that its key ends with.
    let reads = events(scratch, "read", "ok");
    let undone = writes.iter().any(|write| {
        let last = reads.iter().rfind(|read| read["key"] == write["key"]);
        last.is_some_and(|last| last["version"].as_u64() < write["version"].as_u64())
    });
    assert!(logs(scratch).contains("+switch-master"));
    assert!(repeated || undone);
}

#[test]
#[ignore = "needs ZooKeeper"]
fn zookeeper_without_sync_serves_stale_reads() {
    // Each of the two links is slow in turn, so for seconds the follower learns of every commit late.
    let flags = "--nodes 2 --keys 1 --concurrency 20 --nemesis delay --model atomic --time-limit 8";
    let flags = format!("--backend zookeeper --option reads=local {flags}");
    run(&Scratch::new(), &flags).exits(1).says("atomicity");
}

#[test]
#[ignore = "needs ZooKeeper"]
fn zookeeper_with_sync_is_valid_on_slow_links() {
    // Not under kills or cuts: ZooKeeper 3.8.0 can lose writes when one election follows another.
    let scratch = Scratch::new();
    run(&scratch, "--backend zookeeper --nemesis delay --time-limit 6").exits(0);
    assert!(!events(&scratch, "delay", "info").is_empty());
}

#[test]
#[ignore = "needs Redis"]
fn nothing_outlives_a_harness_that_is_killed_while_a_node_is_paused() {
    let scratch = Scratch::new();
    let flags = "--backend redis-sentinel --nemesis pause,partition --time-limit 5m";
    let mut harness = marked(&scratch, flags).stderr(Stdio::null()).spawn().unwrap();
    let history = || std::fs::read_to_string(scratch.path("out/history.jsonl")).unwrap_or_default();
    wait_until("the faults have begun", || history().contains("\"pause\""));
    stop_during_a_pause(&harness);
    assert!(processes(&scratch) > 6);
    harness.kill().unwrap();
    harness.wait().unwrap();
    wait_until("every process has ended", || processes(&scratch) == 0);
}

#[test]
fn a_missing_server_is_named_with_its_package() {
    for (backend, package) in [("etcd", "etcd-server"), ("redis-sentinel", "redis-server")] {
        let scratch = Scratch::new();
        let mut command = marked(&scratch, &format!("--backend {backend}"));
        let ended = crate::binary::Ended::from(command.env("PATH", "").output().unwrap());
        ended.exits(255).says(&format!("apt install {package}"));
    }
}

#[test]
fn settings_that_a_store_does_not_have_are_refused() {
    for (flags, cause) in [
        ("etcd --option reads=stale", "linearizable or serializable"),
        ("etcd --option raeds=serializable", "it has reads"),
        ("redis --nodes 3", "redis-sentinel"),
        ("zookeeper --readers 2", "quorate's own protocols"),
        ("maelstrom", "--option bin=PATH"),
    ] {
        run(&Scratch::new(), &format!("--backend {flags}")).exits(254).says(cause);
    }
}
