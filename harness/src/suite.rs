//! A suite: its file, the cases that it multiplies out to, and the directory that they run into.

mod file;
pub(crate) mod matrix;
pub(crate) mod pool;

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use quorate_reports::SuiteResults;

use crate::exit::{self, Exit};
use crate::out;
pub(crate) use {file::Suite, matrix::Job};

pub(crate) const RESULTS: &str = "results.json";

/// 1 for an expectation that was not met, else 2 for a case that did not run.
pub(crate) fn exit_for(results: &SuiteResults) -> Exit {
    match (results.failures().next(), results.pending().next()) {
        (Some(_), _) => Exit::Invalid,
        (None, Some(_)) => Exit::Unknown,
        (None, None) => Exit::Valid,
    }
}

/// Makes a directory for `results`, or takes up the one in which the same suite was interrupted.
/// The directory is ours until the lock is dropped.
pub(crate) fn claim(out: Option<&Path>, results: &mut SuiteResults) -> Result<(PathBuf, File)> {
    let resumed = out.filter(|out| out.join(RESULTS).exists());
    let out = resumed.map_or_else(|| out::claim(out, &results.suite), |out| Ok(out.into()))?;
    let lock = File::open(&out).with_context(|| format!("cannot open {}", out.display()))?;
    if let Err(TryLockError::WouldBlock) = lock.try_lock() {
        return Err(bad_input!("another suite is running in {}", out.display()));
    }
    if resumed.is_some() {
        let earlier = SuiteResults::read(out.join(RESULTS)).map_err(exit::bad_input)?;
        let differences = [
            ("suite", earlier.suite != results.suite),
            ("night", earlier.night != results.night),
            ("seed", earlier.seed != results.seed),
            ("revision", earlier.revision != results.revision),
            ("shard", earlier.shard != results.shard),
            ("set of cases", earlier.plan() != results.plan()),
        ];
        if let Some((what, _)) = differences.iter().find(|(_, differs)| *differs) {
            let out = out.display();
            return Err(bad_input!(
                "{out} holds the results of another {what}; give --out a new directory"
            ));
        }
        *results = earlier;
    }
    Ok((out, lock))
}
