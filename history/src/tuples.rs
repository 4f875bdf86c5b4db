//! Values that are pairs: Jepsen's `[key value]`, and the `[expected new]` of a cas.

use crate::json::pair;
use crate::raw::{NONE, Outcome, Texts};
use crate::text::excerpt;
use crate::{Call, Error, History};

/// Where a history keeps its keys.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Keys {
    /// In tuples if no operation has a `key`, every argument is a pair, and a read is invoked
    /// with `[key null]` or a cas with `[key [expected new]]`. Otherwise in the field.
    #[default]
    Auto,
    /// In the field `key`, if anywhere. A pair is a value like any other.
    Field,
    /// Every value is a `[key value]` tuple, as `jepsen.independent` writes them.
    Tuples,
}

pub(crate) fn split_keys(history: &mut History, keys: Keys) -> Result<(), Error> {
    if keys == Keys::Field || (keys == Keys::Auto && !has_tuples(history)) {
        return Ok(());
    }
    let tables = &mut history.tables;
    let whole = std::mem::take(&mut tables.values);
    tables.keys = Texts::default();
    for (record, detail) in tables.records.iter_mut().zip(&mut history.details) {
        let is_read = matches!(tables.names.get(record.f.into()), "read" | "get");
        let not_tuple = |line: u32, id| {
            let value = excerpt(whole.get(id));
            Error::at(line as usize, format!("the value {value} is not a [key value] tuple"))
        };
        let result = (record.output != NONE).then(|| whole.get(record.output));
        let found = result.and_then(pair);
        let (key, argument) = match (pair(whole.get(record.input)), found) {
            (Some(tuple), _) => tuple,
            (None, Some((key, _))) if is_read => (key, "null"),
            (None, None) if is_read && result.is_none() => ("", "null"),
            (None, _) => return Err(not_tuple(record.line, record.input)),
        };
        record.key = tables.keys.intern(key);
        record.input = tables.values.intern(argument);
        record.output = match (found, result) {
            (Some((other, value)), _) if other == key => tables.values.intern(value),
            (Some((other, _)), _) => {
                let (other, key, line) = (excerpt(other), excerpt(key), record.line);
                let cause =
                    format!("the key is {other} here, but {key} in the invocation on line {line}");
                return Err(Error::at(record.end as usize, cause));
            }
            (None, Some(_)) if is_read => return Err(not_tuple(record.end, record.output)),
            (None, Some(result)) => tables.values.intern(result),
            (None, None) => NONE,
        };
        detail.values = [record.input, record.output];
    }
    Ok(())
}

fn has_tuples(history: &mut History) -> bool {
    let is_read = |call: &Call<'_>| matches!(call.f(), "read" | "get");
    let mut certain = false;
    let mut all_pairs = true;
    let mut any_update = false;
    for call in history.operations() {
        let tuple = pair(call.argument().as_json());
        let nested = tuple.is_some_and(|(_, value)| pair(value).is_some());
        let possible = match call.f() {
            "cas" => nested,
            _ => tuple.is_some() || is_read(&call),
        };
        if call.key().is_some() || !possible {
            return false;
        }
        all_pairs &= tuple.is_some();
        any_update |= !is_read(&call);
        certain |= tuple.is_some_and(|(key, value)| match call.f() {
            "cas" => key != "null" && pair(key).is_none(),
            _ => is_read(&call) && value == "null",
        });
    }
    let tuples = certain && all_pairs;
    if any_update && !tuples {
        let warning = "every written value is a pair, and is taken as one value of one register; \
                       if the pairs are [key value], check with --keys tuples";
        history.warnings.push(warning.to_owned());
    }
    tuples
}

pub(crate) fn split_cas(history: &mut History) -> Result<(), Error> {
    let tables = &mut history.tables;
    let Some(cas) = tables.names.find("cas") else { return Ok(()) };
    let mut argument = String::new();
    for record in tables.records.iter_mut().filter(|record| u32::from(record.f) == cas) {
        if record.outcome == Outcome::Ok && tables.values.get(record.output) == "false" {
            let cause = "a cas that returns false must have the type `fail`, not `ok`";
            return Err(Error::at(record.end as usize, cause));
        }
        tables.values.get(record.input).clone_into(&mut argument);
        let Some((expected, new)) = pair(&argument) else {
            let cause = format!("a cas takes [expected, new], not {}", excerpt(&argument));
            return Err(Error::at(record.line as usize, cause));
        };
        (record.output, record.input) = (tables.values.intern(expected), tables.values.intern(new));
    }
    Ok(())
}
