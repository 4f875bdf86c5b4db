//! Tells a history of transactions, whose values list reads and writes of several keys. Taken as
//! the values of one register, they would give a verdict that means nothing.

use rustc_hash::FxHashSet;
use serde_json::Value as Json;

use crate::History;
use crate::function::Function;
use crate::steps::step_named;
use crate::tables::NONE;

/// The position of the first transaction, if there is one.
pub(super) fn first(history: &History) -> Option<u32> {
    let tables = &history.tables;
    if tables.functions.contains(&Function::Transaction) {
        let mut records = tables.records.iter();
        return Some(records.find(|it| tables.function(it) == Function::Transaction)?.start);
    }
    if !tables.values.may_have_collections() {
        return None;
    }
    let mut tried = FxHashSet::default();
    let found = tables.records.iter().find(|record| {
        let (json, is_read) =
            (tables.values.get(record.input), tables.function(record) == Function::Read);
        // Parsing every value would double the cost of reading, and few can be transactions.
        let is_worth_it = json.starts_with(['[', '{'])
            && (is_read && (json.contains("null]]") || json.contains("null}"))
                || names_a_step(json));
        is_worth_it
            && tried.insert((record.input, is_read))
            && serde_json::from_str(json).is_ok_and(|value| is_transaction(&value, is_read))
    })?;
    // A register may hold such lists as any other value. Then a bare read returns one whole.
    let written: FxHashSet<u32> = tables.records.iter().map(|record| record.input).collect();
    let is_register = tables.records.iter().any(|record| {
        tables.function(record) == Function::Read
            && tables.values.is(record.input, "null")
            && record.output != NONE
            && record.output != record.input
            && written.contains(&record.output)
    });
    (!is_register).then_some(found.start)
}

fn names_a_step(json: &str) -> bool {
    json.split('"').skip(1).step_by(2).take(4).any(|word| step_named(word).is_some())
}

fn is_transaction(value: &Json, is_read: bool) -> bool {
    let is_step_name = |name: &Json| name.as_str().and_then(step_named).is_some();
    let is_step = |step: &Json| match step {
        Json::Array(parts) => match &parts[..] {
            [f, _, _] => is_step_name(f),
            [f, key] => is_step_name(f) || is_read && key.is_null() && !f.is_null(),
            _ => false,
        },
        step => is_step_name(&step["f"]),
    };
    match value {
        // A read of several keys, as a map with nothing in it yet.
        Json::Object(keys) => {
            is_read
                && !keys.is_empty()
                && keys.iter().all(|(key, value)| value.is_null() && key != "value")
        }
        Json::Array(steps) => match &steps[..] {
            [] => false,
            _ if steps.iter().all(is_step) => true,
            [f, _, _] => is_step_name(f),
            [_key, within] => is_transaction(within, is_read),
            _ => false,
        },
        _ => false,
    }
}
