//! The steps of a transaction, in each of the ways that people write them, as text in its value.

use crate::function::Function;
use crate::json::{elements, entries};
use crate::text::excerpt;

/// One step, with its key and its value as canonical JSON.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StepText<'a> {
    /// A read, a write, an append or a cas.
    pub function: Function,
    /// What it reads or changes.
    pub key: &'a str,
    /// What it found or stored.
    pub value: &'a str,
}

/// What the step whose name is the string `json` does.
fn step_function(json: &str) -> Option<Function> {
    step_named(json.strip_prefix('"')?.strip_suffix('"')?)
}

pub(crate) fn step_named(name: &str) -> Option<Function> {
    const NAMES: [(&str, Function); 8] = [
        ("r", Function::Read),
        ("append", Function::Append),
        ("w", Function::Write),
        ("read", Function::Read),
        ("write", Function::Write),
        ("get", Function::Read),
        ("put", Function::Write),
        ("cas", Function::Cas),
    ];
    let name = name.strip_prefix(':').unwrap_or(name);
    NAMES.iter().find(|known| known.0.eq_ignore_ascii_case(name)).map(|known| known.1)
}

/// Whether `json` is a list of steps that name themselves, so that it needs no `f`.
pub(crate) fn is_list_of_steps(json: &str) -> bool {
    elements(json).is_some_and(|mut items| {
        items.next().is_none_or(|first| step(first, Function::Transaction).is_some())
    })
}

/// Adds to `steps` those of `json`, the value of an operation of `function`. If they stand in a
/// `[key steps]` tuple, returns that key.
pub fn steps<'a>(
    json: &'a str,
    function: Function,
    steps: &mut Vec<StepText<'a>>,
) -> Result<Option<&'a str>, String> {
    let before = steps.len();
    let Err(odd) = list(json, function, steps) else { return Ok(None) };
    steps.truncate(before);
    if let Some([Some(key), Some(within), None, _]) = parts(json)
        && step_function(key).is_none()
        && list(within, function, steps).is_ok()
    {
        return Ok(Some(key));
    }
    steps.truncate(before);
    steps.push(step(json, Function::Transaction).ok_or_else(|| {
        format!(
            "a transaction is a list of [r key value], [append key element] and [w key value], \
             but this has {}",
            excerpt(odd)
        )
    })?);
    Ok(None)
}

/// An error is the part that is no step.
fn list<'a>(
    json: &'a str,
    function: Function,
    steps: &mut Vec<StepText<'a>>,
) -> Result<(), &'a str> {
    if let Some(items) = elements(json) {
        for item in items {
            steps.push(step(item, function).ok_or(item)?);
        }
    } else if let Some(entries) = entries(json).filter(|_| names_its_steps(function)) {
        steps.extend(entries.map(|(key, value)| StepText { function, key, value }));
    } else if json != "null" {
        return Err(json);
    }
    Ok(())
}

/// Whether an operation of `function` may list bare keys and values.
fn names_its_steps(function: Function) -> bool {
    matches!(function, Function::Read | Function::Write)
}

fn parts(json: &str) -> Option<[Option<&str>; 4]> {
    let mut items = elements(json)?;
    Some(std::array::from_fn(|_| items.next()))
}

fn step(json: &str, outer: Function) -> Option<StepText<'_>> {
    let (f, key, value) = match parts(json) {
        Some([Some(f), Some(key), Some(value), None]) => (f, key, value),
        Some([Some(f), Some(key), None, _]) if step_function(f) == Some(Function::Read) => {
            (f, key, "null")
        }
        Some([Some(key), Some(value), None, _]) if names_its_steps(outer) => {
            return Some(StepText { function: outer, key, value });
        }
        Some(_) => return None,
        None => {
            let field = |names: &[&str]| {
                let mut fields = entries(json)?;
                Some(fields.find(|field| names.contains(&field.0.trim_matches('"')))?.1)
            };
            let value = field(&["value", "v"]);
            // Another field may hold the value, and null in its place would be judged.
            if value.is_none() && entries(json)?.count() > 2 {
                return None;
            }
            (field(&["f", "op", "type"])?, field(&["key", "k"])?, value.unwrap_or("null"))
        }
    };
    Some(StepText { function: step_function(f)?, key, value })
}
