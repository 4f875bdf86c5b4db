//! A shortcut for events whose values are already canonical, which nearly all are.
//!
//! It accepts a subset of JSON and reports no errors: for anything else it returns `None`, and
//! `serde_json` takes over.

use crate::fields::Fields;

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
            _ => string(bytes, start).map(|end| (&bytes[start + 1..end - 1], end))?,
        };
        if bytes.get(colon) != Some(&b':') {
            return None;
        }
        start = skip_space(colon + 1);
        let end = match bytes.get(start..)? {
            [b'"', ..] => string(bytes, start)?,
            [b'[', ..] => integers(bytes, start)?,
            [b'n', b'u', b'l', b'l', ..] | [b't', b'r', b'u', b'e', ..] => start + 4,
            [b'f', b'a', b'l', b's', b'e', ..] => start + 5,
            _ => integer(bytes, start)?,
        };
        let value = text.get(start..end)?.into();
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

/// The end of the string without escapes that starts at `start`.
#[inline]
fn string(bytes: &[u8], start: usize) -> Option<usize> {
    let inside = bytes.get(start..)?.strip_prefix(b"\"")?;
    let length = inside.iter().position(|&byte| matches!(byte, b'"' | b'\\' | ..b' '))?;
    (inside[length] == b'"').then_some(start + length + 2)
}

#[inline]
fn integer(bytes: &[u8], start: usize) -> Option<usize> {
    let (sign, digits) = match bytes.get(start..)? {
        [b'0', ..] => return Some(start + 1),
        digits @ [b'1'..=b'9', ..] => (0, digits),
        [b'-', digits @ ..] if matches!(digits, [b'1'..=b'9', ..]) => (1, digits),
        _ => return None,
    };
    Some(start + sign + digits.iter().position(|byte| !byte.is_ascii_digit())?)
}

fn integers(bytes: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at = integer(bytes, at + 1)?;
        match bytes.get(at)? {
            b',' => {}
            b']' => return Some(at + 1),
            _ => return None,
        }
    }
}
