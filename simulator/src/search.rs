//! Plays many schedules on every core, and finds the first that fails.
//!
//! Schedule number `i` depends on the seed and `i` alone, and the lowest failing number wins, so
//! the number of threads changes nothing.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use quorate_checker::Verdict;
use rayon::prelude::*;
use serde::Serialize;

use crate::judge::judge;
use crate::run::Run;
use crate::setup::Setup;
use crate::step::SimStep;
use crate::{Result, adversary};

/// Schedules between looks at the clock. Batches start small, as most failures come early.
const BATCH: u64 = 4096;

/// Plays one schedule, given the seed and the schedule's number.
pub(crate) type Play = fn(&Setup, u64, u64) -> Run<'_>;

/// What happened in all the schedules together.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct Totals {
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
    /// How many operations took each branch that the protocol names.
    #[serde(skip)]
    pub(crate) branches: BTreeMap<&'static str, u64>,
}

#[derive(Default)]
pub(crate) struct RandomSearch<'a> {
    /// Counts the failing schedule and those before it.
    pub(crate) totals: Totals,
    pub(crate) failure: Option<Run<'a>>,
    /// Why the first undecided schedule was so.
    pub(crate) doubt: Option<String>,
}

impl<'a> RandomSearch<'a> {
    /// Plays general schedules, with no deadline.
    pub(crate) fn general(setup: &'a Setup, seed: u64, schedules: u64) -> Result<Self> {
        RandomSearch::run(adversary::play, setup, seed, schedules, None, |_| ())
    }

    /// Goes on until `schedules` have been played, one fails or `deadline` passes.
    pub(crate) fn run(
        play: Play,
        setup: &'a Setup,
        seed: u64,
        schedules: u64,
        deadline: Option<Instant>,
        progress: impl Fn(u64),
    ) -> Result<Self> {
        let mut search = RandomSearch::default();
        while search.totals.schedules < schedules
            && search.failure.is_none()
            && deadline.is_none_or(|deadline| Instant::now() < deadline)
        {
            let start = search.totals.schedules;
            let end = schedules.min(start + start.clamp(16, BATCH));
            let first_failure = AtomicU64::new(u64::MAX);
            let attempt = |index| {
                let search = RandomSearch::of(play(setup, seed, index));
                if !matches!(search, Ok(RandomSearch { failure: None, .. })) {
                    first_failure.fetch_min(index, Relaxed);
                }
                search
            };
            let wanted = (start..end).into_par_iter().filter(|&i| i < first_failure.load(Relaxed));
            let batch =
                wanted.map(attempt).reduce(|| Ok(RandomSearch::default()), RandomSearch::join);
            search = RandomSearch::join(Ok(search), batch)?;
            progress(search.totals.schedules);
        }
        Ok(search)
    }

    fn of(run: Run<'a>) -> Result<Self> {
        let judgement = judge(&run)?;
        let mut totals = Totals::of(&run);
        // One schedule in which nothing succeeds is no cause for doubt; all of them would be.
        let doubt = judgement.reason.filter(|_| totals.succeeded > 0);
        totals.undecided = doubt.is_some().into();
        let failure = (judgement.verdict == Verdict::Invalid).then_some(run);
        Ok(RandomSearch { totals, doubt, failure })
    }

    /// Nothing after a failure counts.
    fn join(earlier: Result<Self>, later: Result<Self>) -> Result<Self> {
        let earlier = earlier?;
        if earlier.failure.is_some() {
            return Ok(earlier);
        }
        let later = later?;
        let (totals, doubt) = (earlier.totals.plus(&later.totals), earlier.doubt.or(later.doubt));
        Ok(RandomSearch { totals, doubt, failure: later.failure })
    }
}

impl Totals {
    fn of(run: &Run<'_>) -> Totals {
        let succeeded = run.world.ops.iter().filter(|op| op.response().is_some()).count() as u64;
        let mut totals = Totals { schedules: 1, succeeded, ..Totals::default() };
        for branch in run.world.ops.iter().filter_map(|op| op.branch) {
            *totals.branches.entry(branch).or_default() += 1;
        }
        for step in &run.steps {
            match step {
                SimStep::Invoke { .. } => totals.operations += 1,
                SimStep::Request { .. } | SimStep::Reply { .. } => totals.messages += 1,
                SimStep::Timeout { .. } => totals.timeouts += 1,
                SimStep::RestartClient { .. } => totals.client_restarts += 1,
                SimStep::Crash { .. } => totals.server_crashes += 1,
                SimStep::Restart { .. } => totals.server_restarts += 1,
                SimStep::Settle { .. } => {}
            }
        }
        totals
    }

    pub(crate) fn plus(mut self, other: &Totals) -> Totals {
        for (branch, count) in &other.branches {
            *self.branches.entry(branch).or_default() += count;
        }
        Totals {
            schedules: self.schedules + other.schedules,
            operations: self.operations + other.operations,
            succeeded: self.succeeded + other.succeeded,
            messages: self.messages + other.messages,
            server_crashes: self.server_crashes + other.server_crashes,
            server_restarts: self.server_restarts + other.server_restarts,
            client_restarts: self.client_restarts + other.client_restarts,
            timeouts: self.timeouts + other.timeouts,
            undecided: self.undecided + other.undecided,
            branches: self.branches,
        }
    }
}
