//! Nodes written for Maelstrom's `lin-kv` workload, which speak JSON on their standard streams.

mod lin_kv;
mod router;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Result, bail};
use async_trait::async_trait;
use quorate_backends::Client;
use quorate_backends::registry::Wishes;
use quorate_nemesis::{Fault, Network, NodeId, Process};
use serde_json::json;
use tokio::task::JoinSet;
use tokio::time::Instant;

use lin_kv::{Keys, LinKv};
use router::Router;

use super::outline::{CUTS, KILLS, Outline, PAUSES, Updates, options};
use super::program;
use super::secrets::Secrets;
use crate::run::logs::{check_running, log_path, obituary};
use crate::run::system::{Profile, Subject, System};

/// Makes the command of a node, given its data directory.
pub(super) type Launcher = Arc<dyn Fn(NodeId, &Path) -> Result<Command> + Send + Sync>;

pub(super) struct Maelstrom {
    pub(super) profile: Profile,
    pub(super) launcher: Launcher,
    pub(super) secrets: Secrets,
}

pub(super) const UPDATES: Updates = Updates { write: true, cas: true, cvr_write: false };

/// Maelstrom gives its nodes no disk, so only one that says it is durable can be killed fairly.
pub(super) fn faults(durable: bool) -> Vec<Fault> {
    let kills = [KILLS, &[Fault::Wipe]].concat();
    [PAUSES, CUTS, &[Fault::Delay, Fault::Reset], if durable { &kills } else { &[] }].concat()
}

/// The program that `--option bin` names.
pub(super) fn from_option(wishes: &Wishes) -> Result<Box<dyn Subject>> {
    let bin = PathBuf::from(&options("maelstrom", [("bin", "")], wishes)?["bin"]);
    if bin.as_os_str().is_empty() {
        return Err(bad_input!("say which program to test: --option bin=PATH"));
    }
    let on_path = || program::find(bin.to_str()?, &[]);
    let Some(bin) = bin.canonicalize().ok().or_else(on_path) else {
        return Err(bad_input!("--option bin: there is no program {}", bin.display()));
    };
    let outline = Outline { updates: UPDATES, ..Outline::backend("maelstrom", 3, faults(false)) };
    let launcher = Arc::new(move |_, _: &Path| Ok(Command::new(&bin)));
    Ok(Box::new(Maelstrom {
        profile: outline.profile(wishes)?,
        launcher,
        secrets: Secrets::default(),
    }))
}

#[async_trait]
impl Subject for Maelstrom {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    async fn start(&self, dir: &Path, data: &Path) -> Result<Box<dyn System>> {
        let count = self.profile.nodes;
        let cluster = Cluster {
            running: Mutex::new(NodeId::all(count).map(|_| None).collect()),
            router: Arc::new(Router::new(count, self.secrets.clone())),
            keys: Keys::default(),
            launcher: self.launcher.clone(),
            secrets: self.secrets.clone(),
            dir: dir.to_owned(),
            data: std::path::absolute(data)?,
        };
        for node in NodeId::all(count) {
            cluster.restart(node).await?;
        }
        Ok(Box::new(cluster))
    }
}

struct Cluster {
    running: Mutex<Vec<Option<Running>>>,
    router: Arc<Router>,
    keys: Keys,
    launcher: Launcher,
    secrets: Secrets,
    dir: PathBuf,
    data: PathBuf,
}

struct Running {
    process: Process,
    _pumps: JoinSet<()>,
}

impl Cluster {
    fn running(&self) -> MutexGuard<'_, Vec<Option<Running>>> {
        self.running.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn signal(&self, node: NodeId, signal: fn(&Process) -> std::io::Result<()>) -> Result<()> {
        Ok(self.running()[node.0].iter().try_for_each(|running| signal(&running.process))?)
    }
}

#[async_trait]
impl System for Cluster {
    fn client(&self, node: NodeId) -> Box<dyn Client> {
        Box::new(LinKv::new(self.router.phone(), node, self.keys.clone(), self.secrets.clone()))
    }

    async fn kill(&self, node: NodeId) -> Result<()> {
        self.running()[node.0] = None;
        self.router.unplug(node);
        Ok(())
    }

    async fn restart(&self, node: NodeId) -> Result<()> {
        const PATIENCE: Duration = Duration::from_secs(30);
        let data = self.data.join(node.to_string());
        std::fs::create_dir_all(&data)?;
        let (mut command, log) = ((self.launcher)(node, &data)?, log_path(&self.dir, node));
        let (process, input, output) = program::converse(&mut command, &log, &self.secrets)?;
        let _pumps = self.router.plug(node, input, output);
        self.running()[node.0] = Some(Running { process, _pumps });

        let nodes: Vec<_> = NodeId::all(self.running().len()).collect();
        let mut phone = self.router.phone();
        let init = phone.call(node, json!({"type": "init", "node_id": node, "node_ids": nodes}));
        let mut init = std::pin::pin!(init);
        let deadline = Instant::now() + PATIENCE;
        while Instant::now() < deadline {
            self.check_alive()?;
            match tokio::time::timeout(Duration::from_millis(50), &mut init).await {
                Ok(Some(reply)) if reply["type"] == "init_ok" => return Ok(()),
                Ok(_) => break,
                Err(_) => {}
            }
        }
        self.check_alive()?;
        Err(obituary(&self.dir, node, "did not answer init with init_ok"))
    }

    async fn wipe(&self, node: NodeId) -> Result<()> {
        Ok(std::fs::remove_dir_all(self.data.join(node.to_string()))?)
    }

    async fn pause(&self, node: NodeId) -> Result<()> {
        self.signal(node, Process::pause)
    }

    async fn resume(&self, node: NodeId) -> Result<()> {
        self.signal(node, Process::resume)
    }

    fn network(&self) -> Option<&dyn Network> {
        Some(&*self.router)
    }

    fn check_alive(&self) -> Result<()> {
        for (node, running) in self.running().iter_mut().enumerate() {
            if let Some(running) = running {
                check_running(&mut running.process, &self.dir, NodeId(node))?;
            }
        }
        match self.router.complaint() {
            Some(complaint) => bail!("{complaint}"),
            None => Ok(()),
        }
    }
}
