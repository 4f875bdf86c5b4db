//! The recipes of real bugs in real servers. They fail only on the versions that they name.

use serde_json::Value as Json;

use super::example;
use crate::binary::{Ended, Scratch};

fn replay(scratch: &Scratch, recipe: &str, flags: &str) -> Ended {
    let recipe = example(&format!("recipes/{recipe}.toml"));
    scratch.quorate(&format!("replay {recipe} --jobs 1 --out out {flags}"))
}

#[test]
#[ignore = "needs etcd 3.4.23"]
fn etcd_serves_a_stale_read_when_held_messages_arrive_link_by_link() {
    let scratch = Scratch::new();
    replay(&scratch, "etcd-stale-read", "").exits(1).says("comes too late");
    let events = scratch.json_lines("out/history.jsonl");
    let held = events.iter().filter(|it| it["f"] == "stall");
    let links = |cut: &Json| -> usize {
        cut.as_object().unwrap().values().map(|it| it.as_array().unwrap().len()).sum()
    };
    let held: Vec<_> = held.map(|it| links(&it["value"]["cut"])).collect();
    assert_eq!(held[..3], [2, 4, 3]);
}

#[test]
#[ignore = "needs etcd 3.4.23"]
fn a_lone_etcd_that_has_the_fix_loses_no_write() {
    replay(&Scratch::new(), "etcd-lost-write", "--tries 3").exits(0);
}

#[test]
#[ignore = "needs Redis 7.0"]
fn redis_loses_a_value_that_it_has_served_unless_its_files_are_synced_before_it_starts() {
    replay(&Scratch::new(), "redis-read-then-lost", "").exits(1).says("comes too late");
    replay(&Scratch::new(), "redis-read-then-lost", "--option start=synced --tries 3").exits(0);
}

#[test]
#[ignore = "needs ZooKeeper 3.8.0"]
fn zookeeper_loses_a_write_that_a_straggler_had_claimed_to_hold() {
    replay(&Scratch::new(), "zookeeper-lost-write", "").exits(1).says("comes too late");
}

#[test]
#[ignore = "needs ZooKeeper"]
fn a_deposed_leader_of_zookeeper_answers_a_sync_but_no_write() {
    replay(&Scratch::new(), "zookeeper-stale-read", "").exits(1).says("comes too late");
    replay(&Scratch::new(), "zookeeper-stale-read", "--option reads=quorum --tries 2").exits(0);
}

#[test]
#[ignore = "needs ZooKeeper"]
fn a_hunt_has_the_reads_of_zookeeper_ask_a_quorum_unless_it_is_told_otherwise() {
    for (given, used) in [("", "reads=quorum"), ("--option reads=sync", "reads=sync")] {
        let hunt = format!("hunt --backend zookeeper --time-limit 1ms {given}");
        Scratch::new().quorate(&hunt).exits(2).says(used);
    }
}
