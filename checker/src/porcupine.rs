//! The same histories, judged by `porcupine-rs`.

use std::sync::Arc;

use porcupine_rs::{CheckResult, Model, Operation};

use crate::Violation;
use crate::budget::Budget;
use crate::evidence::Words;
use crate::input::Key;
use crate::register::{APPEND, Finding, INITIAL, Op, Proof};

/// Porcupine starts a thread for each key, so it is given this many at a time.
const BATCH: usize = 64;

#[derive(Clone)]
struct Register;

impl Model for Register {
    type State = u32;
    type Op = Op;
    /// The key.
    type Metadata = u32;

    fn partition_operations(history: &[Operation<Self>]) -> Vec<Vec<Operation<Self>>> {
        by_key(history)
    }

    fn init() -> u32 {
        INITIAL
    }

    fn step(&held: &u32, op: &Op) -> (bool, u32) {
        let fits = op.is_write() || op.expects == held;
        // An unknown cas that finds another value has failed, which is one of its outcomes.
        (fits || op.is_unknown(), if fits { op.leaves() } else { held })
    }
}

#[derive(Clone)]
struct Strings;

#[derive(Clone, Debug)]
enum StringOp {
    Get(Arc<str>),
    Put(Arc<str>),
    Append(Arc<str>),
}

impl Model for Strings {
    type State = Arc<str>;
    type Op = StringOp;
    /// The key.
    type Metadata = u32;

    fn partition_operations(history: &[Operation<Self>]) -> Vec<Vec<Operation<Self>>> {
        by_key(history)
    }

    fn init() -> Arc<str> {
        "".into()
    }

    fn step(held: &Arc<str>, op: &StringOp) -> (bool, Arc<str>) {
        match op {
            StringOp::Get(found) => (found == held, held.clone()),
            StringOp::Put(value) => (true, value.clone()),
            StringOp::Append(suffix) => (true, [&**held, suffix].concat().into()),
        }
    }
}

/// One finding for all the `keys`: Porcupine stops at the first that is invalid, without naming it.
pub(crate) fn check(keys: &[Key<Op>], words: &Words<'_>, budget: &Budget<'_>) -> Finding {
    let has_appends = keys.iter().flat_map(|key| &key.ops).any(|op| op.expects == APPEND);
    for batch in keys.chunks(BATCH) {
        let result = if has_appends {
            run(batch.iter().flat_map(|key| strings(key, words)), budget)
        } else {
            run(batch.iter().flat_map(register), budget)
        };
        match result {
            CheckResult::Ok => {}
            CheckResult::Unknown => {
                return Finding::Unknown("porcupine reached the time limit".into());
            }
            CheckResult::Illegal => {
                let text = "Porcupine found no legal order. The default engine names the operations at fault.";
                return Finding::Invalid(vec![Violation::new("atomicity", Vec::new(), text)]);
            }
        }
    }
    Finding::Valid(Proof::default())
}

fn register(key: &Key<Op>) -> impl Iterator<Item = Operation<Register>> {
    key.ops.iter().map(|op| operation(key.id, op.line, op.end, *op))
}

fn strings(key: &Key<Op>, words: &Words<'_>) -> impl Iterator<Item = Operation<Strings>> {
    let text = move |value: u32| words.contents(key.names[value as usize]).into();
    let ops = key.ops.iter().map(move |op| {
        let step = match op.expects {
            APPEND => StringOp::Append(text(op.writes)),
            _ if op.is_read() => StringOp::Get(text(op.expects)),
            _ => StringOp::Put(text(op.writes)),
        };
        operation(key.id, op.line, op.end, step)
    });
    [operation(key.id, 0, 0, StringOp::Put(text(INITIAL)))].into_iter().chain(ops)
}

fn operation<M: Model<Metadata = u32>>(key: u32, line: u32, end: u32, op: M::Op) -> Operation<M> {
    Operation {
        client_id: None,
        call_time: line.into(),
        return_time: end.into(),
        op,
        metadata: Some(key),
    }
}

fn by_key<M: Model<Metadata = u32>>(history: &[Operation<M>]) -> Vec<Vec<Operation<M>>> {
    history.chunk_by(|first, second| first.metadata == second.metadata).map(<[_]>::to_vec).collect()
}

fn run<M: Model>(ops: impl Iterator<Item = Operation<M>>, budget: &Budget<'_>) -> CheckResult {
    let ops: Vec<_> = ops.collect();
    match budget.time_left() {
        Some(limit) => porcupine_rs::check_operations_timeout(&ops, limit),
        None if porcupine_rs::check_operations(&ops) => CheckResult::Ok,
        None => CheckResult::Illegal,
    }
}
