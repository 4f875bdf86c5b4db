//! The figures of a run, from histories small enough to work out by hand.

use quorate_history::History;
use quorate_history::Kind::{Fail, Info, Invoke, Ok};
use quorate_reports::Statistics;
use serde_json::json;

use crate::script::Script;

#[test]
fn percentiles_are_by_nearest_rank_over_successes_alone() {
    let mut script = Script::default();
    for latency in 1..=100 {
        script.read((latency * 100, latency * 101), Ok, "n1");
    }
    let statistics = Statistics::of(&script.read((10_100, 20_100), Fail, "n1").history());
    let latency = statistics.latency_ms.unwrap();
    assert_eq!([latency.p50, latency.p95, latency.p99, latency.max], [50.0, 95.0, 99.0, 100.0]);
    assert_eq!((statistics.duration_s, statistics.throughput), (Some(20.0), Some(5.0)));
}

#[test]
fn a_failed_cas_does_not_count_against_availability() {
    let mut script = Script::default();
    script.op((0, 1), Fail, "cas", json!({"value": [1, 2]})).read((2, 3), Ok, "n1");
    let statistics =
        Statistics::of(&script.op((4, 5), Info, "write", json!({"value": 1})).history());
    assert_eq!(statistics.availability, Some(0.5));
    assert_eq!((statistics.by_f["cas"].fail, statistics.operations.info), (1, 1));
}

#[test]
fn only_reads_count_as_fast_reads() {
    let mut script = Script::default();
    for (f, rounds) in [("read", 1), ("read", 2), ("read", 2), ("read", 2), ("write", 1)] {
        script.op((0, 1), Ok, f, json!({ "rounds": rounds }));
    }
    let statistics = Statistics::of(&script.history());
    assert_eq!(statistics.fast_reads, Some(0.25));
    assert_eq!(statistics.rounds["read"], [(1, 1), (2, 3)].into());
}

#[test]
fn a_write_of_unknown_outcome_makes_a_fork_only_once_it_is_seen() {
    let forks = |seen: bool| {
        let mut script = Script::default();
        let write = |key, value| json!({"key": key, "value": value, "revises": 0});
        for (key, value) in [("a", 1), ("b", 2)] {
            script.event(0, 1, Invoke, "cvr-write", write(key, value));
            let done = json!({"key": key, "value": value, "version": [1, value], "changed": true});
            script.event(1, 1, Ok, "cvr-write", done);
        }
        script.event(2, 1, Invoke, "cvr-write", write("b", 4));
        let refused = json!({"key": "b", "value": 2, "version": [1, 2], "changed": false});
        script.event(3, 1, Ok, "cvr-write", refused).event(
            4,
            1,
            Invoke,
            "cvr-write",
            write("a", 3),
        );
        if seen {
            script.op((5, 6), Ok, "read", json!({"key": "a", "value": 3, "version": [1, 3]}));
        }
        let statistics = Statistics::of(&script.history());
        (statistics.forks, statistics.refused)
    };
    assert_eq!([forks(false), forks(true)], [(0, 1), (1, 1)]);
}

#[test]
fn two_values_under_one_version_are_a_fork() {
    let mut script = Script::default();
    for value in [1, 2] {
        let write = json!({"value": value, "revises": 0, "version": 1, "changed": true});
        script.op((0, 1), Ok, "cvr-write", write);
    }
    assert_eq!(Statistics::of(&script.history()).forks, 1);
}

#[test]
fn a_kill_lasts_until_its_last_node_restarts_and_recovery_waits_for_every_node() {
    let mut script = Script::default();
    script.read((0, 10), Ok, "n1").nemesis(100, "kill", json!(["n1", "n2"]));
    script.read((110, 120), Fail, "n1").read((130, 400), Ok, "n3");
    script.nemesis(410, "wipe", json!(["n1"])).nemesis(420, "restart", json!(["n1"]));
    script.read((430, 440), Fail, "n2").read((450, 460), Ok, "n1");
    script.nemesis(500, "restart", json!(["n2"]));
    script.read((510, 520), Ok, "n1").read((530, 540), Fail, "n2").read((550, 570), Ok, "n2");
    let statistics = Statistics::of(&script.history());
    assert_eq!(statistics.faults, [("kill".to_owned(), 1), ("wipe".to_owned(), 1)].into());
    let [kill] = &statistics.during_faults[..] else { panic!("{statistics:?}") };
    assert_eq!((kill.duration_s, kill.availability), (Some(0.4), Some(0.5)));
    assert_eq!((kill.longest_stall_ms, kill.recovery_ms), (Some(300.0), Some(70.0)));
}

#[test]
fn a_node_that_never_serves_again_has_not_recovered() {
    let mut script = Script::default();
    script.nemesis(0, "pause", json!(["n1"])).nemesis(10, "resume", json!(["n1"]));
    script.read((20, 30), Fail, "n1").read((40, 50), Ok, "n2");
    assert_eq!(Statistics::of(&script.history()).during_faults[0].recovery_ms, None);
}

#[test]
fn a_partition_replaces_the_last_and_other_kinds_overlap_it() {
    let mut script = Script::default();
    script.nemesis(0, "partition", json!({"shape": "halves", "cut": {"n1": ["n2"], "n2": ["n1"]}}));
    script.nemesis(1000, "delay", json!({"links": [{"from": "n1", "to": "n2", "ms": 40}]}));
    script.nemesis(2000, "partition", json!({"shape": "one-way", "cut": {"n1": ["n2", "n3"]}}));
    script.nemesis(5000, "heal", json!(null)).read((5500, 6000), Ok, "n1");
    let statistics = Statistics::of(&script.history());
    let faults = statistics.during_faults.iter();
    let faults: Vec<_> =
        faults.map(|fault| (&*fault.description, fault.duration_s, fault.ended)).collect();
    let expected = [
        ("halves: n1 cut off from n2", Some(2.0), true),
        ("n1→n2 40 ms", Some(5.0), false),
        ("one-way: n1 cannot hear n2, n3", Some(3.0), true),
    ];
    assert_eq!(faults, expected);
}

#[test]
fn jepsens_doubled_start_and_stop_are_one_fault() {
    let history: History = "\
        {:process :nemesis, :type :info, :f :start, :value nil}
        {:process :nemesis, :type :info, :f :start, :value \"Cut off n1\"}
        {:process 0, :type :invoke, :f :read, :value nil}
        {:process 0, :type :ok, :f :read, :value nil}
        {:process :nemesis, :type :info, :f :stop, :value nil}
        {:process :nemesis, :type :info, :f :stop, :value \"fully connected\"}"
        .parse()
        .unwrap();
    let statistics = Statistics::of(&history);
    let [fault] = &statistics.during_faults[..] else { panic!("{statistics:?}") };
    assert_eq!((&*fault.description, fault.ended, fault.operations.ok), ("Cut off n1", true, 1));
    assert_eq!((statistics.latency_ms, statistics.throughput), (None, None));
}

#[test]
fn a_refusal_is_told_from_a_failure_by_its_error() {
    let mut script = Script::default();
    let mut fail = |f, error: &str| {
        script.op((0, 1), Fail, f, json!({"value": [1, 2], "revises": 0, "error": error}));
    };
    fail("read", "cannot reach 127.0.0.1:7001");
    fail("cas", "cannot reach 127.0.0.1:7002");
    fail("cas", "it holds 7");
    fail("cvr-write", "refused: 409 Conflict");
    fail("cvr-write", "read only");
    let statistics = Statistics::of(&script.read((2, 3), Ok, "n1").history());
    assert_eq!(json!(statistics.refusals), json!({"cas": 1, "cvr-write": 1}));
    assert_eq!(statistics.availability, Some(0.25));
    let errors: Vec<_> = statistics.errors.iter().map(|it| (&*it.error, it.count)).collect();
    assert_eq!(errors, [("cannot reach 127.0.0.1:7001", 2), ("read only", 1)]);
}

#[test]
fn errors_that_differ_in_their_status_are_counted_apart() {
    let mut script = Script::default();
    for error in ["500 on k1, id 7", "503 on k2, id 8", "503 on k3, id 9"] {
        script.op((0, 1), Fail, "read", json!({ "error": error }));
    }
    let errors = Statistics::of(&script.history()).errors;
    assert_eq!(errors.iter().map(|error| error.count).collect::<Vec<_>>(), [2, 1]);
}

#[test]
fn an_outage_is_time_in_which_clients_asked_and_nothing_succeeded() {
    let outages = |operations: &[(u64, u64, bool)]| {
        let mut script = Script::default();
        for &(start, end, ok) in [(0, 1, true), (1, 2, true), (2, 3, true)].iter().chain(operations)
        {
            script.read((start, end), if ok { Ok } else { Fail }, "n1");
        }
        Statistics::of(&script.history()).outages
    };
    let failing = [(1000, 1001, false), (3000, 4000, false), (9000, 9001, true)];
    assert_eq!(outages(&failing), [[1.0, 4.0]]);
    assert_eq!(outages(&failing[..2]), [[1.0, 4.0]], "the history ends in it");
    assert_eq!(outages(&[(1000, 6000, true)]), [[1.0, 6.0]], "an answer hangs");
    assert!(outages(&[(9000, 9001, true)]).is_empty(), "nobody asks");
    assert!(outages(&[(10, 11, false), (9000, 9001, true)]).is_empty(), "a low rate");
    let slow: Vec<_> = (1..9).map(|n| (n * 2000, n * 2000 + 1500, true)).collect();
    assert!(outages(&slow).is_empty(), "a slow store");
}

#[test]
fn isolating_the_leader_is_not_counted_as_a_partition() {
    let mut script = Script::default();
    for (time, shape) in [(0, "isolate"), (2000, "isolate-leader")] {
        script.nemesis(time, "partition", json!({"shape": shape, "cut": {"n1": ["n2"]}}));
        script.nemesis(time + 1000, "heal", json!(null));
    }
    let statistics = Statistics::of(&script.history());
    assert_eq!(json!(statistics.faults), json!({"isolate-leader": 1, "partition": 1}));
    assert!(statistics.during_faults.iter().all(|fault| fault.duration_s == Some(1.0)));
}

#[test]
fn faults_of_disks_clocks_and_clients_each_last_until_their_own_heal() {
    let mut script = Script::default();
    let clock = json!({"nodes": ["n2"], "offset_ms": -2500, "flicker_ms": 40});
    for (second, (f, value)) in (0..).zip([
        ("slow-disk", json!(["n1"])),
        ("clock", clock),
        ("stall", json!({"shape": "one-way", "cut": {"n1": ["n2"]}})),
        ("cut-clients", json!({"nodes": ["n3"], "how": "replies-lost"})),
        ("power-loss", json!(["n1"])),
        ("corrupt", json!(["n1"])),
        ("heal", json!(null)),
        ("restart", json!(["n1"])),
        ("mend-disk", json!(null)),
        ("disk-error", json!({"nodes": ["n2"], "error": "EIO"})),
        ("stopped", json!(["n2"])),
        ("reset-clock", json!(["n2"])),
        ("heal-clients", json!(null)),
        ("mend-disk", json!(["n2"])),
        ("restart", json!(["n2"])),
    ]) {
        script.nemesis(second * 1000, f, value);
    }
    let statistics = Statistics::of(&script.read((20_000, 20_001), Ok, "n1").history());
    let faults = statistics.during_faults.iter();
    let faults: Vec<_> =
        faults.map(|it| (&*it.kind, &*it.description, it.duration_s.unwrap())).collect();
    let expected = [
        ("slow-disk", "n1", 8.0),
        ("clock", "n2: flickering every 40 ms, 2.5 s behind", 10.0),
        ("stall", "one-way: n1 cannot hear n2", 4.0),
        ("cut-clients", "n3: replies lost", 9.0),
        ("power-loss", "n1", 3.0),
        ("disk-error", "n2: error EIO", 4.0),
        ("stopped", "n2", 4.0),
    ];
    assert_eq!(faults, expected);
    assert_eq!((statistics.faults.len(), statistics.faults["corrupt"]), (8, 1));
}
