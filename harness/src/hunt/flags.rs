//! The flags of a hunt, as the user gave them.

use std::path::PathBuf;
use std::time::Duration;

use quorate_checker::Isolation;

use crate::flags::{Shard, parse_duration, parse_shard};

/// How to search.
#[derive(clap::Args, Clone, Debug, Default)]
pub(crate) struct HuntFlags {
    /// The faults, or none, or all [default: every fault that destroys no synced data]
    #[arg(long, value_name = "A,B")]
    pub(crate) nemesis: Option<String>,
    /// The kind of operations; see `quorate list` [default: what suits the backend]
    #[arg(long, value_name = "NAME")]
    pub(crate) workload: Option<String>,
    /// The model to check [default: what the backend promises]
    #[arg(long, value_name = "NAME")]
    pub(crate) model: Option<String>,
    /// For list-append: the level of isolation to check [default: what the store promises]
    #[arg(long, value_name = "LEVEL")]
    pub(crate) isolation: Option<Isolation>,
    /// How long to search, such as 90s or 10m [default: 5m]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    pub(crate) time_limit: Option<Duration>,
    /// How long to shrink a finding; 0: not at all [default: the time that is left, but at least
    /// a quarter of --time-limit and at most 5m]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    pub(crate) shrink_limit: Option<Duration>,
    /// How long the least patient client waits for an answer [default: as for run]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    pub(crate) timeout: Option<Duration>,
    /// Clusters at once [default: one or two for each core, and more while cores are idle]
    #[arg(long, short, value_name = "N")]
    pub(crate) jobs: Option<usize>,
    /// Be the Ith of N hunts that share a seed and play different trials
    #[arg(long, value_name = "I/N", value_parser = parse_shard)]
    pub(crate) shard: Option<Shard>,
    /// Decides the trials that are drawn [default: a fresh one]
    #[arg(long, value_name = "N")]
    pub(crate) seed: Option<u64>,
    /// A new or empty directory for the recipe, the report and the logs [default: under runs/]
    #[arg(long, value_name = "DIR")]
    pub(crate) out: Option<PathBuf>,
}
