//! Porcupine's key-value store: linearizable strings that can be appended to.

use quorate_history::raw::{self, Function};
use quorate_history::{Error, History, Outcome};

use super::atomic::Atomic;
use super::{Model, Rules, uses};
use crate::evidence::shorten;
use crate::task::{Findings, Task};

pub(super) struct Kv;

impl Rules for Kv {
    const NAME: &str = "kv";
    const SUMMARY: &str = "linearizable get, put and append on strings that start empty";
    const FUNCTIONS: &[&str] = &["get", "put", "append", "read", "write", "set", "delete", "del"];
    const WITNESS: Option<Model> = Some(Model::Kv);
    const STRINGS: bool = true;

    fn is_called_for(history: &History) -> bool {
        let is_plain = uses(history, &["get", "put"]) && !uses(history, &["cas"]);
        uses(history, &["append"]) || is_plain && other_than_string(history).is_none()
    }

    fn check(task: &Task<'_>) -> Result<Findings, Error> {
        if !task.initial.value.starts_with('"') {
            return Err(Error::new("the initial value of the model kv must be a string"));
        }
        if let Some((line, value)) = other_than_string(task.history) {
            let cause = format!("the model kv holds strings, not {}", shorten(value));
            return Err(Error::at(line, cause));
        }
        Atomic::check(task)
    }
}

/// The first value that is no string, with its line. A get may also find null: a missing key.
fn other_than_string(history: &History) -> Option<(usize, &str)> {
    let tables = raw::tables(history);
    tables.records.iter().find_map(|record| {
        let (position, value) = match tables.function(record) {
            Function::Read if record.outcome == Outcome::Ok => (record.end, record.output),
            Function::Write | Function::Append => (record.start, record.input),
            _ => return None,
        };
        let value = tables.values.get(value);
        let is_missing =
            value == "null" && (position == record.end || record.outcome != Outcome::Ok);
        (!value.starts_with('"') && !is_missing).then(|| (raw::line(history, position), value))
    })
}
