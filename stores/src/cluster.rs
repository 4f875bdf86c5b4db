//! What a run needs from the thing that it tests.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use async_trait::async_trait;
use futures_util::future::BoxFuture;
use quorate_history::{Error, Operation};
use quorate_nemesis::{Network, NodeId, Signalled};
use tokio::sync::OnceCell;

use crate::client::Client;
use crate::hosts::{HostList, Hosts, Needs};
use crate::processes::{Dirs, Processes};
use crate::profile::Profile;

/// The key that is read to see whether a node serves.
pub(crate) const READY_KEY: &str = "ready";
/// How long a node has to say whether it is ready, or whether it leads.
pub(crate) const PROBE_TIMEOUT: Duration = Duration::from_secs(2);

/// Why a node is not ready, or does not lead.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub struct ProbeError {
    /// In words for the user.
    pub cause: String,
    /// Whether waiting is in vain.
    pub mistake: Mistake,
}

/// How likely it is that a failure comes from a mistake in the set-up, which no wait will mend.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mistake {
    /// The store may just need longer.
    #[default]
    Unlikely,
    /// A node answers, but does not know the request.
    Likely,
    /// A program cannot be run.
    Certain,
}

impl From<String> for ProbeError {
    fn from(cause: String) -> ProbeError {
        ProbeError { cause, mistake: Mistake::Unlikely }
    }
}

/// A running cluster. The run asks only for faults that the [`Profile`] lists, one at a time.
///
/// A cluster of local processes names them in `processes`, and gets their faults from the defaults.
#[async_trait]
pub trait Cluster: Send + Sync {
    /// A new client of `node`. It connects when first used, and must cope with a node that is down.
    fn client(&self, node: NodeId) -> Box<dyn Client>;

    /// Starts a node that is down. It need not be ready on return, since that may take a quorum.
    async fn start(&self, node: NodeId) -> Result<()>;

    /// The links between the nodes.
    fn network(&self) -> &dyn Network;

    /// Whether the nodes could reach one another past [`Cluster::network`]. If so, only the traffic
    /// that a fault of the links meets shows that it struck.
    fn has_other_routes(&self) -> bool {
        true
    }

    /// The nodes' processes, if the harness starts them.
    fn processes(&self) -> Option<&Processes> {
        None
    }

    /// Why `node` does not serve yet, if it does not.
    async fn ready(&self, node: NodeId) -> Result<(), ProbeError> {
        answers_a_read(self.client(node)).await
    }

    /// Succeeds if `node` believes that it is the leader.
    async fn leads(&self, _node: NodeId) -> Result<(), ProbeError> {
        is_leader(false)
    }

    /// How long `ready` and `leads` may take.
    fn probe_timeout(&self) -> Duration {
        PROBE_TIMEOUT
    }

    /// Does what must be done once, when all the nodes are ready.
    async fn set_up(&self) -> Result<()> {
        Ok(())
    }

    /// The node to which a client of `home` sends `operation`.
    fn route(&self, home: NodeId, _operation: &Operation) -> NodeId {
        home
    }

    /// Stops `node` at once. It keeps its data. Gives the processes killed, if they are known.
    async fn kill(&self, node: NodeId) -> Result<Option<Vec<Signalled>>> {
        self.processes().context(NO_PROCESSES)?.kill(node).await
    }

    /// Erases the data of a killed node.
    async fn wipe(&self, node: NodeId) -> Result<()> {
        self.processes().context(NO_PROCESSES)?.wipe(node)
    }

    /// Freezes `node`. Gives the processes stopped, if they are known.
    async fn pause(&self, node: NodeId) -> Result<Option<Vec<Signalled>>> {
        self.processes().context(NO_PROCESSES)?.pause(node).await
    }

    /// Lets a paused node go on.
    async fn resume(&self, node: NodeId) -> Result<()> {
        self.processes().context(NO_PROCESSES)?.resume(node).await
    }

    /// Fails if a node has died that nobody killed, or if a client has broken down in a way that
    /// says nothing about the store. It is called several times a second.
    fn check_alive(&self) -> Result<()> {
        self.processes().map_or(Ok(()), Processes::check_alive)
    }
}

const NO_PROCESSES: &str = "the nodes are not the harness's processes";

pub(crate) async fn answers_a_read(mut client: Box<dyn Client>) -> Result<(), ProbeError> {
    let read = client.invoke(READY_KEY, &Operation::Read).await;
    read.map(drop).map_err(|failure| failure.to_string().into())
}

/// The answer to [`Cluster::leads`] of a store that says only yes or no.
pub(crate) fn is_leader(leads: bool) -> Result<(), ProbeError> {
    if leads { Ok(()) } else { Err("not the leader, or down".to_owned().into()) }
}

type Starting = BoxFuture<'static, Result<Box<dyn Cluster>>>;

/// A store whose settings have been checked, and of which nothing runs yet.
pub struct Definition {
    /// What it promises, and what it can be put through.
    pub profile: Profile,
    start: Box<dyn Fn(Dirs) -> Starting + Send + Sync>,
    /// What its nodes need on another host. `None` if the harness does not start them.
    needs: Option<Needs>,
    /// All of its clusters share these.
    hosts: OnceCell<Arc<Hosts>>,
}

impl Definition {
    pub(crate) fn new<C: Cluster + 'static, F: Future<Output = Result<C>> + Send + 'static>(
        profile: Profile,
        start: impl FnOnce(Dirs) -> F + Clone + Send + Sync + 'static,
    ) -> Definition {
        let start = move |dirs| -> Starting {
            let starting = start.clone()(dirs);
            Box::pin(async { Ok(Box::new(starting.await?) as Box<dyn Cluster>) })
        };
        Definition { profile, start: Box::new(start), needs: None, hosts: OnceCell::new() }
    }

    /// Says that its nodes can run on other hosts, given these things there.
    pub(crate) fn needing(self, needs: Needs) -> Definition {
        Definition { needs: Some(needs), ..self }
    }

    /// Has its nodes run on `hosts`. They are logged in to when it is first started.
    pub fn on_hosts(mut self, hosts: HostList) -> Result<Definition, Error> {
        if self.needs.is_none() {
            refuse!(
                "--hosts is for nodes that quorate starts, and those of {} run already",
                self.profile.name
            );
        }
        self.profile.hosts = Some(hosts);
        Ok(self)
    }

    /// Starts every node, waits until all are ready, and sets the store up.
    ///
    /// Dropping the result, or this future, ends everything that it started.
    pub async fn start(&self, mut dirs: Dirs) -> Result<Box<dyn Cluster>> {
        if let Some((list, needs)) = self.profile.hosts.clone().zip(self.needs.clone()) {
            let nodes = self.profile.nodes;
            let connect = || async move {
                tokio::task::spawn_blocking(move || Hosts::connect(&list, nodes, needs)).await?
            };
            dirs.hosts = Some(self.hosts.get_or_try_init(connect).await?.clone());
        }
        let cluster = (self.start)(dirs).await?;
        cluster.set_up().await?;
        if let Some(processes) = cluster.processes() {
            processes.try_clocks().await?;
            processes.settle_disks().await?;
        }
        Ok(cluster)
    }
}
