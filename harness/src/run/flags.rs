//! The flags of a run, as the user gave them.

use std::path::PathBuf;
use std::time::Duration;

use quorate_checker::Isolation;

use crate::flags::parse_duration;

/// What to put a store through.
#[derive(clap::Args, Clone, Debug, Default)]
pub(crate) struct RunFlags {
    /// The mix of operations; see `quorate list` [default: what suits the backend]
    #[arg(long, value_name = "NAME")]
    pub(crate) workload: Option<String>,
    /// The faults, or none, or all [default: kill,partition,delay for our protocols]
    #[arg(long, value_name = "A,B")]
    pub(crate) nemesis: Option<String>,
    /// Clients at work at once [default: four for each node, or W + R]
    #[arg(long, value_name = "N")]
    pub(crate) concurrency: Option<usize>,
    /// Keys in use at once [default: 8, and 48 for coverable on our protocols]
    #[arg(long, value_name = "N")]
    pub(crate) keys: Option<usize>,
    /// Operations a second over all clients; 0: no limit [default: 300, and 20 for file]
    #[arg(long, value_name = "N")]
    pub(crate) rate: Option<f64>,
    /// How long the load lasts, such as 10s or 2m [default: 10s for our protocols]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    pub(crate) time_limit: Option<Duration>,
    /// How long a client waits for an answer [default: 500ms for our protocols, 5s for file]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    pub(crate) timeout: Option<Duration>,
    /// Bytes in each value of the file workload [default: 1048576]
    #[arg(long, value_name = "BYTES")]
    pub(crate) file_size: Option<usize>,
    /// Decides the operations and the faults [default: a fresh one]
    #[arg(long, value_name = "N")]
    pub(crate) seed: Option<u64>,
    /// The model to check [default: what the backend promises]
    #[arg(long, value_name = "NAME")]
    pub(crate) model: Option<String>,
    /// For list-append: strict-serializable, serializable, snapshot-isolation or read-committed
    /// [default: what the store promises]
    #[arg(long, value_name = "LEVEL")]
    pub(crate) isolation: Option<Isolation>,
    /// A new or empty directory for the history, the report and the logs [default: under runs/]
    #[arg(long, value_name = "DIR")]
    pub(crate) out: Option<PathBuf>,
}
