//! One check under way: what a model is given, and what it gives back.

use quorate_history::{History, raw};
use rayon::prelude::*;

use crate::budget::{Budget, Meter};
use crate::evidence::Words;
use crate::initial::Initial;
use crate::register::{Finding, Key};
use crate::{Isolation, Violation};

/// Below this many operations, waking other threads costs more than they save.
const PARALLEL_FROM: usize = 10_000;

/// Whose algorithm decides.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// This crate's.
    #[default]
    Quorate,
    /// That of `porcupine-rs`, for a second opinion on `atomic` and `kv`. It names no operations,
    /// gives no witness and heeds no memory limit, though it can be cancelled.
    Porcupine,
}

/// What a model found.
#[derive(Default)]
pub(crate) struct Findings {
    /// One for each key that was judged as a register.
    pub(crate) keys: Vec<Finding>,
    /// What the model found on top of those.
    pub(crate) violations: Vec<Violation>,
    pub(crate) doubt: Option<String>,
    pub(crate) notes: Vec<String>,
    /// The strongest level of isolation that was not refuted.
    pub(crate) strongest: Option<Isolation>,
    /// How many keys there are, if they are within transactions.
    pub(crate) key_count: Option<usize>,
}

impl From<Vec<Finding>> for Findings {
    fn from(keys: Vec<Finding>) -> Self {
        Findings { keys, ..Findings::default() }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub(crate) history: &'a History,
    pub(crate) engine: Engine,
    pub(crate) initial: &'a Initial<'a>,
    /// Whether registers hold strings, and a read of null finds the initial one.
    pub(crate) strings: bool,
    /// Whether a read of null is left out, as Knossos has it.
    pub(crate) skips_null_reads: bool,
    pub(crate) isolation: Isolation,
    /// Whether reads of a set or a counter may lag, if the user has said.
    pub(crate) stale_reads: Option<bool>,
    pub(crate) witness: bool,
    pub(crate) budget: &'a Budget<'a>,
}

impl<'a> Task<'a> {
    pub(crate) fn words(&self, key: u32) -> Words<'a> {
        Words { history: self.history, key, initial: &self.initial.value }
    }

    /// The history's number for the initial value, or one that no value has.
    pub(crate) fn initial_id(&self) -> u32 {
        let values = &raw::tables(self.history).values;
        values.find(&self.initial.value).unwrap_or(values.count() as u32)
    }

    pub(crate) fn each_key<T: Sync>(
        &self,
        keys: &[Key<T>],
        judge: impl Fn(&Task<'_>, &Key<T>, &mut Meter<'_>) -> Finding + Sync,
    ) -> Vec<Finding> {
        each_part(
            self.budget,
            keys,
            PARALLEL_FROM,
            |key| key.ops.len(),
            |key, meter| judge(self, key, meter),
        )
    }
}

/// Judges `parts`, which have nothing to do with one another: side by side, if they have
/// `parallel_from` operations.
pub(crate) fn each_part<T: Sync>(
    budget: &Budget<'_>,
    parts: &[T],
    parallel_from: usize,
    operations: impl Fn(&T) -> usize + Sync,
    judge: impl Fn(&T, &mut Meter<'_>) -> Finding + Sync,
) -> Vec<Finding> {
    let total = parts.iter().map(&operations).sum();
    budget.expect(total);
    let judge = |part: &T| {
        let mut meter = budget.meter();
        let finding = judge(part, &mut meter);
        if matches!(finding, Finding::Invalid(_)) {
            budget.decide();
        }
        meter.reach(operations(part));
        finding
    };
    if parts.len() > 1 && total >= parallel_from {
        parts.par_iter().map(judge).collect()
    } else {
        parts.iter().map(judge).collect()
    }
}
