//! Asking a cluster's nodes whether they are ready, and which of them leads.

use std::time::Duration;

use anyhow::{Result, bail};
use futures_util::stream::{FuturesUnordered, StreamExt};
use quorate_nemesis::NodeId;
use tokio::time::{Instant, sleep, timeout};

use crate::cluster::{Cluster, Mistake, ProbeError};

/// When the user is told what the harness is waiting for.
const TELL_AFTER: Duration = Duration::from_secs(3);
/// How long answers must have looked like a mistake before the wait ends early.
const MISTAKEN_FOR: Duration = Duration::from_secs(4);

/// Decides how long to go on trying something that fails while a cluster starts.
pub struct Patience {
    began: Instant,
    limit: Duration,
    mistaken_since: Option<Instant>,
    told: bool,
}

impl Patience {
    /// For a wait of at most `limit`, from now.
    pub fn new(limit: Duration) -> Patience {
        Patience { began: Instant::now(), limit, mistaken_since: None, told: false }
    }

    /// Whether to try again after `error`; if so, it pauses first. `what` is being waited for.
    pub async fn retries(&mut self, what: &str, error: &ProbeError) -> bool {
        let since = self.mistaken_since.unwrap_or_else(Instant::now);
        self.mistaken_since = (error.mistake > Mistake::Unlikely).then_some(since);
        let mistaken = self.mistaken_since.is_some_and(|since| since.elapsed() >= MISTAKEN_FOR);
        if mistaken || self.began.elapsed() >= self.limit {
            return false;
        }
        if self.began.elapsed() >= TELL_AFTER && !std::mem::replace(&mut self.told, true) {
            let limit = humantime::format_duration(self.limit);
            crate::note(&format!("waiting up to {limit} for {what}: {}", error.cause));
        }
        sleep(Duration::from_millis(50)).await;
        true
    }
}

/// Waits until `node` is ready. The inner error says why it is not, in words that follow the node's
/// name. The outer one says that something died meanwhile.
pub(crate) async fn await_ready(
    cluster: &dyn Cluster,
    node: NodeId,
    patience: &mut Patience,
) -> Result<Result<(), String>> {
    patience.mistaken_since = None;
    while let Err(error) = in_time(cluster, cluster.ready(node)).await {
        cluster.check_alive()?;
        if patience.retries(&format!("{node} to be ready"), &error).await {
            continue;
        }
        let waited = Duration::from_secs(patience.began.elapsed().as_secs());
        let early = patience.began.elapsed() < patience.limit && error.mistake == Mistake::Likely;
        let hint = if early { "; if it only needs longer, give the file a startup" } else { "" };
        let waited = humantime::format_duration(waited.min(patience.limit));
        return Ok(Err(format!("was not ready after {waited} ({}{hint})", error.cause)));
    }
    Ok(Ok(()))
}

async fn in_time(
    cluster: &dyn Cluster,
    probe: impl Future<Output = Result<(), ProbeError>>,
) -> Result<(), ProbeError> {
    let answer = timeout(cluster.probe_timeout(), probe).await;
    answer.unwrap_or_else(|_| Err("no answer".to_owned().into()))
}

type Claim = Result<NodeId, (NodeId, ProbeError)>;

/// Whether each node says that it leads, in the order of their answers.
fn claims(cluster: &dyn Cluster, nodes: usize) -> FuturesUnordered<impl Future<Output = Claim>> {
    let ask = |node| async move {
        in_time(cluster, cluster.leads(node)).await.map(|()| node).map_err(|error| (node, error))
    };
    NodeId::all(nodes).map(ask).collect()
}

/// Why there is no leader, from each node's denial. Nodes that gave the same answer share it.
fn no_leader(mut denials: Vec<(NodeId, ProbeError)>) -> ProbeError {
    denials.sort_by(|a, b| (&a.1.cause, a.0).cmp(&(&b.1.cause, b.0)));
    let answers = denials.chunk_by(|a, b| a.1.cause == b.1.cause).map(|same| {
        let nodes: Vec<_> = same.iter().map(|(node, _)| node.to_string()).collect();
        format!("{}: {}", nodes.join(", "), same[0].1.cause)
    });
    let cause = format!("no node says that it leads ({})", answers.collect::<Vec<_>>().join("; "));
    let mistake = denials.iter().map(|(_, error)| error.mistake).min().unwrap_or_default();
    ProbeError { cause, mistake }
}

/// The first of the cluster's `nodes` to say that it leads, or why none does.
pub async fn leader(cluster: &dyn Cluster, nodes: usize) -> Result<NodeId, ProbeError> {
    let (mut claims, mut denials) = (claims(cluster, nodes), Vec::new());
    while let Some(claim) = claims.next().await {
        match claim {
            Ok(node) => return Ok(node),
            Err(denial) => denials.push(denial),
        }
    }
    Err(no_leader(denials))
}

/// Tries the leader probe on a cluster that serves, before any fault depends on it.
pub async fn check_leader_probe(cluster: &dyn Cluster, nodes: usize) -> Result<()> {
    let claims: Vec<_> = claims(cluster, nodes).collect().await;
    let denials: Vec<_> = claims.into_iter().filter_map(Result::err).collect();
    if denials.is_empty() && nodes > 1 {
        crate::note("warning: every node says that it leads, so a fault of the leader strikes any");
    } else if denials.len() == nodes {
        let ProbeError { cause, mistake } = no_leader(denials);
        if mistake > Mistake::Unlikely {
            bail!("faults of the leader cannot strike: {cause}");
        }
        crate::note(&format!("warning: {cause}"));
    }
    Ok(())
}
