//! One Redis server, or a primary and its replicas, each beside a sentinel.

use std::fmt::Write;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use async_trait::async_trait;
use quorate_backends::Client;
use quorate_backends::registry::Wishes;
use quorate_backends::stores::Redis;
use quorate_nemesis::{Fault, NodeId};

use crate::run::system::Subject;
use crate::store::contact::{Contact, answers_a_read};
use crate::store::local::{self, Local, Nodes, Recipe};
use crate::store::outline::{Outline, options};
use crate::store::program;
use crate::store::site::{Needs, Reach, Site};

/// What the sentinels call the primary.
const GROUP: &str = "quorate";
const FIRST_PRIMARY: NodeId = NodeId(0);

pub(super) fn single(wishes: &Wishes) -> Result<Box<dyn Subject>> {
    options("redis", [], wishes)?;
    if wishes.nodes.is_some_and(|nodes| nodes != 1) {
        return Err(bad_input!("redis is one server; for replicas use --backend redis-sentinel"));
    }
    let recipe = Settings { sentinels: false };
    let outline = Outline::backend("redis", 1, local::faults(&recipe.ports()));
    let profile = Outline { pace: Duration::from_secs(1), ..outline }.profile(wishes)?;
    Ok(Box::new(Local { profile, recipe }))
}

pub(super) fn sentinel(wishes: &Wishes) -> Result<Box<dyn Subject>> {
    options("redis-sentinel", [], wishes)?;
    let recipe = Settings { sentinels: true };
    let outline = Outline::backend("redis-sentinel", 3, local::faults(&recipe.ports()));
    // A partition must outlast a failover to show anything.
    let outline = Outline { has_leader: true, pace: Duration::from_secs(4), ..outline };
    let mut profile = outline.profile(wishes)?;
    // After a pause a sentinel distrusts its clock, and does nothing for thirty seconds.
    profile.default_faults.retain(|&fault| fault != Fault::Pause);
    profile.default_time_limit = Duration::from_secs(20);
    profile.recovery = Duration::from_secs(60);
    Ok(Box::new(Local { profile, recipe }))
}

struct Settings {
    sentinels: bool,
}

impl Recipe for Settings {
    fn ports(&self) -> Needs {
        if self.sentinels {
            [("server".into(), Reach::Peers), ("sentinel".into(), Reach::Peers)].into()
        } else {
            [("server".into(), Reach::Clients)].into()
        }
    }

    fn prepare(&self, site: Arc<Site>) -> Result<Arc<dyn Nodes>> {
        let program = program::require("redis-server", &[], ("redis-server", "redis"))?;
        Ok(Arc::new(Servers { program, site, sentinels: self.sentinels }))
    }
}

struct Servers {
    program: PathBuf,
    site: Arc<Site>,
    sentinels: bool,
}

impl Servers {
    /// The address that other nodes dial, as a configuration file spells it.
    fn advertised(&self, node: NodeId, port: &str) -> String {
        let address = self.site.advertised(node, port);
        format!("{} {}", address.ip(), address.port())
    }

    fn server_config(&self, node: NodeId) -> Result<String> {
        let mut config = "appendonly yes\nappendfsync always\nsave \"\"\n".to_owned();
        if self.sentinels {
            let port = self.site.advertised(node, "server").port();
            writeln!(config, "replica-announce-ip 127.0.0.1\nreplica-announce-port {port}")?;
            writeln!(config, "repl-diskless-sync-delay 0")?;
        }
        if node != FIRST_PRIMARY {
            writeln!(config, "replicaof {}", self.advertised(FIRST_PRIMARY, "server"))?;
        }
        Ok(config)
    }

    fn sentinel_config(&self, node: NodeId) -> String {
        let id = |node: NodeId| format!("{:040}", node.0 + 1);
        let (primary, quorum) = (self.advertised(FIRST_PRIMARY, "server"), self.site.nodes / 2 + 1);
        let mut lines = vec![
            format!("myid {}", id(node)),
            "announce-ip 127.0.0.1".to_owned(),
            format!("announce-port {}", self.site.advertised(node, "sentinel").port()),
            format!("monitor {GROUP} {primary} {quorum}"),
            format!("down-after-milliseconds {GROUP} 500"),
            format!("failover-timeout {GROUP} 1500"),
        ];
        // They would find one another, but only after ten seconds.
        for other in NodeId::all(self.site.nodes) {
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
        let data = self.site.data(node);
        let file = data.join(format!("{role}.conf"));
        if !file.exists() {
            let port = self.site.home(node, role).port();
            std::fs::write(&file, format!("bind 127.0.0.1\nport {port}\n{config}"))?;
        }
        let mut command = Command::new(&self.program);
        command.arg(file).current_dir(data);
        Ok(command)
    }
}

impl Nodes for Servers {
    fn commands(&self, node: NodeId) -> Result<Vec<Command>> {
        let mut commands = vec![self.command(node, "server", &self.server_config(node)?)?];
        if self.sentinels {
            let mut sentinel = self.command(node, "sentinel", &self.sentinel_config(node))?;
            sentinel.arg("--sentinel");
            commands.push(sentinel);
        }
        Ok(commands)
    }
}

#[async_trait]
impl Contact for Servers {
    fn client(&self, node: NodeId) -> Box<dyn Client> {
        Box::new(if self.sentinels {
            Redis::through_sentinel(self.site.home(node, "sentinel"), GROUP)
        } else {
            Redis::new(self.site.home(node, "server"))
        })
    }

    async fn ready(&self, node: NodeId) -> Result<(), String> {
        let link = Redis::info(self.site.home(node, "server"), "master_link_status").await;
        if node != FIRST_PRIMARY && link.as_deref() != Some("up") {
            return Err("it has not caught up with the primary".to_owned());
        }
        answers_a_read(self.client(node)).await
    }

    async fn leads(&self, node: NodeId) -> bool {
        Redis::info(self.site.home(node, "server"), "role").await.as_deref() == Some("master")
    }
}
