//! The other machines that a cluster's nodes run on.

mod files;
mod routes;

use std::net::IpAddr;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;

use anyhow::{Context, Result};
use quorate_history::Error;
use quorate_nemesis::{Host, Mirror, Namespace, NodeId, Placement, Supervisor};

pub(crate) use self::files::Needs;

const DEFAULT_VIA: &str = "ssh {host}";
/// By default sshd begins to turn logins away when ten are under way.
const LOGINS_AT_ONCE: usize = 6;

/// The hosts that the user named, and the way to them. Nothing is connected yet.
#[derive(Clone, Debug)]
pub struct HostList {
    names: Vec<String>,
    via: String,
    words: Vec<String>,
}

impl HostList {
    /// From the texts of `--hosts` and `--via`.
    pub fn parse(hosts: &str, via: Option<&str>) -> Result<HostList, Error> {
        let names: Vec<_> = hosts.split(',').map(|name| name.trim().to_owned()).collect();
        // None of these means anything to a shell, should `--via` put one between.
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "._-@:/%+".contains(c);
        for name in &names {
            if name.is_empty() {
                refuse!("--hosts {hosts:?} has an empty name; write them as db1,db2,db3");
            }
            if name.starts_with('-') || name.contains("@-") || !name.chars().all(is_plain) {
                refuse!(
                    "--hosts: {name:?} is no host's name, which has only letters, digits and \
                     . _ - @ : / % +, and does not begin with -"
                );
            }
        }
        let via = via.unwrap_or(DEFAULT_VIA).to_owned();
        let Some(words) = shlex::split(&via) else { refuse!("--via {via:?} has an open quote") };
        if !words.iter().any(|word| word.contains("{host}")) {
            refuse!("--via must say where the host's name goes, as in {DEFAULT_VIA:?}");
        }
        Ok(HostList { names, via, words })
    }

    /// The flags that ask for these again.
    pub fn flags(&self) -> Vec<String> {
        let via = (self.via != DEFAULT_VIA).then(|| ["--via".to_owned(), self.via.clone()]);
        ["--hosts".to_owned(), self.names.join(",")]
            .into_iter()
            .chain(via.into_iter().flatten())
            .collect()
    }

    /// As the user gave them.
    pub fn names(&self) -> &[String] {
        &self.names
    }
}

/// Hosts that are logged in to, have what a store needs, and can reach this machine.
pub struct Hosts {
    hosts: Vec<Host>,
    pub(crate) placement: Placement,
    /// The addresses from which this machine dials them.
    sources: Vec<IpAddr>,
    needs: Needs,
}

impl Hosts {
    /// Hosts beyond the number of `nodes` are left alone.
    pub(crate) fn connect(list: &HostList, nodes: usize, needs: Needs) -> Result<Arc<Hosts>> {
        let connect = |name: &String| {
            let via = list.words.iter().map(|word| word.replace("{host}", name)).collect();
            let host = Host::connect(name, via).map_err(anyhow::Error::from);
            let provided = host.and_then(|host| needs.provide(&host).map(|()| host));
            provided.with_context(|| format!("cannot use the host {name}"))
        };
        let hosts = side_by_side(list.names.iter().take(nodes), connect)?;
        let (placement, sources) = routes::find(&hosts)?;
        Ok(Arc::new(Hosts { hosts, placement, sources, needs }))
    }

    /// The hosts take the nodes in turn.
    pub(crate) fn of(&self, node: NodeId) -> &Host {
        &self.hosts[node.0 % self.hosts.len()]
    }

    /// Starts a supervisor for each node, with the node's namespace and ports. Gives each with the
    /// node's data directory.
    pub(crate) fn supervisors(
        &self,
        nodes: Vec<(Option<Namespace>, Vec<u16>)>,
    ) -> Result<Vec<(Supervisor, PathBuf)>> {
        let (mut nodes, mut started) = (NodeId::all(nodes.len()).zip(nodes), Vec::new());
        let start = |(node, (namespace, ports))| {
            let (host, address) = (self.of(node), self.placement.home(node));
            let mirror = (!address.is_loopback()).then(|| Mirror {
                ports,
                address,
                harness: self.sources.clone(),
            });
            let started = host.supervisor(namespace, mirror);
            let (supervisor, dir) = started
                .with_context(|| format!("cannot start {node} on the host {}", host.name()))?;
            Ok((supervisor, dir.join(node.to_string())))
        };
        loop {
            let batch =
                side_by_side(nodes.by_ref().take(LOGINS_AT_ONCE * self.hosts.len()), start)?;
            if batch.is_empty() {
                return Ok(started);
            }
            started.extend(batch);
        }
    }

    /// `command` as the host of `node` must run it, with the copies of the store's files.
    pub(crate) fn adapt(&self, node: NodeId, command: &Command) -> Command {
        self.needs.adapt(self.of(node), command)
    }

    /// Fails if a host's own connection is lost, and with it the files that its nodes share.
    pub(crate) fn check(&self) -> Result<()> {
        self.hosts.iter().try_for_each(|host| Ok(host.session().exited().map(drop)?))
    }
}

impl Drop for Hosts {
    fn drop(&mut self) {
        self.hosts.iter().for_each(|host| host.session().close());
    }
}

/// Does `work` for each of `items` on a thread of its own, as each waits for the network.
fn side_by_side<I: Send, T: Send>(
    items: impl Iterator<Item = I>,
    work: impl Fn(I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let results: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = items.map(|item| scope.spawn(|| work(item))).collect();
        threads.into_iter().map(|thread| thread.join()).collect()
    });
    results
        .into_iter()
        .map(|it| it.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        .collect()
}
