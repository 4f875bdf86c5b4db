//! The load of a trial: the requests of its steps, and the clients in the background.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use anyhow::Result;
use futures_util::future::try_join_all;
use parking_lot::Mutex;
use quorate_history::Failure;
use quorate_nemesis::NodeId;
use quorate_workloads::Role as ClientRole;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use tokio::sync::Semaphore;
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::clients::Clients;
use super::keys::CONTENDED;
use crate::hunt::recipe::{Load, Role};

/// How many of a step's writes, and of its reads at one node, are under way at once.
const WRITES_AT_ONCE: u32 = 16;
const READS_AT_ONCE: usize = 12;
/// A node that is struck answers nothing, so it gets only the writes that are sent at once.
const WRITES_TO_STRUCK: u32 = 48;
/// How many operations one client in the background may leave waiting.
const LEFT_WAITING: usize = 6;

/// Is cancelled once a step's requests have their answers.
pub(super) type Answered = CancellationToken;

#[derive(Clone, Copy)]
enum Job {
    Writer,
    Reader,
    Contender,
}

impl Clients {
    /// Writes `count` new keys to the nodes of `role` in turn. The next fault ends that early, and
    /// so does cancelling the result.
    pub(super) fn write_keys(self: &Arc<Self>, role: Role, count: u32, singly: bool) -> Answered {
        let (answered, struck_at) = (Answered::new(), *self.struck_at.lock());
        let (clients, done) = (self.clone(), answered.clone().drop_guard());
        let (nodes, ended) = (self.observer.nodes(role), answered.clone());
        self.spawn(async move {
            let (_done, next) = (done, AtomicU32::new(0));
            let lane = || async {
                let mut turn = next.fetch_add(1, Relaxed);
                while turn < count && !nodes.is_empty() {
                    clients.write_key(role, nodes[turn as usize % nodes.len()], struck_at).await?;
                    let is_over = *clients.struck_at.lock() != struck_at || ended.is_cancelled();
                    turn = if is_over { count } else { next.fetch_add(1, Relaxed) };
                }
                anyhow::Ok(())
            };
            let at_once = match role {
                _ if singly => 1,
                Role::Struck => WRITES_TO_STRUCK,
                _ => WRITES_AT_ONCE,
            };
            try_join_all((0..count.min(at_once)).map(|_| lane())).await.map(drop)
        });
        answered
    }

    /// A write that is meant to succeed is made again while it fails, as just after an election.
    async fn write_key(&self, role: Role, mut node: NodeId, struck_at: Instant) -> Result<()> {
        let deadline = Instant::now() + self.behaviour.patience + 2 * self.behaviour.restart;
        let mut key = self.keys.lock().fresh();
        for attempt in 1.. {
            let Err(failure) = self.write(node, key, self.patience()).await? else { break };
            sleep(2 * self.behaviour.poll()).await;
            let is_over = *self.struck_at.lock() != struck_at || Instant::now() > deadline;
            if is_over || !matches!(role, Role::Leader | Role::Rest) {
                break;
            }
            if matches!(failure, Failure::Unknown(_)) {
                key = self.keys.lock().fresh();
            }
            // The leader may be another than we think.
            let healthy = self.observer.nodes(Role::Rest);
            let turn = if attempt % 2 == 0 { attempt / 2 } else { 0 };
            node = healthy.get(turn % healthy.len().max(1)).copied().unwrap_or(node);
        }
        Ok(())
    }

    /// Reads `keys` from each node of `role`, until the node fails to answer.
    pub(super) fn read_keys(self: &Arc<Self>, role: Role, keys: Vec<usize>) -> Answered {
        let answered = Answered::new();
        let done = Arc::new(answered.clone().drop_guard());
        for node in self.observer.nodes(role) {
            let is_struck = self.observer.0.borrow().ousted.contains(&node);
            let (clients, done) = (self.clone(), (!is_struck).then(|| done.clone()));
            let unread = Mutex::new(keys.iter().rev().copied().collect());
            // A leader may refuse for a moment after its election.
            let insists = !is_struck && self.observer.nodes(Role::Leader) == [node];
            let deadline = Instant::now() + self.behaviour.election;
            self.spawn(async move {
                let _done = done;
                while clients.read_out(node, &unread, clients.patience()).await?.is_some()
                    && insists
                    && Instant::now() < deadline
                {
                    sleep(clients.behaviour.poll()).await;
                }
                Ok(())
            });
        }
        answered
    }

    /// Reads the keys of `unread` from its end. At a failure it stops, and leaves the rest there.
    pub(super) async fn read_out(
        &self,
        node: NodeId,
        unread: &Mutex<Vec<usize>>,
        limit: Duration,
    ) -> Result<Option<Failure>> {
        let lane = || async {
            loop {
                let Some(key) = unread.lock().pop() else { return anyhow::Ok(None) };
                if let Err(failure) = self.read(node, key, limit).await? {
                    unread.lock().push(key);
                    return Ok(Some(failure));
                }
            }
        };
        Ok(try_join_all((0..READS_AT_ONCE).map(|_| lane())).await?.into_iter().flatten().next())
    }

    /// Starts the clients of `load`, which work until `stop`.
    pub(super) fn start_load(self: &Arc<Self>, load: Load, stop: &CancellationToken) {
        let jobs = [
            (Job::Writer, load.writers),
            (Job::Reader, load.readers),
            (Job::Contender, load.contenders),
        ];
        let rest = self.behaviour.elections(load.rest);
        for node in self.observer.nodes(Role::All) {
            for job in jobs.iter().flat_map(|&(job, count)| vec![job; count.into()]) {
                let (work, stop) = (self.clone().work(job, node, rest), stop.clone());
                self.spawn(async move { stop.run_until_cancelled(work).await.unwrap_or(Ok(())) });
            }
        }
    }

    /// A client that gets no answer leaves its request waiting and makes another. So a node that is
    /// cut off or paused has both old requests and fresh ones when it comes back.
    async fn work(self: Arc<Self>, job: Job, node: NodeId, rest: Duration) -> Result<()> {
        let limit = self.execution.settings.timeout.max(self.behaviour.elections(3.0));
        let slots = Arc::new(Semaphore::new(LEFT_WAITING));
        let seed = self.execution.settings.plan.seed.wrapping_add(node.0 as u64);
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        // What the operations that have ended leave for the next.
        let spare_keys = Arc::new(Mutex::new(Vec::new()));
        let generators = Arc::new(Mutex::new(Vec::new()));
        loop {
            let slot = slots.clone().acquire_owned().await?;
            let (clients, answered) = (self.clone(), Answered::new());
            let held = (slot, answered.clone().drop_guard());
            let (spare_keys, generators) = (spare_keys.clone(), generators.clone());
            let watched = self.keys.lock().pick(&mut rng, self.behaviour.elections(0.05));
            self.spawn(async move {
                let _held = held;
                match (job, watched) {
                    (Job::Reader, None) => {}
                    (Job::Reader, Some(key)) => drop(clients.read(node, key, limit).await?),
                    (Job::Writer, _) => {
                        let spare = spare_keys.lock().pop();
                        let key = spare.unwrap_or_else(|| clients.keys.lock().fresh());
                        if let Err(Failure::Definite(_)) = clients.write(node, key, limit).await? {
                            spare_keys.lock().push(key);
                        }
                    }
                    (Job::Contender, _) => {
                        let spare = generators.lock().pop();
                        let mut generator =
                            spare.unwrap_or_else(|| clients.generator(CONTENDED, ClientRole::Both));
                        let (key, operation) = generator.next_operation();
                        generator.observe(&clients.send(node, key, &operation, limit).await?);
                        generators.lock().push(generator);
                    }
                }
                Ok(())
            });
            let _ = timeout(self.behaviour.election / 2, answered.cancelled()).await;
            sleep(rest).await;
        }
    }
}
