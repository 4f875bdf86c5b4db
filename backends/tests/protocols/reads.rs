//! When a read may skip its second round, and what it then returns.

use serde_json::json;

use crate::scripted::{Scripted, write};

#[test]
fn cwfr_acts_on_each_quorum_view() {
    let mut cluster = Scripted::new("cwfr", json!({"quorums": "threshold:5", "nodes": 6}));
    cluster.run(0, write(1), &[1, 2, 3, 4, 5]);
    assert_eq!(cluster.read(9, &[1, 2, 3, 4, 5]), (Some(1), 1), "QV1");
    assert_eq!(cluster.read(9, &[2, 3, 4, 5, 6]), (Some(1), 2), "QV3");
    cluster.stall(1, write(2), 1, &[1]);
    cluster.stall(2, write(3), 1, &[2]);
    assert_eq!(cluster.read(9, &[1, 2, 3, 4, 5]), (Some(1), 1), "QV2, QV2, QV1");
    cluster.stall(3, write(4), 1, &[3, 4]);
    assert_eq!(cluster.read(9, &[1, 2, 3, 4, 5]), (Some(4), 2), "QV2, QV2, QV3");
}

#[test]
fn a_fast_read_returns_a_write_once_enough_clients_have_seen_it() {
    for (backend, query_rounds, first_reader) in [("fast", 0, 1), ("w2r1", 1, 2)] {
        let mut cluster = Scripted::new(backend, json!({}));
        cluster.run(0, write(1), &[1, 2, 3, 4]);
        cluster.stall(0, write(2), query_rounds, &[1, 2]);
        assert_eq!(cluster.read(first_reader, &[1, 2, 3, 4]), (Some(1), 1), "{backend}");
        assert_eq!(cluster.read(first_reader + 1, &[1, 2, 3, 4]), (Some(2), 1), "{backend}");
        assert_eq!(cluster.read(first_reader, &[2, 3, 4, 5]), (Some(2), 1), "{backend}");
    }
}

#[test]
fn of_eighty_semifast_readers_only_the_first_takes_two_rounds() {
    for t in 1..=5 {
        let mut cluster =
            Scripted::new("semifast", json!({"nodes": 20, "faults": t, "readers": 80}));
        let all = cluster.everyone();
        cluster.stall(0, write(1), 0, &all[..20 - 2 * t]);
        assert_eq!(cluster.read(1, &all[..20 - t]), (Some(1), 2));
        for reader in 2..=80 {
            assert_eq!(cluster.read(reader, &all[t..]), (Some(1), 1), "t = {t}");
        }
    }
}
