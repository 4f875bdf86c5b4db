//! Asking a cluster's nodes whether they are ready, and which of them leads.

use std::time::Duration;

use anyhow::Result;
use futures_util::future::select_ok;
use quorate_nemesis::NodeId;
use tokio::time::{Instant, sleep, timeout};

use crate::cluster::Cluster;

/// Waits until `node` is ready. The inner error says why it was not by `deadline`; the outer one
/// that something died meanwhile.
pub(crate) async fn await_ready(
    cluster: &dyn Cluster,
    node: NodeId,
    deadline: Instant,
) -> Result<Result<(), String>> {
    let mut why_not = "no answer".to_owned();
    while Instant::now() < deadline {
        match timeout(Duration::from_secs(2), cluster.ready(node)).await {
            Ok(Ok(())) => return Ok(Ok(())),
            Ok(Err(cause)) => why_not = cause,
            Err(_) => {}
        }
        cluster.check_alive()?;
        sleep(Duration::from_millis(50)).await;
    }
    Ok(Err(why_not))
}

/// The first of the cluster's `nodes` to say that it leads, if one does within a second.
pub async fn leader(cluster: &dyn Cluster, nodes: usize) -> Option<NodeId> {
    let ask = |node| Box::pin(async move { cluster.leads(node).await.then_some(node).ok_or(()) });
    let first = timeout(Duration::from_secs(1), select_ok(NodeId::all(nodes).map(ask))).await;
    Some(first.ok()?.ok()?.0)
}
