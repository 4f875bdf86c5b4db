//! Values that carry their version, as `[version value]` in Jepsen's test of etcd. An invocation
//! cannot know the version, so it has null there.

use crate::History;
use crate::function::Function;
use crate::json::pair;
use crate::number::is_digits;
use crate::tables::{NONE, Outcome};

/// Takes the versions out of the values, if they are there, and returns whether they were.
pub(super) fn split(history: &mut History) -> bool {
    if !has_versions(history) {
        return false;
    }
    let tables = &mut history.tables;
    let whole = std::mem::take(&mut tables.values);
    let halves = |id| pair(whole.get(id)).unwrap_or(("null", whole.get(id)));
    for record in &mut tables.records {
        record.input = tables.values.intern(halves(record.input).1);
        if record.output != NONE {
            let (version, value) = halves(record.output);
            record.output = tables.values.intern(value);
            if record.outcome == Outcome::Ok && is_digits(version) {
                record.version = tables.versions.intern(version).unwrap_or(NONE);
            }
        }
    }
    tables.versions_in_values = true;
    true
}

fn has_versions(history: &History) -> bool {
    let tables = &history.tables;
    let mut is_certain = false;
    for record in &tables.records {
        let (argument, function) = (tables.values.get(record.input), tables.function(record));
        let is_paired = argument.starts_with("[null,") && pair(argument).is_some();
        if !is_paired && (argument != "null" || function.stores()) {
            return false;
        }
        let result = (record.output != NONE).then(|| tables.values.get(record.output));
        match result.and_then(pair) {
            Some((version, _)) if is_digits(version) => is_certain |= is_paired,
            Some(("null", _)) => {}
            // A cas from null is `[null new]`, and then a read finds `new` alone.
            _ if function == Function::Read && result.is_some_and(|it| it != "null") => {
                return false;
            }
            _ => {}
        }
        is_certain |= function == Function::Read && argument == "[null,null]";
    }
    is_certain && !tables.versions_in_values
}
