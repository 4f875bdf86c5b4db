//! The scripts of the `held-out` mutants. Each link keeps its order, as a TCP connection does.

use quorate_raft::node::{ELECTION_TIMEOUT, HEARTBEAT};

use super::{A, ALL, B, BATCH, C, fill_a_snapshot_without_c, pad_log, read_from, write};
use crate::cluster::Cluster;

pub(super) fn a_voter_hears_the_winner_and_then_the_loser(cluster: &mut Cluster) {
    write(cluster, A, 1, &[A, B]);
    cluster.restart(A, 0);
    // A and B both stand in term 2, and C votes for B.
    cluster.time_out(A);
    cluster.time_out(B);
    cluster.deliver(B, C);
    cluster.deliver(C, B);
    // C is behind and rejects B's first entry, so A's log still looks good enough to it.
    cluster.deliver(B, C);
    cluster.deliver(A, C);
    cluster.deliver(C, A);
    write(cluster, B, 2, &[B, C]);
    write(cluster, A, 3, &[A, C]);
    read_from(cluster, &[B, C]);
}

pub(super) fn a_leader_is_cut_off_while_it_repairs_a_long_tail(cluster: &mut Cluster) {
    pad_log(cluster, A, BATCH);
    cluster.settle(ALL);
    pad_log(cluster, A, 2);
    cluster.settle(&[A]);
    // A forgets what is committed, so B starts it again from the first entry.
    cluster.restart(A, 0);
    cluster.campaign(B, &[B, C]);
    cluster.tick(B, HEARTBEAT);
    // A rejected heartbeat, and then one batch, which ends before the logs differ.
    for _ in 0..2 {
        cluster.deliver(B, A);
        cluster.deliver(A, B);
    }
    write(cluster, B, 1, &[B]);
    read_from(cluster, &[A, C]);
}

pub(super) fn a_retried_read_reaches_a_deposed_leader(cluster: &mut Cluster) {
    // A confirms C's read with B, but C hears nothing and asks again.
    cluster.read(C);
    cluster.deliver(C, A);
    cluster.settle(&[A, B]);
    cluster.tick(C, ELECTION_TIMEOUT.start - 1);
    let retry = cluster.intercept(C, A);
    cluster.campaign(B, &[B, C]);
    write(cluster, B, 1, &[B, C]);
    // A was paused all the while, and wakes to a new read and then the retry.
    cluster.read(A);
    cluster.network.extend(retry);
    cluster.deliver(C, A);
    cluster.run(ALL, 20);
}

pub(super) fn a_leader_loses_power_after_a_write(cluster: &mut Cluster) {
    write(cluster, A, 1, &[A, B]);
    cluster.restart(A, 0);
    read_from(cluster, &[A, C]);
}

pub(super) fn a_leader_restarts_with_a_write_that_nobody_else_has(cluster: &mut Cluster) {
    write(cluster, A, 1, &[A]);
    cluster.restart(A, 0);
    cluster.campaign(B, &[B, C]);
    read_from(cluster, ALL);
}

pub(super) fn a_node_is_cut_off_after_forwarding_a_write(cluster: &mut Cluster) {
    cluster.write(C, 1);
    cluster.deliver(C, A);
    cluster.settle(&[A, B]);
    cluster.tick(C, ELECTION_TIMEOUT.end);
    read_from(cluster, &[A, B]);
}

pub(super) fn a_follower_restarts_after_an_install(cluster: &mut Cluster) {
    fill_a_snapshot_without_c(cluster);
    cluster.heartbeat(A, ALL);
    cluster.restart(C, 0);
    read_from(cluster, ALL);
}
