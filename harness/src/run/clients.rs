//! The clients of a run: the load, and the last look at every key.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::Result;
use quorate_backends::Client;
use quorate_checker::Violation;
use quorate_history::{Event, Failure, Kind, Operation, Response};
use quorate_nemesis::NodeId;
use quorate_workloads::{Role, Workload};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::beat::Beat;
use super::stage::Stage;
use super::suspense::SLOW;
use crate::rounds;

/// Keeps a client of a dead node from filling the history with failures.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(20);

/// What the clients have seen so far.
#[derive(Default)]
pub(super) struct Tally {
    pub(super) ok: AtomicU64,
    pub(super) failed: AtomicU64,
    pub(super) unknown: AtomicU64,
    /// The updates among `ok` that changed a register.
    pub(super) changes: AtomicU64,
    /// The first operation that took more round trips than its backend promises.
    pub(super) overlong: OnceLock<Violation>,
}

/// One thread of control in the history.
struct Actor {
    stage: Arc<Stage>,
    node: NodeId,
    client: Box<dyn Client>,
    process: i64,
    /// How long its last operation took. A slow client would look too late to see anything.
    latency: Duration,
}

/// Runs every client until `stop`, and lets each finish the operation that it is in.
pub(super) async fn load(stage: &Arc<Stage>, stop: &CancellationToken) -> Result<()> {
    let began = Instant::now();
    let mut clients = JoinSet::new();
    for client in 0..stage.settings.plan.clients {
        clients.spawn(work(stage.clone(), client, began, stop.clone()));
    }
    while let Some(ended) = clients.join_next().await {
        ended??;
    }
    Ok(())
}

async fn work(
    stage: Arc<Stage>,
    client: usize,
    began: Instant,
    stop: CancellationToken,
) -> Result<()> {
    let (plan, rate) = (stage.settings.plan, stage.settings.rate);
    let (node, role) = stage.settings.seat(client);
    let mut generator = plan.generator(client, role);
    let mut actor = Actor::new(stage.clone(), node, client as i64);
    let mut beat = (rate > 0.0).then(|| Beat::new(began, rate / plan.clients as f64));
    // The other workloads build objects, whose checks would not expect a stray read.
    let plain = matches!(plan.workload, Workload::Register | Workload::Cas | Workload::Coverable);
    let looks_on = plain && role != Role::Writer;
    for turn in client.. {
        if let Some(beat) = &mut beat {
            stop.run_until_cancelled(beat.turn()).await;
        }
        if stop.is_cancelled() {
            break;
        }
        if looks_on
            && turn % 2 == 0
            && actor.latency < SLOW
            && let Some(key) = stage.suspense.key(turn / 2)
        {
            let _seen = actor.perform(&plan.key_name(key), &Operation::Read).await?;
            continue;
        }
        let (key, operation) = generator.next_operation();
        let name = plan.key_name(key);
        let performed = actor.perform(&name, &operation);
        generator.observe(&match operation.is_update() {
            true => stage.suspense.watch(client, key, performed).await?,
            false => performed.await?,
        });
        // A client that answers at once must not keep the others from running.
        tokio::task::coop::consume_budget().await;
    }
    Ok(())
}

/// Reads every key from every node, and gives the keys that no node could read.
pub(super) async fn final_reads(stage: &Arc<Stage>) -> Result<Vec<String>> {
    let plan = stage.settings.plan;
    let Some(read) = plan.final_read() else { return Ok(Vec::new()) };
    let mut readers = JoinSet::new();
    for node in stage.settings.reading_nodes() {
        let (recovery, read) = (stage.settings.profile.recovery, read.clone());
        let mut actor = Actor::new(stage.clone(), node, stage.fresh_process());
        readers.spawn(async move {
            for key in 0..plan.keys {
                let deadline = Instant::now() + recovery;
                while actor.perform(&plan.key_name(key), &read).await?.is_err() {
                    if Instant::now() > deadline {
                        return anyhow::Ok(key);
                    }
                }
            }
            Ok(plan.keys)
        });
    }
    let mut reached = 0;
    while let Some(ended) = readers.join_next().await {
        reached = reached.max(ended??);
    }
    Ok((reached..plan.keys).map(|key| plan.key_name(key)).collect())
}

/// Invokes `operation`, and calls its outcome unknown if no answer comes within `patience`.
pub(super) async fn invoke(
    client: &mut dyn Client,
    key: &str,
    operation: &Operation,
    patience: Duration,
) -> Result<Response, Failure> {
    let answer = timeout(patience, client.invoke(key, operation)).await;
    answer.unwrap_or_else(|_| Err(Failure::Unknown("timeout".to_owned())))
}

impl Actor {
    fn new(stage: Arc<Stage>, node: NodeId, process: i64) -> Self {
        Actor { client: stage.system.client(node), stage, node, process, latency: Duration::ZERO }
    }

    /// The outer error is the harness's own; the inner result is the operation's.
    async fn perform(
        &mut self,
        key: &str,
        operation: &Operation,
    ) -> Result<Result<Response, Failure>> {
        let line = self.record(key, operation.invocation(self.process))?;
        let began = Instant::now();
        let result = invoke(&mut *self.client, key, operation, self.stage.settings.timeout).await;
        self.latency = began.elapsed();
        let completion = operation.completion(self.process, &result);
        let kind = completion.kind;
        self.record(key, completion)?;

        let tally = &self.stage.tally;
        let count = match kind {
            Kind::Ok => &tally.ok,
            Kind::Info => &tally.unknown,
            Kind::Fail | Kind::Invoke => &tally.failed,
        };
        count.fetch_add(1, Ordering::Relaxed);
        if kind == Kind::Info {
            // The operation stays open for ever, and a process has only one at a time.
            self.process = self.stage.fresh_process();
        }
        match &result {
            Ok(response) => self.examine(line, operation, response),
            // A cas fails whenever it finds another value; that is no sign of trouble.
            Err(Failure::Definite(_)) if matches!(operation, Operation::Cas { .. }) => {}
            Err(failure) => {
                if matches!(failure, Failure::Unknown(_)) {
                    self.client = self.stage.system.client(self.node);
                }
                sleep(PAUSE_AFTER_FAILURE).await;
            }
        }
        Ok(result)
    }

    fn record(&self, key: &str, event: Event) -> Result<usize> {
        let event = self.stage.settings.plan.record(event);
        self.stage.recorder.record(event.on(key).with("node", self.node.to_string()))
    }

    fn examine(&self, line: usize, operation: &Operation, response: &Response) {
        let Stage { tally, settings, .. } = &*self.stage;
        if operation.is_update() && response.changed != Some(false) {
            tally.changes.fetch_add(1, Ordering::Relaxed);
        }
        if let Some(instance) = &settings.profile.instance
            && let Some(violation) = rounds::overlong(instance, operation, response, || line)
        {
            let _ = tally.overlong.set(violation);
        }
    }
}
