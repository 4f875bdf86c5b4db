//! Several testbeds side by side, each on threads of its own, so that none delays another's faults.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::{Result, anyhow};
use tokio_util::sync::CancellationToken;

use super::subject::Subject;
use super::testbed::{Order, Testbed, Trial};

type Outcome = Result<Option<Trial>>;
/// A worker's number, and what came of its order.
type Message = (usize, Outcome);

/// Dropping it ends every cluster, and removes their files.
pub(super) struct Pool {
    subject: Arc<Subject>,
    home: PathBuf,
    workers: Vec<Worker>,
    outcomes: (Sender<Message>, Receiver<Message>),
}

struct Worker {
    orders: Sender<Order>,
    thread: JoinHandle<()>,
    /// Interrupts the trial that it is playing, if it is.
    busy: Option<CancellationToken>,
}

impl Pool {
    pub(super) fn new(subject: Arc<Subject>, home: &Path) -> Pool {
        Pool { subject, home: home.to_owned(), workers: Vec::new(), outcomes: channel() }
    }

    pub(super) fn size(&self) -> usize {
        self.workers.len()
    }

    pub(super) fn busy(&self) -> usize {
        self.workers.iter().filter(|worker| worker.busy.is_some()).count()
    }

    /// Gives `order` to an idle worker, or else to a new one.
    pub(super) fn submit(&mut self, order: Order) -> Result<()> {
        let idle = self.workers.iter().position(|worker| worker.busy.is_none());
        let index = idle.map_or_else(|| self.hire(), Ok)?;
        self.workers[index].busy = Some(order.interrupt.clone());
        self.workers[index].orders.send(order).map_err(|_| anyhow!("a worker has ended"))
    }

    /// What came of the next trial to end, if one does within `patience`.
    pub(super) fn receive(&mut self, patience: Duration) -> Outcome {
        let Ok((index, outcome)) = self.outcomes.1.recv_timeout(patience) else { return Ok(None) };
        self.workers[index].busy = None;
        outcome
    }

    /// The trials that are under way heal their clusters, and are judged as far as they got.
    pub(super) fn interrupt(&self) {
        self.workers.iter().filter_map(|worker| worker.busy.as_ref()).for_each(|it| it.cancel());
    }

    fn hire(&mut self) -> Result<usize> {
        let (index, (orders, inbox)) = (self.workers.len(), channel::<Order>());
        let (testbed, outbox) =
            (Testbed::new(self.subject.clone(), &self.home), self.outcomes.0.clone());
        // The steps run on the worker's thread, and the proxies and clients on the runtime's.
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let thread = std::thread::Builder::new().spawn(move || {
            let _context = runtime.enter();
            let mut testbed = testbed;
            for order in inbox {
                let played =
                    catch_unwind(AssertUnwindSafe(|| runtime.block_on(testbed.play(&order))));
                let _ = outbox
                    .send((index, played.unwrap_or_else(|_| Err(anyhow!("a trial panicked")))));
            }
        })?;
        self.workers.push(Worker { orders, thread, busy: None });
        Ok(index)
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.interrupt();
        let threads: Vec<_> = self.workers.drain(..).map(|worker| worker.thread).collect();
        threads.into_iter().for_each(|thread| drop(thread.join()));
    }
}
