//! An ensemble of ZooKeeper servers.
//!
//! A server listens at the very address that it advertises, and tells its peers to dial it back
//! there. So instead of a second address, each JVM is given a SOCKS proxy of its own.

use std::ffi::OsString;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use async_trait::async_trait;
use quorate_backends::Client;
use quorate_backends::registry::Wishes;
use quorate_backends::stores::ZooKeeper;
use quorate_nemesis::NodeId;

use super::weak_reads;
use crate::run::system::Subject;
use crate::store::contact::Contact;
use crate::store::local::{self, Local, Nodes, Recipe};
use crate::store::outline::Outline;
use crate::store::program;
use crate::store::site::{Needs, Reach, Site};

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
    "-DsocksProxyHost=127.0.0.1",
    "-DsocksNonProxyHosts=",
    "-Djute.maxbuffer=33554432",
    "-Dzookeeper.jmx.log4j.disable=true",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
    "-Dorg.slf4j.simpleLogger.dateTimeFormat=HH:mm:ss.SSS",
];

pub(super) fn subject(wishes: &Wishes) -> Result<Box<dyn Subject>> {
    let recipe = Settings { sync: !weak_reads("zookeeper", ["sync", "local"], wishes)? };
    let outline = Outline::backend("zookeeper", 3, local::faults(&recipe.ports()));
    let (pace, recovery) = (Duration::from_secs(3), Duration::from_secs(60));
    let profile = Outline { has_leader: true, pace, recovery, ..outline }.profile(wishes)?;
    Ok(Box::new(Local { profile, recipe }))
}

struct Settings {
    sync: bool,
}

impl Recipe for Settings {
    fn ports(&self) -> Needs {
        let own = ["client", "quorum", "election"].map(|name| (name.into(), Reach::Clients));
        own.into_iter().chain([("proxy".into(), Reach::Proxy)]).collect()
    }

    fn prepare(&self, site: Arc<Site>) -> Result<Arc<dyn Nodes>> {
        let class_path = class_path()?;
        let java_home = std::env::var_os("JAVA_HOME").map(|home| Path::new(&home).join("bin"));
        let java = program::require("java", java_home.as_slice(), ("default-jre", "openjdk"))?;
        Ok(Arc::new(Ensemble { java, class_path, site, sync: self.sync }))
    }
}

/// The jars of the ZooKeeper whose script is on PATH, or of Debian's.
fn class_path() -> Result<OsString> {
    let debian = Path::new("/usr/share/zookeeper/bin");
    let script = match program::find("zkServer", &[]) {
        Some(homebrew) => homebrew,
        None => program::require("zkServer.sh", &[debian.into()], ("zookeeper", "zookeeper"))?,
    };
    let script = script.canonicalize()?;
    if script.starts_with(debian) {
        return Ok("/usr/share/java/zookeeper.jar:/usr/share/java/slf4j-simple.jar".into());
    }
    let home = script.ancestors().nth(2).context("ZooKeeper's script has no directory")?;
    Ok(std::env::join_paths(["conf", "lib/*", "libexec/*"].map(|part| home.join(part)))?)
}

struct Ensemble {
    java: PathBuf,
    class_path: OsString,
    site: Arc<Site>,
    sync: bool,
}

impl Ensemble {
    fn zookeeper(&self, node: NodeId) -> ZooKeeper {
        ZooKeeper::new(self.site.home(node, "client"), self.sync)
    }
}

impl Nodes for Ensemble {
    fn commands(&self, node: NodeId) -> Result<Vec<Command>> {
        let port = |node, name| self.site.home(node, name).port();
        let mut config = format!("{CONFIG}clientPort={}\n", port(node, "client"));
        for server in NodeId::all(self.site.nodes) {
            let (quorum, election) = (port(server, "quorum"), port(server, "election"));
            writeln!(config, "server.{}=127.0.0.1:{quorum}:{election}", server.0 + 1)?;
        }
        let data = self.site.data(node);
        std::fs::write(data.join("zoo.cfg"), config)?;
        std::fs::create_dir_all(data.join("data"))?;
        std::fs::write(data.join("data/myid"), (node.0 + 1).to_string())?;
        let mut command = Command::new(&self.java);
        command.current_dir(data).args(JAVA_FLAGS).arg("-cp").arg(&self.class_path);
        command.arg(format!("-DsocksProxyPort={}", port(node, "proxy")));
        command.args(["org.apache.zookeeper.server.quorum.QuorumPeerMain", "./zoo.cfg"]);
        Ok(vec![command])
    }
}

#[async_trait]
impl Contact for Ensemble {
    fn client(&self, node: NodeId) -> Box<dyn Client> {
        Box::new(self.zookeeper(node))
    }

    async fn leads(&self, node: NodeId) -> bool {
        self.zookeeper(node).leads().await
    }
}
