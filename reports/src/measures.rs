//! Counts and latencies of any set of operations.

use quorate_history::{Call, History, Outcome};
use serde::{Deserialize, Serialize};

/// Operations by outcome.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Counts {
    /// They happened.
    pub ok: u64,
    /// They certainly did not.
    pub fail: u64,
    /// Their outcome is unknown.
    pub info: u64,
}

/// Percentiles by nearest rank, in milliseconds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Latency {
    /// The median.
    pub p50: f64,
    /// The 95th percentile.
    pub p95: f64,
    /// The 99th percentile.
    pub p99: f64,
    /// The slowest.
    pub max: f64,
}

impl Counts {
    /// All of them.
    pub fn total(&self) -> u64 {
        self.ok.saturating_add(self.fail).saturating_add(self.info)
    }

    pub(crate) fn add(&mut self, outcome: Outcome) {
        match outcome {
            Outcome::Ok => self.ok += 1,
            Outcome::Fail => self.fail += 1,
            Outcome::Unknown => self.info += 1,
        }
    }
}

impl Latency {
    pub(crate) fn of(nanoseconds: &mut [u64]) -> Option<Self> {
        nanoseconds.sort_unstable();
        let rank = |percent: usize| {
            let index = (nanoseconds.len() * percent).div_ceil(100).checked_sub(1)?;
            Some(nanoseconds[index] as f64 / 1e6)
        };
        Some(Latency { p50: rank(50)?, p95: rank(95)?, p99: rank(99)?, max: rank(100)? })
    }
}

pub(crate) fn latency(call: &Call<'_>) -> Option<u64> {
    call.completed_at()?.checked_sub(call.invoked_at()?)
}

/// The first and the last time of any operation, if every invocation has a time and time passes.
pub(crate) fn span(history: &History) -> Option<(u64, u64)> {
    let widen = |(first, last): (u64, u64), call: Call<'_>| {
        let start = call.invoked_at()?;
        Some((first.min(start), last.max(start).max(call.completed_at().unwrap_or(0))))
    };
    history.operations().try_fold((u64::MAX, 0), widen).filter(|(first, last)| first < last)
}

pub(crate) fn share(part: u64, whole: u64) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}
