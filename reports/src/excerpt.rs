//! The few operations of a violation, placed in the order of their events.

use quorate_checker::Violation;
use quorate_history::{Call, History, Outcome};

/// More rows than this explain nothing; `results.json` still names every line.
const MAX_ROWS: usize = 40;

pub(crate) struct Excerpt<'a> {
    /// In order of invocation.
    pub(crate) rows: Vec<ExcerptRow<'a>>,
    /// How many invocations and completions the rows have.
    pub(crate) events: usize,
    /// Operations of the violation that have no row.
    pub(crate) omitted: usize,
}

pub(crate) struct ExcerptRow<'a> {
    pub(crate) call: Call<'a>,
    /// The rank of the invocation among the excerpt's events.
    pub(crate) start: usize,
    /// The rank of the completion, unless the outcome is unknown.
    pub(crate) end: Option<usize>,
}

impl<'a> Excerpt<'a> {
    pub(crate) fn new(history: &'a History, violation: &Violation) -> Self {
        let constrained = violation.conflict.iter().flat_map(|pair| [pair.before, pair.after]);
        let mut lines: Vec<_> = violation.lines.iter().copied().chain(constrained).collect();
        lines.sort_unstable();
        lines.dedup();
        let mut calls: Vec<_> = lines.iter().filter_map(|&line| history.operation(line)).collect();
        calls.sort_by_key(Call::position);
        // The last operations are those that made the history impossible.
        let omitted = calls.drain(..calls.len().saturating_sub(MAX_ROWS)).count();

        let end = |call: &Call<'_>| {
            call.completion_position().filter(|_| call.outcome() != Outcome::Unknown)
        };
        let mut events: Vec<_> =
            calls.iter().flat_map(|call| [Some(call.position()), end(call)]).flatten().collect();
        events.sort_unstable();
        let rank = |position| events.partition_point(|&event| event < position);
        let row = |call: Call<'a>| ExcerptRow {
            call,
            start: rank(call.position()),
            end: end(&call).map(rank),
        };
        Excerpt { rows: calls.into_iter().map(row).collect(), events: events.len(), omitted }
    }

    pub(crate) fn row_of(&self, line: usize) -> Option<usize> {
        self.rows.iter().position(|row| row.call.line() == line)
    }

    /// The first position and the last that the operations cover.
    pub(crate) fn positions(&self) -> Option<(usize, usize)> {
        let end = |row: &ExcerptRow<'_>| {
            row.end.and(row.call.completion_position()).unwrap_or(row.call.position())
        };
        Some((self.rows.first()?.call.position(), self.rows.iter().map(end).max()?))
    }

    /// The key that the operations share.
    pub(crate) fn key(&self) -> Option<String> {
        let key = self.rows.first()?.call.key()?;
        let shared = self.rows.iter().all(|row| row.call.key() == Some(key));
        shared.then(|| crate::words::line(key.as_json(), 80))
    }
}
