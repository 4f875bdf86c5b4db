//! The node: one process that is a replica and also coordinates clients' operations, over HTTP.

mod api;
mod client_pool;
mod coordinator;
mod disk;
mod peers;
mod storage;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use axum::serve::ListenerExt;
use tokio::net::TcpListener;
use tokio::sync::oneshot;

use crate::quorum::ServerId;
use crate::registry::Instance;
use coordinator::Coordinator;
use disk::{Disk, Recovered};
use peers::Peers;
use storage::Storage;

/// The header in which a request names the node that it is meant for.
///
/// Ports get reused, and a reply from the wrong node, or from another run, would corrupt a quorum.
const ADDRESSEE: &str = "quorate-node";

/// What a node needs to know.
#[derive(Clone)]
pub struct Config {
    /// The protocol.
    pub instance: Instance,
    /// Which server this is.
    pub id: ServerId,
    /// The `host:port` of every server, in order. The node's own entry is not used.
    pub peers: Vec<String>,
    /// The directory that holds its state.
    pub data: PathBuf,
    /// Nodes hear only nodes of the same cluster.
    pub cluster: String,
}

/// Why a node cannot start or go on.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The configuration is wrong, or does not fit the data directory.
    #[error("{0}")]
    Misconfigured(String),
    /// The disk or the network failed.
    #[error("{0}")]
    Failed(String),
}

/// A node that has recovered its state and holds its port.
pub struct Node {
    /// Where it listens.
    pub address: SocketAddr,
    /// How many times it has started on its data, this time included.
    pub incarnation: u64,
    listener: TcpListener,
    coordinator: Arc<Coordinator>,
    disk_failure: oneshot::Receiver<Error>,
}

impl Config {
    fn addressee(&self, server: ServerId) -> String {
        let (cluster, instance) = (self.cluster.escape_default(), &self.instance);
        format!("{cluster}/{}/{server}-of-{}", instance.backend.name, instance.nodes)
    }
}

impl Node {
    /// Recovers the node's state and listens on `address`, whose port may be 0.
    pub async fn start(config: Config, address: SocketAddr) -> Result<Node, Error> {
        let nodes = config.instance.nodes;
        if config.peers.len() != nodes || config.id.0 >= nodes {
            return Err(Error::Misconfigured(format!(
                "a cluster of {nodes} needs {nodes} peer addresses and an id from 1 to {nodes}"
            )));
        }
        let peers = Peers::connect(&config)?;
        let cannot_listen = |error| Error::Failed(format!("cannot listen on {address}: {error}"));
        let listener = TcpListener::bind(address).await.map_err(cannot_listen)?;
        let address = listener.local_addr().map_err(cannot_listen)?;
        let (disk, Recovered { incarnation, states }) = Disk::open(&config)?;
        let (storage, disk_failure) = Storage::new(disk, states);
        let coordinator = Arc::new(Coordinator::new(config, incarnation, storage, peers));
        Ok(Node { address, incarnation, listener, coordinator, disk_failure })
    }

    /// Serves until something fails. There is no clean stop to get wrong: kill the process.
    pub async fn serve(self) -> Error {
        let listener = self.listener.tap_io(|stream| drop(stream.set_nodelay(true)));
        tokio::select! {
            ended = axum::serve(listener, api::routes(self.coordinator)) => {
                Error::Failed(format!("the server stopped: {ended:?}"))
            }
            failure = self.disk_failure => {
                failure.unwrap_or_else(|_| Error::Failed("the disk writer stopped".to_owned()))
            }
        }
    }
}
