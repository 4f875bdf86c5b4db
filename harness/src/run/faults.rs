//! Carries out a fault schedule, and writes each fault and each heal into the history.

use std::mem::take;

use anyhow::{Context, Result, bail};
use quorate_history::Event;
use quorate_nemesis::{Action, Delays, Grudge, Network, NodeId, Target};
use serde_json::{Value as Json, json};
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;

use super::stage::Stage;

/// What is wrong with the cluster at the moment.
struct Nemesis<'a> {
    stage: &'a Stage,
    down: Vec<NodeId>,
    paused: Vec<NodeId>,
    cut: bool,
    slow: bool,
}

/// Follows the schedule until `stop`, then heals everything.
pub(super) async fn inflict(stage: &Stage, stop: &CancellationToken) -> Result<()> {
    let mut nemesis =
        Nemesis { stage, down: Vec::new(), paused: Vec::new(), cut: false, slow: false };
    let began = Instant::now();
    let followed = async {
        for step in &stage.settings.schedule.steps {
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
        let system = &self.stage.system;
        match action {
            Action::Kill { target } => {
                // The kill must not cover up a death that came before it.
                system.check_alive()?;
                self.down = self.aim(target).await;
                self.record_nodes("kill", &self.down)?;
                for &node in &self.down {
                    system.kill(node).await?;
                }
            }
            Action::Wipe => {
                for &node in &self.down {
                    system.wipe(node).await?;
                }
                self.record_nodes("wipe", &self.down)?;
            }
            Action::Restart => {
                let down = take(&mut self.down);
                for &node in &down {
                    system.restart(node).await?;
                }
                self.record_nodes("restart", &down)?;
            }
            Action::Pause { target } => {
                self.paused = self.aim(target).await;
                self.record_nodes("pause", &self.paused)?;
                for &node in &self.paused {
                    system.pause(node).await?;
                }
            }
            Action::Resume => {
                let paused = take(&mut self.paused);
                for &node in &paused {
                    system.resume(node).await?;
                }
                self.record_nodes("resume", &paused)?;
            }
            Action::Partition { shape, cut } => self.partition(shape, cut)?,
            Action::IsolateLeader => {
                if let Some(leader) = system.leader().await {
                    let nodes = self.stage.settings.profile.nodes;
                    self.partition("isolate-leader", &Grudge::isolate(leader, nodes))?;
                }
            }
            Action::Heal if take(&mut self.cut) => {
                self.network()?.cut(&Grudge::default())?;
                self.record("heal", Json::Null)?;
            }
            Action::Delay { links } => {
                self.slow = true;
                self.record("delay", json!({"links": links}))?;
                self.network()?.delay(links)?;
            }
            Action::Undelay if take(&mut self.slow) => {
                self.network()?.delay(&Delays::default())?;
                self.record("undelay", Json::Null)?;
            }
            Action::Heal | Action::Undelay => {}
            Action::Reset => {
                self.record("reset", Json::Null)?;
                self.network()?.reset()?;
            }
            _ => bail!("cannot carry out {action:?}"),
        }
        Ok(())
    }

    /// Nobody, if the target is the leader and there is none just now.
    async fn aim(&self, target: &Target) -> Vec<NodeId> {
        match target {
            Target::Nodes(nodes) => nodes.clone(),
            _ => self.stage.system.leader().await.into_iter().collect(),
        }
    }

    fn partition(&mut self, shape: &str, cut: &Grudge) -> Result<()> {
        self.cut = true;
        self.record("partition", json!({"shape": shape, "cut": cut}))?;
        Ok(self.network()?.cut(cut)?)
    }

    fn network(&self) -> Result<&dyn Network> {
        self.stage.system.network().context("the links of this system cannot be faulted")
    }

    fn record_nodes(&self, f: &str, nodes: &[NodeId]) -> Result<()> {
        if nodes.is_empty() { Ok(()) } else { self.record(f, json!(nodes)) }
    }

    fn record(&self, f: &str, value: Json) -> Result<()> {
        self.stage.recorder.record(Event::nemesis(f, value)).map(drop)
    }
}
