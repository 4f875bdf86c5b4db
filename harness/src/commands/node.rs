//! `quorate node`: one server of a cluster.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use anyhow::Result;
use quorate_backends::node::{Config, Error, Node};
use quorate_backends::quorum::ServerId;
use quorate_backends::registry::Backend;
use quorate_stores::READY;

use crate::exit::{self, Exit};
use crate::flags::ClusterArgs;

/// Serve one node of a cluster over HTTP
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  quorate node                       a cluster of one, on port 7001
  quorate node --id 2 --peers 127.0.0.1:7001,127.0.0.1:7002,127.0.0.1:7003
  curl 127.0.0.1:7001/v1/keys/a -d '{\"f\":\"cvr-write\",\"value\":7,\"revises\":0}'
  curl 127.0.0.1:7001/v1/keys/a")]
pub(crate) struct Args {
    /// The protocol; see `quorate list`
    #[arg(long, default_value = "vmwabd", value_name = "NAME")]
    backend: String,
    /// Which of the peers this node is, from 1
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    id: u16,
    /// Every node of the cluster in order, this one included
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "127.0.0.1:7001",
        value_name = "HOST:PORT,.."
    )]
    peers: Vec<String>,
    /// Where to listen; port 0 picks a free one [default: 127.0.0.1, on this node's port in --peers]
    #[arg(long, value_name = "IP:PORT")]
    listen: Option<SocketAddr>,
    /// Where to keep the state [default: quorate-nID]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Hear only nodes that were given the same name
    #[arg(long, default_value = "default", value_name = "NAME")]
    cluster: String,
    #[command(flatten)]
    shape: ClusterArgs,
}

pub(crate) fn execute(args: Args) -> Result<Exit> {
    let id = ServerId(usize::from(args.id) - 1);
    let nodes = args.peers.len();
    let unlisted = || bad_input!("--id must be from 1 to {nodes}, the number of --peers");
    let own_entry = args.peers.get(id.0).ok_or_else(unlisted)?;
    let own_port = own_entry.rsplit_once(':').and_then(|(_, port)| port.parse().ok());
    let address = args.listen.or(own_port.map(|port| (Ipv4Addr::LOCALHOST, port).into()));
    let address =
        address.ok_or_else(|| bad_input!("the peer address {own_entry:?} is not HOST:PORT"))?;

    let mut config = args.shape.config();
    config.nodes.get_or_insert(nodes);
    let instance = Backend::named(&args.backend).and_then(|backend| backend.instantiate(&config));
    let data = args.data.unwrap_or_else(|| format!("quorate-{id}").into());
    let instance = instance.map_err(exit::bad_input)?;
    let config = Config { instance, id, peers: args.peers, data, cluster: args.cluster };

    // Nodes share a machine, so threads within one would only get in each other's way.
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(serve(config, address)).map_err(|error| match error {
        Error::Misconfigured(_) => exit::bad_input(error),
        Error::Failed(_) => error.into(),
    })
}

async fn serve(config: Config, address: SocketAddr) -> Result<Exit, Error> {
    let (id, backend, pid) = (config.id, config.instance.backend.name, std::process::id());
    let node = Node::start(config, address).await?;
    let Node { address, incarnation, .. } = node;
    say!("{READY}{address}");
    let now = humantime::format_rfc3339_millis(std::time::SystemTime::now());
    note!("{now} {id} serves {backend} at {address} as process {pid}, incarnation {incarnation}");
    Err(node.serve().await)
}
