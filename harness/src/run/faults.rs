//! Carries out a fault schedule. Each fault and heal goes into the history, and what each fault
//! did, or why it did nothing, into the log.

mod clients;
mod clocks;
mod disks;
mod links;

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::{Result, bail};
use futures_util::future::join_all;
use quorate_history::Event;
use quorate_nemesis::{Action, Fault, Grudge, NodeId, Signalled, Step, Target};
use quorate_reports::fault_log::{FaultAttempt, FaultLog};
use serde_json::{Value as Json, json};
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;

use super::execution::Execution;
use clients::ClientFault;
use clocks::ClockFault;
pub(super) use disks::record_stops;
use disks::{DiskFault, Recovery};
use links::LinkFault;

/// How often it looks for nodes that have stopped after a fault of their disk.
const LOOK_EVERY: Duration = Duration::from_millis(50);

/// What the nemesis did in a run.
#[derive(Default)]
pub(crate) struct Injected {
    pub(crate) log: FaultLog,
    /// When the first fault was in force, and when the last heal began, on the history's clock.
    pub(super) first_fault_s: Option<f64>,
    pub(super) last_heal_s: Option<f64>,
    /// How often each node stopped by itself after each fault, and how it first did.
    pub(crate) stops: BTreeMap<(NodeId, Fault), (u64, String)>,
    /// The first file that a power loss could not touch, as a sentence.
    pub(super) untouched: Option<String>,
}

/// Carries out actions, for a run's schedule and for a hunt's recipes. Faults add up until healed.
pub(crate) struct Nemesis<'a> {
    execution: &'a Execution,
    stop: &'a CancellationToken,
    injected: &'a mut Injected,
    /// The time from which the schedule counts.
    began: Instant,
    // What is wrong with the cluster at the moment.
    down: Vec<NodeId>,
    paused: Vec<NodeId>,
    cut: Option<LinkFault>,
    delay: Option<LinkFault>,
    clients: Option<ClientFault>,
    clocks: Option<ClockFault>,
    disk: Option<DiskFault>,
    /// Those that are down with no fault to blame but an earlier one of their disk.
    stopped: Vec<NodeId>,
    recovery: Recovery,
    /// A wipe whose nodes have been killed, and whose disks come next.
    wipe: Option<FaultAttempt>,
}

/// Follows the schedule until `stop`, then heals everything.
pub(super) async fn inject(
    execution: &Execution,
    stop: &CancellationToken,
    injected: &mut Injected,
) -> Result<()> {
    let asked = execution.settings.faults.iter();
    injected.log.extend(asked.map(|fault| (fault.name().to_owned(), Default::default())));
    let mut nemesis = Nemesis::new(execution, stop, injected);
    let followed = nemesis.follow(&execution.settings.schedule.steps).await;
    // Even after an error: a store that we only attached to must not be left broken.
    followed.and(nemesis.heal_everything().await)
}

impl<'a> Nemesis<'a> {
    pub(crate) fn new(
        execution: &'a Execution,
        stop: &'a CancellationToken,
        injected: &'a mut Injected,
    ) -> Self {
        Nemesis {
            execution,
            stop,
            injected,
            began: Instant::now(),
            down: Vec::new(),
            paused: Vec::new(),
            cut: None,
            delay: None,
            clients: None,
            clocks: None,
            disk: None,
            stopped: Vec::new(),
            recovery: Recovery::Serving,
            wipe: None,
        }
    }

    /// Tries every heal, even after one has failed.
    pub(crate) async fn heal_everything(&mut self) -> Result<()> {
        let links = self.heal().and(self.undelay()).and(self.heal_clients());
        let links = links.and(self.reset_clocks().await);
        links.and(self.resume().await).and(self.mend_disks().await).and(self.restart().await)
    }

    async fn follow(&mut self, steps: &[Step]) -> Result<()> {
        for step in steps {
            let due = self.began + step.at;
            if self.wait_until(due).await? {
                if !self.put_off(step) {
                    self.prepare_power_loss(&step.action).await?;
                    self.take(step.fault, &step.action).await?;
                }
            } else if due + self.execution.settings.profile.pace > Instant::now() {
                break;
            } else if !matches!(
                step.action,
                Action::Heal
                    | Action::HealClients
                    | Action::ResetClocks
                    | Action::MendDisk
                    | Action::Undelay
                    | Action::Resume
                    | Action::Restart
                    | Action::Wipe
            ) {
                self.skip(step.fault, "earlier faults and heals took until the end of the run");
            }
        }
        while self.wait_until(Instant::now() + LOOK_EVERY).await? {}
        Ok(())
    }

    /// Says whether the time came before the run was stopped.
    async fn wait_until(&mut self, due: Instant) -> Result<bool> {
        loop {
            let next = due.min(Instant::now() + LOOK_EVERY);
            let waited = self.stop.run_until_cancelled(sleep_until(next)).await.is_some();
            self.notice_stops().await?;
            self.notice_recovery();
            if !waited || next == due {
                return Ok(waited);
            }
        }
    }

    /// Carries out `action`, and logs what it did under `fault`.
    pub(crate) async fn take(&mut self, fault: Fault, action: &Action) -> Result<()> {
        match action {
            Action::Kill { target } => self.kill(fault, target).await,
            Action::Wipe => self.wipe(fault).await,
            Action::Restart => self.restart().await,
            Action::Pause { target } => self.pause(fault, target).await,
            Action::Resume => self.resume().await,
            Action::Partition { shape, cut } => self.partition(fault, shape, cut),
            Action::IsolateLeader => {
                let Some(leader) = self.find_leader(fault).await else { return Ok(()) };
                let cut = Grudge::isolate(leader, self.execution.settings.profile.nodes);
                self.partition(fault, fault.name(), &cut)
            }
            Action::Stall { shape, cut } => self.stall(fault, shape, cut),
            Action::StallLeader => self.stall_leader(fault).await,
            Action::CutClients { target, how } => self.cut_clients(fault, target, *how).await,
            Action::HealClients => self.heal_clients(),
            Action::Clock { target, skew } => self.set_clocks(fault, target, *skew).await,
            Action::ResetClocks => self.reset_clocks().await,
            Action::PowerLoss { target, part } => self.lose_power(fault, target, *part).await,
            Action::Corrupt { nodes, seed } => self.corrupt(fault, nodes, *seed).await,
            Action::TroubleDisk { nodes, trouble } => {
                self.trouble_disks(fault, nodes, *trouble).await
            }
            Action::MendDisk => self.mend_disks().await,
            Action::Heal => self.heal(),
            Action::Delay { links } => self.delay(fault, links),
            Action::Undelay => self.undelay(),
            Action::Reset => self.reset(fault),
            _ => bail!("cannot carry out {action:?}"),
        }
    }

    async fn kill(&mut self, fault: Fault, target: &Target) -> Result<()> {
        let nodes = self.resolve(fault, target).await;
        match self.take_down("kill", &nodes, false).await? {
            Some(attempt) if fault == Fault::Wipe => self.wipe = Some(attempt),
            Some(attempt) => self.log(fault, attempt),
            None => {}
        }
        Ok(())
    }

    /// Kills `nodes`, if there are any, and records that as `f`.
    async fn take_down(
        &mut self,
        f: &str,
        nodes: &[NodeId],
        cut_power: bool,
    ) -> Result<Option<FaultAttempt>> {
        let cluster = &self.execution.cluster;
        // The kill must not cover up a death that came before it.
        cluster.check_alive()?;
        if nodes.is_empty() {
            return Ok(None);
        }
        self.down.retain(|node| !nodes.contains(node));
        self.down.extend(nodes);
        let (mut attempt, mut reached) = (self.record_fault(f, json!(nodes))?, Vec::new());
        if cut_power {
            self.processes()?.cut_power(nodes).await?;
        }
        // Side by side, so that no node has the time to act on another's death.
        let killed = join_all(nodes.iter().map(|&node| cluster.kill(node))).await;
        for (&node, processes) in nodes.iter().zip(killed) {
            reached.extend(processes?.map(|processes| (node, processes)));
        }
        self.note_in_force();
        count_processes(&mut attempt, "processes_killed", &reached);
        self.spare_stopped(&mut attempt, nodes);
        Ok(Some(attempt))
    }

    async fn wipe(&mut self, fault: Fault) -> Result<()> {
        let Some(mut attempt) = self.wipe.take() else { return Ok(()) };
        for &node in &self.down {
            self.execution.cluster.wipe(node).await?;
        }
        self.record_fault("wipe", json!(self.down))?;
        attempt.effects.insert("disks_erased".to_owned(), self.down.len() as u64);
        self.log(fault, attempt);
        Ok(())
    }

    async fn restart(&mut self) -> Result<()> {
        let nodes: Vec<_> = NodeId::all(self.execution.settings.profile.nodes).collect();
        self.restart_only(&nodes).await
    }

    /// Starts those of `nodes` that are down.
    pub(crate) async fn restart_only(&mut self, nodes: &[NodeId]) -> Result<()> {
        // First, or the end of a node's last life would be taken for the end of its next.
        self.notice_stops().await?;
        let mut down: Vec<_> = self.down.extract_if(.., |node| nodes.contains(node)).collect();
        let stopped: Vec<_> = self.stopped.extract_if(.., |node| nodes.contains(node)).collect();
        down.retain(|node| !stopped.contains(node));
        down.extend(stopped);
        if down.is_empty() {
            return Ok(());
        }
        self.note_healing();
        let (cluster, asked) = (&self.execution.cluster, Instant::now());
        let mut started = Vec::new();
        // Commands of the user's own may not expect to run side by side.
        for nodes in down.chunks(if cluster.processes().is_some() { down.len() } else { 1 }) {
            started.extend(join_all(nodes.iter().map(|&node| cluster.start(node))).await);
        }
        if self.disk.is_some() {
            // The schedule waits too, or a start from a slow disk would use up the calm that follows.
            self.began += asked.elapsed();
        }
        let mut refused = Vec::new();
        for (&node, started) in down.iter().zip(started) {
            match started {
                Err(_) if self.processes().is_ok_and(|it| it.excuse(node).is_some()) => {
                    refused.push(node);
                }
                started => started?,
            }
        }
        self.record_heal("restart", json!(down))?;
        self.note_refusals(&refused).await
    }

    async fn pause(&mut self, fault: Fault, target: &Target) -> Result<()> {
        let cluster = &self.execution.cluster;
        let nodes = self.resolve(fault, target).await;
        if nodes.is_empty() {
            return Ok(());
        }
        self.paused.extend(&nodes);
        let (mut attempt, mut reached) = (self.record_fault("pause", json!(nodes))?, Vec::new());
        for &node in &nodes {
            reached.extend(cluster.pause(node).await?.map(|processes| (node, processes)));
        }
        self.note_in_force();
        count_processes(&mut attempt, "processes_stopped", &reached);
        self.spare_stopped(&mut attempt, &nodes);
        self.log(fault, attempt);
        Ok(())
    }

    async fn resume(&mut self) -> Result<()> {
        self.resume_only(&self.paused.clone()).await
    }

    /// Lets those of `nodes` go on that are paused.
    pub(crate) async fn resume_only(&mut self, nodes: &[NodeId]) -> Result<()> {
        let paused: Vec<_> = self.paused.extract_if(.., |node| nodes.contains(node)).collect();
        if paused.is_empty() {
            return Ok(());
        }
        let recorded = self.record_release("resume", json!(paused));
        for &node in &paused {
            self.execution.cluster.resume(node).await?;
        }
        self.execution.at_risk.disturb();
        recorded
    }

    /// Nobody, if the target is the leader and none is found.
    async fn resolve(&mut self, fault: Fault, target: &Target) -> Vec<NodeId> {
        match target {
            Target::Nodes(nodes) => nodes.clone(),
            _ => self.find_leader(fault).await.into_iter().collect(),
        }
    }

    /// Logs `fault` as skipped if there is no leader to aim it at.
    async fn find_leader(&mut self, fault: Fault) -> Option<NodeId> {
        let Execution { cluster, settings, .. } = self.execution;
        let asked = Instant::now();
        let found = self
            .stop
            .run_until_cancelled(quorate_stores::leader(&**cluster, settings.profile.nodes));
        match found.await {
            Some(Ok(leader)) => {
                // The rest of the schedule waits too, or a slow probe would shorten the fault.
                self.began += asked.elapsed();
                return Some(leader);
            }
            Some(Err(why)) => self.skip(fault, &why.cause),
            None => self.skip(fault, "the run ended before any node said that it leads"),
        }
        None
    }

    fn skip(&mut self, fault: Fault, why: &str) {
        let (at_s, skipped) = (self.execution.recorder.now_s(), Some(why.to_owned()));
        self.log(fault, FaultAttempt { at_s, skipped, ..FaultAttempt::default() });
    }

    fn log(&mut self, fault: Fault, attempt: FaultAttempt) {
        self.injected.log.entry(fault.name().to_owned()).or_default().add(attempt);
    }

    fn record_fault(&self, f: &str, value: Json) -> Result<FaultAttempt> {
        self.execution.at_risk.disturb();
        let recorder = &self.execution.recorder;
        let line = Some(recorder.record(Event::nemesis(f, value))?);
        Ok(FaultAttempt { at_s: recorder.now_s(), line, ..FaultAttempt::default() })
    }

    fn note_in_force(&mut self) {
        self.injected.first_fault_s.get_or_insert(self.execution.recorder.now_s());
    }

    fn note_healing(&mut self) {
        self.injected.last_heal_s = Some(self.execution.recorder.now_s());
    }

    /// Records a heal that is about to let go of what a fault held back. Recorded later, the first
    /// answers would seem to have come during the fault. The heal must follow even if this fails.
    fn record_release(&mut self, f: &str, value: Json) -> Result<()> {
        self.note_healing();
        self.record_heal(f, value)
    }

    fn record_heal(&self, f: &str, value: Json) -> Result<()> {
        self.execution.at_risk.disturb();
        self.execution.recorder.record(Event::nemesis(f, value)).map(drop)
    }
}

/// `reached` leaves out the nodes whose processes are not ours to see.
fn count_processes(attempt: &mut FaultAttempt, effect: &str, reached: &[(NodeId, Vec<Signalled>)]) {
    for (node, processes) in reached {
        *attempt.effects.entry(effect.to_owned()).or_default() += processes.len() as u64;
        let names = processes.iter().map(|Signalled { pid, name }| format!("{name} ({pid})"));
        attempt.nodes.insert(node.to_string(), names.collect());
    }
    if attempt.effects.get(effect) == Some(&0) {
        attempt.skipped = Some("no process of the node was running".to_owned());
    }
}
