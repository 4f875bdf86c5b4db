//! `quorate::test`: a run from inside `cargo test`.

use std::io;

use clap::Parser;
use quorate_checker::Verdict;
use quorate_stores::Store;
use tokio_util::sync::CancellationToken;

use crate::flags::ClusterArgs;
use crate::run::{self, RunFlags};

#[derive(Parser)]
#[command(no_binary_name = true)]
struct Args {
    #[command(flatten)]
    flags: RunFlags,
    #[command(flatten)]
    shape: ClusterArgs,
}

/// Runs `quorate run` with `flags` on `store`, prints its summary, and returns its verdict.
///
/// By default there is one node, the workload is `register`, the model is `atomic` (for
/// `--workload coverable`, `strong-coverable`), there are no faults, and the run takes two seconds.
/// The history and the report go to `--out`, or to a new directory under `runs`.
///
/// # Errors
///
/// If the flags are wrong, or if the run broke down before it proved a violation.
pub fn test<S: Store>(store: S, flags: &[&str]) -> io::Result<Verdict> {
    let run = || {
        let Args { flags, shape } = Args::try_parse_from(flags)?;
        let store = quorate_stores::embed(store, &shape.config())?;
        run::verdict(run::test(&store, &flags, CancellationToken::new())?)
    };
    // On a thread of its own, since a runtime cannot be started inside `#[tokio::test]`.
    let verdict = std::thread::scope(|scope| scope.spawn(run).join());
    let verdict = verdict.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
    verdict.map_err(|error| io::Error::other(format!("{error:#}")))
}
