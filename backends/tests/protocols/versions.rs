//! The versioned registers: what they discard, and what clients then see.

use quorate_history::{Failure, Version};
use serde_json::json;

use crate::scripted::{READ, Scripted, revise};

const INITIAL: &Version = &Version::INITIAL;

/// Revises the latest version `times` times, with the values from 100 on.
fn overtake(cluster: &mut Scripted, times: u64) {
    let all = cluster.everyone();
    for value in 100..100 + times {
        let latest = cluster.run(1, READ, &all).version.unwrap();
        assert_eq!(cluster.run(1, revise(&latest, value), &all).changed, Some(true));
    }
}

#[test]
fn a_vldr_read_whose_value_was_discarded_returns_the_secure_one() {
    let mut cluster = Scripted::new("vldr", json!({}));
    overtake(&mut cluster, 1);
    let read = cluster.stall(0, READ, 2, &[]);
    assert_eq!((read.round().first.len(), read.round().to.len()), (1, 3));
    overtake(&mut cluster, 3);
    assert_eq!(cluster.finish(read, &[3]).unwrap().value, 102.into());
}

#[test]
fn vldr_moves_less_than_half_the_bytes_of_vmwabd() {
    let [vldr, vmwabd] = ["vldr", "vmwabd"].map(|backend| {
        let mut cluster = Scripted::new(backend, json!({}));
        let (all, file) = (cluster.everyone(), "x".repeat(10_000));
        for _ in 0..10 {
            let latest = cluster.run(0, READ, &all).version.unwrap();
            cluster.run(0, revise(&latest, file.as_str()), &all);
        }
        cluster.bytes_sent
    });
    assert!(2 * vldr < vmwabd, "{vldr} against {vmwabd}");
}

#[test]
fn an_overtaken_strong_writer_learns_whether_it_won_or_says_that_it_cannot() {
    let outcome = |accepted_at: &[usize], later| {
        let mut cluster = Scripted::new("strong", json!({}));
        let slow = cluster.stall(0, revise(INITIAL, 1), 2, accepted_at);
        overtake(&mut cluster, later);
        cluster.finish(slow, &[1, 2, 3]).map(|response| response.changed)
    };
    assert_eq!(outcome(&[1, 2, 3], 15), Ok(Some(true)));
    assert_eq!(outcome(&[], 15), Ok(Some(false)));
    assert!(matches!(outcome(&[1, 2, 3], 16), Err(Failure::Unknown(_))));
}

#[test]
fn a_majority_that_accepted_under_different_ballots_has_chosen_nothing_yet() {
    let mut cluster = Scripted::new("strong", json!({}));
    cluster.stall(0, revise(INITIAL, 1), 2, &[1, 2]);
    let mut rival = cluster.begin(1, revise(INITIAL, 2));
    for _query_look_and_prepare in 0..3 {
        cluster.exchange(&mut rival, &[3, 4, 5]);
    }
    cluster.deliver(&rival.round(), &[3]);
    assert_eq!(cluster.read(2, &[1, 2, 3]), (Some(2), 2));
    assert_eq!(cluster.read(2, &[1, 4, 5]), (Some(2), 1));
}

/// Figure 5 has a loser decide what the register holds, so the register must be used for nothing else.
#[test]
fn a_proposal_finds_the_decision_only_until_somebody_revises_it() {
    let mut cluster = Scripted::new("strong", json!({}));
    let mut propose = |value: u64| cluster.run(0, revise(INITIAL, value), &[1, 2, 3]).value;
    assert_eq!([propose(1), propose(2)], [1.into(), 1.into()]);
    overtake(&mut cluster, 1);
    assert_eq!(cluster.run(0, revise(INITIAL, 3), &[1, 2, 3]).value, 100.into());
}
