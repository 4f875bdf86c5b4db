//! Plays many schedules on every core, and finds the first that fails.
//!
//! Schedule number `i` depends on the seed and `i` alone, and the lowest failing number wins, so
//! the number of threads changes nothing.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use anyhow::Result;
use quorate_checker::Verdict;
use rayon::prelude::*;
use serde::Serialize;

use super::adversary::play;
use super::judge::judge;
use super::run::Run;
use super::setup::Setup;
use super::step::Step;

/// Schedules between looks at the clock. Batches start small, as most failures come early.
const BATCH: u64 = 4096;

/// What the schedules held.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct Tally {
    pub(crate) schedules: u64,
    pub(crate) operations: u64,
    pub(crate) succeeded: u64,
    pub(crate) messages: u64,
    pub(crate) server_crashes: u64,
    pub(crate) server_restarts: u64,
    pub(crate) client_restarts: u64,
    pub(crate) timeouts: u64,
    /// Schedules that the checker could not decide.
    pub(crate) undecided: u64,
}

#[derive(Default)]
pub(crate) struct Search<'a> {
    /// Counts the failing schedule and those before it.
    pub(crate) tally: Tally,
    pub(crate) failure: Option<Run<'a>>,
    /// Why the first undecided schedule was so.
    pub(crate) doubt: Option<String>,
}

impl<'a> Search<'a> {
    /// Goes on until `schedules` have been played, one fails or `deadline` passes.
    pub(crate) fn advance(
        &mut self,
        setup: &'a Setup,
        seed: u64,
        schedules: u64,
        deadline: Option<Instant>,
        progress: impl Fn(u64),
    ) -> Result<()> {
        while self.tally.schedules < schedules
            && self.failure.is_none()
            && deadline.is_none_or(|deadline| Instant::now() < deadline)
        {
            let start = self.tally.schedules;
            let end = schedules.min(start + start.clamp(16, BATCH));
            let first_failure = AtomicU64::new(u64::MAX);
            let attempt = |index| {
                let search = Search::of(play(setup, seed, index));
                if !matches!(search, Ok(Search { failure: None, .. })) {
                    first_failure.fetch_min(index, Relaxed);
                }
                search
            };
            let wanted = (start..end).into_par_iter().filter(|&i| i < first_failure.load(Relaxed));
            let batch = wanted.map(attempt).reduce(|| Ok(Search::default()), Search::join);
            *self = Search::join(Ok(std::mem::take(self)), batch)?;
            progress(self.tally.schedules);
        }
        Ok(())
    }

    fn of(run: Run<'a>) -> Result<Self> {
        let judgement = judge(&run)?;
        let mut tally = Tally::of(&run);
        // One schedule in which nothing succeeds is no cause for doubt; all of them would be.
        let doubt = judgement.reason.filter(|_| tally.succeeded > 0);
        tally.undecided = doubt.is_some().into();
        Ok(Search { tally, doubt, failure: (judgement.verdict == Verdict::Invalid).then_some(run) })
    }

    /// Nothing after a failure counts.
    fn join(earlier: Result<Self>, later: Result<Self>) -> Result<Self> {
        let earlier = earlier?;
        if earlier.failure.is_some() {
            return Ok(earlier);
        }
        let later = later?;
        let (tally, doubt) = (earlier.tally.plus(&later.tally), earlier.doubt.or(later.doubt));
        Ok(Search { tally, doubt, failure: later.failure })
    }
}

impl Tally {
    fn of(run: &Run<'_>) -> Tally {
        let succeeded = run.world.ops.iter().filter(|op| op.response().is_some()).count() as u64;
        let mut tally = Tally { schedules: 1, succeeded, ..Tally::default() };
        for step in &run.steps {
            match step {
                Step::Invoke { .. } => tally.operations += 1,
                Step::Request { .. } | Step::Reply { .. } => tally.messages += 1,
                Step::Timeout { .. } => tally.timeouts += 1,
                Step::RestartClient { .. } => tally.client_restarts += 1,
                Step::Crash { .. } => tally.server_crashes += 1,
                Step::Restart { .. } => tally.server_restarts += 1,
                Step::Settle {} => {}
            }
        }
        tally
    }

    fn plus(&self, other: &Tally) -> Tally {
        Tally {
            schedules: self.schedules + other.schedules,
            operations: self.operations + other.operations,
            succeeded: self.succeeded + other.succeeded,
            messages: self.messages + other.messages,
            server_crashes: self.server_crashes + other.server_crashes,
            server_restarts: self.server_restarts + other.server_restarts,
            client_restarts: self.client_restarts + other.client_restarts,
            timeouts: self.timeouts + other.timeouts,
            undecided: self.undecided + other.undecided,
        }
    }
}
