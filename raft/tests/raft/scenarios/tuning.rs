//! The scripts of the `tuning` mutants.

use std::time::Duration;

use super::{
    A, ALL, B, BATCH, C, SNAPSHOT_EVERY, fill_a_snapshot_without_c, pad_log, read_from, write,
};
use crate::cluster::Cluster;

pub(super) fn a_longer_but_older_log_stands(cluster: &mut Cluster) {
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

pub(super) fn a_vote_arrives_terms_late(cluster: &mut Cluster) {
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
pub(super) fn figure_8(cluster: &mut Cluster) {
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

pub(super) fn a_stale_tail_lies_beyond_the_first_batch(cluster: &mut Cluster) {
    write(cluster, A, 1, &[A]);
    write(cluster, A, 2, &[A]);
    cluster.campaign(B, &[B, C]);
    write(cluster, B, 3, &[B, C]);
    // A forgets what is committed, so B starts it again from the first entry.
    cluster.restart(A, 0);
    read_from(cluster, ALL);
}

pub(super) fn a_read_meets_a_new_leader(cluster: &mut Cluster) {
    // B holds the write, but is never told that it was committed.
    write(cluster, A, 1, &[A, B]);
    cluster.time_out(B);
    cluster.deliver(B, C);
    cluster.deliver(C, B);
    cluster.read(B);
    cluster.settle(&[B, C]);
}

pub(super) fn a_paused_leader_wakes_to_a_read(cluster: &mut Cluster) {
    cluster.campaign(B, &[B, C]);
    write(cluster, B, 1, &[B, C]);
    cluster.read(A);
    cluster.run(ALL, 20);
}

pub(super) fn a_deposed_leaders_clock_goes_back(cluster: &mut Cluster) {
    cluster.node(A).set_clock(Duration::from_secs(100));
    cluster.run(ALL, 20);
    cluster.run(&[B, C], 200);
    write(cluster, B, 1, &[B, C]);
    cluster.node(A).set_clock(Duration::from_secs(50));
    cluster.read(A);
    cluster.run(ALL, 20);
}

pub(super) fn a_voter_restarts_between_two_candidates(cluster: &mut Cluster) {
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

pub(super) fn the_only_follower_with_a_write_loses_power(cluster: &mut Cluster) {
    write(cluster, A, 1, &[A, B]);
    cluster.restart(B, 0);
    read_from(cluster, &[B, C]);
}

pub(super) fn a_new_leader_restarts_and_meets_the_old_one(cluster: &mut Cluster) {
    cluster.campaign(B, &[B, C]);
    write(cluster, B, 1, &[B, C]);
    cluster.restart(B, 0);
    // A was paused all the while, and still leads term 1.
    read_from(cluster, &[A, B]);
}

pub(super) fn an_answer_to_a_forwarded_write_is_lost(cluster: &mut Cluster) {
    cluster.write(C, 1);
    cluster.deliver(C, A);
    cluster.settle(&[A, B]);
    cluster.read(A);
    cluster.settle(&[A, B]);
    write(cluster, A, 2, &[A, B]);
    read_from(cluster, ALL);
}

pub(super) fn a_follower_catches_up_by_snapshot(cluster: &mut Cluster) {
    fill_a_snapshot_without_c(cluster);
    read_from(cluster, ALL);
}

pub(super) fn a_voter_has_only_its_snapshot(cluster: &mut Cluster) {
    fill_a_snapshot_without_c(cluster);
    cluster.campaign(C, &[B, C]);
    // Until its log is as long as B's, C can commit nothing.
    pad_log(cluster, C, SNAPSHOT_EVERY);
    read_from(cluster, &[B, C]);
}
