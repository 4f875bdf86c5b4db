//! `quorate run`: test one of our protocols, a built-in store, or the store in a file.

use anyhow::Result;
use quorate_stores::Definition;

use crate::exit::Exit;
use crate::flags::{ClusterArgs, HostArgs, StoreArgs};
use crate::run::{self, RunFlags};

/// Start a cluster, load it under faults, and judge what its clients saw
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  quorate run                                   five vMWABD nodes under kills, cuts and slow links
  quorate run --backend broken-volatile         see a bug caught
  quorate run --backend etcd --nemesis all --time-limit 2m
  quorate run --backend etcd --hosts db1,db2,db3    on other machines, through ssh
  quorate run --store my-store.toml --seed 7 --out runs/mine")]
pub(crate) struct Args {
    #[command(flatten)]
    store: StoreArgs,
    #[command(flatten)]
    flags: RunFlags,
    #[command(flatten, next_help_heading = "The cluster")]
    shape: ClusterArgs,
    #[command(flatten)]
    hosts: HostArgs,
}

impl Args {
    fn store(&self) -> Result<Definition> {
        self.hosts.place(self.store.define(&self.shape)?)
    }

    /// Refuses what the command would, and starts nothing.
    pub(super) fn validate(&self) -> Result<()> {
        run::Settings::new(&self.store()?.profile, &self.flags).map(drop)
    }
}

pub(crate) fn execute(args: Args) -> Result<Exit> {
    let results = run::test(&args.store()?, &args.flags, run::watch_signals()?)?;
    // The run has said what went wrong.
    Ok(run::verdict(results).map_or(Exit::Failed, Exit::from))
}
