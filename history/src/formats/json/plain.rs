//! A shortcut for events whose values are already canonical, which nearly all are.
//!
//! It accepts a subset of JSON and reports no errors: for anything else it returns `None`, and
//! `serde_json` takes over.

use crate::fields::Fields;
use crate::json::{plain_string, plain_value};

/// Reads the object that `text` starts with into `fields`, and returns its length.
#[inline]
pub(super) fn event<'a>(text: &'a str, fields: &mut Fields<'a>) -> Option<usize> {
    let bytes = text.as_bytes();
    let skip_space = |at: usize| at + usize::from(bytes.get(at) == Some(&b' '));
    let mut start = 1;
    loop {
        let (name, colon) = match bytes.get(start..)? {
            [b'"', b'f', b'"', ..] => (&b"f"[..], start + 3),
            rest if rest.starts_with(br#""time""#) => (&b"time"[..], start + 6),
            rest if rest.starts_with(br#""process""#) => (&b"process"[..], start + 9),
            rest if rest.starts_with(br#""type""#) => (&b"type"[..], start + 6),
            rest if rest.starts_with(br#""key""#) => (&b"key"[..], start + 5),
            rest if rest.starts_with(br#""value""#) => (&b"value"[..], start + 7),
            _ => plain_string(bytes, start).map(|end| (&bytes[start + 1..end - 1], end))?,
        };
        if bytes.get(colon) != Some(&b':') {
            return None;
        }
        start = skip_space(colon + 1);
        let (value, end) = plain_value(text, start)?;
        match fields.slot(name) {
            Some(slot @ None) => *slot = Some(value),
            _ => fields.set(text.get(colon - 1 - name.len()..colon - 1)?.into(), value).ok()?,
        }
        match bytes.get(end)? {
            b',' => start = skip_space(end + 1),
            b'}' => return Some(end + 1),
            _ => return None,
        }
    }
}
