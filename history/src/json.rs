//! One spelling for each JSON value, so that equal values are equal text.

mod plain;
mod split;

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde_json::value::RawValue;

pub(crate) use self::plain::{plain_string, plain_value, push_plain_value};
pub use self::split::elements;
pub(crate) use self::split::entries;
use crate::limits::{MAX_DEPTH, too_deep};

/// Well-formed `json` without spaces, with sorted keys and with uniform escapes and numbers.
/// Integers keep all their digits.
#[inline]
pub(crate) fn canonical(json: &str) -> Result<Cow<'_, str>, String> {
    if is_plain(json) {
        return Ok(json.into());
    }
    match plain_value(json, 0) {
        Some((value, end)) if end == json.len() => Ok(value),
        _ => rewrite(json, 0).map(Cow::Owned),
    }
}

#[inline]
fn is_plain(json: &str) -> bool {
    match json.as_bytes() {
        [b'n' | b't' | b'f', ..] => true,
        [b'"', rest @ ..] => !rest.contains(&b'\\'),
        [b'-', b'1'..=b'9', rest @ ..] | [b'[', rest @ .., b']'] | rest => {
            rest.iter().all(|byte| matches!(byte, b'0'..=b'9' | b','))
        }
    }
}

fn rewrite(json: &str, depth: usize) -> Result<String, String> {
    if depth > MAX_DEPTH {
        return Err(too_deep());
    }
    if is_plain(json) {
        return Ok(json.to_owned());
    }
    let inner = |raw: &RawValue| rewrite(raw.get(), depth + 1);
    Ok(match json.as_bytes()[0] {
        b'"' => quote(&parse::<String>(json)?),
        b'[' => {
            let items = parse::<Vec<&RawValue>>(json)?.into_iter().map(inner);
            format!("[{}]", items.collect::<Result<Vec<_>, _>>()?.join(","))
        }
        b'{' => {
            let entries = parse::<BTreeMap<String, &RawValue>>(json)?.into_iter();
            let entries =
                entries.map(|(name, raw)| Ok(format!("{}:{}", quote(&name), inner(raw)?)));
            format!("{{{}}}", entries.collect::<Result<Vec<_>, String>>()?.join(","))
        }
        _ => crate::number::decimal(json).ok_or("bad JSON: invalid number")??,
    })
}

/// Whether every integer in `json`, which is one or an array of them, fits in 64 bits with a sign.
pub(crate) fn fits_i64(json: &str) -> bool {
    json.trim_matches(['[', ']']).split(',').all(|part| part.parse::<i64>().is_ok())
}

pub(crate) fn quote(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// The contents of canonical `json`, if it is a string.
#[inline]
pub(crate) fn unquote(json: &str) -> Option<Cow<'_, str>> {
    let inside = json.strip_prefix('"')?.strip_suffix('"')?;
    if inside.bytes().any(|byte| byte == b'\\') {
        serde_json::from_str(json).ok().map(Cow::Owned)
    } else {
        Some(inside.into())
    }
}

/// The halves of `json`, if it is an array of two.
pub(crate) fn pair(json: &str) -> Option<(&str, &str)> {
    let inside = json.strip_prefix('[')?.strip_suffix(']')?;
    if is_plain(json) {
        return inside.split_once(',').filter(|(_, second)| !second.contains(','));
    }
    let (first, second): (&RawValue, &RawValue) = serde_json::from_str(json).ok()?;
    Some((first.get(), second.get()))
}

/// The items of `json`, if it is an array.
pub(crate) fn items(json: &str) -> Option<Vec<&str>> {
    let items: Vec<&RawValue> = serde_json::from_str(json).ok()?;
    Some(items.into_iter().map(RawValue::get).collect())
}

fn parse<'a, T: serde::Deserialize<'a>>(json: &'a str) -> Result<T, String> {
    serde_json::from_str(json).map_err(|error| cause(&error))
}

/// A parser's complaint without its position, which is relative to a fragment of the file.
pub(crate) fn cause(error: &serde_json::Error) -> String {
    let message = error.to_string();
    let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
    format!("bad JSON: {}", crate::text::excerpt(cause))
}
