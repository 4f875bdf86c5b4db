//! A cluster of etcd members.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::Command;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Result, bail};
use async_trait::async_trait;
use quorate_backends::Client;
use quorate_backends::registry::Wishes;
use quorate_backends::stores::Etcd;
use quorate_nemesis::NodeId;
use tokio::time::{sleep, timeout};

use super::weak_reads;
use crate::run::system::Subject;
use crate::store::contact::{Contact, answers_a_read};
use crate::store::local::{self, Local, Nodes, Recipe};
use crate::store::outline::Outline;
use crate::store::program;
use crate::store::site::{Needs, Reach, Site};

pub(super) fn subject(wishes: &Wishes) -> Result<Box<dyn Subject>> {
    let serializable = weak_reads("etcd", ["linearizable", "serializable"], wishes)?;
    let recipe = Settings { serializable };
    let outline = Outline::backend("etcd", 3, local::faults(&recipe.ports()));
    let profile = Outline { has_leader: true, ..outline }.profile(wishes)?;
    Ok(Box::new(Local { profile, recipe }))
}

struct Settings {
    serializable: bool,
}

impl Recipe for Settings {
    fn ports(&self) -> Needs {
        [("client".into(), Reach::Clients), ("peer".into(), Reach::Peers)].into()
    }

    fn prepare(&self, site: Arc<Site>) -> Result<Arc<dyn Nodes>> {
        let program = program::require("etcd", &[], ("etcd-server", "etcd"))?;
        let clients = |serializable| {
            let client = |node| Etcd::new(site.home(node, "client"), serializable);
            NodeId::all(site.nodes).map(client).collect::<Result<_, _>>()
        };
        let (clients, probes) = (clients(self.serializable)?, clients(false)?);
        Ok(Arc::new(Members { program, site, clients, probes, replaced: Mutex::default() }))
    }
}

struct Members {
    program: PathBuf,
    site: Arc<Site>,
    clients: Vec<Etcd>,
    /// Their reads need a quorum, whatever the clients' do.
    probes: Vec<Etcd>,
    replaced: Mutex<BTreeSet<NodeId>>,
}

impl Members {
    fn peer_url(&self, node: NodeId) -> String {
        format!("http://{}", self.site.advertised(node, "peer"))
    }
}

#[async_trait]
impl Nodes for Members {
    fn commands(&self, node: NodeId) -> Result<Vec<Command>> {
        let member = |node| format!("{node}={}", self.peer_url(node));
        let cluster: Vec<_> = NodeId::all(self.site.nodes).map(member).collect();
        let client_url = format!("http://{}", self.site.home(node, "client"));
        let replaced = self.replaced.lock().unwrap_or_else(PoisonError::into_inner).contains(&node);
        let mut command = Command::new(&self.program);
        // etcd refuses a flag that a variable, perhaps meant for another etcd, also sets.
        for (name, _) in std::env::vars_os() {
            if name.as_encoded_bytes().starts_with(b"ETCD_") && name != "ETCD_UNSUPPORTED_ARCH" {
                command.env_remove(name);
            }
        }
        command.arg("--data-dir").arg(self.site.data(node).join("etcd")).args([
            format!("--name={node}"),
            format!("--listen-client-urls={client_url}"),
            format!("--advertise-client-urls={client_url}"),
            format!("--listen-peer-urls=http://{}", self.site.home(node, "peer")),
            format!("--initial-advertise-peer-urls={}", self.peer_url(node)),
            format!("--initial-cluster={}", cluster.join(",")),
            format!("--initial-cluster-state={}", if replaced { "existing" } else { "new" }),
        ]);
        // Half the usual timeouts, for more elections in a short run.
        command.args(["--heartbeat-interval=50", "--election-timeout=500"]);
        command.args(["--strict-reconfig-check=false", "--logger=zap"]);
        Ok(vec![command])
    }

    /// etcd will not start a known member on an empty disk: it has to be removed and added again.
    async fn readmit(&self, node: NodeId) -> Result<()> {
        if self.site.nodes == 1 {
            return Ok(());
        }
        self.replaced.lock().unwrap_or_else(PoisonError::into_inner).insert(node);
        let peer_url = self.peer_url(node);
        for other in NodeId::all(self.site.nodes).filter(|&other| other != node).cycle().take(30) {
            let replace = self.probes[other.0].replace_member(&peer_url);
            if let Ok(Ok(())) = timeout(Duration::from_secs(2), replace).await {
                return Ok(());
            }
            sleep(Duration::from_millis(200)).await;
        }
        bail!("etcd needs a quorum to replace the wiped {node}; run wipe without partitions")
    }
}

#[async_trait]
impl Contact for Members {
    fn client(&self, node: NodeId) -> Box<dyn Client> {
        Box::new(self.clients[node.0].clone())
    }

    async fn ready(&self, node: NodeId) -> Result<(), String> {
        answers_a_read(Box::new(self.probes[node.0].clone())).await
    }

    async fn leads(&self, node: NodeId) -> bool {
        self.probes[node.0].leads().await
    }
}
