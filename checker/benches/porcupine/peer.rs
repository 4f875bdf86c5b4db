//! The program that a user of `porcupine-rs` would write to judge a file of JSON Lines: it reads
//! each line into a struct with `serde_json`, pairs the events, and checks each key.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufRead, BufReader};

use porcupine_rs::{Model, Operation};
use serde::Deserialize;
use serde_json::Value as Json;

#[derive(Deserialize)]
struct Line<'a> {
    process: i64,
    #[serde(rename = "type")]
    kind: &'a str,
    f: &'a str,
    key: u32,
    value: Json,
}

#[derive(Clone, Debug)]
enum Step {
    Read(Option<i64>),
    Write(i64),
    Cas { expected: Option<i64>, new: i64, is_unknown: bool },
}

#[derive(Clone)]
struct Register;

impl Model for Register {
    type State = Option<i64>;
    type Op = Step;
    /// The key.
    type Metadata = u32;

    fn partition_operations(history: &[Operation<Self>]) -> Vec<Vec<Operation<Self>>> {
        let keys = history.chunk_by(|first, second| first.metadata == second.metadata);
        keys.map(<[_]>::to_vec).collect()
    }

    fn init() -> Option<i64> {
        None
    }

    fn step(&held: &Option<i64>, step: &Step) -> (bool, Option<i64>) {
        match *step {
            Step::Read(found) => (found == held, held),
            Step::Write(value) => (true, Some(value)),
            Step::Cas { expected, new, .. } if expected == held => (true, Some(new)),
            Step::Cas { is_unknown, .. } => (is_unknown, held),
        }
    }
}

/// Whether the history at `path`, in which every operation has a completion, is linearizable.
pub(crate) fn is_valid(path: &str) -> bool {
    let mut file = BufReader::with_capacity(1 << 16, File::open(path).unwrap());
    let (mut text, mut open, mut operations) = (String::new(), HashMap::new(), Vec::new());
    for number in 1.. {
        text.clear();
        if file.read_line(&mut text).unwrap() == 0 {
            break;
        }
        let Line { process, kind, f, key, value } = serde_json::from_str(&text).unwrap();
        if kind == "invoke" {
            open.insert(process, number);
            continue;
        }
        let (call_time, is_unknown) = (open.remove(&process).unwrap(), kind == "info");
        // What failed, or read without an answer, constrains nothing.
        let op = match (f, kind) {
            (_, "fail") | ("read", "info") => continue,
            ("read", _) => Step::Read(value.as_i64()),
            ("write", _) => Step::Write(value.as_i64().unwrap()),
            _ => Step::Cas {
                expected: value[0].as_i64(),
                new: value[1].as_i64().unwrap(),
                is_unknown,
            },
        };
        let return_time = if is_unknown { i64::MAX } else { number };
        operations.push(Operation {
            client_id: None,
            call_time,
            return_time,
            op,
            metadata: Some(key),
        });
    }
    operations.sort_by_key(|operation| (operation.metadata, operation.call_time));
    porcupine_rs::check_operations::<Register>(&operations)
}
