//! The same histories, judged by `porcupine-rs`.

use std::fmt::Debug;
use std::hash::Hash;
use std::marker::PhantomData;
use std::sync::Arc;

use porcupine_rs::{CheckResult, Model, Operation};

use crate::Violation;
use crate::budget::Budget;
use crate::evidence::Words;
use crate::register::{APPEND, Finding, INITIAL, Key, Op, Proof};

/// Porcupine starts a thread for each key, so it is given this many at a time.
const BATCH: usize = 64;

/// An operation of a sequential object that starts in its default state.
trait Transition: Clone + Debug + Send + Sync {
    type State: Clone + Debug + Default + Eq + Hash + Send + Sync;

    /// Whether it can come next, and the state after it.
    fn step(&self, held: &Self::State) -> (bool, Self::State);
}

impl Transition for Op {
    type State = u32;

    fn step(&self, &held: &u32) -> (bool, u32) {
        let fits = self.is_write() || self.expects == held;
        // An unknown cas that finds another value has failed, which is one of its outcomes.
        (fits || self.is_unknown(), if fits { self.leaves() } else { held })
    }
}

#[derive(Clone, Debug)]
enum StringOp {
    Get(Arc<str>),
    Put(Arc<str>),
    Append(Arc<str>),
}

impl Transition for StringOp {
    type State = Arc<str>;

    fn step(&self, held: &Arc<str>) -> (bool, Arc<str>) {
        match self {
            StringOp::Get(found) => (found == held, held.clone()),
            StringOp::Put(value) => (true, value.clone()),
            StringOp::Append(suffix) => (true, [&**held, suffix].concat().into()),
        }
    }
}

/// Porcupine's model of one object for each key.
#[derive(Clone)]
struct Keyed<'a, S>(PhantomData<&'a S>);

impl<'a, S: Transition> Model for Keyed<'a, S> {
    type State = S::State;
    type Op = (S, &'a Budget<'a>);
    /// The key.
    type Metadata = u32;

    fn partition_operations(history: &[Operation<Self>]) -> Vec<Vec<Operation<Self>>> {
        history
            .chunk_by(|first, second| first.metadata == second.metadata)
            .map(<[_]>::to_vec)
            .collect()
    }

    fn init() -> S::State {
        S::State::default()
    }

    /// Refusing every step is the only way to stop Porcupine before its time is up.
    fn step(held: &S::State, (op, budget): &Self::Op) -> (bool, S::State) {
        let (fits, next) = op.step(held);
        (fits && !budget.is_cancelled(), next)
    }
}

/// One finding for all the `keys`: Porcupine stops at the first that is invalid, without naming it.
pub(crate) fn check(keys: &[Key<Op>], words: &Words<'_>, budget: &Budget<'_>) -> Finding {
    budget.expect(keys.iter().map(|key| key.ops.len()).sum());
    let has_appends = keys.iter().flat_map(|key| &key.ops).any(|op| op.expects == APPEND);
    for batch in keys.chunks(BATCH) {
        let result = if has_appends {
            run(batch.iter().flat_map(|key| strings(key, words)), budget)
        } else {
            run(
                batch
                    .iter()
                    .flat_map(|key| key.ops.iter().map(|op| (key.id, op.start, op.end, *op))),
                budget,
            )
        };
        return match result {
            CheckResult::Ok => continue,
            _ if budget.is_cancelled() => Finding::Unknown("the check was cancelled".into()),
            CheckResult::Unknown => Finding::Unknown("porcupine reached the time limit".into()),
            CheckResult::Illegal => {
                let text = "Porcupine found no legal order. The default engine says why.";
                Finding::Invalid(vec![Violation::new("atomicity", Vec::new(), text)])
            }
        };
    }
    Finding::Valid(Proof::default())
}

/// A key, the lines of an invocation and its completion, and the operation.
type Timed<S> = (u32, u32, u32, S);

fn strings(key: &Key<Op>, words: &Words<'_>) -> impl Iterator<Item = Timed<StringOp>> {
    let text = move |value: u32| words.contents(key.names[value as usize]).into();
    let ops = key.ops.iter().map(move |op| {
        let step = match op.expects {
            APPEND => StringOp::Append(text(op.writes)),
            _ if op.is_read() => StringOp::Get(text(op.expects)),
            _ => StringOp::Put(text(op.writes)),
        };
        (key.id, op.start, op.end, step)
    });
    [(key.id, 0, 0, StringOp::Put(text(INITIAL)))].into_iter().chain(ops)
}

fn run<S: Transition>(ops: impl Iterator<Item = Timed<S>>, budget: &Budget<'_>) -> CheckResult {
    let ops = ops.map(|(key, line, end, op)| Operation::<Keyed<'_, S>> {
        client_id: None,
        call_time: line.into(),
        return_time: end.into(),
        op: (op, budget),
        metadata: Some(key),
    });
    let ops: Vec<_> = ops.collect();
    match budget.time_left() {
        Some(limit) => porcupine_rs::check_operations_timeout(&ops, limit),
        None if porcupine_rs::check_operations(&ops) => CheckResult::Ok,
        None => CheckResult::Illegal,
    }
}
