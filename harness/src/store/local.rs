//! A store whose nodes are processes that the harness starts.

use std::path::Path;
use std::process::Command;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result};
use async_trait::async_trait;
use quorate_backends::Client;

use quorate_nemesis::{Fault, Network, NodeId, Process, Switchboard};

use tokio::time::Instant;

use super::contact::{Contact, await_ready, leader};
use super::outline::{KILLS, PAUSES};
use super::program;

use super::site::{Needs, Reach, Site};
use crate::run::logs::{check_running, log_path, obituary};
use crate::run::system::{Profile, Subject, System};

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
