//! Values that carry their key: Jepsen's `[key value]`, and `[key expected new]` for a cas.

use std::borrow::Cow;

use rustc_hash::FxHashSet;

use crate::function::Function;
use crate::interned::Texts;
use crate::json::{items, pair};
use crate::tables::{NONE, Outcome};
use crate::text::excerpt;
use crate::{Error, History};

/// Where a history keeps its keys.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Keys {
    /// In tuples if no operation has a `key`, every update's argument is a pair, and something
    /// shows that the first half is a key: a read of `[key null]`, or a cas of
    /// `[key [expected new]]` or `[key expected new]`. Otherwise in the field.
    #[default]
    Auto,
    /// In the field `key`, if anywhere. A pair is a value like any other.
    Field,
    /// Every value is a `[key value]` tuple, as `jepsen.independent` writes them.
    Tuples,
}

/// The key and the rest of a `function`'s value.
fn tuple(function: Function, json: &str) -> Option<(&str, Cow<'_, str>)> {
    match (pair(json), function) {
        (Some((key, rest)), _) => Some((key, rest.into())),
        (None, Function::Cas) => match items(json)?[..] {
            [key, expected, new] => Some((key, format!("[{expected},{new}]").into())),
            _ => None,
        },
        _ => None,
    }
}

/// The key of a read or a delete that gives nothing else: `key` or `[key]`.
fn bare_key(json: &str) -> &str {
    items(json).filter(|items| items.len() == 1).map_or(json, |items| items[0])
}

pub(super) fn split(history: &mut History, keys: Keys) -> Result<(), Error> {
    if keys == Keys::Auto && !has_tuples(history) {
        return Ok(());
    }
    let whole = std::mem::take(&mut history.tables.values);
    history.tables.keys = Texts::default();
    for index in 0..history.tables.records.len() {
        let mut record = history.tables.records[index];
        let function = history.tables.function(&record);
        let not_tuple = |position: u32, json| {
            let cause = format!("the value {} is not a [key value] tuple", excerpt(json));
            Error::at(history.line(position), cause)
        };
        let argument = whole.get(record.input);
        let result = (record.output != NONE).then(|| whole.get(record.output));
        let found = result.and_then(|result| tuple(function, result));
        let is_open = argument == "null" || function == Function::Read;
        let (key, argument) = match (tuple(function, argument), &found) {
            (Some(tuple), _) => tuple,
            (None, Some((key, _))) if is_open => (*key, "null".into()),
            (None, _) if function == Function::Delete => (bare_key(argument), "null".into()),
            // Neither event names a key, so what it found says nothing of any.
            (None, None) if function == Function::Read && result.is_none_or(|it| it == "null") => {
                if record.outcome == Outcome::Ok {
                    record.outcome = Outcome::Unknown;
                }
                ("", "null".into())
            }
            (None, _) if is_open && record.outcome != Outcome::Ok => ("", "null".into()),
            (None, _) if is_open => return Err(not_tuple(record.end, result.unwrap_or_default())),
            (None, _) => return Err(not_tuple(record.start, argument)),
        };
        if let Some((other, _)) = found.as_ref().filter(|(other, _)| *other != key) {
            let (other, key, line) = (excerpt(other), excerpt(key), history.line(record.start));
            let cause =
                format!("the key is {other} here, but {key} in the invocation on line {line}");
            return Err(Error::at(history.line(record.end), cause));
        }
        let tables = &mut history.tables;
        record.key = tables.keys.intern(key);
        record.input = tables.values.intern(&argument);
        let result = found.as_ref().map(|(_, value)| &**value).or(result);
        record.output = result.map_or(NONE, |result| tables.values.intern(result));
        tables.records[index] = record;
    }
    Ok(())
}

fn has_tuples(history: &mut History) -> bool {
    let tables = &history.tables;
    if tables.keys.count() != 1 || !tables.keys.get(0).is_empty() {
        return false;
    }
    let (mut read_has_key, mut cas_has_key, mut cas_has_value) = (false, false, false);
    let (mut is_any_bare, mut written, mut empty_keys) = (false, FxHashSet::default(), Vec::new());
    for record in &tables.records {
        let function = tables.function(record);
        let is_bare = tables.values.is(record.input, "null");
        let id = if is_bare && record.output != NONE { record.output } else { record.input };
        let json = tables.values.get(id);
        is_any_bare |= is_bare;
        match (function, tuple(function, json)) {
            (Function::Read | Function::Delete | Function::Lock, Some((key, rest))) => {
                let is_empty = key != "null" && (rest == "null" || rest == "[null,null]");
                read_has_key |= is_empty && !is_bare;
                empty_keys.extend((is_empty && is_bare).then_some(id));
            }
            (Function::Read, None) if !is_bare => {
                let result = (record.output != NONE).then(|| tables.values.get(record.output));
                read_has_key |= result.and_then(pair).is_some_and(|(key, _)| key == bare_key(json));
            }
            (_, None) if json == "null" || function == Function::Delete => {}
            (Function::Cas, Some((key, rest))) if pair(&rest).is_some() => {
                // One that stands alone and never ends is as likely a mistake.
                let is_sure =
                    pair(json).is_some() || record.end != NONE || tables.records.len() > 1;
                let is_key = key != "null" && pair(key).is_none();
                cas_has_key |= is_key && is_sure;
                cas_has_value |= !is_key;
            }
            (Function::Cas, _) | (_, None) => return false,
            (_, Some(_)) => _ = written.insert(id),
        }
    }
    // A register of pairs has such a cas too, from its first value. Its reads are invoked bare.
    let is_certain = read_has_key
        || cas_has_key && !(cas_has_value && is_any_bare)
        || empty_keys.iter().any(|id| !written.contains(id)) && !cas_has_value;
    if !is_certain && !written.is_empty() {
        let warning = "every written value is a pair, and is taken as one value of one register; \
                       if the pairs are [key value], check with --keys tuples";
        history.warnings.push(warning.to_owned());
        history.may_hold_tuples = true;
    }
    is_certain
}
