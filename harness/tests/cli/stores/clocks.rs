//! `clock` reaches real servers, and says so where it cannot.

use super::user::{as_user, scratch_for_user};
use crate::binary::{Ended, Scratch};

#[cfg(target_arch = "x86_64")]
#[test]
#[ignore = "needs etcd"]
fn etcd_which_is_written_in_go_logs_by_the_wrong_clock_and_stays_valid() {
    let scratch = scratch_for_user();
    let flags = "--backend etcd --nemesis clock,stall,cut-clients --seed 1 --rate 100";
    super::user::run_as_user(&scratch, &format!("{flags} --time-limit 12")).exits(0);
    let results = scratch.json("out/results.json");
    let log = &results["fault_log"]["clock"];
    assert!(log["attempts"][0]["nodes"].to_string().contains(") last read 20"), "{log}");
    // With this seed a clock goes back by six minutes.
    let started = humantime::parse_rfc3339(results["started"].as_str().unwrap()).unwrap();
    let logs = ["n1", "n2", "n3"].map(|node| scratch.read(&format!("out/{node}.log"))).concat();
    let time =
        |line: &str| humantime::parse_rfc3339(line.split("\"ts\":\"").nth(1)?.get(..24)?).ok();
    let is_early = logs.lines().filter_map(time).any(|time| time < started);
    assert!(is_early || logs.contains("high clock drift"));
}

#[test]
#[ignore = "needs etcd and libfaketime"]
fn libfaketime_is_refused_for_a_go_program_behind_a_shell_script() {
    let scratch = scratch_for_user();
    let file = scratch.read("examples/etcd.toml");
    scratch.write("start.sh", "\"$@\"; echo ended");
    scratch.write("kv.toml", file.replace("\netcd ", "\nsh start.sh etcd "));
    let flags = "--store kv.toml --nodes 1 --nemesis clock";
    let ended = as_user(&scratch, &["QUORATE_CLOCK=libfaketime"], flags).output().unwrap();
    Ended::from(ended).exits(255).says("cannot move the clock of n1: etcd (").says("a Go program");
}

#[test]
fn nodes_that_run_already_are_refused_clock_and_stall_with_the_reason() {
    let scratch = Scratch::new();
    let file = "[attach]\nendpoints = ['a', 'b']\n[adapter]\ncommand = 'cat'";
    scratch.write("kv.toml", file);
    for (fault, why) in [("clock", "that quorate starts"), ("stall", "can hold traffic")] {
        let ended = scratch.quorate(&format!("run --store kv.toml --nemesis {fault}"));
        ended.exits(254).says(why).says("here --nemesis takes cut-clients");
    }
}
