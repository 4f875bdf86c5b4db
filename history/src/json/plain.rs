//! JSON that is canonical as it stands, or but for its spaces: integers, words, strings without
//! escapes, and arrays of those. For anything else these return `None`.

use std::borrow::Cow;

use crate::limits::MAX_DEPTH;

/// The canonical form of the value that starts at `start` in `text`, and where it ends.
#[inline]
pub(crate) fn plain_value(text: &str, start: usize) -> Option<(Cow<'_, str>, usize)> {
    if text.as_bytes().get(start) == Some(&b'[') {
        return array(text, start);
    }
    let end = scalar(text.as_bytes(), start)?;
    Some((text.get(start..end)?.into(), end))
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

fn array(text: &str, start: usize) -> Option<(Cow<'_, str>, usize)> {
    let bytes = text.as_bytes();
    // What comes before `copied`, without its spaces. It stays empty if there are none.
    let (mut compact, mut copied) = (String::new(), start);
    let (mut at, mut depth) = (start, 0);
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
                let rest = &text[copied..at];
                return Some((
                    if copied == start { rest.into() } else { (compact + rest).into() },
                    at,
                ));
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
