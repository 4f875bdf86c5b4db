//! A shortcut for integers, `nil`, booleans, plain keywords, plain strings and vectors of those.
//!
//! It accepts a subset of EDN and reports no errors: for anything else it returns `None`, and the
//! whole parser takes over.

/// Adds the value that `text` starts with to `json` in canonical form, and returns its length in
/// `text`. It may nest `room` deep.
pub(super) fn value(text: &str, room: usize, json: &mut String) -> Option<usize> {
    let bytes = text.as_bytes();
    let (mut at, mut depth, mut is_first) = (0, 0, true);
    loop {
        let first = *bytes.get(at)?;
        let word = |is: fn(&u8) -> bool| {
            let end = at + 1 + bytes[at + 1..].iter().position(|byte| !is(byte))?;
            matches!(bytes[end], b' ' | b',' | b']' | b'}' | b'\n').then(|| &text[at..end])
        };
        if matches!(first, b' ' | b',' | b'\n') {
            at += 1;
            continue;
        }
        if !std::mem::replace(&mut is_first, first == b'[') && first != b']' {
            json.push(',');
        }
        at += match first {
            b'[' if depth < room => {
                json.push('[');
                depth += 1;
                1
            }
            b']' if depth > 0 => {
                json.push(']');
                depth -= 1;
                1
            }
            b'0'..=b'9' | b'-' => {
                // A leading zero makes a number octal.
                let number = word(u8::is_ascii_digit).filter(|number| {
                    matches!(number.as_bytes(), b"0" | [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..])
                })?;
                json.push_str(number);
                number.len()
            }
            b'n' | b't' | b'f' => {
                let symbol = word(u8::is_ascii_lowercase)?;
                json.push_str(match symbol {
                    "nil" => "null",
                    "true" | "false" => symbol,
                    _ => return None,
                });
                symbol.len()
            }
            b':' => {
                let keyword = word(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(byte))?;
                json.push('"');
                json.push_str(&keyword[1..]);
                json.push('"');
                keyword.len()
            }
            b'"' => {
                let string = &text[at..crate::json::plain_string(bytes, at)?];
                json.push_str(string);
                string.len()
            }
            _ => return None,
        };
        if depth == 0 {
            return Some(at);
        }
    }
}
