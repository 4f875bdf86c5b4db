//! Faults of the disks, and the nodes that stop by themselves after one.

use std::sync::atomic::Ordering;
use std::time::Instant;

use anyhow::{Context, Result};
use futures_util::future::try_join_all;
use quorate_history::Event;
use quorate_nemesis::{Action, DiskStatus, DiskTrouble, Fault, NodeId, PowerLoss, Step, Target};
use quorate_reports::fault_log::FaultAttempt;
use quorate_stores::Processes;
use serde_json::{Value as Json, json};

use super::{Execution, Injected, Nemesis};

/// So many of the files that lost something are named for each node.
const FILES_NAMED: usize = 8;

/// A slow or failing disk that is in force.
pub(super) struct DiskFault {
    fault: Fault,
    attempt: FaultAttempt,
    trouble: DiskTrouble,
    before: Vec<(NodeId, DiskStatus)>,
}

/// How far the store has come since every node was down.
#[derive(Clone, Copy)]
pub(super) enum Recovery {
    /// So many operations had succeeded by then.
    Silent(u64),
    ServingSince(Instant),
    Serving,
}

impl<'a> Nemesis<'a> {
    pub(super) fn notice_recovery(&mut self) {
        let (profile, counters) = (&self.execution.settings.profile, &self.execution.counters);
        let ok = counters.ok.load(Ordering::Relaxed);
        self.recovery = match self.recovery {
            _ if self.down.len() == profile.nodes => Recovery::Silent(ok),
            Recovery::Silent(then) if ok > then => Recovery::ServingSince(Instant::now()),
            Recovery::ServingSince(then) if then.elapsed() > profile.pace / 3 => Recovery::Serving,
            unchanged => unchanged,
        };
    }

    /// Leaves out a fault that would keep the store from coming back after every node was down.
    /// There would be nothing for it to take, and a store that starts slowly would never be tested.
    pub(super) fn put_off(&mut self, step: &Step) -> bool {
        let is_early = match &step.action {
            Action::PowerLoss { target: Target::Nodes(nodes), .. } => {
                nodes.len() == self.execution.settings.profile.nodes
                    && !matches!(self.recovery, Recovery::Serving)
            }
            Action::TroubleDisk { .. } => matches!(self.recovery, Recovery::Silent(_)),
            _ => false,
        };
        if is_early {
            let (at_s, cut_short) = (self.execution.recorder.now_s(), true);
            let skipped = Some("the store was not yet back from its last outage".to_owned());
            self.log(step.fault, FaultAttempt { at_s, skipped, cut_short, ..Default::default() });
        }
        is_early
    }

    /// Holds syncs for a moment, so that the power goes while one is under way. Left to chance, that
    /// would be rare on a fast disk, and with it a torn write or an answer that came too early.
    pub(super) async fn prepare_power_loss(&self, action: &Action) -> Result<()> {
        if let Action::PowerLoss { target: Target::Nodes(nodes), .. } = action {
            self.processes()?.hold_syncs(nodes).await?;
            tokio::time::sleep(self.execution.settings.profile.pace / 20).await;
        }
        Ok(())
    }

    pub(super) async fn lose_power(
        &mut self,
        fault: Fault,
        target: &Target,
        part: Option<u64>,
    ) -> Result<()> {
        let (processes, nodes) = (self.processes()?, self.resolve(fault, target).await);
        let Some(mut attempt) = self.take_down("power-loss", &nodes, true).await? else {
            return Ok(());
        };
        let seed = |node: NodeId| part.map(|seed| seed.wrapping_add(node.0 as u64));
        let losses = nodes.iter().map(|&node| processes.lose_unsynced(node, seed(node)));
        let losses = try_join_all(losses).await?;
        let bytes = losses.iter().flat_map(|loss| &loss.lost).map(|(_, bytes)| bytes).sum();
        attempt.effects.insert("bytes_lost".to_owned(), bytes);
        attempt.effects.insert("writes_torn".to_owned(), losses.iter().map(|it| it.torn).sum());
        let each = || nodes.iter().copied().zip(&losses);
        attempt.nodes = each().map(|(node, loss)| (node.to_string(), describe(loss))).collect();
        // A node that was down may still lose what it wrote before it was killed.
        let missed = attempt.skipped.take().filter(|_| bytes == 0);
        attempt.skipped = obstacle(each().map(|(node, loss)| (node, &loss.status))).or(missed);
        attempt.cut_short &= attempt.skipped.is_some();
        let untouched = |(node, loss): (NodeId, &PowerLoss)| {
            let kept = loss
                .kept
                .first()
                .map(|file| format!("{file}, which {node} can write through mmap"));
            let outside = |file| format!("{file}, which {node} writes outside {{data}}");
            kept.or(loss.status.outside.as_ref().map(outside))
        };
        self.injected.untouched = self.injected.untouched.take().or(each().find_map(untouched));
        self.log(fault, attempt);
        Ok(())
    }

    pub(super) async fn corrupt(
        &mut self,
        fault: Fault,
        nodes: &[NodeId],
        seed: u64,
    ) -> Result<()> {
        let (processes, most) = (self.processes()?, self.execution.settings.profile.tolerated);
        let mut victims = processes.corrupted();
        victims.extend(nodes.iter().filter(|node| !processes.corrupted().contains(node)));
        if victims.len() > most {
            self.skip(fault, &format!("it would damage more than t = {most} nodes"));
            return Ok(());
        }
        if self.take_down("kill", nodes, false).await?.is_none() {
            return Ok(());
        }
        let mut done = Vec::new();
        for &node in nodes {
            let seed = seed.wrapping_add(node.0 as u64);
            done.extend(processes.corrupt(node, seed).await?.map(|corruption| (node, corruption)));
        }
        if done.is_empty() {
            self.skip(fault, "no file under {data} holds anything");
            return Ok(());
        }
        let struck: Vec<_> = done.iter().map(|(node, _)| node).collect();
        let mut attempt = self.record_fault("corrupt", json!(struck))?;
        for (node, it) in done {
            let flipped = it.flipped.len() as u64;
            *attempt.effects.entry("bits_flipped".to_owned()).or_default() += flipped;
            *attempt.effects.entry("bytes_cut".to_owned()).or_default() += it.cut;
            let what = match flipped {
                0 => format!("{} lost its last {} bytes", it.file, it.cut),
                _ => format!("{} has a bit flipped in the bytes at {:?}", it.file, it.flipped),
            };
            attempt.nodes.insert(node.to_string(), what.into());
        }
        self.log(fault, attempt);
        Ok(())
    }

    /// Takes the place of any earlier trouble.
    pub(super) async fn trouble_disks(
        &mut self,
        fault: Fault,
        nodes: &[NodeId],
        trouble: DiskTrouble,
    ) -> Result<()> {
        self.mend_disks().await?;
        let f = if trouble.fails() { "disk-error" } else { "slow-disk" };
        let attempt = self.record_fault(f, json!({"nodes": nodes, "how": trouble.to_string()}))?;
        let (processes, mut before) = (self.processes()?, Vec::new());
        for &node in nodes {
            before.push((node, processes.trouble_disk(node, trouble).await?));
        }
        self.note_in_force();
        self.disk = Some(DiskFault { fault, attempt, trouble, before });
        Ok(())
    }

    /// Also starts the nodes that stopped meanwhile, as whoever mended their disks would.
    pub(super) async fn mend_disks(&mut self) -> Result<()> {
        let Some(DiskFault { fault, mut attempt, trouble, before }) = self.disk.take() else {
            return Ok(());
        };
        self.note_healing();
        let (processes, mut after, mut calls) = (self.processes()?, Vec::new(), 0);
        for (node, before) in before {
            let now = processes.trouble_disk(node, DiskTrouble::default()).await?;
            let met = now.delayed + now.failed - before.delayed - before.failed;
            attempt.nodes.insert(node.to_string(), format!("{met} calls").into());
            calls += met;
            after.push((node, now));
        }
        let effect = if trouble.fails() { "calls_failed" } else { "calls_delayed" };
        attempt.effects.insert(effect.to_owned(), calls);
        if calls == 0 {
            let obstacle = obstacle(after.iter().map(|(node, status)| (*node, status)));
            attempt.cut_short = obstacle.is_none() && self.stop.is_cancelled();
            let idle = || format!("no such call was made under {{data}} ({trouble})");
            attempt.skipped = Some(obstacle.unwrap_or_else(idle));
        }
        let nodes: Vec<_> = after.iter().map(|&(node, _)| node).collect();
        self.spare_stopped(&mut attempt, &nodes);
        self.log(fault, attempt);
        self.record_heal("mend-disk", json!(nodes))?;
        self.notice_stops().await?;
        let stopped = self.stopped.iter().copied().filter(|node| !self.down.contains(node));
        self.restart_only(&stopped.collect::<Vec<_>>()).await
    }

    /// Records the nodes that have stopped with an excuse, and ends what is left of them.
    pub(crate) async fn notice_stops(&mut self) -> Result<()> {
        for node in record_stops(self.execution, self.injected)? {
            self.execution.cluster.kill(node).await?;
            // Another of its processes may have ended before the kill.
            self.processes()?.take_stop(node);
            if !self.stopped.contains(&node) {
                self.stopped.push(node);
            }
        }
        Ok(())
    }

    /// Records that `nodes`, which have an excuse, did not start.
    pub(super) async fn note_refusals(&mut self, nodes: &[NodeId]) -> Result<()> {
        for &node in nodes {
            self.execution.cluster.kill(node).await?;
            let how = self.processes()?.take_stop(node);
            record_stop(
                self.execution,
                self.injected,
                node,
                how.as_deref().unwrap_or("not ready"),
            )?;
            self.stopped.push(node);
        }
        Ok(())
    }

    /// A fault that met only nodes which had stopped with an excuse never had a chance.
    pub(super) fn spare_stopped(&self, attempt: &mut FaultAttempt, nodes: &[NodeId]) {
        attempt.cut_short |=
            attempt.skipped.is_some() && nodes.iter().all(|it| self.stopped.contains(it));
    }

    pub(super) fn processes(&self) -> Result<&'a Processes> {
        self.execution.cluster.processes().context("the nodes' disks are not the harness's")
    }
}

/// Records the nodes that have stopped with an excuse since this was last called, and gives them.
pub(in crate::run) fn record_stops(
    execution: &Execution,
    injected: &mut Injected,
) -> Result<Vec<NodeId>> {
    let mut stopped = Vec::new();
    for node in NodeId::all(execution.settings.profile.nodes) {
        if let Some(how) = execution.cluster.processes().and_then(|it| it.take_stop(node)) {
            record_stop(execution, injected, node, &how)?;
            stopped.push(node);
        }
    }
    Ok(stopped)
}

fn record_stop(
    execution: &Execution,
    injected: &mut Injected,
    node: NodeId,
    how: &str,
) -> Result<()> {
    let excuse = execution.cluster.processes().and_then(|it| it.excuse(node));
    let at_s = execution.recorder.now_s();
    let first = || (0, format!("first at {at_s:.1} s ({how})"));
    injected.stops.entry((node, excuse.unwrap_or(Fault::DiskError))).or_insert_with(first).0 += 1;
    execution.recorder.record(Event::nemesis("stopped", json!([node]))).map(drop)
}

/// Why a fault could reach none of these nodes, if so.
fn obstacle<'s>(nodes: impl Iterator<Item = (NodeId, &'s DiskStatus)>) -> Option<String> {
    let why = |(node, status): (NodeId, &DiskStatus)| {
        let why = status.hidden.as_ref().or(status.out_of_reach.as_ref())?;
        Some(format!("it cannot reach the files of {node}: {why}"))
    };
    nodes.map(why).collect::<Option<Vec<_>>>()?.into_iter().next()
}

fn describe(loss: &PowerLoss) -> Json {
    let mut lost: Vec<_> = loss.lost.iter().collect();
    lost.sort_by_key(|(_, bytes)| std::cmp::Reverse(*bytes));
    let lost = lost.iter().map(|(file, bytes)| format!("{file} lost {bytes} bytes"));
    let kept = loss.kept.iter().map(|file| format!("{file} is written unseen, and was kept"));
    let hidden = loss.status.hidden.iter().map(|why| format!("all was kept, since {why}"));
    let lines = lost.take(FILES_NAMED).chain(kept.take(FILES_NAMED)).chain(hidden);
    let lines: Vec<_> = lines.collect();
    if lines.is_empty() { "nothing unsynced was lost".into() } else { lines.into() }
}
