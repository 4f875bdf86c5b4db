//! Atomicity when values repeat, which is NP-complete: a search, and a counterexample if it fails.
//!
//! A failure is usually local. So when the search stalls, the stretch where it stalled is tried
//! alone, from any value, which can refute a history without exhausting all that came before.
//!
//! Nearly all of the speed comes from not trying things. Each such rule has a comment that starts
//! with "Sound", and the differential tests hold them all against a search that has none.

mod cursor;
mod explore;
mod lost_append;
mod mask;
mod moves;
mod order;
mod problem;
mod shrink;
mod strings;
mod unknown_updates;
mod visited;

use self::explore::Answer;
use self::problem::Problem;
use self::shrink::Shrinker;
use crate::budget::Meter;
use crate::evidence::Words;
use crate::register::{Finding, Key, Op, Proof};

/// The most operations that may be open at once on one key, not counting those of unknown outcome.
const MAX_OPEN: usize = 4096;

/// The steps without progress after which the search first counts as stalled.
const FIRST_EFFORT: usize = 4096;

/// `completions` are the indexes of the operations that succeeded, in order of completion.
pub(crate) fn check(
    key: &Key<Op>,
    completions: &[u32],
    witness: bool,
    words: &Words<'_>,
    meter: &mut Meter<'_>,
) -> Finding {
    let text = |value: u32| words.contents(key.names[value as usize]);
    let problem = match Problem::whole(&key.ops, completions, key.names.len(), &text, meter) {
        Ok(problem) => problem,
        Err(why) => {
            return Finding::Unknown(words.on_key(&format!("{why} before the search began")));
        }
    };
    let has_appends = problem.strings.is_some();
    let lost_append = |get: &Op| {
        (has_appends && get.is_read()).then(|| lost_append::explain(&key.ops, get, &text, words))?
    };
    let Some(mut search) = explore::start(problem) else {
        let why = format!("values repeat, and more than {MAX_OPEN} operations are open at once");
        return Finding::Unknown(words.on_key(&why));
    };
    let shrinker = Shrinker { ops: &key.ops, completions, values: key.names.len(), text: &text };
    let mut effort = FIRST_EFFORT;
    let why = loop {
        let answer = search.run(effort, meter, true);
        let stalled_at = search.horizon();
        let obstacle = completions.get(search.furthest()).map(|&index| &key.ops[index as usize]);
        if let (Answer::Invalid | Answer::Paused, Some(get)) = (&answer, obstacle)
            && let Some(violation) = lost_append(get)
        {
            return Finding::Invalid(vec![violation]);
        }
        let refuted = match answer {
            Answer::Valid if witness => return Finding::Valid(Proof::of(search.order())),
            Answer::Valid => return Finding::Valid(Proof::default()),
            Answer::Stopped(why) => break why,
            Answer::Invalid => Some(
                shrinker
                    .refute(stalled_at, effort, meter)
                    .unwrap_or_else(|| shrinker.everything(stalled_at)),
            ),
            Answer::Paused if meter.is_decided() => break "another key was found invalid",
            Answer::Paused => shrinker.refute(stalled_at, effort, &mut meter.beside()),
        };
        if let Some(window) = refuted {
            drop(search);
            return Finding::Invalid(vec![shrinker.explain(window, words, meter)]);
        }
        effort = effort.saturating_mul(2);
    };
    let (placed, total) = (search.furthest(), completions.len());
    let start = completions.get(placed).map_or(0, |&index| key.ops[index as usize].start);
    Finding::Unknown(words.on_key(&format!(
        "{why} while searching: the first {placed} of {total} successful operations have a legal \
         order, but none was found that takes in {}",
        words.op(start),
    )))
}
