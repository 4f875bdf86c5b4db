//! The `quorate-raft` command.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::builder::PossibleValuesParser;
use clap::{Args, Parser};
use quorate_raft::mutants::MUTANTS;
use quorate_raft::node::Config;
use quorate_raft::server::{self, Sockets};

/// A small Raft store with known bugs to switch on
#[derive(Parser)]
enum Command {
    /// Run one node
    Serve(Serve),
    /// List the mutants: name, set, area and bug report, between tabs
    Mutants,
}

#[derive(Args)]
struct Serve {
    /// This node's place in --peers, from 1
    #[arg(long)]
    number: usize,
    /// The directory for its log, which must exist
    #[arg(long)]
    data: PathBuf,
    /// The port on 127.0.0.1 for clients
    #[arg(long)]
    port: u16,
    /// The port on 127.0.0.1 for other nodes
    #[arg(long)]
    peer_port: u16,
    /// Where each node is reached, this one included
    #[arg(long, required = true, value_delimiter = ',')]
    peers: Vec<SocketAddr>,
    /// The bug to have
    #[arg(long, default_value = "none", value_parser = mutant_names())]
    mutant: String,
}

fn mutant_names() -> PossibleValuesParser {
    PossibleValuesParser::new(["none"].into_iter().chain(MUTANTS.iter().map(|row| row.name)))
}

fn serve(args: Serve) -> Result<()> {
    let nodes = args.peers.len();
    ensure!((1..=nodes).contains(&args.number), "--number must be from 1 to {nodes}");
    let mutant = MUTANTS.iter().find(|row| row.name == args.mutant).map(|row| row.mutant);
    let config = Config { id: args.number - 1, nodes, batch: 16, snapshot_every: 256, mutant };
    let bind = |port| {
        TcpListener::bind((Ipv4Addr::LOCALHOST, port))
            .with_context(|| format!("cannot listen on port {port}"))
    };
    let (clients, peers) = (bind(args.port)?, bind(args.peer_port)?);
    server::serve(config, &args.data, Sockets { clients, peers, addresses: args.peers })
}

fn main() -> Result<()> {
    match Command::parse() {
        Command::Serve(args) => serve(args)?,
        Command::Mutants => {
            for row in MUTANTS {
                println!("{}\t{}\t{}\t{}", row.name, row.set.name(), row.area, row.report);
            }
        }
    }
    Ok(())
}
