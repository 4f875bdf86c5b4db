//! For each mutant, a script after which its clients have seen a violation, and the sound store's
//! have not. A script only delays and loses messages, lets time pass, sets clocks and cuts the power.

mod held_out;
mod tuning;

use quorate_checker::Verdict;
use quorate_history::Operation;
use quorate_raft::machine::NodeId;
use quorate_raft::mutants::{MUTANTS, Mutant};
use quorate_raft::node::{Config, ELECTION_TIMEOUT, Outcome};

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
        Mutant::VoteIgnoresTerm => tuning::a_longer_but_older_log_stands,
        Mutant::StaleVoteCounted => tuning::a_vote_arrives_terms_late,
        Mutant::CommitOldTerm => tuning::figure_8,
        Mutant::CommitPastMatch => tuning::a_stale_tail_lies_beyond_the_first_batch,
        Mutant::ReadBeforeCommit => tuning::a_read_meets_a_new_leader,
        Mutant::ReadWithoutQuorum => tuning::a_paused_leader_wakes_to_a_read,
        Mutant::LeaseOnWallClock => tuning::a_deposed_leaders_clock_goes_back,
        Mutant::VoteNotSaved => tuning::a_voter_restarts_between_two_candidates,
        Mutant::AckBeforeSync => tuning::the_only_follower_with_a_write_loses_power,
        Mutant::CandidacyNotSaved => tuning::a_new_leader_restarts_and_meets_the_old_one,
        Mutant::RetryAppliedTwice => tuning::an_answer_to_a_forwarded_write_is_lost,
        Mutant::SnapshotMissesEntries => tuning::a_follower_catches_up_by_snapshot,
        Mutant::VoteForgetsSnapshot => tuning::a_voter_has_only_its_snapshot,
        Mutant::VoteResetByLeader => held_out::a_voter_hears_the_winner_and_then_the_loser,
        Mutant::AckPastMatch => held_out::a_leader_is_cut_off_while_it_repairs_a_long_tail,
        Mutant::ReadRetryConfirms => held_out::a_retried_read_reaches_a_deposed_leader,
        Mutant::LeaderCountsUnsynced => held_out::a_leader_loses_power_after_a_write,
        Mutant::RestartAppliesAll => held_out::a_leader_restarts_with_a_write_that_nobody_else_has,
        Mutant::NoLeaderAfterSend => held_out::a_node_is_cut_off_after_forwarding_a_write,
        Mutant::RestartKeepsOldData => held_out::a_follower_restarts_after_an_install,
    }
}

/// Every script begins with A leading, and all nodes knowing that entry 2, a write of 0, is committed.
fn play(script: fn(&mut Cluster), mutant: Option<Mutant>) -> Cluster {
    let (batch, snapshot_every) = (BATCH as usize, SNAPSHOT_EVERY);
    let mut cluster = Cluster::new(Config { id: A, nodes: 3, batch, snapshot_every, mutant }, 0);
    // With leases, a node that has just started votes for nobody.
    [B, C].into_iter().for_each(|id| cluster.tick(id, ELECTION_TIMEOUT.start));
    cluster.campaign(A, ALL);
    write(&mut cluster, A, 0, ALL);
    assert_eq!(cluster.outcomes, [Outcome::Changed], "{mutant:?} did not start");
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

/// Writes through A and B until the last entry is the one that makes a snapshot due.
fn fill_a_snapshot_without_c(cluster: &mut Cluster) {
    (3..=SNAPSHOT_EVERY).for_each(|value| write(cluster, A, value, &[A, B]));
    cluster.heartbeat(A, &[A, B]);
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
