//! One Redis server, or a primary and its replicas, each beside a sentinel.

mod client;
mod objects;

use std::fmt::Write;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use async_trait::async_trait;
use quorate_backends::registry::ClusterConfig;
use quorate_history::Error;
use quorate_nemesis::{Fault, Network, NodeId};

use self::client::RedisClient;
use crate::client::Client;
use crate::cluster::{Cluster, Definition, ProbeError, answers_a_read, is_leader};
use crate::local::{self, Local};
use crate::ports::PortKind;
use crate::processes::Processes;
use crate::profile::{OBJECTS, Profile, VERSIONED, leaderless, options, pick};
use crate::secrets::Secrets;

/// What the sentinels call the primary.
const GROUP: &str = "quorate";
const FIRST_PRIMARY: NodeId = NodeId(0);
/// When a server syncs its log. Only with the first does it promise to outlast a power loss.
const APPENDFSYNC: &[(&str, &str)] =
    &[("always", "always"), ("everysec", "everysec"), ("no", "no")];

#[derive(Clone, Copy)]
struct Durability {
    appendfsync: &'static str,
    /// Whether a server's files are synced before it starts. Redis itself serves what it reads from
    /// its log without syncing that.
    syncs_at_start: bool,
}

impl Durability {
    fn of(store: &str, config: &ClusterConfig) -> Result<Durability, Error> {
        let options = options(store, [("appendfsync", "always"), ("start", "plain")], config)?;
        Ok(Durability {
            appendfsync: pick(store, "appendfsync", APPENDFSYNC, &options)?,
            syncs_at_start: pick(store, "start", &[("plain", false), ("synced", true)], &options)?,
        })
    }
}

pub(super) fn single(config: &ClusterConfig) -> Result<Definition, Error> {
    let durability = Durability::of("redis", config)?;
    if config.nodes.is_some_and(|nodes| nodes != 1) {
        refuse!("redis is one server; for replicas use --backend redis-sentinel");
    }
    let ports = [("server".into(), PortKind::Direct)].into();
    let faults = leaderless(&local::faults(&ports));
    let mut profile = Profile::new("redis", 1, &[VERSIONED, OBJECTS].concat(), &faults, config)?;
    profile.pace = Duration::from_secs(1);
    Ok(local::define(profile, ports, move |local| Redis::new(local, false, durability)))
}

pub(super) fn sentinel(config: &ClusterConfig) -> Result<Definition, Error> {
    let durability = Durability::of("redis-sentinel", config)?;
    let ports = ["server", "sentinel"].map(|name| (name.into(), PortKind::Proxied)).into();
    let faults = local::faults(&ports);
    let mut profile =
        Profile::new("redis-sentinel", 3, &[VERSIONED, OBJECTS].concat(), &faults, config)?;
    // A partition must outlast a failover to show anything.
    profile.pace = Duration::from_secs(4);
    // After a pause a sentinel distrusts its clock, and does nothing for thirty seconds.
    profile.default_faults.retain(|&fault| fault != Fault::Pause);
    profile.time_limit = Some(Duration::from_secs(20));
    profile.recovery = Duration::from_secs(60);
    Ok(local::define(profile, ports, move |local| Redis::new(local, true, durability)))
}

struct Redis {
    programs: Vec<PathBuf>,
    local: Arc<Local>,
    sentinels: bool,
    durability: Durability,
}

impl Redis {
    fn new(local: Arc<Local>, sentinels: bool, durability: Durability) -> Result<Redis> {
        let programs = local.processes.require_each("redis-server", ("redis-server", "redis"))?;
        Ok(Redis { programs, local, sentinels, durability })
    }

    /// The address that other nodes dial, as a configuration file spells it.
    fn advertised(&self, node: NodeId, port: &str) -> String {
        let address = self.local.ports.advertised(node, port);
        format!("{} {}", address.ip(), address.port())
    }

    fn server_config(&self, node: NodeId) -> Result<String> {
        let mut config =
            format!("appendonly yes\nappendfsync {}\nsave \"\"\n", self.durability.appendfsync);
        if self.sentinels {
            let own = self.local.ports.advertised(node, "server");
            writeln!(
                config,
                "replica-announce-ip {}\nreplica-announce-port {}",
                own.ip(),
                own.port()
            )?;
            writeln!(config, "repl-diskless-sync-delay 0")?;
        }
        if node != FIRST_PRIMARY {
            writeln!(config, "replicaof {}", self.advertised(FIRST_PRIMARY, "server"))?;
        }
        Ok(config)
    }

    fn sentinel_config(&self, node: NodeId) -> String {
        let id = |node: NodeId| format!("{:040}", node.0 + 1);
        let (primary, quorum) =
            (self.advertised(FIRST_PRIMARY, "server"), self.local.ports.nodes / 2 + 1);
        let mut lines = vec![
            format!("myid {}", id(node)),
            format!("announce-ip {}", self.local.ports.advertised(node, "sentinel").ip()),
            format!("announce-port {}", self.local.ports.advertised(node, "sentinel").port()),
            format!("monitor {GROUP} {primary} {quorum}"),
            format!("down-after-milliseconds {GROUP} 500"),
            format!("failover-timeout {GROUP} 1500"),
        ];
        // They would find one another, but only after ten seconds.
        for other in NodeId::all(self.local.ports.nodes) {
            if other != FIRST_PRIMARY {
                lines.push(format!("known-replica {GROUP} {}", self.advertised(other, "server")));
            }
            if other != node {
                let address = self.advertised(other, "sentinel");
                lines.push(format!("known-sentinel {GROUP} {address} {}", id(other)));
            }
        }
        lines.iter().map(|line| format!("sentinel {line}\n")).collect()
    }

    /// Redis records each failover in its configuration, so that is written only once.
    fn command(&self, node: NodeId, role: &str, config: &str) -> Result<Command> {
        let Local { processes, ports, .. } = &*self.local;
        let (data, port) = (processes.create_data(node)?, ports.listening(node, role).port());
        let config = format!("bind 127.0.0.1\nport {port}\n{config}");
        let file = processes.create_file(node, &format!("{role}.conf"), &config)?;
        let mut command = Command::new(&self.programs[node.0]);
        command.arg(file).current_dir(data);
        Ok(command)
    }
}

#[async_trait]
impl Cluster for Redis {
    fn client(&self, node: NodeId) -> Box<dyn Client> {
        let (port, group) =
            if self.sentinels { ("sentinel", Some(GROUP)) } else { ("server", None) };
        Box::new(RedisClient::new(self.local.ports.listening(node, port), group))
    }

    async fn start(&self, node: NodeId) -> Result<()> {
        let server = self.command(node, "server", &self.server_config(node)?)?;
        if self.durability.syncs_at_start {
            self.local.processes.sync_disk(node).await?;
        }
        self.local.spawn(node, server, &Secrets::NONE)?;
        if self.sentinels {
            let mut sentinel = self.command(node, "sentinel", &self.sentinel_config(node))?;
            sentinel.arg("--sentinel");
            self.local.spawn(node, sentinel, &Secrets::NONE)?;
        }
        Ok(())
    }

    fn network(&self) -> &dyn Network {
        &self.local.proxies
    }

    fn processes(&self) -> Option<&Processes> {
        Some(&self.local.processes)
    }

    async fn ready(&self, node: NodeId) -> Result<(), ProbeError> {
        let server = self.local.ports.listening(node, "server");
        let link = RedisClient::info(server, "master_link_status").await;
        if node != FIRST_PRIMARY && link.as_deref() != Some("up") {
            return Err("it has not caught up with the primary".to_owned().into());
        }
        answers_a_read(self.client(node)).await
    }

    async fn leads(&self, node: NodeId) -> Result<(), ProbeError> {
        let server = self.local.ports.listening(node, "server");
        is_leader(RedisClient::info(server, "role").await.as_deref() == Some("master"))
    }
}
