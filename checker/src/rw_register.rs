//! Strict serializability of transactions on registers, which is linearizability of the whole map.
//!
//! A read that no order could explain is named first. Then each group of keys that transactions tie
//! together gets a search of its own.

mod effects;
mod registers;
mod shrink;
mod trie;

use self::effects::{Effect, Effects};
use self::shrink::Shrinker;
use crate::budget::Meter;
use crate::register::{Finding, Proof};
use crate::sequential::{Answer, OUT_OF_EFFORT, PARALLEL_FROM};
use crate::task::{Findings, Task, each_part};
use crate::transactions::Transactions;

/// The steps after which a search first counts as stalled, beyond a few for each transaction.
const FIRST_EFFORT: usize = 200_000;

pub(crate) fn check(task: &Task<'_>, txns: &Transactions<'_>) -> Findings {
    let (effects, violations) = Effects::new(txns, &task.initial.value);
    let mut findings = Findings { violations, ..Findings::default() };
    if !findings.violations.is_empty() {
        return findings;
    }
    let judge = |group: &Vec<Effect>, meter: &mut Meter<'_>| judge(txns, &effects, group, meter);
    for finding in each_part(task.budget, &effects.groups, PARALLEL_FROM, Vec::len, judge) {
        match finding {
            Finding::Valid(_) => {}
            Finding::Invalid(violations) => findings.violations.extend(violations),
            Finding::Unknown(reason) => findings.doubt = findings.doubt.or(Some(reason)),
        }
    }
    findings.violations.truncate(crate::evidence::MAX_VIOLATIONS);
    findings
}

/// A failure is usually local, so where the search stalls, that stretch is tried alone.
fn judge(
    txns: &Transactions<'_>,
    effects: &Effects<'_>,
    group: &[Effect],
    meter: &mut Meter<'_>,
) -> Finding {
    let mut effort = FIRST_EFFORT + 64 * group.len();
    loop {
        let (why, obstacle) = match registers::search(effects, group, effort, meter) {
            Answer::Valid => return Finding::Valid(Proof::default()),
            Answer::Invalid(dead_end) => (None, dead_end.obstacle as usize),
            Answer::Stopped { why, obstacle } => (Some(why), obstacle as usize),
        };
        let is_stalled = why == Some(OUT_OF_EFFORT);
        let shrinker = Shrinker::new(effects, group, meter);
        let whole = || why.is_none().then(|| (0..group.len()).collect());
        if let Some(refuted) = shrinker.refute(obstacle, effort / 8).or_else(whole) {
            return Finding::Invalid(vec![shrinker.explain(txns, refuted)]);
        }
        if !is_stalled {
            return Finding::Unknown(format!(
                "{} while searching: no order was found that takes in the transaction on line {}",
                why.unwrap_or_default(),
                txns.line(group[obstacle].txn),
            ));
        }
        effort = effort.saturating_mul(4);
    }
}
