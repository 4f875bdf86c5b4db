//! The executions behind the papers' impossibility results, step by step.

use quorate_history::Version;
use serde_json::json;

use crate::scripted::{READ, Scripted, revise, write};

/// φ1 and φ2 of section 6 of the semifast paper, which a writer that only counts gets wrong.
#[test]
fn two_semifast_writers_whose_writes_reach_every_server_are_read_in_order() {
    for [first, second] in [[0, 1], [1, 0]] {
        let mut cluster = Scripted::new("semifast-two-writers", json!({}));
        let all = cluster.everyone();
        for (writer, value) in [(first, 1), (first, 2), (second, 3), (first, 4), (second, 5)] {
            let open = cluster.stall(writer, write(value), 0, &all);
            cluster.finish(open, &all).unwrap();
            assert_eq!(cluster.read(2, &all), (Some(value), 1));
        }
    }
}

/// A write reaches n1 alone. Each reader but the last is seen there, and hears the other servers.
/// The last hears n1, and then the first misses it.
fn last_two_reads(backend: &str, readers: usize) -> [(Option<u64>, u32); 2] {
    let mut config = json!({"nodes": 4, "faults": 1, "readers": readers, "beyond_bounds": true});
    if backend == "semifast" {
        config["options"] = json!({"virtual-ids": readers.to_string()});
    }
    let mut cluster = Scripted::new(backend, config);
    cluster.stall(0, write(1), 0, &[1]);
    for reader in 1..readers {
        let read = cluster.stall(reader, READ, 0, &[1]);
        cluster.finish(read, &[2, 3, 4]).unwrap();
    }
    [cluster.read(readers, &[1, 2, 3]), cluster.read(1, &[2, 3, 4])]
}

#[test]
fn at_the_bound_semifast_is_saved_by_its_second_round_and_one_past_it_is_not() {
    assert_eq!(last_two_reads("fast", 2), [(Some(1), 1), (None, 1)]);
    assert_eq!(last_two_reads("semifast", 2), [(Some(1), 2), (Some(1), 1)]);
    assert_eq!(last_two_reads("semifast", 3), [(Some(1), 1), (None, 1)]);
}

#[test]
fn informing_3t_servers_leaves_the_next_read_slow_too() {
    for (backend, informed, rounds) in
        [("semifast", &[2, 3, 4][..], 1), ("semifast-few-informed", &[2, 3], 2)]
    {
        let mut cluster = Scripted::new(backend, json!({}));
        cluster.stall(0, write(1), 0, &[1, 2, 3]);
        let mut first = cluster.begin(1, READ);
        cluster.exchange(&mut first, &[1, 2, 3, 4]);
        assert_eq!(cluster.finish(first, informed).unwrap().rounds, Some(2));
        assert_eq!(cluster.read(3, &[1, 3, 4, 5]), (Some(1), rounds), "{backend}");
    }
}

/// The end of the proof of Lemma 9. Client 0 has the lower rank.
#[test]
fn a_write_of_a_lower_rank_commits_and_revises_a_stale_version_unless_it_reads_first() {
    for (read_first, changed) in [("false", true), ("true", false)] {
        let options = json!({"options": {"read-first": read_first}});
        let mut cluster = Scripted::new("coverable-on-ranked", options);
        assert_eq!(cluster.run(1, revise(&Version::INITIAL, 1), &[1, 2, 3]).changed, Some(true));
        assert_eq!(cluster.run(0, revise(&Version::INITIAL, 2), &[1, 2, 3]).changed, Some(changed));
        assert_eq!(cluster.read(2, &[1, 2, 3]).0, Some(1));
    }
}
