//! One of our own protocols under test: this binary, started again as `quorate node` for each node.
//!
//! A node binds a free port itself and says which, so no port can be taken between choosing and
//! binding. Its peers know only the proxies, whose addresses never change.

mod client;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result};
use async_trait::async_trait;
use futures_util::future::join_all;
use quorate_backends::registry::{Backend, ClusterConfig};
use quorate_nemesis::{Fault, Link, Network, NodeId, Proxies, Signalled};
use quorate_workloads::OperationKind::{CvrWrite, Read};

use self::client::NodeClient;
use crate::client::Client;
use crate::cluster::{Cluster, Definition};
use crate::hosts::Needs;
use crate::http;
use crate::processes::{Dirs, Processes};
use crate::profile::{Origin, Profile, leaderless};
use crate::secrets::Secrets;

/// What a node prints, followed by its address, once it is ready.
pub const READY: &str = "listening on http://";

pub(crate) fn define(backend: &'static Backend, config: &ClusterConfig) -> Result<Definition> {
    let instance = backend.instantiate(config)?;
    let profile = Profile {
        name: backend.name.to_owned(),
        origin: Origin::Backend,
        config: instance.config().clone(),
        nodes: instance.nodes,
        tolerated: instance.faults,
        model: backend.model.parse()?,
        isolation: Default::default(),
        operations: match backend.workloads.contains(&"coverable") {
            true => vec![Read, CvrWrite],
            false => Vec::new(),
        },
        workloads: backend.workloads.iter().map(|name| name.parse()).collect::<Result<_, _>>()?,
        faults: leaderless(Fault::ALL),
        default_faults: vec![Fault::Kill, Fault::Partition, Fault::Delay],
        timeout: Duration::from_millis(500),
        pace: Duration::from_secs(1),
        startup: Duration::from_secs(30),
        recovery: Duration::from_secs(10),
        time_limit: None,
        refusals_may_be_unknown: false,
        instance: Some(instance),
        hosts: None,
    };
    let profile = profile.with_emulated_workloads();
    let definition = Definition::new(profile.clone(), |dirs| OwnNodes::start_all(profile, dirs));
    Ok(definition.needing(Needs::default()))
}

struct OwnNodes {
    // First, so that the nodes die before their links do.
    processes: Processes,
    proxies: Proxies,
    clients: Vec<NodeClient>,
    program: PathBuf,
    profile: Profile,
    /// Unique to this run. Nodes hear only nodes of the same name.
    name: String,
}

impl OwnNodes {
    async fn start_all(profile: Profile, dirs: Dirs) -> Result<OwnNodes> {
        let (nodes, http) = (profile.nodes, http::plain().build().context("no HTTP client")?);
        let name = format!("run-{}-{}", std::process::id(), fastrand::u32(..));
        let client = |node| NodeClient {
            http: http.clone(),
            addressee: format!("{name}/{}/{node}-of-{nodes}", profile.name),
            url: Default::default(),
        };
        let proxies = Proxies::open_for(nodes, &dirs.placement()).await;
        let cluster = OwnNodes {
            processes: Processes::new(dirs, vec![Default::default(); nodes])?,
            proxies: proxies.context("cannot open the links between nodes")?,
            clients: NodeId::all(nodes).map(client).collect(),
            program: std::env::current_exe().context("cannot find this program to start nodes")?,
            profile,
            name,
        };
        let started = join_all(NodeId::all(nodes).map(|node| cluster.start(node))).await;
        started.into_iter().collect::<Result<()>>().map(|()| cluster)
    }

    fn set_address(&self, node: NodeId, address: Option<SocketAddr>) {
        self.proxies.set_home(node, address);
        let url = address.and_then(|address| format!("http://{address}/v1/keys").parse().ok());
        *self.clients[node.0].url.write() = url;
    }
}

#[async_trait]
impl Cluster for OwnNodes {
    fn client(&self, node: NodeId) -> Box<dyn Client> {
        Box::new(self.clients[node.0].clone())
    }

    async fn start(&self, node: NodeId) -> Result<()> {
        let (dirs, profile) = (&self.processes.dirs, &self.profile);
        let proxy = |to| self.proxies.entrance(Link { from: node, to });
        let any_port = SocketAddr::from((dirs.placement().home(node), 0));
        let peers = NodeId::all(profile.nodes).map(|to| proxy(to).unwrap_or(any_port).to_string());
        let mut command = Command::new(
            dirs.hosts.as_ref().map_or(&*self.program, |hosts| hosts.of(node).program()),
        );
        command.args(["node", "--backend", &profile.name]).args(profile.config.flags());
        command.args(["--cluster", &self.name, "--id", &(node.0 + 1).to_string()]);
        command.arg("--peers").arg(peers.collect::<Vec<_>>().join(","));
        command.arg("--listen").arg(any_port.to_string());
        command.arg("--data").arg(&self.processes.data[node.0]);
        let (_, mut output) = self.processes.spawn_piped(node, &command, &Secrets::NONE)?;
        let address = announced_address(output.next(), profile.startup).await;
        let lost_power = self.processes.harm.lock()[node.0].lost_power;
        let after = if lost_power { ", after a power loss" } else { "" };
        let address = address.map_err(|happened| dirs.error_with_log(node, &(happened + after)))?;
        self.set_address(node, Some(address));
        Ok(())
    }

    fn network(&self) -> &dyn Network {
        &self.proxies
    }

    fn has_other_routes(&self) -> bool {
        false
    }

    fn processes(&self) -> Option<&Processes> {
        Some(&self.processes)
    }

    async fn kill(&self, node: NodeId) -> Result<Option<Vec<Signalled>>> {
        self.set_address(node, None);
        self.processes.kill(node).await
    }
}

/// The address in a node's first line, or what became of the node instead.
async fn announced_address(
    first_line: impl Future<Output = Option<String>>,
    time_limit: Duration,
) -> Result<SocketAddr, String> {
    let Ok(line) = tokio::time::timeout(time_limit, first_line).await else {
        return Err(format!("was not ready within {time_limit:?}"));
    };
    let address = line.and_then(|line| line.strip_prefix(READY)?.parse().ok());
    address.ok_or_else(|| "ended before it was ready".to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_node_that_stays_silent_is_given_up_on() {
        let happened = announced_address(std::future::pending(), Duration::from_millis(1)).await;
        assert_eq!(happened, Err("was not ready within 1ms".to_owned()));
    }

    #[tokio::test]
    async fn a_node_that_ends_is_not_waited_for() {
        let happened = announced_address(async { None }, Duration::MAX).await;
        assert_eq!(happened, Err("ended before it was ready".to_owned()));
    }
}
