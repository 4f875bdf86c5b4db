//! The wall clocks of nodes that the harness starts.

use anyhow::{Context, Result};
use quorate_nemesis::{ClockReport, Fault, NodeId, Skew};

use crate::processes::Processes;

impl Processes {
    /// Makes the wall clock of `node` wrong, or says why that cannot be done.
    pub async fn set_clock(&self, node: NodeId, skew: Skew) -> Result<()> {
        self.supervisors[node.0].set_clock(skew).await.context(ClockRefused(node))
    }

    /// Makes it right again, and says what the node saw.
    pub async fn reset_clock(&self, node: NodeId) -> Result<ClockReport> {
        let reset = self.supervisors[node.0].reset_clock().await;
        reset.with_context(|| format!("cannot reset the clock of {node}"))
    }

    /// To be called before any node starts.
    pub(crate) fn prepare_clocks(&self) -> Result<()> {
        self.with_movable_clocks().try_for_each(|node| {
            self.supervisors[node.0].prepare_clock().context(ClockRefused(node))
        })
    }

    /// Moves each clock by nothing, so that a run which could not move one ends before its load.
    pub(crate) async fn try_clocks(&self) -> Result<()> {
        for node in self.with_movable_clocks() {
            self.set_clock(node, Skew::default()).await?;
            self.reset_clock(node).await?;
        }
        Ok(())
    }

    fn with_movable_clocks(&self) -> impl Iterator<Item = NodeId> + use<> {
        let is_asked_for = self.dirs.faults.contains(&Fault::Clock);
        NodeId::all(if is_asked_for { self.supervisors.len() } else { 0 })
    }
}

/// Why `clock` cannot reach a cluster. It can be started without that fault.
#[derive(Debug, thiserror::Error)]
#[error("cannot move the clock of {0}")]
pub struct ClockRefused(NodeId);
