//! Nodes written for Maelstrom's `lin-kv` or `txn-list-append` workload, which speak JSON on their
//! standard streams.

mod client;
mod router;
mod service;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, bail};
use async_trait::async_trait;
use futures_util::future::try_join_all;
use parking_lot::Mutex;
use quorate_backends::registry::ClusterConfig;
use quorate_history::Error;
use quorate_nemesis::{Fault, Network, NodeId, Signalled};
use quorate_workloads::OperationKind::{self, Cas, Read, Txn, Write};
use serde_json::json;
use tokio::task::JoinSet;
use tokio::time::Instant;

use self::client::{Keys, MaelstromClient};
use self::router::Router;
use crate::client::Client;
use crate::cluster::{Cluster, Definition};
use crate::hosts::Needs;
use crate::processes::DISKS;
use crate::processes::Processes;
use crate::profile::{CUTS, KILLS, PAUSES, Profile, leaderless, options};
use crate::secrets::Secrets;

/// Makes the command of a node, given its data directory.
pub(crate) type MakeCommand = Arc<dyn Fn(NodeId, &Path) -> Result<Command> + Send + Sync>;

/// What the workloads of lists, sets and counters send to a node.
#[derive(Clone, Copy, Default, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Objects {
    /// The `txn` of `txn-list-append`.
    #[default]
    Txn,
    /// The `read` and `cas` of `lin-kv`. There are then no plain writes, so one can create a key.
    Cas,
}

impl Objects {
    pub(crate) fn operations(self) -> &'static [OperationKind] {
        match self {
            Objects::Txn => &[Read, Write, Cas, Txn],
            Objects::Cas => &[Read, Cas],
        }
    }
}

/// Maelstrom gives its nodes no disk, so only one that says it is durable can be killed fairly.
pub(crate) fn faults(durable: bool) -> Vec<Fault> {
    let kills = [KILLS, DISKS, &[Fault::Wipe]].concat();
    let links = [Fault::Delay, Fault::Reset, Fault::Stall];
    [PAUSES, CUTS, &links, &[Fault::Clock], if durable { &kills } else { &[] }].concat()
}

/// The program that `--option bin` names.
pub(crate) fn named(config: &ClusterConfig) -> Result<Definition, Error> {
    let options =
        options("maelstrom", [("bin", ""), ("first-node", "1"), ("objects", "txn")], config)?;
    let first_node = match options["first-node"].as_str() {
        "0" | "n0" => 0,
        "1" | "n1" => 1,
        other => refuse!("--option first-node is 0 or 1, not {other:?}"),
    };
    let objects = match options["objects"].to_lowercase().as_str() {
        "txn" => Objects::Txn,
        "cas" => Objects::Cas,
        other => refuse!("--option objects is txn or cas, not {other:?}"),
    };
    let bin = PathBuf::from(&options["bin"]);
    if bin.as_os_str().is_empty() {
        refuse!("say which program to test: --option bin=PATH");
    }
    let on_path = || quorate_nemesis::find_program(bin.to_str()?, []);
    let Some(bin) = bin.canonicalize().ok().or_else(on_path) else {
        refuse!("--option bin: there is no program {}", bin.display());
    };
    let profile =
        Profile::new("maelstrom", 3, objects.operations(), &leaderless(&faults(false)), config)?;
    let needs = Needs { files: vec![bin.clone()], ..Needs::default() };
    let command = Arc::new(move |_, _: &Path| Ok(Command::new(&bin)));
    Ok(define(profile, first_node, command, Secrets::NONE).needing(needs))
}

/// The nodes are told that their names count from `first_node`.
pub(crate) fn define(
    profile: Profile,
    first_node: usize,
    command: MakeCommand,
    secrets: Secrets,
) -> Definition {
    let (nodes, has_writes) = (profile.nodes, profile.operations.contains(&Write));
    Definition::new(profile, move |dirs| async move {
        if first_node == 0 {
            crate::note(
                "the nodes call themselves n0, n1, ..; logs and reports call them n1, n2, ..",
            );
        }
        let names = (first_node..first_node + nodes).map(|number| format!("n{number}")).collect();
        let cluster = Maelstrom {
            processes: Processes::new(dirs, vec![Default::default(); nodes])?,
            pipes: Mutex::new(NodeId::all(nodes).map(|_| None).collect()),
            router: Arc::new(Router::new(names, secrets.clone())),
            keys: Keys::new(has_writes),
            command,
            secrets,
        };
        // All are up before any gets its `init`, since a node may greet the others at once.
        NodeId::all(nodes).try_for_each(|node| cluster.spawn(node))?;
        try_join_all(NodeId::all(nodes).map(|node| cluster.initialise(node))).await?;
        Ok(cluster)
    })
}

struct Maelstrom {
    processes: Processes,
    /// For each node that is up, the tasks that carry its input and output.
    pipes: Mutex<Vec<Option<JoinSet<()>>>>,
    router: Arc<Router>,
    keys: Keys,
    command: MakeCommand,
    secrets: Secrets,
}

impl Maelstrom {
    fn spawn(&self, node: NodeId) -> Result<()> {
        let command = (self.command)(node, self.processes.create_data(node)?)?;
        let (input, output) = self.processes.spawn_piped(node, &command, &self.secrets)?;
        self.pipes.lock()[node.0] = Some(self.router.attach(node, input, output));
        Ok(())
    }

    async fn initialise(&self, node: NodeId) -> Result<()> {
        const INIT_WITHIN: Duration = Duration::from_secs(30);
        let names = &self.router.names;
        let mut connection = self.router.connect();
        let init = connection
            .call(node, json!({"type": "init", "node_id": names[node.0], "node_ids": names}));
        let mut init = std::pin::pin!(init);
        // A node with a damaged disk may hang each time, and all other faults wait meanwhile.
        let is_damaged = self.processes.excuse(node).is_some();
        let deadline = Instant::now() + INIT_WITHIN / if is_damaged { 10 } else { 1 };
        while Instant::now() < deadline && !self.processes.has_stopped(node) {
            self.check_alive()?;
            match tokio::time::timeout(Duration::from_millis(50), &mut init).await {
                Ok(Some(reply)) if reply["type"] == "init_ok" => return Ok(()),
                Ok(_) => break,
                Err(_) => {}
            }
        }
        self.check_alive()?;
        Err(self.processes.dirs.error_with_log(node, "did not answer init with init_ok"))
    }
}

#[async_trait]
impl Cluster for Maelstrom {
    fn client(&self, node: NodeId) -> Box<dyn Client> {
        Box::new(MaelstromClient::new(
            self.router.connect(),
            node,
            self.keys.clone(),
            self.secrets.clone(),
        ))
    }

    async fn start(&self, node: NodeId) -> Result<()> {
        self.spawn(node)?;
        self.initialise(node).await
    }

    fn network(&self) -> &dyn Network {
        &*self.router
    }

    fn has_other_routes(&self) -> bool {
        false
    }

    fn processes(&self) -> Option<&Processes> {
        Some(&self.processes)
    }

    async fn kill(&self, node: NodeId) -> Result<Option<Vec<Signalled>>> {
        let killed = self.processes.kill(node).await?;
        self.pipes.lock()[node.0] = None;
        self.router.detach(node);
        Ok(killed)
    }

    fn check_alive(&self) -> Result<()> {
        self.processes.check_alive()?;
        match self.router.protocol_error() {
            Some(protocol_error) => bail!("{protocol_error}"),
            None => Ok(()),
        }
    }
}
