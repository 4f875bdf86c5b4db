//! Carries out a fault schedule, and writes each fault and each heal into the history.

use std::mem::take;

use anyhow::{Result, bail};
use quorate_history::Event;
use quorate_nemesis::{Action, Delays, Grudge, NodeId, Target};
use serde_json::{Value as Json, json};
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;

use super::execution::Execution;

/// What is wrong with the cluster at the moment.
struct Nemesis<'a> {
    execution: &'a Execution,
    down: Vec<NodeId>,
    paused: Vec<NodeId>,
    cut: bool,
    slow: bool,
}

/// Follows the schedule until `stop`, then heals everything.
pub(super) async fn inject(execution: &Execution, stop: &CancellationToken) -> Result<()> {
    let mut nemesis =
        Nemesis { execution, down: Vec::new(), paused: Vec::new(), cut: false, slow: false };
    let began = Instant::now();
    let followed = async {
        for step in &execution.settings.schedule.steps {
            if stop.run_until_cancelled(sleep_until(began + step.at)).await.is_none() {
                break;
            }
            nemesis.act(&step.action).await?;
        }
        stop.cancelled().await;
        anyhow::Ok(())
    };
    let mut result = followed.await;
    // Even after an error: a store that we only attached to must not be left broken.
    for heal in [Action::Heal, Action::Undelay, Action::Resume, Action::Restart] {
        result = result.and(nemesis.act(&heal).await);
    }
    result
}

impl Nemesis<'_> {
    async fn act(&mut self, action: &Action) -> Result<()> {
        let cluster = &self.execution.cluster;
        match action {
            Action::Kill { target } => {
                // The kill must not cover up a death that came before it.
                cluster.check_alive()?;
                self.down = self.resolve(target).await;
                self.record_nodes("kill", &self.down)?;
                for &node in &self.down {
                    cluster.kill(node).await?;
                }
            }
            Action::Wipe => {
                for &node in &self.down {
                    cluster.wipe(node).await?;
                }
                self.record_nodes("wipe", &self.down)?;
            }
            Action::Restart => {
                let down = take(&mut self.down);
                for &node in &down {
                    cluster.start(node).await?;
                }
                self.record_nodes("restart", &down)?;
            }
            Action::Pause { target } => {
                self.paused = self.resolve(target).await;
                self.record_nodes("pause", &self.paused)?;
                for &node in &self.paused {
                    cluster.pause(node).await?;
                }
            }
            Action::Resume => {
                let paused = take(&mut self.paused);
                for &node in &paused {
                    cluster.resume(node).await?;
                }
                self.record_nodes("resume", &paused)?;
            }
            Action::Partition { shape, cut } => self.partition(shape, cut)?,
            Action::IsolateLeader => {
                if let Some(leader) = self.leader().await {
                    let nodes = self.execution.settings.profile.nodes;
                    self.partition("isolate-leader", &Grudge::isolate(leader, nodes))?;
                }
            }
            Action::Heal if take(&mut self.cut) => {
                self.execution.cluster.network().cut(&Grudge::default())?;
                self.record("heal", Json::Null)?;
            }
            Action::Delay { links } => {
                self.slow = true;
                self.record("delay", json!({"links": links}))?;
                self.execution.cluster.network().delay(links)?;
            }
            Action::Undelay if take(&mut self.slow) => {
                self.execution.cluster.network().delay(&Delays::default())?;
                self.record("undelay", Json::Null)?;
            }
            Action::Heal | Action::Undelay => {}
            Action::Reset => {
                self.record("reset", Json::Null)?;
                self.execution.cluster.network().reset()?;
            }
            _ => bail!("cannot carry out {action:?}"),
        }
        Ok(())
    }

    /// Nobody, if the target is the leader and there is none just now.
    async fn resolve(&self, target: &Target) -> Vec<NodeId> {
        match target {
            Target::Nodes(nodes) => nodes.clone(),
            _ => self.leader().await.into_iter().collect(),
        }
    }

    fn partition(&mut self, shape: &str, cut: &Grudge) -> Result<()> {
        self.cut = true;
        self.record("partition", json!({"shape": shape, "cut": cut}))?;
        Ok(self.execution.cluster.network().cut(cut)?)
    }

    async fn leader(&self) -> Option<NodeId> {
        quorate_stores::leader(&*self.execution.cluster, self.execution.settings.profile.nodes)
            .await
    }

    fn record_nodes(&self, f: &str, nodes: &[NodeId]) -> Result<()> {
        if nodes.is_empty() { Ok(()) } else { self.record(f, json!(nodes)) }
    }

    fn record(&self, f: &str, value: Json) -> Result<()> {
        self.execution.recorder.record(Event::nemesis(f, value)).map(drop)
    }
}
