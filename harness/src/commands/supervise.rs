//! `quorate supervise`: what a run starts for each node. It is not for people.

use anyhow::{Context, Result};

use crate::exit::Exit;

/// Start a node and carry out its faults, as a run says on standard input
#[derive(clap::Args)]
#[command(hide = true)]
pub(crate) struct Args {}

pub(crate) fn execute(Args {}: Args) -> Result<Exit> {
    quorate_nemesis::serve().context("a node's supervisor failed")?;
    Ok(Exit::Valid)
}
