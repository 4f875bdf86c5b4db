//! The same histories, judged by `porcupine-rs`.

use std::sync::Arc;
use std::time::Duration;

use porcupine_rs::{CheckResult, Model, Operation};

use crate::Violation;
use crate::evidence::{Words, capitalised};
use crate::input::Key;
use crate::register::{APPEND, Finding, INITIAL, Op, Proof};

#[derive(Clone)]
struct Register;

impl Model for Register {
    type State = u32;
    type Op = Op;
    type Metadata = ();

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
    type Metadata = ();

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

pub(crate) fn check(key: &Key<Op>, words: &Words<'_>, limit: Option<Duration>) -> Finding {
    let result = if key.ops.iter().any(|op| op.expects == APPEND) {
        let text = |value: u32| words.contents(key.names[value as usize]).into();
        let start = operation(0, 0, StringOp::Put(text(INITIAL)));
        let ops = key.ops.iter().map(|op| {
            let step = match op.expects {
                APPEND => StringOp::Append(text(op.writes)),
                _ if op.is_read() => StringOp::Get(text(op.expects)),
                _ => StringOp::Put(text(op.writes)),
            };
            operation(op.line, op.end, step)
        });
        run::<Strings>(ops.chain([start]), limit)
    } else {
        run::<Register>(key.ops.iter().map(|op| operation(op.line, op.end, *op)), limit)
    };
    match result {
        CheckResult::Ok => Finding::Valid(Proof::default()),
        CheckResult::Unknown => Finding::Unknown(words.on_key("porcupine reached the time limit")),
        CheckResult::Illegal => {
            let text =
                "porcupine found no legal order. The default engine names the operations at fault.";
            Finding::Invalid(vec![Violation::new(
                "atomicity",
                Vec::new(),
                capitalised(words.on_key(text)),
            )])
        }
    }
}

fn operation<M: Model>(line: u32, end: u32, op: M::Op) -> Operation<M> {
    Operation {
        client_id: None,
        call_time: line.into(),
        return_time: end.into(),
        op,
        metadata: None,
    }
}

fn run<M: Model>(ops: impl Iterator<Item = Operation<M>>, limit: Option<Duration>) -> CheckResult {
    let ops: Vec<_> = ops.collect();
    match limit {
        Some(limit) => porcupine_rs::check_operations_timeout(&ops, limit),
        None if porcupine_rs::check_operations(&ops) => CheckResult::Ok,
        None => CheckResult::Illegal,
    }
}
