//! What the clients and the nemesis of a run share.

use std::sync::atomic::{AtomicI64, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::Result;
use quorate_checker::Violation;
use quorate_history::{Event, Failure, Kind, Operation, Response};
use quorate_nemesis::{Fault, NodeId};
use quorate_simulator::rounds;
use quorate_stores::{ClientLinks, Cluster};

use super::at_risk::AtRisk;
use super::key_rotation::KeyRotation;
use super::recorder::Recorder;
use super::session::Session;
use super::settings::Settings;
use super::slow_updates::SlowUpdates;

pub(crate) struct Execution {
    pub(crate) settings: Settings,
    /// Shared, since a hunt plays many executions on one cluster.
    pub(crate) cluster: Arc<dyn Cluster>,
    pub(crate) recorder: Recorder,
    pub(crate) counters: Counters,
    pub(super) slow_updates: SlowUpdates,
    pub(super) at_risk: AtRisk,
    pub(super) key_rotation: KeyRotation,
    /// Only if `cut-clients` was asked for.
    pub(super) client_links: Option<Arc<ClientLinks>>,
    next_process: AtomicI64,
}

/// What the clients have seen so far.
#[derive(Default)]
pub(crate) struct Counters {
    pub(crate) ok: AtomicU64,
    pub(crate) failed: AtomicU64,
    pub(crate) unknown: AtomicU64,
    /// The updates among `ok` that changed a register.
    pub(crate) changes: AtomicU64,
    /// The first operation that took more round trips than its backend promises.
    pub(crate) overlong: OnceLock<Violation>,
}

/// A client's connections, and the process number under which the history records it.
pub(crate) struct Caller {
    pub(crate) session: Session,
    pub(crate) process: i64,
}

impl Execution {
    pub(crate) fn new(settings: Settings, cluster: Arc<dyn Cluster>, recorder: Recorder) -> Self {
        let next_process = AtomicI64::new(settings.plan.clients as i64);
        let (counters, slow_updates, at_risk) = Default::default();
        let client_links = settings.faults.contains(&Fault::CutClients).then(Arc::default);
        let key_rotation = KeyRotation::new(settings.plan);
        Execution {
            settings,
            cluster,
            recorder,
            counters,
            slow_updates,
            at_risk,
            key_rotation,
            client_links,
            next_process,
        }
    }

    /// A process number that the history has not used yet.
    pub(crate) fn fresh_process(&self) -> i64 {
        self.next_process.fetch_add(1, Ordering::Relaxed)
    }

    /// Sends `operation` to `node` and records it. The outer error is the harness's own; the inner
    /// result is the operation's.
    pub(crate) async fn perform(
        &self,
        caller: &mut Caller,
        node: NodeId,
        key: &str,
        operation: &Operation,
        timeout: Duration,
    ) -> Result<Result<Response, Failure>> {
        let record = |event: Event| {
            let event = self.settings.plan.record(event);
            // A transaction's steps name their own keys.
            let event =
                if matches!(operation, Operation::Txn { .. }) { event } else { event.on(key) };
            self.recorder.record(event.with("node", node.to_string()))
        };
        let line = record(operation.invocation(caller.process))?;
        caller.session.links.clone_from(&self.client_links);
        caller.session.emulation = self.settings.emulation;
        let result = caller.session.invoke(&*self.cluster, node, key, operation, timeout).await;
        let completion = operation.completion(caller.process, &result);
        let kind = completion.kind;
        record(completion)?;

        let count = match kind {
            Kind::Ok => &self.counters.ok,
            Kind::Info => &self.counters.unknown,
            Kind::Fail | Kind::Invoke => &self.counters.failed,
        };
        count.fetch_add(1, Ordering::Relaxed);
        if kind == Kind::Info {
            // The operation stays open for ever, and a process has only one at a time.
            caller.process = self.fresh_process();
        }
        if let Ok(response) = &result {
            self.examine(line, operation, response);
            if self.settings.faults.contains(&Fault::DiskError) {
                self.cluster.processes().inspect(|processes| processes.note_served(node));
            }
        }
        Ok(result)
    }

    fn examine(&self, line: usize, operation: &Operation, response: &Response) {
        if operation.is_update() && response.changed != Some(false) {
            self.counters.changes.fetch_add(1, Ordering::Relaxed);
        }
        if let Some(instance) = &self.settings.profile.instance
            && let Some(violation) = rounds::overlong(instance, operation, response, || line)
        {
            let _ = self.counters.overlong.set(violation);
        }
    }
}
