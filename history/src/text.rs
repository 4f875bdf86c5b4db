//! Text as people really save it.

use std::borrow::Cow;

use crate::Error;

pub(crate) const UTF8_MARK: &[u8] = b"\xEF\xBB\xBF";

/// Decodes a text file: UTF-8 or UTF-16, with or without a byte order mark. Every line of the
/// result ends in `\n`, whether it ended in LF, CRLF or CR.
///
/// ```
/// assert_eq!(quorate_history::decode_text(b"\xFF\xFEa\0\r\0\n\0")?, "a\n");
/// # Ok::<(), quorate_history::Error>(())
/// ```
pub fn decode_text(bytes: &[u8]) -> Result<Cow<'_, str>, Error> {
    let text = match utf16_order(bytes) {
        Some(unit) => Cow::Owned(decode_utf16(bytes, unit)?),
        None => {
            let bytes = bytes.strip_prefix(UTF8_MARK).unwrap_or(bytes);
            let text = str::from_utf8(bytes);
            Cow::Borrowed(text.map_err(|error| not_text(&bytes[..error.valid_up_to()], 1))?)
        }
    };
    Ok(if text.contains('\r') { unify_line_ends(&text).into() } else { text })
}

pub(crate) fn unify_line_ends(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// The error for a bad byte after `before`, which starts on `line`.
pub(crate) fn not_text(before: &[u8], line: usize) -> Error {
    Error::at(line + newlines(before), "this is not UTF-8 or UTF-16 text")
}

pub(crate) fn newlines(bytes: &[u8]) -> usize {
    // Finding that there is none, as in most events, is several times quicker than counting.
    memchr::memchr(b'\n', bytes)
        .map_or(0, |first| memchr::memchr_iter(b'\n', &bytes[first..]).count())
}

/// How to read a code unit, if `bytes` start like UTF-16.
pub(crate) fn utf16_order(bytes: &[u8]) -> Option<fn([u8; 2]) -> u16> {
    match bytes {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => Some(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => Some(u16::from_be_bytes),
        _ => None,
    }
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Error> {
    let (pairs, odd) = bytes.as_chunks();
    let mut units = pairs.iter().map(|&pair| unit(pair)).peekable();
    units.next_if_eq(&0xFEFF);
    let mut text = String::with_capacity(pairs.len());
    for decoded in char::decode_utf16(units) {
        text.push(decoded.map_err(|_| not_text(text.as_bytes(), 1))?);
    }
    if odd.is_empty() { Ok(text) } else { Err(not_text(text.as_bytes(), 1)) }
}

/// The start of `text`, short and printable enough for a message.
pub(crate) fn excerpt(text: &str) -> String {
    let mut characters = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let start: String = characters.by_ref().take(60).collect();
    if characters.next().is_some() { start + "…" } else { start }
}
