//! A shortcut for vectors of integers, `nil`, plain keywords and plain strings, as transactions are.
//!
//! It accepts a subset of EDN and reports no errors: for anything else it returns `None`, and the
//! whole parser takes over.

/// The vector that `text` starts with as canonical JSON, and its length in `text`. It may nest
/// `room` deep.
pub(super) fn vector(text: &str, room: usize) -> Option<(String, usize)> {
    let bytes = text.as_bytes();
    let (mut json, mut at, mut depth) = (Vec::with_capacity(128), 0, 0);
    loop {
        let rest = &bytes[at..];
        let word = |is: fn(&u8) -> bool| {
            let length = 1 + rest[1..].iter().position(|byte| !is(byte))?;
            matches!(rest[length], b' ' | b',' | b']' | b'\n').then(|| &rest[..length])
        };
        match *rest.first()? {
            b' ' | b',' | b'\n' => {
                at += 1;
                continue;
            }
            b'[' if depth < room => {
                json.push(b'[');
                (at, depth) = (at + 1, depth + 1);
                continue;
            }
            b']' => {
                json.pop_if(|last| *last == b',');
                json.push(b']');
                (at, depth) = (at + 1, depth - 1);
                if depth == 0 {
                    return Some((String::from_utf8(json).ok()?, at));
                }
            }
            first @ b'0'..=b'9' => {
                // A leading zero makes a number octal.
                let digits =
                    word(u8::is_ascii_digit).filter(|it| first != b'0' || it.len() == 1)?;
                json.extend_from_slice(digits);
                at += digits.len();
            }
            b'n' if word(u8::is_ascii_lowercase)? == b"nil" => {
                json.extend_from_slice(b"null");
                at += 3;
            }
            b':' => {
                let keyword = word(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(byte))?;
                json.push(b'"');
                json.extend_from_slice(&keyword[1..]);
                json.push(b'"');
                at += keyword.len();
            }
            b'"' => {
                let length = crate::json::plain_string(bytes, at)? - at;
                json.extend_from_slice(&rest[..length]);
                at += length;
            }
            _ => return None,
        }
        json.push(b',');
    }
}
