//! Events as JSON objects.

mod plain;

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::sequence::{Stop, Syntax, start};
use crate::fields::Fields;
use crate::json::{canonical, cause, plain_string, push_plain_value};
use crate::scan::Notation;

pub(crate) struct Json;

impl Syntax for Json {
    #[inline]
    fn gap(text: &str, _: bool) -> Result<usize, Stop> {
        Ok(text.bytes().take_while(|byte| matches!(byte, b' ' | b'\t' | b'\n' | b',')).count())
    }

    fn event<'a>(text: &'a str, fields: &mut Fields<'a>) -> Result<usize, Stop> {
        if !text.starts_with('{') {
            return Err(Stop::Malformed(
                0,
                format!("expected a JSON object, not `{}`", start(text)),
            ));
        }
        if let Some(length) = plain::event(text, fields) {
            return Ok(length);
        }
        *fields = Fields::default();
        let mut end = 0;
        let mut deserializer = serde_json::Deserializer::from_str(text);
        match deserializer.deserialize_map(Object { text, fields, end: &mut end }) {
            Ok(Ok(())) => Ok(end + text[end..].find('}').map_or(0, |brace| brace + 1)),
            Ok(Err(cause)) => Err(Stop::Malformed(0, cause)),
            // A number cut short, such as `-` or `1e`, is not reported as the end of the input.
            Err(error) if error.is_eof() || is_at_end(text, &error) => Err(Stop::Incomplete),
            // A line that lacks its end is noticed on the next, so name the event's own.
            Err(error) => Err(Stop::Malformed(0, cause(&error))),
        }
    }

    fn row(text: &str) -> Result<(Vec<Cow<'_, str>>, usize), Stop> {
        let (items, length) = first_value::<Vec<&RawValue>>(text).map_err(|error| {
            let is_cut = error.is_eof() || is_at_end(text, &error);
            if is_cut { Stop::Incomplete } else { Stop::Malformed(0, cause(&error)) }
        })?;
        let items: Result<_, _> = items.into_iter().map(|item| canonical(item.get())).collect();
        Ok((items.map_err(|cause| Stop::Malformed(0, cause))?, length))
    }

    fn wrapper(text: &str) -> Option<usize> {
        const LISTS: [&str; 4] = ["history", "operations", "ops", "events"];
        let mut rest = text.strip_prefix('{')?;
        loop {
            let (name, length) = first_value::<String>(rest).ok()?;
            rest = rest[length..].trim_start().strip_prefix(':')?.trim_start();
            let name = name.to_ascii_lowercase();
            if matches!(&*name, "process" | "type" | "f") {
                return None;
            }
            if LISTS.contains(&&*name) && rest.starts_with('[') {
                return Some(text.len() - rest.len() + 1);
            }
            rest = rest[first_value::<&RawValue>(rest).ok()?.1..].trim_start().strip_prefix(',')?;
        }
    }
}

impl Notation for Json {
    const NULL: &[u8] = b"null";
    const HAS_KEYWORDS: bool = false;
    const DROPPED: Option<&str> = None;

    fn field(text: &str, is_first: bool) -> Option<(&str, usize)> {
        const SPACE: [char; 3] = [' ', '\t', '\n'];
        let rest = text.strip_prefix(if is_first { '{' } else { ',' })?.trim_start_matches(SPACE);
        let (name, rest) = rest.split_at(plain_string(rest.as_bytes(), 0)?);
        let rest = rest.trim_start_matches(SPACE).strip_prefix(':')?.trim_start_matches(SPACE);
        Some((&name[1..name.len() - 1], text.len() - rest.len()))
    }

    fn value(text: &str, json: &mut String) -> Option<usize> {
        push_plain_value(text, json)
    }
}

/// The value that `text` starts with, and its length.
fn first_value<'a, T: serde::Deserialize<'a>>(text: &'a str) -> serde_json::Result<(T, usize)> {
    let mut values = serde_json::Deserializer::from_str(text).into_iter();
    let value = values.next().unwrap_or_else(|| serde_json::from_str(""))?;
    Ok((value, values.byte_offset()))
}

fn is_at_end(text: &str, error: &serde_json::Error) -> bool {
    let mut lines = text.split('\n').skip(error.line().saturating_sub(1));
    text.ends_with(['-', '+', '.', 'e', 'E'])
        && lines.next().is_some_and(|line| line.len() == error.column())
        && lines.next().is_none()
}

struct Object<'a, 'b> {
    text: &'a str,
    fields: &'b mut Fields<'a>,
    /// Where in `text` the last value ends.
    end: &'b mut usize,
}

impl<'a> Visitor<'a> for Object<'a, '_> {
    type Value = Result<(), String>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an event")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let mut result = Ok(());
        while let Some((Name(name), value)) = map.next_entry::<Name<'a>, &'a RawValue>()? {
            let value = value.get();
            *self.end = value.as_ptr().addr() - self.text.as_ptr().addr() + value.len();
            if let Err(cause) = canonical(value).and_then(|value| self.fields.set(name, value)) {
                result = Err(cause);
            }
        }
        Ok(result)
    }
}

/// A field's name, borrowed unless it has escapes.
#[derive(serde::Deserialize)]
#[serde(transparent)]
struct Name<'a>(#[serde(borrow)] Cow<'a, str>);
