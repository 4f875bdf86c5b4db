//! The processes of a cluster's nodes, and their files.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use parking_lot::Mutex;
use quorate_nemesis::{NodeId, Process};

/// Where a cluster keeps its files.
#[derive(Clone, Default)]
pub struct Dirs {
    /// For logs, which stay after the run.
    pub logs: PathBuf,
    /// An absolute path for the nodes' data, which the run removes afterwards.
    pub data: PathBuf,
}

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
        anyhow!("{node} {happened}; the end of {}:\n  {tail}", path.display())
    }
}

/// The processes of each node that is up. Dropping this kills them.
pub struct Processes {
    running: Mutex<Vec<Vec<Process>>>,
    pub(crate) dirs: Dirs,
}

impl Processes {
    pub(crate) fn new(nodes: usize, dirs: Dirs) -> Processes {
        Processes { running: Mutex::new(NodeId::all(nodes).map(|_| Vec::new()).collect()), dirs }
    }

    pub(crate) fn add(&self, node: NodeId, process: Process) {
        self.running.lock()[node.0].push(process);
    }

    pub(crate) fn kill(&self, node: NodeId) -> Result<()> {
        self.running.lock()[node.0].clear();
        Ok(())
    }

    pub(crate) fn wipe(&self, node: NodeId) -> Result<()> {
        let data = self.dirs.data(node);
        std::fs::remove_dir_all(&data).with_context(|| format!("cannot erase {data:?}"))
    }

    pub(crate) fn pause(&self, node: NodeId) -> Result<()> {
        Ok(self.running.lock()[node.0].iter().try_for_each(Process::pause)?)
    }

    pub(crate) fn resume(&self, node: NodeId) -> Result<()> {
        Ok(self.running.lock()[node.0].iter().try_for_each(Process::resume)?)
    }

    /// Fails if a process that nobody killed has ended.
    pub(crate) fn check_alive(&self) -> Result<()> {
        for (node, processes) in self.running.lock().iter_mut().enumerate() {
            for process in processes {
                let Some(status) = process.exited()? else { continue };
                // Its last lines may still be in the thread that removes secrets from its log.
                std::thread::sleep(Duration::from_millis(100));
                let hint =
                    if status.success() { "; a node must stay in the foreground" } else { "" };
                let happened = format!("died though nobody killed it ({status}{hint})");
                return Err(self.dirs.error_with_log(NodeId(node), &happened));
            }
        }
        Ok(())
    }
}
