//! One of our own protocols as the subject of a run: this binary, started again for each node.
//!
//! A node binds a free port itself and says which, so no port can be taken between choosing and
//! binding. Its peers know only the proxies, whose addresses never change.

use std::collections::HashMap;
use std::fs::File;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result};
use async_trait::async_trait;
use quorate_backends::Client;
use quorate_backends::node::NodeClients;
use quorate_backends::quorum::ServerId;
use quorate_backends::registry::Instance;
use quorate_nemesis::{Fault, Link, Network, NodeId, Process, Proxies};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::ChildStdout;

use crate::flags::{flags_for, fresh_seed};
use crate::node::READY;
use crate::run::logs::{check_running, log_path, obituary};
use crate::run::system::{Profile, Subject, System};

const READY_WITHIN: Duration = Duration::from_secs(30);

pub(crate) struct Blueprint {
    instance: Instance,
    profile: Profile,
}

struct Cluster {
    // First, so that the nodes die before their links do.
    running: Mutex<HashMap<NodeId, Process>>,
    proxies: Proxies,
    clients: NodeClients,
    program: PathBuf,
    flags: Vec<String>,
    nodes: usize,
    dir: PathBuf,
    data: PathBuf,
}

impl Blueprint {
    pub(crate) fn new(instance: Instance) -> Result<Self> {
        let backend = instance.backend;
        let chosen = ["--backend", backend.name].map(str::to_owned);
        let profile = Profile {
            name: backend.name.to_owned(),
            flags: chosen.into_iter().chain(flags_for(&instance.wishes)).collect(),
            nodes: instance.nodes,
            tolerated: instance.faults,
            model: backend.model.to_owned(),
            workloads: backend
                .workloads
                .iter()
                .map(|name| name.parse())
                .collect::<Result<_, _>>()?,
            faults: Fault::ALL.iter().copied().filter(|fault| !fault.needs_leader()).collect(),
            default_faults: vec![Fault::Kill, Fault::Partition, Fault::Delay],
            timeout: Duration::from_millis(500),
            pace: Duration::from_secs(1),
            recovery: Duration::from_secs(10),
            default_time_limit: Duration::from_secs(10),
            instance: Some(instance.clone()),
        };
        Ok(Blueprint { instance, profile })
    }
}

#[async_trait]
impl Subject for Blueprint {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    async fn start(&self, dir: &Path, data: &Path) -> Result<Box<dyn System>> {
        let nodes = self.instance.nodes;
        let name = format!("run-{}-{}", std::process::id(), fresh_seed());
        let cluster = Cluster {
            running: Mutex::default(),
            proxies: Proxies::open(nodes).await.context("cannot open the links between nodes")?,
            clients: NodeClients::new(&name, &self.instance)?,
            program: std::env::current_exe().context("cannot find this program to start nodes")?,
            flags: self
                .profile
                .flags
                .iter()
                .cloned()
                .chain(["--cluster".to_owned(), name])
                .collect(),
            nodes,
            dir: dir.to_owned(),
            data: data.to_owned(),
        };
        let starting = NodeId::all(nodes).map(|node| Ok((node, cluster.spawn(node)?)));
        for (node, (process, announcement)) in starting.collect::<Result<Vec<_>>>()? {
            cluster.admit(node, process, announcement).await?;
        }
        Ok(Box::new(cluster))
    }
}

impl Cluster {
    fn spawn(&self, node: NodeId) -> Result<(Process, ChildStdout)> {
        let entrance = |to| self.proxies.entrance(Link { from: node, to });
        let any_port = SocketAddr::from(([127, 0, 0, 1], 0));
        let peers = NodeId::all(self.nodes).map(|to| entrance(to).unwrap_or(any_port).to_string());
        let log = File::options().create(true).append(true).open(log_path(&self.dir, node));
        let mut command = Command::new(&self.program);
        command.arg("node").args(&self.flags).args(["--id", &(node.0 + 1).to_string()]);
        command.arg("--peers").arg(peers.collect::<Vec<_>>().join(","));
        command.arg("--data").arg(std::path::absolute(self.data_of(node))?);
        command.stdin(Stdio::null()).stdout(Stdio::piped());
        command.stderr(log.with_context(|| format!("cannot open the log of {node}"))?);
        let mut process =
            Process::spawn(&mut command).with_context(|| format!("cannot start {node}"))?;
        let stdout = process.child().stdout.take().context("a node's output is piped")?;
        Ok((process, ChildStdout::from_std(stdout)?))
    }

    /// Waits for `node` to say where it listens, and opens the way to it.
    async fn admit(&self, node: NodeId, process: Process, announcement: ChildStdout) -> Result<()> {
        let home = announced_address(announcement, READY_WITHIN).await;
        let home = home.map_err(|fate| obituary(&self.dir, node, &fate))?;
        self.running().insert(node, process);
        self.set_home(node, Some(home));
        Ok(())
    }

    fn set_home(&self, node: NodeId, home: Option<SocketAddr>) {
        self.proxies.set_home(node, home);
        self.clients.set_home(ServerId(node.0), home);
    }

    fn data_of(&self, node: NodeId) -> PathBuf {
        self.data.join(node.to_string())
    }

    fn running(&self) -> MutexGuard<'_, HashMap<NodeId, Process>> {
        self.running.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The address in a node's first line, or what became of the node instead.
async fn announced_address(
    output: impl tokio::io::AsyncRead + Unpin,
    patience: Duration,
) -> Result<SocketAddr, String> {
    let mut lines = BufReader::new(output).lines();
    let Ok(line) = tokio::time::timeout(patience, lines.next_line()).await else {
        return Err(format!("was not ready within {patience:?}"));
    };
    let address = line.ok().flatten().and_then(|line| line.strip_prefix(READY)?.parse().ok());
    address.ok_or_else(|| "ended before it was ready".to_owned())
}

#[async_trait]
impl System for Cluster {
    fn client(&self, node: NodeId) -> Box<dyn Client> {
        self.clients.client(ServerId(node.0))
    }

    async fn kill(&self, node: NodeId) -> Result<()> {
        self.set_home(node, None);
        self.running().remove(&node);
        Ok(())
    }

    async fn restart(&self, node: NodeId) -> Result<()> {
        let (process, announcement) = self.spawn(node)?;
        self.admit(node, process, announcement).await
    }

    async fn wipe(&self, node: NodeId) -> Result<()> {
        std::fs::remove_dir_all(self.data_of(node)).with_context(|| format!("cannot wipe {node}"))
    }

    async fn pause(&self, node: NodeId) -> Result<()> {
        Ok(self.running().get(&node).map_or(Ok(()), Process::pause)?)
    }

    async fn resume(&self, node: NodeId) -> Result<()> {
        Ok(self.running().get(&node).map_or(Ok(()), Process::resume)?)
    }

    fn network(&self) -> Option<&dyn Network> {
        Some(&self.proxies)
    }

    fn check_alive(&self) -> Result<()> {
        let check = |(&node, process)| check_running(process, &self.dir, node);
        self.running().iter_mut().try_for_each(check)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_node_that_stays_silent_is_given_up_on() {
        let (_node, output) = tokio::io::duplex(64);
        let fate = announced_address(output, Duration::from_millis(1)).await;
        assert_eq!(fate, Err("was not ready within 1ms".to_owned()));
    }

    #[tokio::test]
    async fn a_node_that_ends_is_not_waited_for() {
        let fate = announced_address(tokio::io::empty(), Duration::MAX).await;
        assert_eq!(fate, Err("ended before it was ready".to_owned()));
    }
}
