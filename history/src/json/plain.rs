//! JSON that is canonical as it stands, or but for its spaces: integers, words, strings without
//! escapes, and arrays of those. For anything else these return `None`.

use std::borrow::Cow;

use crate::limits::MAX_DEPTH;

/// The canonical form of the value that starts at `start` in `text`, and where it ends.
#[inline]
pub(crate) fn plain_value(text: &str, start: usize) -> Option<(Cow<'_, str>, usize)> {
    if text.as_bytes().get(start) == Some(&b'[') {
        let mut compact = String::new();
        let (rest, end) = array(text, start, &mut compact)?;
        return Some((if compact.is_empty() { rest.into() } else { (compact + rest).into() }, end));
    }
    let end = scalar(text.as_bytes(), start)?;
    Some((text.get(start..end)?.into(), end))
}

/// Adds the canonical form of the value that `text` starts with to `json`, and returns its length.
#[inline]
pub(crate) fn push_plain_value(text: &str, json: &mut String) -> Option<usize> {
    let (rest, end) = match text.starts_with('[') {
        true => array(text, 0, json)?,
        false => scalar(text.as_bytes(), 0).and_then(|end| Some((text.get(..end)?, end)))?,
    };
    json.push_str(rest);
    Some(end)
}

/// The end of the string without escapes that starts at `start`.
#[inline]
pub(crate) fn plain_string(bytes: &[u8], start: usize) -> Option<usize> {
    let inside = bytes.get(start..)?.strip_prefix(b"\"")?;
    let length = inside.iter().position(|&byte| matches!(byte, b'"' | b'\\' | ..b' '))?;
    (inside[length] == b'"').then_some(start + length + 2)
}

/// Only what follows shows that a number is whole, so the caller must look at that.
#[inline(always)]
fn scalar(bytes: &[u8], start: usize) -> Option<usize> {
    let (sign, digits) = match bytes.get(start..)? {
        digits @ [b'1'..=b'9', ..] => (0, digits),
        [b'"', ..] => return plain_string(bytes, start),
        [b'0', ..] => return Some(start + 1),
        [b'n', b'u', b'l', b'l', ..] | [b't', b'r', b'u', b'e', ..] => return Some(start + 4),
        [b'f', b'a', b'l', b's', b'e', ..] => return Some(start + 5),
        [b'-', digits @ ..] if matches!(digits, [b'1'..=b'9', ..]) => (1, digits),
        _ => return None,
    };
    Some(start + sign + digits.iter().position(|byte| !byte.is_ascii_digit())?)
}

/// Adds the array at `start` to `compact` without its spaces, up to the last of them. Returns the
/// rest of it, which is all if it has none, and where it ends.
fn array<'a>(text: &'a str, start: usize, compact: &mut String) -> Option<(&'a str, usize)> {
    let bytes = text.as_bytes();
    let (mut at, mut copied, mut depth) = (start, start, 0);
    loop {
        while bytes.get(at) == Some(&b'[') {
            (at, depth) = (at + 1, depth + 1);
        }
        if depth > MAX_DEPTH {
            return None;
        }
        if bytes.get(at - 1..=at)? != b"[]" {
            at = scalar(bytes, at)?;
        }
        while bytes.get(at) == Some(&b']') {
            (at, depth) = (at + 1, depth - 1);
            if depth == 0 {
                return Some((&text[copied..at], at));
            }
        }
        if bytes.get(at) != Some(&b',') {
            return None;
        }
        at += 1;
        if bytes.get(at) == Some(&b' ') {
            compact.reserve(if copied == start { 128 } else { 0 });
            compact.push_str(&text[copied..at]);
            at += 1;
            copied = at;
        }
    }
}
