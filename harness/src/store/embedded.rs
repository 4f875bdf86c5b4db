//! A store written in Rust, tested from inside `cargo test`.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use async_trait::async_trait;
use clap::Parser;
use quorate_backends::Client;
use quorate_checker::Verdict;
use quorate_history::{Failure, Operation, Response};
use quorate_nemesis::{Delays, Fault, Grudge, Link, Network, NodeId};

use super::outline::{Outline, options};
use crate::flags::{ClusterArgs, flags_for};
use crate::run::system::{Profile, Subject, System};
use crate::run::{self, Load};

/// A store that [`test()`] can put under load and faults. Nodes are numbered from 0.
pub trait Store: Send + Sync + 'static {
    /// Carries out `operation` on the register `key` through `node`, sending an update at most once.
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
}

#[derive(Parser)]
#[command(no_binary_name = true)]
struct Flags {
    #[command(flatten)]
    load: Load,
    #[command(flatten)]
    shape: ClusterArgs,
}

/// Runs `quorate run` with `flags` on `store`, prints its summary, and returns its verdict.
///
/// By default there is one node, the workload is `register`, the model is `atomic` (for
/// `--workload coverable`, `strong-coverable`), there are no faults, and the run takes two seconds.
/// The history and the report go to `--out`, or to a new directory under `runs`.
///
/// # Errors
///
/// If the flags are wrong, or if the run broke down before it proved a violation.
pub fn test<S: Store>(store: S, flags: &[&str]) -> io::Result<Verdict> {
    let play = || -> Result<Verdict> {
        let Flags { load, shape } = Flags::try_parse_from(flags)?;
        let name = std::any::type_name::<S>().split('<').next().unwrap_or_default();
        let name = name.rsplit("::").next().unwrap_or_default();
        options(name, [], &shape.wishes())?;
        let pace = Duration::from_millis(200);
        let (faults, recovery) = (Fault::ALL.to_vec(), Duration::from_secs(10));
        let outline = Outline { pace, recovery, ..Outline::backend(name, 1, faults) };
        let mut profile = outline.profile(&shape.wishes())?;
        profile
            .workloads
            .sort_by_key(|&workload| workload != quorate_workloads::Workload::Register);
        profile.default_faults.clear();
        // No flag chooses this store.
        profile.flags = flags_for(&shape.wishes());
        run::verdict(run::test(&Embedded { store: Arc::new(store), profile }, load)?)
    };
    // On a thread of its own, since a runtime cannot be started inside `#[tokio::test]`.
    let verdict = std::thread::scope(|scope| scope.spawn(play).join());
    let verdict = verdict.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
    verdict.map_err(|error| io::Error::other(format!("{error:#}")))
}

struct Embedded<S> {
    store: Arc<S>,
    profile: Profile,
}

#[async_trait]
impl<S: Store> Subject for Embedded<S> {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    async fn start(&self, _: &Path, data: &Path) -> Result<Box<dyn System>> {
        let nodes = self.profile.nodes;
        self.store.start(nodes, data).await?;
        Ok(Box::new(Cluster { store: self.store.clone(), nodes }))
    }
}

struct Cluster<S> {
    store: Arc<S>,
    nodes: usize,
}

struct Caller<S> {
    store: Arc<S>,
    node: NodeId,
}

#[async_trait]
impl<S: Store> Client for Caller<S> {
    async fn invoke(&mut self, key: &str, operation: &Operation) -> Result<Response, Failure> {
        self.store.invoke(self.node.0, key, operation).await
    }
}

#[async_trait]
impl<S: Store> System for Cluster<S> {
    fn client(&self, node: NodeId) -> Box<dyn Client> {
        Box::new(Caller { store: self.store.clone(), node })
    }

    async fn kill(&self, node: NodeId) -> Result<()> {
        Ok(self.store.disrupt(Disruption::Kill(node.0))?)
    }

    async fn restart(&self, node: NodeId) -> Result<()> {
        Ok(self.store.disrupt(Disruption::Restart(node.0))?)
    }

    async fn wipe(&self, node: NodeId) -> Result<()> {
        Ok(self.store.disrupt(Disruption::Wipe(node.0))?)
    }

    async fn pause(&self, node: NodeId) -> Result<()> {
        Ok(self.store.disrupt(Disruption::Pause(node.0))?)
    }

    async fn resume(&self, node: NodeId) -> Result<()> {
        Ok(self.store.disrupt(Disruption::Resume(node.0))?)
    }

    fn network(&self) -> Option<&dyn Network> {
        Some(self)
    }

    fn check_alive(&self) -> Result<()> {
        Ok(())
    }
}

impl<S: Store> Network for Cluster<S> {
    fn cut(&self, grudge: &Grudge) -> io::Result<()> {
        let links = grudge.links().map(|link| (link.from.0, link.to.0));
        self.store.disrupt(Disruption::Cut(links.collect()))
    }

    fn delay(&self, delays: &Delays) -> io::Result<()> {
        let links = Link::all(self.nodes).map(|link| (link.from.0, link.to.0, delays.on(link)));
        self.store.disrupt(Disruption::Delay(links.filter(|link| !link.2.is_zero()).collect()))
    }

    fn reset(&self) -> io::Result<()> {
        self.store.disrupt(Disruption::Reset)
    }
}
