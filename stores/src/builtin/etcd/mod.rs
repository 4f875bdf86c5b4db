//! A cluster of etcd members.

mod client;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, bail};
use async_trait::async_trait;
use parking_lot::Mutex;
use quorate_backends::registry::ClusterConfig;
use quorate_history::Error;
use quorate_nemesis::{Network, NodeId};
use quorate_workloads::OperationKind;
use tokio::time::{sleep, timeout};

use self::client::EtcdClient;
use crate::client::Client;
use crate::cluster::{Cluster, Definition, ProbeError, answers_a_read, is_leader};
use crate::local::{self, Local};
use crate::ports::PortKind;
use crate::processes::Processes;
use crate::profile::{Profile, VERSIONED, choice};
use crate::secrets::Secrets;

pub(super) fn define(config: &ClusterConfig) -> Result<Definition, Error> {
    let reads = [("linearizable", false), ("serializable", true)];
    let serializable = choice("etcd", "reads", &reads, config)?;
    let ports = [("client".into(), PortKind::Direct), ("peer".into(), PortKind::Proxied)].into();
    let operations = [VERSIONED, &[OperationKind::Txn]].concat();
    let profile = Profile::new("etcd", 3, &operations, &local::faults(&ports), config)?;
    Ok(local::define(profile, ports, move |local| {
        let programs = local.processes.require_each("etcd", ("etcd-server", "etcd"))?;
        let clients = |serializable| {
            let client =
                |node| EtcdClient::new(local.ports.listening(node, "client"), serializable);
            NodeId::all(local.ports.nodes).map(client).collect::<Result<_, _>>()
        };
        let (clients, probes) = (clients(serializable)?, clients(false)?);
        Ok(Etcd { programs, local, clients, probes, replaced: Mutex::default() })
    }))
}

struct Etcd {
    programs: Vec<PathBuf>,
    local: Arc<Local>,
    clients: Vec<EtcdClient>,
    /// Their reads need a quorum, whatever the clients' do.
    probes: Vec<EtcdClient>,
    /// The members that were wiped, and so join a cluster that exists.
    replaced: Mutex<BTreeSet<NodeId>>,
}

impl Etcd {
    fn peer_url(&self, node: NodeId) -> String {
        format!("http://{}", self.local.ports.advertised(node, "peer"))
    }
}

#[async_trait]
impl Cluster for Etcd {
    fn client(&self, node: NodeId) -> Box<dyn Client> {
        Box::new(self.clients[node.0].clone())
    }

    async fn start(&self, node: NodeId) -> Result<()> {
        let member = |node| format!("{node}={}", self.peer_url(node));
        let cluster: Vec<_> = NodeId::all(self.local.ports.nodes).map(member).collect();
        let client_url = format!("http://{}", self.local.ports.listening(node, "client"));
        let replaced = self.replaced.lock().contains(&node);
        let mut command = Command::new(&self.programs[node.0]);
        // etcd refuses a flag that a variable, perhaps meant for another etcd, also sets.
        for (name, _) in std::env::vars_os() {
            if name.as_encoded_bytes().starts_with(b"ETCD_") && name != "ETCD_UNSUPPORTED_ARCH" {
                command.env_remove(name);
            }
        }
        command.arg("--data-dir").arg(self.local.processes.create_data(node)?.join("etcd")).args([
            format!("--name={node}"),
            format!("--listen-client-urls={client_url}"),
            format!("--advertise-client-urls={client_url}"),
            format!("--listen-peer-urls=http://{}", self.local.ports.listening(node, "peer")),
            format!("--initial-advertise-peer-urls={}", self.peer_url(node)),
            format!("--initial-cluster={}", cluster.join(",")),
            format!("--initial-cluster-state={}", if replaced { "existing" } else { "new" }),
        ]);
        // Half the usual timeouts, for more elections in a short run.
        command.args(["--heartbeat-interval=50", "--election-timeout=500"]);
        command.args(["--strict-reconfig-check=false", "--logger=zap"]);
        self.local.spawn(node, command, &Secrets::NONE)
    }

    fn network(&self) -> &dyn Network {
        &self.local.proxies
    }

    fn processes(&self) -> Option<&Processes> {
        Some(&self.local.processes)
    }

    /// etcd will not start a known member on an empty disk: it has to be removed and added again.
    async fn wipe(&self, node: NodeId) -> Result<()> {
        self.local.processes.wipe(node)?;
        if self.local.ports.nodes == 1 {
            return Ok(());
        }
        self.replaced.lock().insert(node);
        let peer_url = self.peer_url(node);
        let others = NodeId::all(self.local.ports.nodes).filter(|&other| other != node);
        for other in others.cycle().take(30) {
            let replace = self.probes[other.0].replace_member(&peer_url);
            if let Ok(Ok(())) = timeout(Duration::from_secs(2), replace).await {
                return Ok(());
            }
            sleep(Duration::from_millis(200)).await;
        }
        bail!("etcd needs a quorum to replace the wiped {node}; run wipe without partitions")
    }

    async fn ready(&self, node: NodeId) -> Result<(), ProbeError> {
        answers_a_read(Box::new(self.probes[node.0].clone())).await
    }

    async fn leads(&self, node: NodeId) -> Result<(), ProbeError> {
        is_leader(self.probes[node.0].leads().await)
    }
}
