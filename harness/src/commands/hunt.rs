//! `quorate hunt`: search a store for bugs with many short trials, and shrink what is found.

use anyhow::Result;
use quorate_stores::HUNT_OPTIONS;

use crate::exit::Exit;
use crate::flags::{ClusterArgs, HostArgs, StoreArgs};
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
    #[command(flatten)]
    store: StoreArgs,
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
        let mut shape = self.shape.clone();
        let ours = HUNT_OPTIONS.iter().filter(|it| it.0.eq_ignore_ascii_case(&self.store.backend));
        // First, since the last of a name counts.
        shape.options.splice(..0, ours.map(|it| (it.1.to_owned(), it.2.to_owned())));
        Subject::new(self.hosts.place(self.store.define(&shape)?)?, &self.flags)
    }
}

pub(crate) fn execute(args: Args) -> Result<Exit> {
    let results = hunt::hunt(args.subject()?, run::watch_signals()?)?;
    // The hunt has said what went wrong.
    Ok(run::verdict(results).map_or(Exit::Failed, Exit::from))
}
