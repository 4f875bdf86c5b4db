//! Single operations of a trial, each aimed at a node.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use anyhow::Result;
use parking_lot::Mutex;
use quorate_history::{Failure, Operation, Response};
use quorate_nemesis::NodeId;
use quorate_workloads::{Generator, Role};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio::time::Instant;

use super::keys::Keys;
use super::observer::{Observer, Sign};
use crate::hunt::behaviour::Behaviour;
use crate::run::execution::{Caller, Execution};
use crate::run::session::Session;

/// Every generator of a trial has a number below this, which makes its values unique.
const GENERATORS: usize = 1_000_000;

/// Each node's idle sessions. They outlive a trial, since some stores need a quorum to open one.
pub(crate) type Sessions = Arc<[Mutex<Vec<Session>>]>;

pub(super) type Answer = Result<Response, Failure>;

pub(super) struct Clients {
    pub(super) execution: Arc<Execution>,
    pub(super) observer: Observer,
    pub(super) behaviour: Behaviour,
    pub(super) keys: Mutex<Keys>,
    pub(super) sessions: Sessions,
    /// When the last fault struck.
    pub(super) struck_at: Mutex<Instant>,
    /// The work that goes on beside the steps. It ends with the trial.
    tasks: Mutex<JoinSet<Result<()>>>,
    /// Process numbers that have no operation open. Using them again keeps the timeline narrow.
    processes: Mutex<Vec<Vec<i64>>>,
    generators: AtomicUsize,
    /// Only for a protocol with fixed writers, each of which makes one update at a time.
    writers: Option<Vec<Semaphore>>,
}

impl Clients {
    pub(super) fn new(
        execution: Arc<Execution>,
        behaviour: Behaviour,
        sessions: Sessions,
    ) -> Arc<Clients> {
        let (settings, nodes) = (&execution.settings, sessions.len());
        let is_fixed = settings.profile.instance.as_ref().is_some_and(|it| it.roles.is_some());
        Arc::new(Clients {
            observer: Observer::new(nodes, settings.plan.seed),
            writers: is_fixed.then(|| (0..nodes).map(|_| Semaphore::new(1)).collect()),
            processes: Mutex::new(vec![Vec::new(); nodes]),
            struck_at: Mutex::new(Instant::now()),
            keys: Mutex::default(),
            tasks: Mutex::default(),
            generators: AtomicUsize::new(0),
            execution,
            behaviour,
            sessions,
        })
    }

    pub(super) fn spawn(&self, work: impl Future<Output = Result<()>> + Send + 'static) {
        self.tasks.lock().spawn(work);
    }

    /// Fails if some work has, which only the harness itself can cause.
    pub(super) fn check(&self) -> Result<()> {
        while let Some(ended) = self.tasks.lock().try_join_next() {
            ended??;
        }
        Ok(())
    }

    /// Operations that are still under way stay open in the history.
    pub(super) async fn stop(&self) {
        // A task may start another before it ends.
        loop {
            let mut tasks = std::mem::take(&mut *self.tasks.lock());
            if tasks.is_empty() {
                break;
            }
            tasks.shutdown().await;
        }
    }

    /// How long a client waits that hopes to outlast a fault.
    pub(super) fn patience(&self) -> Duration {
        self.execution.settings.timeout.max(self.behaviour.elections(12.0))
    }

    pub(super) fn generator(&self, keys: usize, role: Role) -> Generator {
        let mut plan = self.execution.settings.plan;
        (plan.keys, plan.clients) = (keys, GENERATORS);
        plan.generator(self.generators.fetch_add(1, Relaxed), role)
    }

    /// Makes the workload's first update of `key`.
    pub(super) async fn write(&self, node: NodeId, key: usize, limit: Duration) -> Result<Answer> {
        let mut generator = self.generator(1, Role::Writer);
        loop {
            let (_, operation) = generator.next_operation();
            let answer = self.send(node, key, &operation, limit).await?;
            // Some workloads read before they write.
            if answer.is_err() || is_write(&operation) {
                return Ok(answer);
            }
            generator.observe(&answer);
        }
    }

    pub(super) async fn read(&self, node: NodeId, key: usize, limit: Duration) -> Result<Answer> {
        // A workload that has no read learns what a key holds by trying to change it.
        let read = self.execution.settings.plan.final_read();
        let read = read.unwrap_or_else(|| self.generator(1, Role::Both).next_operation().1);
        self.send(node, key, &read, limit).await
    }

    /// The operation goes where a client of `home` would send it: a store promises nothing about
    /// what its other nodes answer.
    pub(super) async fn send(
        &self,
        home: NodeId,
        key: usize,
        operation: &Operation,
        limit: Duration,
    ) -> Result<Answer> {
        let Execution { cluster, settings, .. } = &*self.execution;
        let (is_write, operation) = (is_write(operation), &settings.plan.aim(operation, key));
        let able = if is_write { settings.writing_nodes() } else { settings.reading_nodes() };
        let home = if able.contains(&home) { home } else { able[home.0 % able.len()] };
        let _turn = match self.writers.as_ref().filter(|_| is_write) {
            Some(writers) => Some(writers[home.0].acquire().await?),
            None => None,
        };
        let node = cluster.route(home, operation);
        let process = self.processes.lock()[node.0].pop();
        let mut caller = Caller {
            session: self.sessions[node.0].lock().pop().unwrap_or_default(),
            process: process.unwrap_or_else(|| self.execution.fresh_process()),
        };
        let began = if is_write { self.keys.lock().begin_write(key) } else { Instant::now() };
        let name = settings.plan.key_name(key);
        let answer = self.execution.perform(&mut caller, node, &name, operation, limit).await?;
        self.processes.lock()[node.0].push(caller.process);
        self.sessions[node.0].lock().push(caller.session);
        match is_write {
            true => self.note_write(node, key, began, &answer),
            false => self.note_read(node, key, &answer),
        }
        Ok(answer)
    }

    fn note_write(&self, node: NodeId, key: usize, began: Instant, answer: &Answer) {
        let changed = answer.as_ref().is_ok_and(|response| response.changed != Some(false));
        let is_known = !matches!(answer, Err(Failure::Unknown(_)));
        self.keys.lock().end_write(key, began, is_known.then_some(changed));
        if !is_known {
            return self.observer.0.send_modify(|seen| seen.note(Sign::WriteUnknown));
        }
        let is_late = began < *self.struck_at.lock();
        self.observer.0.send_if_modified(|seen| {
            if changed {
                seen.acknowledged = seen.acknowledged.max(Some(began));
                seen.acknowledged_late =
                    Some(seen.acknowledged_late.map_or(began, |it| it.min(began)));
                seen.note(match seen.ousted.contains(&node) {
                    true => Sign::WrittenAtStruck,
                    false if is_late => Sign::WrittenAcrossFault,
                    false => Sign::Written,
                });
            }
            changed
        });
    }

    fn note_read(&self, node: NodeId, key: usize, answer: &Answer) {
        let Ok(response) = answer else { return };
        // Only a register's value says at a glance whether it was written.
        let is_written = response.value.as_json().parse::<u64>().is_ok_and(|number| number > 0);
        let is_early = is_written && self.keys.lock().is_open(key);
        self.observer.0.send_if_modified(|seen| {
            is_early.then(|| seen.note(Sign::UnacknowledgedRead));
            seen.ousted.contains(&node).then(|| seen.note(Sign::ReadAtStruck));
            false
        });
    }
}

/// A ranked read changes its register, but not its value.
fn is_write(operation: &Operation) -> bool {
    operation.is_update() && !matches!(operation, Operation::RrRead { .. })
}
