//! `quorate serve`.

use anyhow::{Result, bail};

use crate::exit::Exit;

#[derive(clap::Args)]
pub(crate) struct Args {}

pub(crate) fn execute(_: Args) -> Result<Exit> {
    bail!("not built yet")
}
