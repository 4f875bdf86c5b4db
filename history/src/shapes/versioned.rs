//! Values that carry their version, as `[version value]` in Jepsen's test of etcd. An invocation
//! cannot know the version, so it has null there.

use crate::History;
use crate::function::Function;
use crate::json::pair;
use crate::number::is_digits;
use crate::tables::{NONE, Outcome, Record};

/// Takes the versions out of the values, if they are there, and returns whether they were.
pub(super) fn split(history: &mut History) -> bool {
    let in_invocations = has_versions(history);
    if !in_invocations && !only_completions_have_versions(history) {
        return false;
    }
    let tables = &mut history.tables;
    let whole = std::mem::take(&mut tables.values);
    let halves = |id| pair(whole.get(id)).unwrap_or(("null", whole.get(id)));
    for record in &mut tables.records {
        let argument =
            if in_invocations { halves(record.input).1 } else { whole.get(record.input) };
        record.input = tables.values.intern(argument);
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

/// Whether each update is invoked with its plain value and completes with `[version value]`. Only
/// a cas shows that the register holds the value alone, and not the pair.
fn only_completions_have_versions(history: &History) -> bool {
    let tables = &history.tables;
    let mut done = tables
        .records
        .iter()
        .filter(|it| it.outcome == Outcome::Ok && tables.function(it).stores());
    let is_wrapped = |it: &Record| {
        let halves = pair(tables.values.get(it.output));
        halves
            .is_some_and(|(version, value)| is_digits(version) && tables.values.is(it.input, value))
    };
    done.clone().all(is_wrapped) && done.any(|it| tables.function(it) == Function::Cas)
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
