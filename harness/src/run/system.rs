//! What a run needs from the thing that it tests.

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use async_trait::async_trait;
use quorate_backends::Client;
use quorate_backends::registry::{Instance, Roles};
use quorate_nemesis::{Fault, Network, NodeId};
use quorate_workloads::Workload;

/// Something to test, checked but not yet started.
#[async_trait]
pub(crate) trait Subject: Send + Sync {
    fn profile(&self) -> &Profile;

    /// Starts every node and waits until all are ready.
    ///
    /// Logs go to [`log_path`](super::logs::log_path), and node data under `data`, which the run removes afterwards.
    /// Dropping the result, or this future, must end everything that it started.
    async fn start(&self, dir: &Path, data: &Path) -> Result<Box<dyn System>>;
}

/// What a subject promises and what it can be put through.
#[derive(Clone)]
pub(crate) struct Profile {
    pub(crate) name: String,
    /// The flags that choose this subject again: `--backend` or `--store`, the nodes, the options.
    pub(crate) flags: Vec<String>,
    pub(crate) nodes: usize,
    /// How many nodes a fault may strike, t.
    pub(crate) tolerated: usize,
    /// The name of the model that it promises.
    pub(crate) model: String,
    /// The workloads that it can serve, its default first.
    pub(crate) workloads: Vec<Workload>,
    pub(crate) faults: Vec<Fault>,
    pub(crate) default_faults: Vec<Fault>,
    /// How long a client waits for an answer.
    pub(crate) timeout: Duration,
    /// About how long a fault lasts.
    pub(crate) pace: Duration,
    /// How long it may need after the last heal before every node serves again.
    pub(crate) recovery: Duration,
    pub(crate) default_time_limit: Duration,
    /// For one of our own protocols: its fixed clients and its bounds on rounds.
    pub(crate) instance: Option<Instance>,
}

impl Profile {
    /// The fixed clients of a protocol that has them.
    pub(crate) fn roles(&self) -> Option<Roles> {
        self.instance.as_ref()?.roles
    }

    pub(crate) fn default_keys(&self, workload: Workload) -> usize {
        // Our protocols refuse a slow cvr-write on any key but a cold one, and then never leave it
        // half done.
        if workload == Workload::Coverable && self.instance.is_some() { 48 } else { 8 }
    }
}

/// A running cluster. The run asks only for faults that the [`Profile`] lists, one at a time.
#[async_trait]
pub(crate) trait System: Send + Sync {
    /// A new client of `node`. It connects when first used, and must cope with a node that is down.
    fn client(&self, node: NodeId) -> Box<dyn Client>;

    async fn kill(&self, node: NodeId) -> Result<()>;

    /// Starts a killed node. It need not be ready on return, since that may take a quorum.
    async fn restart(&self, node: NodeId) -> Result<()>;

    /// Erases the data of a killed node.
    async fn wipe(&self, node: NodeId) -> Result<()>;

    async fn pause(&self, node: NodeId) -> Result<()>;

    async fn resume(&self, node: NodeId) -> Result<()>;

    /// The links between the nodes, if they can be faulted.
    fn network(&self) -> Option<&dyn Network>;

    /// Who leads now, if anyone is known to. Must answer promptly even when nodes do not.
    async fn leader(&self) -> Option<NodeId> {
        None
    }

    /// Fails if a node has died that nobody killed; see [`logs`](super::logs). Called every few moments.
    fn check_alive(&self) -> Result<()>;
}
