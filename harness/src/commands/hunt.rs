//! `quorate hunt`: search a store for bugs with many short trials, and shrink what is found.

use std::path::PathBuf;

use anyhow::Result;

use crate::exit::Exit;
use crate::flags::{ClusterArgs, HostArgs, define_store};
use crate::hunt::{self, HuntFlags, Subject};
use crate::run;

/// Search a real cluster for deep bugs, and give a short recipe for the first
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  quorate hunt --store my-store.toml --time-limit 10m
  quorate hunt --backend broken-no-writeback          see a bug caught and shrunk
  quorate hunt --backend etcd --seed 7 --shard 2/4    one job of a CI matrix
  quorate replay runs/found/recipe.toml               play what a hunt found")]
pub(crate) struct Args {
    /// One of our protocols or a built-in store; see `quorate list`
    #[arg(long, default_value = "vmwabd", value_name = "NAME")]
    backend: String,
    /// A file that describes a store of your own
    #[arg(long, value_name = "FILE.toml", conflicts_with = "backend")]
    store: Option<PathBuf>,
    #[command(flatten)]
    flags: HuntFlags,
    #[command(flatten, next_help_heading = "The cluster")]
    shape: ClusterArgs,
    #[command(flatten)]
    hosts: HostArgs,
}

impl Args {
    /// Refuses what the command would, and starts nothing.
    pub(super) fn subject(&self) -> Result<Subject> {
        let store = define_store(&self.backend, self.store.as_deref(), &self.shape)?;
        Subject::new(self.hosts.place(store)?, &self.flags)
    }
}

pub(crate) fn execute(args: Args) -> Result<Exit> {
    let results = hunt::hunt(args.subject()?, run::watch_signals()?)?;
    // The hunt has said what went wrong.
    Ok(run::verdict(results).map_or(Exit::Failed, Exit::from))
}
