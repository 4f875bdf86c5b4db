//! The parts of canonical JSON, found without parsing them.

/// The items of `json`, which is canonical, if it is an array.
pub fn elements(json: &str) -> Option<impl Iterator<Item = &str> + Clone> {
    let mut rest = json.strip_prefix('[')?.strip_suffix(']')?;
    Some(std::iter::from_fn(move || take(&mut rest)))
}

/// The names, in their quotes, and the values of `json`, which is canonical, if it is an object.
pub(crate) fn entries(json: &str) -> Option<impl Iterator<Item = (&str, &str)>> {
    let mut rest = json.strip_prefix('{')?.strip_suffix('}')?;
    Some(std::iter::from_fn(move || take(&mut rest).zip(take(&mut rest))))
}

/// Takes the first value from `rest`, and the comma or the colon after it.
#[inline]
fn take<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let (bytes, mut at) = (rest.as_bytes(), 0);
    match bytes.first()? {
        b'"' => at = string_end(bytes, 0),
        b'[' | b'{' => at = nested_end(bytes),
        _ => at += bytes.iter().position(|&byte| byte == b',').unwrap_or(bytes.len()),
    }
    let value = rest.get(..at)?;
    *rest = rest.get(at + 1..).unwrap_or_default();
    Some(value)
}

fn string_end(bytes: &[u8], start: usize) -> usize {
    let mut at = start + 1;
    while bytes.get(at).is_some_and(|&byte| byte != b'"') {
        at += 1 + usize::from(bytes[at] == b'\\');
    }
    at + 1
}

/// The end of the array or the object that `bytes` starts with. Brackets of the other kind are
/// balanced within it, and need no counting.
fn nested_end(bytes: &[u8]) -> usize {
    let (open, close) = if bytes[0] == b'[' { (b'[', b']') } else { (b'{', b'}') };
    let (mut at, mut depth) = (1, 1);
    while depth > 0 {
        let next = bytes.get(at..).and_then(|rest| memchr::memchr3(open, close, b'"', rest));
        let Some(next) = next else { return bytes.len() };
        at += next;
        if bytes[at] == b'"' {
            at = string_end(bytes, at);
        } else {
            depth += if bytes[at] == open { 1 } else { -1 };
            at += 1;
        }
    }
    at
}
