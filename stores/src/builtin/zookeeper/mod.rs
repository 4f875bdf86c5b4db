//! An ensemble of ZooKeeper servers.
//!
//! A server listens at the very address that it advertises, and tells its peers to dial it back
//! there. So instead of a second address, each JVM is given a SOCKS proxy of its own.

mod client;

use std::ffi::OsString;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use async_trait::async_trait;
use quorate_backends::registry::ClusterConfig;
use quorate_history::Error;
use quorate_nemesis::{Network, NodeId};

use self::client::{Reads, ZooKeeperClient};
use crate::client::Client;
use crate::cluster::{Cluster, Definition, ProbeError, is_leader};
use crate::local::{self, Local};
use crate::ports::PortKind;
use crate::processes::Processes;
use crate::profile::{Profile, VERSIONED, choice};
use crate::secrets::Secrets;

/// A tenth of the usual tick, so that a short partition causes an election.
const CONFIG: &str = "\
tickTime=200
initLimit=15
syncLimit=5
dataDir=./data
clientPortAddress=127.0.0.1
maxClientCnxns=0
admin.enableServer=false
4lw.commands.whitelist=srvr
";

/// A JVM that starts quickly, leaves nothing in /tmp, proxies even loopback and takes large values.
const JAVA_FLAGS: &[&str] = &[
    "-Xmx512m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-DsocksNonProxyHosts=",
    "-Djute.maxbuffer=33554432",
    "-Dzookeeper.jmx.log4j.disable=true",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
    "-Dorg.slf4j.simpleLogger.dateTimeFormat=HH:mm:ss.SSS",
];

pub(super) fn define(config: &ClusterConfig) -> Result<Definition, Error> {
    let choices = [("sync", Reads::Sync), ("local", Reads::Local), ("quorum", Reads::Quorum)];
    let reads = choice("zookeeper", "reads", &choices, config)?;
    let own = ["client", "quorum", "election"].map(|name| (name.into(), PortKind::Direct));
    let ports = own.into_iter().chain([("proxy".into(), PortKind::Socks)]).collect();
    let mut profile = Profile::new("zookeeper", 3, VERSIONED, &local::faults(&ports), config)?;
    (profile.pace, profile.recovery) = (Duration::from_secs(3), Duration::from_secs(60));
    Ok(local::define(profile, ports, move |local| {
        let java_home = std::env::var_os("JAVA_HOME").map(|home| Path::new(&home).join("bin"));
        let find = |node| {
            let class_path = class_path(&local.processes, node)?;
            let java = local.processes.require(
                node,
                "java",
                java_home.as_slice(),
                ("default-jre", "openjdk"),
            )?;
            anyhow::Ok((java.path, class_path))
        };
        let installed = NodeId::all(local.ports.nodes).map(find).collect::<Result<_>>()?;
        Ok(ZooKeeper { installed, local, reads })
    }))
}

/// The jars of the ZooKeeper whose script is on PATH, or of Debian's.
fn class_path(processes: &Processes, node: NodeId) -> Result<OsString> {
    let debian = Path::new("/usr/share/zookeeper/bin");
    let script = match processes.find(node, "zkServer", &[])? {
        Some(homebrew) => homebrew,
        None => {
            processes.require(node, "zkServer.sh", &[debian.into()], ("zookeeper", "zookeeper"))?
        }
    };
    let script = script.real_path;
    if script.starts_with(debian) {
        return Ok("/usr/share/java/zookeeper.jar:/usr/share/java/slf4j-simple.jar".into());
    }
    let home = script.ancestors().nth(2).context("ZooKeeper's script has no directory")?;
    Ok(std::env::join_paths(["conf", "lib/*", "libexec/*"].map(|part| home.join(part)))?)
}

struct ZooKeeper {
    /// For each node, `java` and the class path.
    installed: Vec<(PathBuf, OsString)>,
    local: Arc<Local>,
    reads: Reads,
}

#[async_trait]
impl Cluster for ZooKeeper {
    fn client(&self, node: NodeId) -> Box<dyn Client> {
        Box::new(ZooKeeperClient::new(self.local.ports.listening(node, "client"), self.reads))
    }

    async fn start(&self, node: NodeId) -> Result<()> {
        let port = |node, name| self.local.ports.listening(node, name).port();
        let mut config = format!("{CONFIG}clientPort={}\n", port(node, "client"));
        for server in NodeId::all(self.local.ports.nodes) {
            let (quorum, election) = (port(server, "quorum"), port(server, "election"));
            writeln!(config, "server.{}=127.0.0.1:{quorum}:{election}", server.0 + 1)?;
        }
        let (processes, (java, class_path)) = (&self.local.processes, &self.installed[node.0]);
        processes.create_file(node, "zoo.cfg", &config)?;
        processes.create_file(node, "data/myid", &(node.0 + 1).to_string())?;
        let mut command = Command::new(java);
        command.current_dir(&processes.data[node.0]).args(JAVA_FLAGS).arg("-cp").arg(class_path);
        let proxy = self.local.ports.listening(node, "proxy");
        command.arg(format!("-DsocksProxyHost={}", proxy.ip()));
        command.arg(format!("-DsocksProxyPort={}", proxy.port()));
        command.args(["org.apache.zookeeper.server.quorum.QuorumPeerMain", "./zoo.cfg"]);
        self.local.spawn(node, command, &Secrets::NONE)
    }

    fn network(&self) -> &dyn Network {
        &self.local.proxies
    }

    fn processes(&self) -> Option<&Processes> {
        Some(&self.local.processes)
    }

    async fn leads(&self, node: NodeId) -> Result<(), ProbeError> {
        is_leader(client::leads(self.local.ports.listening(node, "client")).await)
    }
}
