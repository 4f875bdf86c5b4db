//! The clients of a run: the load, and the final read of every key.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use quorate_history::{Failure, Operation, Response};
use quorate_nemesis::NodeId;
use quorate_workloads::{Role, Workload};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;

use super::execution::{Caller, Execution};
use super::rate_limit::RateLimit;
use super::session::Session;
use super::slow_updates::SLOW;

/// Keeps a client of a dead node from filling the history with failures.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(20);

struct Worker {
    execution: Arc<Execution>,
    /// Where its operations go, unless clients follow a leader.
    home: NodeId,
    caller: Caller,
    /// How long its last operation took. A slow client reads a slow update's key too late to
    /// catch it half done.
    latency: Duration,
}

/// Runs every client until `stop`, and lets each finish the operation that it is in.
pub(super) async fn load(execution: &Arc<Execution>, stop: &CancellationToken) -> Result<()> {
    let began = Instant::now();
    let mut clients = JoinSet::new();
    for client in 0..execution.settings.plan.clients {
        clients.spawn(work(execution.clone(), client, began, stop.clone()));
    }
    while let Some(ended) = clients.join_next().await {
        ended??;
    }
    Ok(())
}

async fn work(
    execution: Arc<Execution>,
    client: usize,
    began: Instant,
    stop: CancellationToken,
) -> Result<()> {
    let (plan, rate) = (execution.settings.plan, execution.settings.rate);
    let (node, role) = execution.settings.placement(client);
    let mut generator = plan.generator(client, role);
    let mut worker = Worker::new(execution.clone(), node, client as i64);
    let mut rate_limit = (rate > 0.0).then(|| RateLimit::new(began, rate / plan.clients as f64));
    // The other workloads build objects, whose checks would not expect a stray read.
    let plain = matches!(plan.workload, Workload::Register | Workload::Cas | Workload::Coverable);
    let may_look = plain && role != Role::Writer;
    // An update that waits for the read of its key.
    let mut postponed = None;
    for turn in client.. {
        if let Some(rate_limit) = &mut rate_limit {
            stop.run_until_cancelled(rate_limit.wait()).await;
        }
        if stop.is_cancelled() {
            break;
        }
        if may_look
            && postponed.is_none()
            && turn % 2 == 0
            && worker.latency < SLOW
            && let Some(key) = execution.slow_updates.pick_key(turn / 2)
        {
            let _seen = worker.read(key).await?;
            continue;
        }
        let has_looked = postponed.is_some();
        let (key, operation) = postponed.take().unwrap_or_else(|| {
            let (slot, operation) = generator.next_operation();
            execution.key_rotation.place(slot, operation)
        });
        if may_look && !has_looked && operation.is_update() && execution.at_risk.contains(node, key)
        {
            let _seen = worker.read(key).await?;
            postponed = Some((key, operation));
            continue;
        }
        let name = plan.key_name(key);
        generator.observe(&match operation {
            Operation::Read => worker.read(key).await?,
            _ if operation.is_update() => {
                execution.slow_updates.watch(client, key, worker.perform(&name, &operation)).await?
            }
            _ => worker.perform(&name, &operation).await?,
        });
        // A client that answers at once must not keep the others from running.
        tokio::task::coop::consume_budget().await;
    }
    Ok(())
}

/// Reads every key from every node, and gives the keys that no node could read.
pub(super) async fn final_reads(execution: &Arc<Execution>) -> Result<Vec<String>> {
    let plan = execution.settings.plan;
    let Some(read) = plan.final_read() else { return Ok(Vec::new()) };
    let keys: Arc<[usize]> = execution.key_rotation.keys().into();
    let mut readers = JoinSet::new();
    for node in execution.settings.reading_nodes() {
        let (recovery, read, keys) =
            (execution.settings.profile.recovery, read.clone(), keys.clone());
        let mut worker = Worker::new(execution.clone(), node, execution.fresh_process());
        readers.spawn(async move {
            for (done, &key) in keys.iter().enumerate() {
                let (deadline, read) = (Instant::now() + recovery, plan.aim(&read, key));
                while worker.perform(&plan.key_name(key), &read).await?.is_err() {
                    let processes = worker.execution.cluster.processes();
                    if Instant::now() > deadline || processes.is_some_and(|it| it.is_out(node)) {
                        return anyhow::Ok(done);
                    }
                }
            }
            Ok(keys.len())
        });
    }
    let mut reached = 0;
    while let Some(ended) = readers.join_next().await {
        reached = reached.max(ended??);
    }
    Ok(keys[reached..].iter().map(|&key| plan.key_name(key)).collect())
}

impl Worker {
    fn new(execution: Arc<Execution>, home: NodeId, process: i64) -> Self {
        let caller = Caller { session: Session::default(), process };
        Worker { execution, home, caller, latency: Duration::ZERO }
    }

    async fn read(&mut self, key: usize) -> Result<Result<Response, Failure>> {
        let execution = self.execution.clone();
        let succeeded = execution.at_risk.begin_read(self.home, key);
        let result = self.perform(&execution.settings.plan.key_name(key), &Operation::Read).await?;
        Ok(result.inspect(|_| succeeded()))
    }

    /// The outer error is the harness's own; the inner result is the operation's.
    async fn perform(
        &mut self,
        key: &str,
        operation: &Operation,
    ) -> Result<Result<Response, Failure>> {
        let Worker { execution, caller, .. } = self;
        let (node, began) = (execution.cluster.route(self.home, operation), Instant::now());
        let result =
            execution.perform(caller, node, key, operation, execution.settings.timeout).await?;
        self.latency = began.elapsed();
        match &result {
            Ok(_) => {}
            // A cas fails whenever it finds another value; that is no sign of trouble.
            Err(Failure::Definite(_)) if matches!(operation, Operation::Cas { .. }) => {}
            Err(_) => sleep(PAUSE_AFTER_FAILURE).await,
        }
        Ok(result)
    }
}
