//! Takes a recipe's steps, one after another.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use futures_util::future::select_all;
use quorate_nemesis::{NodeId, SyncKind};
use tokio::time::{Instant, sleep, timeout_at};
use tokio_util::sync::CancellationToken;

use super::clients::Clients;
use super::load::Answered;
use super::observer::Sign;
use super::strikes::Striker;
use crate::hunt::recipe::{Cue, Role, Step};

/// What became of a step.
#[derive(Clone, Debug, Default)]
pub(crate) struct Taken {
    /// When it was done, on the history's clock.
    pub(crate) at_s: f64,
    pub(crate) took: Duration,
    /// Who had the role that it names.
    pub(crate) nodes: Vec<NodeId>,
    /// Whether its event never came.
    pub(crate) overdue: bool,
    /// For a fault or a heal: what was seen since the one before, a bit for each sign.
    pub(crate) signs: u16,
}

impl Taken {
    pub(crate) fn began_s(&self) -> f64 {
        self.at_s - self.took.as_secs_f64()
    }
}

pub(super) struct Player<'a> {
    pub(super) striker: Striker<'a>,
    clients: &'a Arc<Clients>,
    stop: &'a CancellationToken,
    /// Ends the load in the background.
    load: CancellationToken,
    answered: Answered,
    /// An election or a write counts as an event only if it comes after these.
    elections_from: Instant,
    writes_from: Instant,
    /// When the last fault struck or was healed.
    disturbed: Instant,
    /// What the healed nodes had sent by then.
    sent_at_heal: u64,
}

impl<'a> Player<'a> {
    pub(super) fn new(
        striker: Striker<'a>,
        clients: &'a Arc<Clients>,
        stop: &'a CancellationToken,
    ) -> Self {
        let (now, answered) = (Instant::now(), Answered::new());
        answered.cancel();
        Player {
            striker,
            clients,
            stop,
            load: CancellationToken::new(),
            answered,
            elections_from: now,
            writes_from: now,
            disturbed: now,
            sent_at_heal: 0,
        }
    }

    pub(super) async fn take(&mut self, step: Step) -> Result<Taken> {
        let (clients, began, mut taken) = (self.clients, Instant::now(), Taken::default());
        if self.striker.damaged {
            self.striker.nemesis.notice_stops().await?;
        }
        match step {
            Step::Strike(strike) => {
                let leader = clients.observer.nodes(Role::Leader)[0];
                if !strike.fault.lasts() {
                    taken.signs = self.disturb();
                    *clients.struck_at.lock() = began;
                }
                taken.nodes = self.striker.strike(strike).await?;
                if !strike.fault.lasts() {
                    self.writes_from = Instant::now();
                    self.sent_at_heal = self.sent_by_healed();
                    if taken.nodes.contains(&leader) {
                        self.elections_from = began;
                    }
                }
            }
            Step::Heal { latest } => {
                taken.signs = self.disturb();
                self.striker.heal(latest).await?;
                self.sent_at_heal = self.sent_by_healed();
            }
            Step::Release { from } => {
                taken.nodes = clients.observer.nodes(from);
                self.striker.release(&taken.nodes).await?;
            }
            Step::Write { to, count, singly } => {
                (self.writes_from, taken.nodes) = (began, clients.observer.nodes(to));
                self.answered = clients.write_keys(to, count, singly);
                // So that the requests are on their way before the next step.
                sleep(Duration::from_millis(1)).await;
            }
            Step::Read { from, all } => {
                let keys =
                    if all { clients.keys.lock().all() } else { clients.keys.lock().at_risk() };
                taken.nodes = clients.observer.nodes(from);
                self.answered = clients.read_keys(from, keys);
                sleep(Duration::from_millis(1)).await;
            }
            Step::Load(load) => {
                self.stop_load();
                clients.start_load(load, &self.load);
            }
            Step::Await { event } => taken.overdue = !self.await_event(event).await,
            Step::Wait { elections } => {
                self.stop.run_until_cancelled(sleep(clients.behaviour.elections(elections))).await;
            }
        }
        Ok(Taken { at_s: clients.execution.recorder.now_s(), took: began.elapsed(), ..taken })
    }

    pub(super) fn stop_load(&mut self) {
        std::mem::take(&mut self.load).cancel();
    }

    /// Notes that a fault or a heal comes now, and gives the signs since the last.
    pub(super) fn disturb(&mut self) -> u16 {
        self.disturbed = Instant::now();
        self.clients.keys.lock().mark();
        let mut signs = 0;
        self.clients.observer.0.send_modify(|seen| {
            (signs, seen.signs, seen.acknowledged_late) = (seen.signs, 0, None)
        });
        signs
    }

    /// Whether the event came in time.
    async fn await_event(&mut self, event: Cue) -> bool {
        let Clients { behaviour, observer, .. } = &**self.clients;
        let restart = if self.striker.restarted { 2 * behaviour.restart } else { Duration::ZERO };
        let deadline = restart
            + match event {
                // An election that is not due is not waited for long.
                Cue::Elected => behaviour.patience.saturating_sub(self.disturbed.elapsed()),
                Cue::Rejoined | Cue::Syncing | Cue::AcknowledgedLate => behaviour.patience / 3,
                _ => behaviour.patience,
            };
        observer.0.send_modify(|seen| seen.awaited = event == Cue::Elected);
        let came =
            self.stop.run_until_cancelled(timeout_at(Instant::now() + deadline, self.event(event)));
        let came = matches!(came.await, Some(Ok(())));
        observer.0.send_modify(|seen| {
            seen.awaited = false;
            (!came).then(|| seen.note(Sign::Overdue));
        });
        match event {
            Cue::Elected => self.elections_from = Instant::now(),
            Cue::Acknowledged => self.writes_from = Instant::now(),
            Cue::Compacting => self.answered.cancel(),
            _ => {}
        }
        self.striker.restarted &= event != Cue::Acknowledged;
        came
    }

    async fn event(&self, event: Cue) {
        let Clients { behaviour, observer, execution, .. } = &**self.clients;
        match event {
            Cue::Elected => {
                let is_new = |&(at, _): &(Instant, NodeId)| at > self.elections_from;
                observer.until(|seen| seen.elections.last().is_some_and(is_new)).await;
            }
            Cue::Acknowledged => {
                observer.until(|seen| seen.acknowledged >= Some(self.writes_from)).await;
            }
            Cue::AcknowledgedLate => {
                observer
                    .until(|seen| seen.acknowledged_late.is_some_and(|it| it < self.disturbed))
                    .await;
            }
            Cue::Answered => self.answered.cancelled().await,
            Cue::Rejoined => {
                let can_tell = behaviour.has_leader() && !self.striker.healed.is_empty();
                while can_tell && self.sent_by_healed() == self.sent_at_heal && self.counts() {
                    sleep(behaviour.poll()).await;
                }
            }
            Cue::Ready => {
                for &node in &self.striker.healed {
                    while execution.cluster.ready(node).await.is_err() {
                        sleep(3 * behaviour.poll()).await;
                    }
                }
            }
            Cue::Syncing => {
                let healed = Some(self.striker.healed.clone()).filter(|it| !it.is_empty());
                self.sync(SyncKind::Any, healed.unwrap_or_else(|| observer.nodes(Role::All))).await;
            }
            Cue::Compacting => self.sync(SyncKind::Rare, observer.nodes(Role::All)).await,
        }
    }

    /// Returns as one of `nodes` begins a sync, which is held until the next step has come.
    async fn sync(&self, kind: SyncKind, nodes: Vec<NodeId>) {
        let Some(processes) = self.clients.execution.cluster.processes() else { return };
        let hold = 5 * self.clients.behaviour.poll();
        let syncs = nodes.into_iter().map(|node| Box::pin(processes.next_sync(node, kind, hold)));
        drop(select_all(syncs).await);
    }

    /// Whether the links count their traffic.
    fn counts(&self) -> bool {
        self.clients.execution.cluster.network().bytes_sent().is_some()
    }

    fn sent_by_healed(&self) -> u64 {
        let sent = self.clients.execution.cluster.network().bytes_sent().unwrap_or_default();
        sent.iter()
            .filter(|(link, _)| self.striker.healed.contains(&link.from))
            .map(|it| it.1)
            .sum()
    }
}
