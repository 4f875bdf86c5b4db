//! A store written in Rust, tested from inside `cargo test`.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use async_trait::async_trait;
use quorate_backends::registry::ClusterConfig;
use quorate_history::{Error, Failure, Operation, Response};
use quorate_nemesis::{Delays, Fault, Grudge, Link, Network, NodeId, Signalled};
use quorate_workloads::OperationKind::{Cas, Read, Write};
use quorate_workloads::Workload;

use crate::client::Client;
use crate::cluster::{Cluster, Definition};
use crate::processes::DISKS;
use crate::profile::{OBJECTS, Origin, Profile, VERSIONED, choice, leaderless};

/// A store that `quorate::test` can put under load and faults. Nodes are numbered from 0.
pub trait Store: Send + Sync + 'static {
    /// Carries out `operation` on `key` through `node`, sending an update at most once. It is one
    /// that `--workload` calls for. A transaction's steps name their own keys.
    ///
    /// Many clients call this at once. A call that takes too long is dropped, and its outcome is
    /// recorded as unknown.
    fn invoke(
        &self,
        node: usize,
        key: &str,
        operation: &Operation,
    ) -> impl Future<Output = Result<Response, Failure>> + Send;

    /// Starts `nodes` nodes on the test's Tokio runtime. `data` is a directory that they may fill.
    fn start(&self, nodes: usize, data: &Path) -> impl Future<Output = io::Result<()>> + Send {
        let _ = (nodes, data);
        async { Ok(()) }
    }

    /// Makes `disruption` happen. An error ends the test, so a fault is never skipped in silence.
    fn disrupt(&self, disruption: Disruption) -> io::Result<()> {
        Err(io::Error::other(format!("the store does not implement {disruption:?}")))
    }
}

/// What a [`Store`] is asked to do to itself, as far as `--nemesis` calls for it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Disruption {
    /// The node stops, and forgets what is not on disk.
    Kill(usize),
    /// The killed node starts again.
    Restart(usize),
    /// The killed node loses its disk.
    Wipe(usize),
    /// The node stands still.
    Pause(usize),
    /// The paused node goes on.
    Resume(usize),
    /// Messages are lost on exactly these links, each from a node to a node. No links: heal.
    Cut(Vec<(usize, usize)>),
    /// Messages are late on exactly these links, by this much.
    Delay(Vec<(usize, usize, Duration)>),
    /// Every open connection between nodes breaks.
    Reset,
    /// Messages wait on exactly these links. Any other link delivers, in order, those it held.
    Stall(Vec<(usize, usize)>),
}

/// `store` as something that a run can test.
pub fn embed<S: Store>(store: S, config: &ClusterConfig) -> Result<Definition, Error> {
    let name = std::any::type_name::<S>().split('<').next().unwrap_or_default();
    let name = name.rsplit("::").next().unwrap_or_default();
    let own = [VERSIONED, OBJECTS].concat();
    let choices = [("own", &*own), ("cas", &[Read, Write, Cas]), ("cvr-write", VERSIONED)];
    let operations = choice(name, "objects", &choices, config)?;
    let mut profile = Profile::new(name, 1, operations, &leaderless(Fault::ALL), config)?;
    profile.origin = Origin::Embedded;
    profile.faults.retain(|fault| !DISKS.contains(fault));
    (profile.pace, profile.recovery) = (Duration::from_millis(200), Duration::from_secs(10));
    profile.workloads.sort_by_key(|&workload| workload != Workload::Register);
    profile.faults.retain(|&fault| fault != Fault::Clock);
    profile.default_faults.clear();
    let (store, nodes) = (Arc::new(store), profile.nodes);
    Ok(Definition::new(profile, move |dirs| async move {
        store.start(nodes, &dirs.data).await?;
        Ok(Embedded { store, nodes })
    }))
}

struct Embedded<S> {
    store: Arc<S>,
    nodes: usize,
}

struct EmbeddedClient<S> {
    store: Arc<S>,
    node: NodeId,
}

#[async_trait]
impl<S: Store> Client for EmbeddedClient<S> {
    async fn invoke(&mut self, key: &str, operation: &Operation) -> Result<Response, Failure> {
        self.store.invoke(self.node.0, key, operation).await
    }
}

#[async_trait]
impl<S: Store> Cluster for Embedded<S> {
    fn client(&self, node: NodeId) -> Box<dyn Client> {
        Box::new(EmbeddedClient { store: self.store.clone(), node })
    }

    async fn kill(&self, node: NodeId) -> Result<Option<Vec<Signalled>>> {
        self.store.disrupt(Disruption::Kill(node.0))?;
        Ok(None)
    }

    async fn start(&self, node: NodeId) -> Result<()> {
        Ok(self.store.disrupt(Disruption::Restart(node.0))?)
    }

    async fn wipe(&self, node: NodeId) -> Result<()> {
        Ok(self.store.disrupt(Disruption::Wipe(node.0))?)
    }

    async fn pause(&self, node: NodeId) -> Result<Option<Vec<Signalled>>> {
        self.store.disrupt(Disruption::Pause(node.0))?;
        Ok(None)
    }

    async fn resume(&self, node: NodeId) -> Result<()> {
        Ok(self.store.disrupt(Disruption::Resume(node.0))?)
    }

    fn network(&self) -> &dyn Network {
        self
    }
}

impl<S: Store> Network for Embedded<S> {
    fn cut(&self, grudge: &Grudge) -> io::Result<()> {
        let links = grudge.links().map(|link| (link.from.0, link.to.0));
        self.store.disrupt(Disruption::Cut(links.collect()))
    }

    fn stall(&self, grudge: &Grudge) -> io::Result<()> {
        let links = grudge.links().map(|link| (link.from.0, link.to.0));
        self.store.disrupt(Disruption::Stall(links.collect()))
    }

    fn delay(&self, delays: &Delays) -> io::Result<()> {
        let links = Link::all(self.nodes).map(|link| (link.from.0, link.to.0, delays.on(link)));
        self.store.disrupt(Disruption::Delay(links.filter(|link| !link.2.is_zero()).collect()))
    }

    fn reset(&self) -> io::Result<()> {
        self.store.disrupt(Disruption::Reset)
    }
}
