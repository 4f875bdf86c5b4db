//! Atomicity when values repeat, which is NP-complete: a search, and a counterexample if it fails.
//!
//! The search in `explore` is complete, and decides most histories alone. When it stalls, two
//! others take turns with it, in `rounds`:
//!
//! - A valid history usually has many legal orders. So `beam` looks for one among the few that
//!   seem best.
//! - A failure is usually local. So `window` tries the stretch where they stalled alone, from any
//!   value, which can refute a history without exhausting all that came before.
//!
//! Nearly all of the speed comes from not trying things. Each such rule has a comment that starts
//! with "Sound", and the differential tests hold them all against a search that has none.

mod beam;
mod config;
mod counts;
mod cursor;
mod engine;
mod expiries;
mod explore;
mod gets;
mod holders;
mod interruptions;
mod lookahead;
mod mask;
mod moves;
mod order;
mod overuse;
mod parts;
mod pieces;
mod problem;
mod projection;
mod rounds;
mod shrink;
mod strings;
mod unknown_updates;
mod visited;
mod window;
mod wrong_string;

use self::engine::Frontier;
use self::mask::MAX_OPEN;
use self::problem::Problem;
use self::rounds::Outcome;
use self::window::Windows;
use crate::budget::Meter;
use crate::evidence::Words;
use crate::register::{Finding, Key, Op, Proof};

/// `completions` are the indexes of the operations that succeeded, in order of completion.
pub(crate) fn check(
    key: &Key<Op>,
    completions: &[u32],
    witness: bool,
    words: &Words<'_>,
    meter: &mut Meter<'_>,
) -> Finding {
    let text = |value: u32| words.contents(key.names[value as usize]);
    let mut problem = match Problem::whole(&key.ops, completions, key.names.len(), &text, meter) {
        Ok(problem) => problem,
        Err(why) => {
            return Finding::Unknown(words.on_key(&format!("{why} before the search began")));
        }
    };
    let Some(search) = explore::start(&problem) else {
        let why = format!("values repeat, and more than {MAX_OPEN} operations are open at once");
        return Finding::Unknown(words.on_key(&why));
    };
    let windows = Windows { ops: &key.ops, completions, values: key.names.len(), text: &text };
    match rounds::run(search, &mut problem, &windows, words, meter) {
        Outcome::Found(search) if witness => {
            let (start, steps) = search.path();
            Finding::Valid(Proof::of(order::starts(&problem, start, steps.into_iter())))
        }
        Outcome::Found(_) => Finding::Valid(Proof::default()),
        Outcome::Explained(violation) => Finding::Invalid(vec![violation]),
        Outcome::Refuted(window) => {
            drop(problem);
            meter.release();
            Finding::Invalid(vec![shrink::explain(&windows, window, words, &mut meter.aside())])
        }
        Outcome::Stopped(why, Frontier { turn: placed, .. }) => {
            let start = completions.get(placed).map_or(0, |&index| key.ops[index as usize].start);
            Finding::Unknown(words.on_key(&format!(
                "{why} while searching: the first {placed} of {} successful operations have a \
                 legal order, but none was found that takes in {}",
                completions.len(),
                words.op(start),
            )))
        }
    }
}
