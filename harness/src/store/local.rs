//! A store whose nodes are processes that the harness starts.

use std::path::Path;
use std::process::Command;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result};
use async_trait::async_trait;
use quorate_backends::Client;
use quorate_history::Operation;
use quorate_nemesis::isolation::Switchboard;
use quorate_nemesis::{Fault, Network, NodeId, Process};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::outline::{KILLS, PAUSES};
use super::program;
use super::secrets::Secrets;
use super::site::{Needs, Reach, Site};
use crate::run::system::{Profile, Subject, System, log_path, obituary};

/// How to run one kind of store.
pub(super) trait Recipe: Send + Sync {
    fn ports(&self) -> Needs;

    /// How long the nodes may take to become ready.
    fn startup(&self) -> Duration {
        Duration::from_secs(60)
    }

    /// Fails, before anything starts, if something is missing.
    fn prepare(&self, site: Arc<Site>) -> Result<Arc<dyn Nodes>>;
}

/// A store's nodes at one site.
#[async_trait]
pub(super) trait Nodes: Contact {
    /// The processes of `node`. Its data directory exists, and may be empty.
    fn commands(&self, node: NodeId) -> Result<Vec<Command>>;

    /// Does what an operator must before a node that lost its disk can start again.
    async fn readmit(&self, _node: NodeId) -> Result<()> {
        Ok(())
    }
}

/// How to talk to the nodes of a running store.
#[async_trait]
pub(super) trait Contact: Send + Sync {
    fn client(&self, node: NodeId) -> Box<dyn Client>;

    /// Why `node` does not serve yet, if it does not.
    async fn ready(&self, node: NodeId) -> Result<(), String> {
        answers_a_read(self.client(node)).await
    }

    async fn leads(&self, _node: NodeId) -> bool {
        false
    }

    fn secrets(&self) -> Secrets {
        Secrets::default()
    }

    /// Fails if a client has broken down in a way that says nothing about the store.
    fn check_clients(&self) -> Result<()> {
        Ok(())
    }
}

/// The key that is read to see whether a node serves.
pub(super) const READY_KEY: &str = "ready";

pub(super) async fn answers_a_read(mut client: Box<dyn Client>) -> Result<(), String> {
    let read = client.invoke(READY_KEY, &Operation::Read).await;
    read.map(drop).map_err(|failure| failure.to_string())
}

/// Waits until `node` is ready or says why it is not, unless `alive` fails first.
pub(super) async fn await_ready(
    contact: &dyn Contact,
    node: NodeId,
    deadline: Instant,
    alive: impl Fn() -> Result<()>,
) -> Result<Result<(), String>> {
    let mut why_not = "no answer".to_owned();
    while Instant::now() < deadline {
        match timeout(Duration::from_secs(2), contact.ready(node)).await {
            Ok(Ok(())) => return Ok(Ok(())),
            Ok(Err(cause)) => why_not = cause,
            Err(_) => {}
        }
        alive()?;
        sleep(Duration::from_millis(50)).await;
    }
    Ok(Err(why_not))
}

/// The first of `nodes` to say that it leads.
pub(super) async fn leader<C>(contact: &Arc<C>, nodes: usize) -> Option<NodeId>
where
    C: Contact + ?Sized + 'static,
{
    let mut answers = JoinSet::new();
    for node in NodeId::all(nodes) {
        let contact = contact.clone();
        answers.spawn(async move { contact.leads(node).await.then_some(node) });
    }
    let deadline = Instant::now() + Duration::from_secs(1);
    loop {
        if let Ok(Some(node)) = timeout_at(deadline, answers.join_next()).await.ok()?? {
            return Some(node);
        }
    }
}

/// The faults that nodes with these ports can be put through.
pub(super) fn faults(ports: &Needs) -> Vec<Fault> {
    if Switchboard::CAN_CUT && ports.values().any(|&reach| reach != Reach::Clients) {
        Fault::ALL.to_vec()
    } else {
        [KILLS, PAUSES, &[Fault::Wipe]].concat()
    }
}

pub(super) struct Local<R> {
    pub(super) profile: Profile,
    pub(super) recipe: R,
}

#[async_trait]
impl<R: Recipe> Subject for Local<R> {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    async fn start(&self, dir: &Path, data: &Path) -> Result<Box<dyn System>> {
        let (count, ports) = (self.profile.nodes, self.recipe.ports());
        let mut switchboard = Switchboard::open(count).await?;
        let site = Arc::new(Site::lay_out(count, &ports, (dir, data), &mut switchboard)?);
        let mut cluster = Cluster {
            processes: Mutex::new(NodeId::all(count).map(|_| Vec::new()).collect()),
            nodes: self.recipe.prepare(site.clone())?,
            site,
            switchboard,
            meant_to_talk: false,
        };
        for node in NodeId::all(count) {
            cluster.restart(node).await?;
        }
        let patience = self.recipe.startup();
        let deadline = Instant::now() + patience;
        for node in NodeId::all(count) {
            let alive = || cluster.check_alive();
            await_ready(&*cluster.nodes, node, deadline, alive).await?.map_err(|why| {
                let patience = humantime::format_duration(patience);
                obituary(dir, node, &format!("was not ready after {patience} ({why})"))
            })?;
        }
        cluster.meant_to_talk = count > 1 && ports.values().any(|&reach| reach != Reach::Clients);
        Ok(Box::new(cluster))
    }
}

struct Cluster {
    /// Empty for a node that is down.
    processes: Mutex<Vec<Vec<Process>>>,
    nodes: Arc<dyn Nodes>,
    site: Arc<Site>,
    switchboard: Switchboard,
    meant_to_talk: bool,
}

impl Cluster {
    fn processes(&self) -> MutexGuard<'_, Vec<Vec<Process>>> {
        self.processes.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[async_trait]
impl System for Cluster {
    fn client(&self, node: NodeId) -> Box<dyn Client> {
        self.nodes.client(node)
    }

    async fn kill(&self, node: NodeId) -> Result<()> {
        // A kill must not cover up a crash.
        self.check_alive()?;
        self.processes()[node.0].clear();
        Ok(())
    }

    async fn restart(&self, node: NodeId) -> Result<()> {
        let (data, log) = (self.site.data(node), log_path(&self.site.dir, node));
        std::fs::create_dir_all(&data).with_context(|| format!("cannot create {data:?}"))?;
        let secrets = self.nodes.secrets();
        for mut command in self.nodes.commands(node)? {
            let spawn = || program::spawn(&mut command, &log, &secrets);
            let process = self.switchboard.enrol(node, spawn)?;
            self.processes()[node.0].push(process);
        }
        Ok(())
    }

    async fn wipe(&self, node: NodeId) -> Result<()> {
        let data = self.site.data(node);
        std::fs::remove_dir_all(&data).with_context(|| format!("cannot erase {data:?}"))?;
        self.nodes.readmit(node).await
    }

    async fn pause(&self, node: NodeId) -> Result<()> {
        Ok(self.processes()[node.0].iter().try_for_each(Process::pause)?)
    }

    async fn resume(&self, node: NodeId) -> Result<()> {
        Ok(self.processes()[node.0].iter().try_for_each(Process::resume)?)
    }

    fn network(&self) -> Option<&dyn Network> {
        Some(&self.switchboard)
    }

    async fn leader(&self) -> Option<NodeId> {
        leader(&self.nodes, self.site.nodes).await
    }

    fn check_alive(&self) -> Result<()> {
        for (node, processes) in self.processes().iter_mut().enumerate() {
            for process in processes {
                check_running(process, &self.site.dir, NodeId(node))?;
            }
        }
        self.nodes.check_clients()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        if self.meant_to_talk && Switchboard::CAN_CUT && !self.switchboard.was_used() {
            note!(
                "warning: no node dialled another's {{address}}, so faults of links did nothing; \
                 they reach only TCP between processes that the harness started"
            );
        }
    }
}

/// Fails if `process`, which nobody killed, has ended.
pub(super) fn check_running(process: &mut Process, dir: &Path, node: NodeId) -> Result<()> {
    let Some(status) = process.exited()? else { return Ok(()) };
    // Its last words may still be on their way through the scrubber.
    std::thread::sleep(Duration::from_millis(100));
    let hint = if status.success() { "; a node must stay in the foreground" } else { "" };
    Err(obituary(dir, node, &format!("died though nobody killed it ({status}{hint})")))
}
