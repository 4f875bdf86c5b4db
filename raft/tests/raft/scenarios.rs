//! For each mutant, a script after which its clients have seen a violation, and the sound store's
//! have not. A script only delays and loses messages, lets time pass, sets clocks and cuts the power.

use std::time::Duration;

use quorate_checker::Verdict;
use quorate_history::Operation;
use quorate_raft::machine::NodeId;
use quorate_raft::mutants::{MUTANTS, Mutant};
use quorate_raft::node::{Config, Outcome};

use crate::cluster::Cluster;

const A: NodeId = 0;
const B: NodeId = 1;
const C: NodeId = 2;
const ALL: &[NodeId] = &[A, B, C];
/// Smaller than the server's, to keep the scripts short.
const BATCH: u64 = 2;
const SNAPSHOT_EVERY: u64 = 12;

fn script(mutant: Mutant) -> fn(&mut Cluster) {
    match mutant {
        Mutant::VoteIgnoresTerm => a_longer_but_older_log_stands,
        Mutant::StaleVoteCounted => a_vote_arrives_terms_late,
        Mutant::CommitOldTerm => figure_8,
        Mutant::CommitPastMatch => a_stale_tail_lies_beyond_the_first_batch,
        Mutant::ReadBeforeCommit => a_read_meets_a_new_leader,
        Mutant::ReadWithoutQuorum => a_paused_leader_wakes_to_a_read,
        Mutant::LeaseOnWallClock => a_deposed_leaders_clock_goes_back,
        Mutant::VoteNotSaved => a_voter_restarts_between_two_candidates,
        Mutant::AckBeforeSync => the_only_follower_with_a_write_loses_power,
        Mutant::CandidacyNotSaved => a_new_leader_restarts_and_meets_the_old_one,
        Mutant::RetryAppliedTwice => an_answer_to_a_forwarded_write_is_lost,
        Mutant::SnapshotMissesEntries => a_follower_catches_up_by_snapshot,
        Mutant::VoteForgetsSnapshot => a_voter_has_only_its_snapshot,
    }
}

/// Every script begins with A leading, and all nodes knowing that entry 2, a write of 0, is committed.
fn play(script: fn(&mut Cluster), mutant: Option<Mutant>) -> Cluster {
    let (batch, snapshot_every) = (BATCH as usize, SNAPSHOT_EVERY);
    let mut cluster = Cluster::new(Config { id: A, nodes: 3, batch, snapshot_every, mutant }, 0);
    cluster.campaign(A, ALL);
    write(&mut cluster, A, 0, ALL);
    cluster.heartbeat(A, ALL);
    script(&mut cluster);
    cluster
}

fn write(cluster: &mut Cluster, id: NodeId, value: u64, group: &[NodeId]) {
    cluster.write(id, value);
    cluster.settle(group);
}

/// Gives `group` time to elect a leader, and reads from each of its nodes.
fn read_from(cluster: &mut Cluster, group: &[NodeId]) {
    cluster.run(group, 200);
    for &id in group {
        cluster.read(id);
        cluster.run(group, 10);
    }
}

/// Lengthens a leader's log with entries that change nothing.
fn pad_log(cluster: &mut Cluster, id: NodeId, entries: u64) {
    for _ in 0..entries {
        cluster.invoke(id, Operation::Cas { value: (0.into(), 0.into()) });
    }
}

fn a_longer_but_older_log_stands(cluster: &mut Cluster) {
    pad_log(cluster, A, 3);
    cluster.settle(&[A]);
    cluster.restart(A, 0);
    cluster.campaign(B, &[B, C]);
    write(cluster, B, 4, &[B, C]);
    // C has given its vote in term 2, so it takes two tries.
    cluster.campaign(A, &[A, C]);
    cluster.campaign(A, &[A, C]);
    read_from(cluster, &[A, C]);
}

fn a_vote_arrives_terms_late(cluster: &mut Cluster) {
    cluster.time_out(C);
    cluster.deliver(C, B);
    let vote = cluster.intercept(B, C);
    cluster.campaign(B, &[A, B]);
    write(cluster, B, 1, &[A, B]);
    cluster.campaign(C, &[C]);
    cluster.campaign(C, &[C]);
    cluster.network.extend(vote);
    cluster.settle(&[B, C]);
    read_from(cluster, &[B, C]);
}

/// The paper's figure, on three nodes.
fn figure_8(cluster: &mut Cluster) {
    (1..=BATCH).for_each(|value| write(cluster, A, value, &[A]));
    // C wins term 2, and its first entry reaches nobody.
    cluster.time_out(C);
    cluster.deliver(C, B);
    cluster.deliver(B, C);
    cluster.settle(&[]);
    // A hears of that term, and wins the next.
    cluster.heartbeat(A, &[A, B]);
    cluster.time_out(A);
    // The vote, a rejected append, and then one batch: the old writes, without A's new entry.
    for _ in 0..3 {
        cluster.deliver(A, B);
        cluster.deliver(B, A);
    }
    cluster.settle(&[]);
    cluster.heartbeat(C, &[B, C]);
    cluster.campaign(C, &[B, C]);
    read_from(cluster, &[B, C]);
}

fn a_stale_tail_lies_beyond_the_first_batch(cluster: &mut Cluster) {
    write(cluster, A, 1, &[A]);
    write(cluster, A, 2, &[A]);
    cluster.campaign(B, &[B, C]);
    write(cluster, B, 3, &[B, C]);
    // A forgets what is committed, so B starts it again from the first entry.
    cluster.restart(A, 0);
    read_from(cluster, ALL);
}

fn a_read_meets_a_new_leader(cluster: &mut Cluster) {
    // B holds the write, but is never told that it was committed.
    write(cluster, A, 1, &[A, B]);
    cluster.time_out(B);
    cluster.deliver(B, C);
    cluster.deliver(C, B);
    cluster.read(B);
    cluster.settle(&[B, C]);
}

fn a_paused_leader_wakes_to_a_read(cluster: &mut Cluster) {
    cluster.campaign(B, &[B, C]);
    write(cluster, B, 1, &[B, C]);
    cluster.read(A);
    cluster.run(ALL, 20);
}

fn a_deposed_leaders_clock_goes_back(cluster: &mut Cluster) {
    cluster.node(A).set_clock(Duration::from_secs(100));
    cluster.run(ALL, 20);
    cluster.run(&[B, C], 200);
    write(cluster, B, 1, &[B, C]);
    cluster.node(A).set_clock(Duration::from_secs(50));
    cluster.read(A);
    cluster.run(ALL, 20);
}

fn a_voter_restarts_between_two_candidates(cluster: &mut Cluster) {
    cluster.time_out(C);
    cluster.settle(&[]);
    cluster.time_out(B);
    cluster.deliver(B, A);
    cluster.deliver(A, B);
    cluster.settle(&[]);
    cluster.restart(A, 0);
    // C asks again in the same term.
    cluster.heartbeat(C, &[A, C]);
    write(cluster, B, 1, &[A, B]);
    write(cluster, C, 2, &[A, C]);
    read_from(cluster, &[A, B]);
}

fn the_only_follower_with_a_write_loses_power(cluster: &mut Cluster) {
    write(cluster, A, 1, &[A, B]);
    cluster.restart(B, 0);
    read_from(cluster, &[B, C]);
}

fn a_new_leader_restarts_and_meets_the_old_one(cluster: &mut Cluster) {
    cluster.campaign(B, &[B, C]);
    write(cluster, B, 1, &[B, C]);
    cluster.restart(B, 0);
    // A was paused all the while, and still leads term 1.
    read_from(cluster, &[A, B]);
}

fn an_answer_to_a_forwarded_write_is_lost(cluster: &mut Cluster) {
    cluster.write(C, 1);
    cluster.deliver(C, A);
    cluster.settle(&[A, B]);
    cluster.read(A);
    cluster.settle(&[A, B]);
    write(cluster, A, 2, &[A, B]);
    read_from(cluster, ALL);
}

/// Writes through A and B until the last entry is the one that makes a snapshot due.
fn fill_a_snapshot_without_c(cluster: &mut Cluster) {
    (3..=SNAPSHOT_EVERY).for_each(|value| write(cluster, A, value, &[A, B]));
    cluster.heartbeat(A, &[A, B]);
}

fn a_follower_catches_up_by_snapshot(cluster: &mut Cluster) {
    fill_a_snapshot_without_c(cluster);
    read_from(cluster, ALL);
}

fn a_voter_has_only_its_snapshot(cluster: &mut Cluster) {
    fill_a_snapshot_without_c(cluster);
    cluster.campaign(C, &[B, C]);
    // Until its log is as long as B's, C can commit nothing.
    pad_log(cluster, C, SNAPSHOT_EVERY);
    read_from(cluster, &[B, C]);
}

#[test]
fn each_mutant_shows_its_clients_a_violation() {
    let verdict = |mutant| play(script(mutant), Some(mutant)).verdict();
    let missed = MUTANTS.iter().filter(|row| verdict(row.mutant) != Verdict::Invalid);
    assert_eq!(missed.map(|row| row.name).collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn the_sound_store_serves_a_read_and_stays_linearizable_in_each_script() {
    for row in MUTANTS {
        let cluster = play(script(row.mutant), None);
        assert_eq!(cluster.verdict(), Verdict::Valid, "{}", row.name);
        assert!(matches!(cluster.outcomes.last(), Some(Outcome::Value(_))), "{}", row.name);
    }
}

#[test]
fn no_mutant_fails_without_a_fault() {
    let calm = |cluster: &mut Cluster| {
        for value in 1..3 * SNAPSHOT_EVERY {
            write(cluster, value as usize % 3, value, ALL);
            ALL.iter().for_each(|&id| cluster.read(id));
            cluster.run(ALL, 5);
        }
    };
    for row in MUTANTS {
        assert_eq!(play(calm, Some(row.mutant)).verdict(), Verdict::Valid, "{}", row.name);
    }
}

#[test]
fn the_readme_lists_each_mutant_with_its_set_and_report() {
    for row in MUTANTS {
        let start = format!("| `{}` | {} | {} |", row.name, row.set.name(), row.area);
        let line = include_str!("../../README.md").lines().find(|line| line.starts_with(&start));
        assert!(line.is_some_and(|line| line.contains(row.report)), "{start}");
    }
}
