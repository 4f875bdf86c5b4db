//! Wrong wall clocks.

use std::time::{Duration, SystemTime};

use anyhow::{Context, Result};
use quorate_nemesis::{ClockReading, Fault, NodeId, Skew, Target};
use quorate_reports::fault_log::FaultAttempt;
use serde_json::json;

use super::Nemesis;

/// How many of a node's processes are named with what they read.
const MOST_READINGS: usize = 8;

/// The clocks that are wrong at the moment.
pub(super) struct ClockFault {
    fault: Fault,
    nodes: Vec<NodeId>,
    attempt: FaultAttempt,
}

impl Nemesis<'_> {
    pub(super) async fn set_clocks(
        &mut self,
        fault: Fault,
        target: &Target,
        skew: Skew,
    ) -> Result<()> {
        self.reset_clocks().await?;
        let processes = self.execution.cluster.processes().context("the nodes have no clocks")?;
        let mut nodes = Vec::new();
        for node in self.resolve(fault, target).await {
            match processes.set_clock(node, skew).await {
                Ok(()) => nodes.push(node),
                Err(why) => self.skip(fault, &format!("{why:#}")),
            }
        }
        if !nodes.is_empty() {
            self.note_in_force();
            let Skew { offset_ms, flicker_ms } = skew;
            let value = json!({"nodes": nodes, "offset_ms": offset_ms, "flicker_ms": flicker_ms});
            let attempt = self.record_fault("clock", value)?;
            self.clocks = Some(ClockFault { fault, nodes, attempt });
        }
        Ok(())
    }

    pub(super) async fn reset_clocks(&mut self) -> Result<()> {
        let (Some(ClockFault { fault, nodes, mut attempt }), Some(processes)) =
            (self.clocks.take(), self.execution.cluster.processes())
        else {
            return Ok(());
        };
        self.note_healing();
        let (mut moved, mut misled, mut missed) = (0, 0, None);
        for &node in &nodes {
            let report = processes.reset_clock(node).await?;
            moved += u64::from(report.missed.is_none());
            misled += report.readings.len() as u64;
            missed = missed.or(report.missed.map(|why| format!("{node}: {why}")));
            let readings = report.readings.iter().take(MOST_READINGS).map(describe);
            let readings = readings.reduce(|all, next| all + ", " + &next);
            attempt.nodes.insert(node.to_string(), readings.unwrap_or("not read".into()).into());
        }
        attempt.effects.insert("clocks_moved".to_owned(), moved);
        attempt.effects.insert("processes_misled".to_owned(), misled);
        attempt.skipped = missed.filter(|_| moved == 0);
        self.log(fault, attempt);
        self.record_heal("reset-clock", json!(nodes))
    }
}

fn describe(ClockReading { pid, name, unix_ns }: &ClockReading) -> String {
    let time = SystemTime::UNIX_EPOCH + Duration::from_nanos(*unix_ns);
    format!("{name} ({pid}) last read {}", humantime::format_rfc3339_millis(time))
}
