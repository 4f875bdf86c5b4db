//! The processes of a cluster's nodes, and their files.

use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result};
use parking_lot::Mutex;
use quorate_nemesis::{Fault, Namespace, NodeId, Signalled, Supervisor, Writer};

use crate::disks::Harm;
use crate::program::{self, Lines};
use crate::secrets::Secrets;

/// Where a cluster keeps its files, and what it must be ready for.
#[derive(Clone, Default)]
pub struct Dirs {
    /// For logs, which stay after the run.
    pub logs: PathBuf,
    /// An absolute path for the nodes' data, which the run removes afterwards.
    pub data: PathBuf,
    /// The faults that may be asked of it. Some need a node to be watched from its start.
    pub faults: Vec<Fault>,
}

/// A node has died or would not start, which is no fault of the harness.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct NodeFailure(String);

impl Dirs {
    pub(crate) fn log(&self, node: NodeId) -> PathBuf {
        self.logs.join(format!("{node}.log"))
    }

    pub(crate) fn data(&self, node: NodeId) -> PathBuf {
        self.data.join(node.to_string())
    }

    /// The data directory of `node`, made if it is missing.
    pub(crate) fn create_data(&self, node: NodeId) -> Result<PathBuf> {
        let data = self.data(node);
        std::fs::create_dir_all(&data).with_context(|| format!("cannot create {data:?}"))?;
        Ok(data)
    }

    /// An error saying what `happened` to `node`, with the end of its log.
    pub(crate) fn error_with_log(&self, node: NodeId, happened: &str) -> anyhow::Error {
        const LINES: usize = 15;
        let path = self.log(node);
        let log = std::fs::read(&path).unwrap_or_default();
        let log = String::from_utf8_lossy(&log);
        let lines: Vec<_> = log.lines().collect();
        let tail = lines[lines.len().saturating_sub(LINES)..].join("\n  ");
        NodeFailure(format!("{node} {happened}; the end of {}:\n  {tail}", path.display())).into()
    }
}

/// The processes of every node, each node under a supervisor. Dropping this kills them.
pub struct Processes {
    pub(crate) supervisors: Vec<Supervisor>,
    pub(crate) dirs: Dirs,
    pub(crate) harm: Mutex<Vec<Harm>>,
}

impl Processes {
    /// No node is up yet. There are `namespaces` for all the nodes, or for none.
    pub(crate) fn new(nodes: usize, dirs: Dirs, namespaces: Vec<Namespace>) -> Result<Processes> {
        let mut namespaces = namespaces.into_iter();
        let start = |node| {
            let namespace = namespaces.next();
            let what = if namespace.is_some() { "namespaces" } else { "supervisor" };
            program::supervisor(namespace).with_context(|| format!("{node} cannot have its {what}"))
        };
        let supervisors = NodeId::all(nodes).map(start).collect::<Result<_>>()?;
        let processes = Processes { supervisors, dirs, harm: vec![Harm::default(); nodes].into() };
        processes.watch_disks()?;
        processes.prepare_clocks().map(|()| processes)
    }

    /// Starts `command` as a process of `node`, with `secrets` kept out of its log.
    pub(crate) fn spawn(&self, node: NodeId, command: &Command, secrets: &Secrets) -> Result<()> {
        self.harm.lock()[node.0].is_down = false;
        Ok(program::spawn(&self.supervisors[node.0], command, &self.dirs.log(node), secrets)?)
    }

    /// As [`spawn`](Self::spawn), but gives its input, and its output as lines.
    pub(crate) fn spawn_piped(
        &self,
        node: NodeId,
        command: &Command,
        secrets: &Secrets,
    ) -> Result<(Writer, Lines)> {
        self.harm.lock()[node.0].is_down = false;
        Ok(program::spawn_piped(&self.supervisors[node.0], command, &self.dirs.log(node), secrets)?)
    }

    pub(crate) async fn kill(&self, node: NodeId) -> Result<Option<Vec<Signalled>>> {
        self.harm.lock()[node.0].is_down = true;
        let killed = self.supervisors[node.0].kill().await;
        killed.map(Some).with_context(|| format!("cannot kill {node}"))
    }

    pub(crate) fn wipe(&self, node: NodeId) -> Result<()> {
        let data = self.dirs.data(node);
        std::fs::remove_dir_all(&data).with_context(|| format!("cannot erase {data:?}"))
    }

    pub(crate) async fn pause(&self, node: NodeId) -> Result<Option<Vec<Signalled>>> {
        let paused = self.supervisors[node.0].pause().await;
        paused.map(Some).with_context(|| format!("cannot pause {node}"))
    }

    pub(crate) async fn resume(&self, node: NodeId) -> Result<()> {
        let resumed = self.supervisors[node.0].resume().await;
        resumed.map(drop).with_context(|| format!("cannot resume {node}"))
    }

    /// Fails if a process that nobody killed has ended, unless its node has an [excuse](Self::excuse).
    pub(crate) fn check_alive(&self) -> Result<()> {
        for (node, supervisor) in NodeId::all(self.supervisors.len()).zip(&self.supervisors) {
            let exited = supervisor.exited().with_context(|| format!("{node} is lost"))?;
            let Some(status) = exited.filter(|_| self.excuse(node).is_none()) else { continue };
            // Its last lines may still be in the thread that removes secrets from its log.
            std::thread::sleep(Duration::from_millis(100));
            let hint = if status.success() { "; a node must stay in the foreground" } else { "" };
            let happened = match self.harm.lock()[node.0].lost_power {
                true => format!("failed to start, or died, after a power loss ({status})"),
                false => format!("died though nobody killed it ({status}{hint})"),
            };
            return Err(self.dirs.error_with_log(node, &happened));
        }
        Ok(())
    }
}

impl Drop for Processes {
    /// All end at once, so that none fills its log with the others' deaths.
    fn drop(&mut self) {
        self.supervisors.iter().for_each(Supervisor::close);
    }
}
