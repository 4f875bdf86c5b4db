//! Talking to a store's nodes, whoever started them.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use async_trait::async_trait;
use quorate_backends::Client;
use quorate_history::Operation;
use quorate_nemesis::NodeId;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::secrets::Secrets;

/// How to talk to the nodes of a running store.
#[async_trait]
pub(super) trait Contact: Send + Sync {
    fn client(&self, node: NodeId) -> Box<dyn Client>;

    /// Why `node` does not serve yet, if it does not.
    async fn ready(&self, node: NodeId) -> Result<(), String> {
        answers_a_read(self.client(node)).await
    }

    async fn leads(&self, _node: NodeId) -> bool {
        false
    }

    fn secrets(&self) -> Secrets {
        Secrets::default()
    }

    /// Fails if a client has broken down in a way that says nothing about the store.
    fn check_clients(&self) -> Result<()> {
        Ok(())
    }
}

/// The key that is read to see whether a node serves.
pub(super) const READY_KEY: &str = "ready";

pub(super) async fn answers_a_read(mut client: Box<dyn Client>) -> Result<(), String> {
    let read = client.invoke(READY_KEY, &Operation::Read).await;
    read.map(drop).map_err(|failure| failure.to_string())
}

/// Waits until `node` is ready or says why it is not, unless `alive` fails first.
pub(super) async fn await_ready(
    contact: &dyn Contact,
    node: NodeId,
    deadline: Instant,
    alive: impl Fn() -> Result<()>,
) -> Result<Result<(), String>> {
    let mut why_not = "no answer".to_owned();
    while Instant::now() < deadline {
        match timeout(Duration::from_secs(2), contact.ready(node)).await {
            Ok(Ok(())) => return Ok(Ok(())),
            Ok(Err(cause)) => why_not = cause,
            Err(_) => {}
        }
        alive()?;
        sleep(Duration::from_millis(50)).await;
    }
    Ok(Err(why_not))
}

/// The first of `nodes` to say that it leads.
pub(super) async fn leader<C>(contact: &Arc<C>, nodes: usize) -> Option<NodeId>
where
    C: Contact + ?Sized + 'static,
{
    let mut answers = JoinSet::new();
    for node in NodeId::all(nodes) {
        let contact = contact.clone();
        answers.spawn(async move { contact.leads(node).await.then_some(node) });
    }
    let deadline = Instant::now() + Duration::from_secs(1);
    loop {
        if let Ok(Some(node)) = timeout_at(deadline, answers.join_next()).await.ok()?? {
            return Some(node);
        }
    }
}
