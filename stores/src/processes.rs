//! The processes of a cluster's nodes, and their files.

mod disks;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;

use anyhow::{Context, Result};
use parking_lot::Mutex;
use quorate_nemesis::{Fault, Found, Namespace, NodeId, Placement, Signalled, Supervisor, Writer};

pub(crate) use self::disks::DISKS;
use self::disks::Harm;
pub use self::disks::{DiskRefused, WATCHED_DISK, watches_disks};
use crate::hosts::Hosts;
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
    /// The hosts on which the nodes run and keep their data instead. A `Definition` sets this.
    pub hosts: Option<Arc<Hosts>>,
}

/// A node has died or would not start, which is no fault of the harness.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct NodeFailure(String);

impl Dirs {
    pub(crate) fn log(&self, node: NodeId) -> PathBuf {
        self.logs.join(format!("{node}.log"))
    }

    pub(crate) fn placement(&self) -> Placement {
        self.hosts.as_ref().map(|hosts| hosts.placement.clone()).unwrap_or_default()
    }

    /// An error saying what `happened` to `node`, with the end of its log.
    pub(crate) fn error_with_log(&self, node: NodeId, happened: &str) -> anyhow::Error {
        const LINES: usize = 15;
        let path = self.log(node);
        let log = std::fs::read(&path).unwrap_or_default();
        let log = String::from_utf8_lossy(&log);
        let lines: Vec<_> = log.lines().collect();
        let tail = lines[lines.len().saturating_sub(LINES)..].join("\n  ");
        let was_interrupted =
            ["Interrupted system call", "EINTR"].iter().any(|it| tail.contains(it));
        let hint = match watches_disks(&self.faults) && was_interrupted {
            true => {
                ". The watch on its disk may be the cause: under it a signal can interrupt a write \
                 or a sync, unless the signal's handler has SA_RESTART"
            }
            false => "",
        };
        NodeFailure(format!("{node} {happened}{hint}; the end of {}:\n  {tail}", path.display()))
            .into()
    }
}

/// The processes of every node, each node under a supervisor. Dropping this kills them.
pub struct Processes {
    pub(crate) supervisors: Vec<Supervisor>,
    /// The data directory of each node, on its own machine.
    pub(crate) data: Vec<PathBuf>,
    pub(crate) dirs: Dirs,
    pub(crate) harm: Mutex<Vec<Harm>>,
}

impl Processes {
    /// No node is up yet. Each has its loopback ports, and all have a namespace or none does.
    pub(crate) fn new(dirs: Dirs, nodes: Vec<(Option<Namespace>, Vec<u16>)>) -> Result<Processes> {
        let harm = vec![Harm::default(); nodes.len()].into();
        let start = |(node, (namespace, _)): (NodeId, (Option<_>, _))| {
            let what = if namespace.is_some() { "namespaces" } else { "supervisor" };
            let supervisor = program::supervisor(namespace);
            let supervisor =
                supervisor.with_context(|| format!("{node} cannot have its {what}"))?;
            anyhow::Ok((supervisor, dirs.data.join(node.to_string())))
        };
        let started = match &dirs.hosts {
            Some(hosts) => hosts.supervisors(nodes)?,
            None => NodeId::all(nodes.len()).zip(nodes).map(start).collect::<Result<_>>()?,
        };
        let (supervisors, data) = started.into_iter().unzip();
        let processes = Processes { supervisors, data, dirs, harm };
        processes.watch_disks()?;
        processes.prepare_clocks().map(|()| processes)
    }

    /// The data directory of `node`, made if it is missing.
    pub(crate) fn create_data(&self, node: NodeId) -> Result<&Path> {
        let data = &self.data[node.0];
        self.supervisors[node.0]
            .create_dir(data)
            .with_context(|| format!("cannot create {data:?}"))?;
        Ok(data)
    }

    /// Writes a file in the data directory of `node`, only once: a store may rewrite its own
    /// configuration.
    pub(crate) fn create_file(&self, node: NodeId, name: &str, text: &str) -> Result<PathBuf> {
        let path = self.data[node.0].join(name);
        let created = self.supervisors[node.0].create_file(&path, text.as_bytes());
        created.with_context(|| format!("cannot write {path:?}")).map(|()| path)
    }

    /// The executable `name` on the machine of `node`, on its PATH or in one of `also`.
    pub(crate) fn find(&self, node: NodeId, name: &str, also: &[PathBuf]) -> Result<Option<Found>> {
        Ok(self.supervisors[node.0].find_program(name, also)?)
    }

    /// Like [`find`](Self::find), but says which Debian package and Homebrew formula have what is missing.
    pub(crate) fn require(
        &self,
        node: NodeId,
        name: &str,
        also: &[PathBuf],
        (apt, brew): (&str, &str),
    ) -> Result<Found> {
        self.find(node, name, also)?.with_context(|| match &self.dirs.hosts {
            Some(hosts) => format!(
                "the host {} has no {name} on its PATH; get it with `apt install {apt}` (Debian, Ubuntu)",
                hosts.of(node).name()
            ),
            None => format!(
                "{name} is not on PATH; get it with `apt install {apt}` (Debian, Ubuntu) \
                 or `brew install {brew}`"
            ),
        })
    }

    /// Where the program `name` is, for each node.
    pub(crate) fn require_each(&self, name: &str, packages: (&str, &str)) -> Result<Vec<PathBuf>> {
        NodeId::all(self.data.len())
            .map(|node| Ok(self.require(node, name, &[], packages)?.path))
            .collect()
    }

    /// Starts `command` as a process of `node`, with `secrets` kept out of its log.
    pub(crate) fn spawn(&self, node: NodeId, command: &Command, secrets: &Secrets) -> Result<()> {
        let adapted = self.prepare_start(node, command);
        let command = adapted.as_ref().unwrap_or(command);
        Ok(program::spawn(&self.supervisors[node.0], command, &self.dirs.log(node), secrets)?)
    }

    /// As [`spawn`](Self::spawn), but gives its input, and its output as lines.
    pub(crate) fn spawn_piped(
        &self,
        node: NodeId,
        command: &Command,
        secrets: &Secrets,
    ) -> Result<(Writer, Lines)> {
        let adapted = self.prepare_start(node, command);
        let command = adapted.as_ref().unwrap_or(command);
        Ok(program::spawn_piped(&self.supervisors[node.0], command, &self.dirs.log(node), secrets)?)
    }

    /// Gives what takes the place of `command`, if the node is on another host.
    fn prepare_start(&self, node: NodeId, command: &Command) -> Option<Command> {
        self.harm.lock()[node.0].note_start();
        self.dirs.hosts.as_ref().map(|hosts| hosts.adapt(node, command))
    }

    pub(crate) async fn kill(&self, node: NodeId) -> Result<Option<Vec<Signalled>>> {
        self.harm.lock()[node.0].is_down = true;
        let killed = self.supervisors[node.0].kill().await;
        killed.map(Some).with_context(|| format!("cannot kill {node}"))
    }

    pub(crate) fn wipe(&self, node: NodeId) -> Result<()> {
        let data = &self.data[node.0];
        self.supervisors[node.0].remove_dir(data).with_context(|| format!("cannot erase {data:?}"))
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
            let hint = if status.success() { "; a node must stay in the foreground" } else { "" };
            let happened = match self.harm.lock()[node.0].lost_power {
                true => format!("failed to start, or died, after a power loss ({status})"),
                false => format!("died though nobody killed it ({status}{hint})"),
            };
            // A node may well die of losing the files that its host's connection owns.
            self.dirs.hosts.iter().try_for_each(|hosts| hosts.check())?;
            return Err(self.dirs.error_with_log(node, &happened));
        }
        self.dirs.hosts.iter().try_for_each(|hosts| hosts.check())
    }
}

impl Drop for Processes {
    /// All end at once, so that none fills its log with the others' deaths.
    fn drop(&mut self) {
        self.supervisors.iter().for_each(Supervisor::close);
    }
}
