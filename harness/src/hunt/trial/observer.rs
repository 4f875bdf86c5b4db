//! What a trial sees of its cluster: who leads, and what became of the clients' operations.

use std::time::Duration;

use futures_util::future::join_all;
use parking_lot::Mutex;
use quorate_nemesis::NodeId;
use quorate_stores::Cluster;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout};

use super::hub::Hub;
use crate::hunt::behaviour::{Behaviour, Leader};
use crate::hunt::recipe::Role;

/// A probe that takes this long to say no has only timed out.
const UNANSWERED: Duration = Duration::from_secs(1);

pub(super) struct Observer(pub(super) watch::Sender<Seen>);

#[derive(Default)]
pub(super) struct Seen {
    /// The leader first, and then the others by how lately they led.
    pub(super) ranking: Vec<NodeId>,
    /// When each election was seen, and who won it.
    pub(super) elections: Vec<(Instant, NodeId)>,
    /// When the latest of the acknowledged writes began.
    pub(super) acknowledged: Option<Instant>,
    /// When the earliest write began, of those acknowledged since the last fault or heal.
    pub(super) acknowledged_late: Option<Instant>,
    /// The nodes of each fault that is in force, the latest last.
    pub(super) struck: Vec<Vec<NodeId>>,
    /// The nodes that are down, paused or cut off, and so cannot lead.
    pub(super) ousted: Vec<NodeId>,
    /// Whether a step is waiting for an election.
    pub(super) awaited: bool,
    /// The `Sign`s since the last fault or heal, a bit each.
    pub(super) signs: u16,
}

/// Something that tells one state of a cluster from another.
#[derive(Clone, Copy)]
pub(super) enum Sign {
    Written,
    WrittenAtStruck,
    WrittenAcrossFault,
    WriteUnknown,
    ReadAtStruck,
    UnacknowledgedRead,
    Reelected,
    OldLeaderElected,
    FollowerElected,
    Overdue,
}

impl Seen {
    pub(super) fn is_struck(&self, node: NodeId) -> bool {
        self.struck.iter().any(|nodes| nodes.contains(&node))
    }

    pub(super) fn note(&mut self, sign: Sign) {
        self.signs |= 1 << sign as u16;
    }

    pub(super) fn nodes(&self, role: Role) -> Vec<NodeId> {
        let (ranking, count) = (&self.ranking, self.ranking.len());
        let minority = ((count - 1) / 2).max(1);
        let at = |rank: usize| vec![ranking[rank.min(count - 1)]];
        match role {
            Role::Leader => at(0),
            Role::OldLeader => at(1),
            Role::Follower => at(count),
            Role::OtherFollower => at(count.saturating_sub(2)),
            Role::Followers => ranking[1..].to_vec(),
            Role::Minority => ranking[count - minority..].to_vec(),
            Role::LeaderMinority => [&ranking[..1], &ranking[count + 1 - minority..]].concat(),
            Role::Struck => self.struck.last().cloned().unwrap_or_default(),
            Role::Rest => ranking.iter().copied().filter(|&node| !self.is_struck(node)).collect(),
            Role::All => ranking.clone(),
        }
    }

    fn elect(&mut self, node: NodeId) {
        let rank = self.ranking.iter().position(|&it| it == node).unwrap_or(0);
        let has_led = self.elections.iter().any(|&(_, winner)| winner == node);
        self.note(match rank {
            0 => Sign::Reelected,
            _ if has_led => Sign::OldLeaderElected,
            _ => Sign::FollowerElected,
        });
        self.ranking[..=rank].rotate_right(1);
        self.elections.push((Instant::now(), node));
    }
}

impl Observer {
    pub(super) fn new(nodes: usize, seed: u64) -> Observer {
        let mut ranking: Vec<_> = NodeId::all(nodes).collect();
        ranking.shuffle(&mut ChaCha8Rng::seed_from_u64(seed));
        Observer(watch::Sender::new(Seen { ranking, ..Seen::default() }))
    }

    pub(super) fn nodes(&self, role: Role) -> Vec<NodeId> {
        self.0.borrow().nodes(role)
    }

    pub(super) async fn until(&self, holds: impl FnMut(&Seen) -> bool) {
        // The sender lives in `self`, so this cannot fail.
        let _ = self.0.subscribe().wait_for(holds).await;
    }

    /// Keeps the ranking up to date, and never ends.
    pub(super) async fn follow_leader(&self, cluster: &dyn Cluster, behaviour: &Behaviour) {
        let nodes = self.0.borrow().ranking.len();
        match behaviour.leader {
            Leader::Asked => {
                let claims = Mutex::new(vec![false; nodes]);
                let ask = |node| self.keep_asking(cluster, behaviour, node, &claims);
                join_all(NodeId::all(nodes).map(ask)).await;
            }
            Leader::Inferred => self.watch_traffic(cluster, behaviour, nodes).await,
            Leader::Unknown => std::future::pending().await,
        }
    }

    async fn keep_asking(
        &self,
        cluster: &dyn Cluster,
        behaviour: &Behaviour,
        node: NodeId,
        claims: &Mutex<Vec<bool>>,
    ) {
        loop {
            let asked = Instant::now();
            let answer = timeout(cluster.probe_timeout(), cluster.leads(node)).await;
            let (leads, took) = (matches!(answer, Ok(Ok(()))), asked.elapsed());
            if leads || took < UNANSWERED {
                self.0.send_if_modified(|seen| {
                    let mut claims = claims.lock();
                    let is_new = !std::mem::replace(&mut claims[node.0], leads);
                    // A late answer from a deposed leader may have taken the true one's place.
                    let first = seen.ranking[0];
                    let is_vacant = !claims[first.0] && seen.struck.is_empty();
                    let elected = leads && (is_new || is_vacant);
                    elected.then(|| seen.elect(node)).is_some()
                });
            }
            // A costly probe is run less often.
            sleep(behaviour.poll().max(took.min(behaviour.election / 8))).await;
            let is_urgent = |seen: &Seen| seen.awaited && !seen.ousted.contains(&node);
            let _ = timeout(behaviour.election / 8, self.until(is_urgent)).await;
        }
    }

    async fn watch_traffic(&self, cluster: &dyn Cluster, behaviour: &Behaviour, nodes: usize) {
        let sent = || cluster.network().bytes_sent().unwrap_or_default();
        let mut hub = Hub::new(nodes, behaviour.election, sent());
        loop {
            let began = Instant::now();
            sleep(behaviour.poll()).await;
            self.0.send_if_modified(|seen| {
                let elected = hub.update(sent(), began.elapsed(), &seen.ousted);
                elected.map(|node| seen.elect(node)).is_some()
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn roles_follow_the_elections() {
        let mut seen = Seen { ranking: NodeId::all(5).collect(), ..Seen::default() };
        seen.elect(NodeId(4));
        seen.struck.push(vec![NodeId(0)]);
        let nodes = |role| seen.nodes(role).iter().map(|node| node.0).collect::<Vec<_>>();
        assert_eq!(nodes(Role::Leader), [4]);
        assert_eq!(nodes(Role::OldLeader), [0]);
        assert_eq!(nodes(Role::Follower), [3]);
        assert_eq!(nodes(Role::Minority), [2, 3]);
        assert_eq!(nodes(Role::LeaderMinority), [4, 3]);
        assert_eq!(nodes(Role::Rest), [4, 1, 2, 3]);
    }

    #[test]
    fn a_lone_node_has_every_role_but_that_of_the_followers() {
        let seen = Seen { ranking: vec![NodeId(0)], ..Seen::default() };
        for role in [Role::OldLeader, Role::OtherFollower, Role::Minority, Role::LeaderMinority] {
            assert_eq!(seen.nodes(role), [NodeId(0)]);
        }
        assert_eq!(seen.nodes(Role::Followers), []);
    }
}
