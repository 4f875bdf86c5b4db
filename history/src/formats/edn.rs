//! Events as EDN maps, as Jepsen and Clojure print them.
//!
//! Each value becomes the JSON nearest to it: keywords, symbols and characters become strings,
//! lists become arrays and sets become sorted arrays. What JSON has nothing like, such as a record
//! or a regular expression, becomes an object with one field, whose name starts with `#`.

mod plain;

use std::borrow::Cow;

use super::sequence::{Stop, Syntax, start};
use crate::fields::Fields;
use crate::json::{canonical, quote, unquote};
use crate::limits::{MAX_DEPTH, too_deep};
use crate::number;
use crate::scan::Notation;

/// A field that is dropped. Jepsen numbers its events, and so do lines.
const INDEX: &str = "index";

pub(crate) struct Edn;

impl Syntax for Edn {
    fn gap(text: &str, is_final: bool) -> Result<usize, Stop> {
        let mut parser = Parser::new(text);
        match text.as_bytes() {
            [b';', ..] => {
                text.find('\n').or(is_final.then_some(text.len())).ok_or(Stop::Incomplete)
            }
            [b'#', b'_', ..] => {
                parser.at = 2;
                parser.value(0).map(|_| parser.at)
            }
            bytes => Ok(bytes.iter().take_while(|&&byte| is_space(byte)).count()),
        }
    }

    fn event<'a>(text: &'a str, fields: &mut Fields<'a>) -> Result<usize, Stop> {
        let mut parser = Parser::new(text);
        if text.starts_with('#') {
            parser.token()?;
        }
        if parser.peek(0)? != b'{' {
            return Err(Stop::Malformed(0, format!("expected an EDN map, not `{}`", start(text))));
        }
        parser.at += 1;
        while !parser.closes(b'}', 0)? {
            let name = match parser.peek(0)? {
                b':' => Cow::Borrowed(&parser.token()?[1..]),
                _ => Cow::Owned(name(&parser.value(0)?)),
            };
            let value = parser.value(0)?;
            if name != INDEX {
                fields.set(name, value).map_err(|cause| Stop::Malformed(0, cause))?;
            }
        }
        Ok(parser.at)
    }

    fn row(text: &str) -> Result<(Vec<Cow<'_, str>>, usize), Stop> {
        let mut parser = Parser::new(text);
        Ok((parser.items(b']', 0)?, parser.at))
    }
}

impl Notation for Edn {
    const NULL: &[u8] = b"nil";
    const HAS_KEYWORDS: bool = true;
    const DROPPED: Option<&str> = Some(INDEX);

    fn field(text: &str, is_first: bool) -> Option<(&str, usize)> {
        const SPACE: [char; 4] = [' ', '\t', '\n', ','];
        let is_name = |it: char| it.is_ascii_alphanumeric() || "-_?./".contains(it);
        let rest = match text.strip_prefix('#') {
            _ if !is_first => text.strip_prefix(SPACE)?,
            Some(tag) if tag.starts_with(|first: char| first.is_ascii_alphabetic()) => {
                tag.trim_start_matches(is_name).strip_prefix('{')?
            }
            _ => text.strip_prefix('{')?,
        };
        let rest = rest.trim_start_matches(SPACE).strip_prefix(':')?;
        let (name, rest) = rest.split_at(rest.find(|it| !is_name(it))?);
        Some((name, text.len() - rest.strip_prefix(SPACE)?.trim_start_matches(SPACE).len()))
    }

    fn value(text: &str, json: &mut String) -> Option<usize> {
        let length = plain::value(text, MAX_DEPTH, json)?;
        (!text.as_bytes()[..length].contains(&b'\n')).then_some(length)
    }
}

/// The one value that `text` holds, in JSON or else in EDN, as canonical JSON.
pub fn literal(text: &str) -> Result<String, String> {
    if let Ok(json) = serde_json::from_str::<&serde_json::value::RawValue>(text) {
        return canonical(json.get()).map(Cow::into_owned);
    }
    let mut parser = Parser::whole(text);
    match parser.value(0) {
        // To EDN, `"a":1` is a string and a keyword, which is never what was meant.
        Ok(value) if parser.rest().trim().is_empty() && !text.contains("\":") => Ok(value.into()),
        Err(Stop::Malformed(_, cause)) => Err(cause),
        _ => Err("it is not one value in JSON or EDN".to_owned()),
    }
}

fn is_space(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == b','
}

fn ends_token(byte: u8) -> bool {
    is_space(byte) || matches!(byte, b'(' | b')' | b'[' | b']' | b'{' | b'}' | b'"' | b';')
}

/// The name of a field whose key is `json`.
fn name(json: &str) -> String {
    unquote(json).unwrap_or(json.into()).into_owned()
}

pub(super) struct Parser<'a> {
    text: &'a str,
    at: usize,
    /// Whether the end of the text also ends a token.
    whole: bool,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str) -> Self {
        Parser { text, at: 0, whole: false }
    }

    /// A parser of `text`, which nothing follows.
    pub(super) fn whole(text: &'a str) -> Self {
        Parser { text, at: 0, whole: true }
    }

    pub(super) fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn malformed(&self, cause: impl std::fmt::Display) -> Stop {
        Stop::Malformed(self.at, format!("bad EDN: {cause}"))
    }

    /// Skips to the next form and returns its first byte.
    fn peek(&mut self, depth: usize) -> Result<u8, Stop> {
        loop {
            match self.text.as_bytes()[self.at..] {
                [] | [b'#'] => return Err(Stop::Incomplete),
                [byte, ..] if is_space(byte) => self.at += 1,
                [b';', ..] => self.at += self.rest().find('\n').ok_or(Stop::Incomplete)?,
                [b'#', b'_', ..] => {
                    self.at += 2;
                    self.value(depth + 1)?;
                }
                [byte, ..] => return Ok(byte),
            }
        }
    }

    fn closes(&mut self, closer: u8, depth: usize) -> Result<bool, Stop> {
        let closes = self.peek(depth)? == closer;
        self.at += usize::from(closes);
        Ok(closes)
    }

    fn token(&mut self) -> Result<&'a str, Stop> {
        let rest = self.rest();
        let length = rest.bytes().position(ends_token).or(self.whole.then_some(rest.len()));
        let length = length.ok_or(Stop::Incomplete)?;
        if rest.as_bytes()[..length].iter().any(u8::is_ascii_control) {
            return Err(
                self.malformed("a control character, such as a colour code, is outside a string")
            );
        }
        self.at += length;
        Ok(&rest[..length])
    }

    /// The next form, as canonical JSON.
    pub(super) fn value(&mut self, depth: usize) -> Result<Cow<'a, str>, Stop> {
        if depth > MAX_DEPTH {
            return Err(Stop::Malformed(self.at, too_deep()));
        }
        let array = |items: Vec<Cow<'_, str>>| format!("[{}]", items.join(",")).into();
        match self.peek(depth)? {
            b'"' => self.string(),
            b'[' => {
                let mut json = String::with_capacity(128);
                let Some(length) = plain::value(self.rest(), MAX_DEPTH - depth, &mut json) else {
                    return self.items(b']', depth).map(array);
                };
                self.at += length;
                Ok(json.into())
            }
            b'(' => self.items(b')', depth).map(array),
            b'{' => self.map(None, depth),
            // Metadata has no part in equality.
            b'^' if !self.whole || self.rest().starts_with("^{") => {
                self.at += 1;
                self.value(depth + 1)?;
                self.value(depth + 1)
            }
            b'\\' => self.character(),
            b'#' if self.rest().starts_with("#{") => {
                self.at += 1;
                let mut items = self.items(b'}', depth)?;
                items.sort_unstable();
                Ok(array(items))
            }
            b'#' => self.dispatch(depth),
            closer @ (b']' | b')' | b'}') => {
                Err(self.malformed(format_args!("expected a value, not `{}`", closer as char)))
            }
            _ => atom(self.token()?).map_err(|cause| Stop::Malformed(self.at, cause)),
        }
    }

    /// A form that starts with `#`, other than a set.
    fn dispatch(&mut self, depth: usize) -> Result<Cow<'a, str>, Stop> {
        let tagged = |tag: &str, json: &str| format!("{{{}:{json}}}", quote(tag)).into();
        if self.rest().starts_with("#\"") {
            self.at += 1;
            let pattern = self.quoted()?;
            return Ok(tagged("#regex", &quote(&pattern[1..pattern.len() - 1])));
        }
        if self.rest().starts_with("#<") {
            return Ok(tagged("#object", &quote(self.unreadable()?)));
        }
        let tag = self.token()?;
        if tag.starts_with("##") || tag.starts_with("#'") {
            return Ok(tagged(&tag[..2], &quote(&tag[2..])));
        }
        if let Some(namespace) = tag.strip_prefix("#:")
            && self.peek(depth)? == b'{'
        {
            return self.map(Some(namespace), depth);
        }
        let (value, name) = (self.value(depth + 1)?, tag.to_ascii_lowercase());
        Ok(match &*name {
            // JSON has these as strings, and a key with its value is a pair under any name.
            "#uuid" if !value.contains('\\') => value.to_ascii_lowercase().into(),
            "#inst" => value,
            _ if name.ends_with("tuple") || name.ends_with("mapentry") => value,
            _ => tagged(tag, &value),
        })
    }

    /// An object as old versions of Clojure print it: `#<Exception any text>`.
    fn unreadable(&mut self) -> Result<&'a str, Stop> {
        let (rest, mut depth) = (self.rest(), 0);
        let bytes = rest.as_bytes();
        for (at, byte) in bytes.iter().enumerate() {
            let is_last = bytes.get(at + 1).map_or(self.whole, |&it| ends_token(it) || it == b'>');
            depth += i32::from(bytes[at..].starts_with(b"#<"));
            depth -= i32::from(*byte == b'>' && is_last && !bytes[..at].ends_with(b" -"));
            if depth == 0 {
                self.at += at + 1;
                return Ok(&rest[2..at]);
            }
        }
        Err(Stop::Incomplete)
    }

    fn items(&mut self, closer: u8, depth: usize) -> Result<Vec<Cow<'a, str>>, Stop> {
        self.at += 1;
        let mut items = Vec::new();
        while !self.closes(closer, depth)? {
            items.push(self.value(depth + 1)?);
        }
        Ok(items)
    }

    /// A map, whose plain keywords and symbols are in `namespace` if they are keys.
    fn map(&mut self, namespace: Option<&str>, depth: usize) -> Result<Cow<'a, str>, Stop> {
        self.at += 1;
        let mut entries = Vec::new();
        while !self.closes(b'}', depth)? {
            let is_name = !matches!(self.peek(depth)?, b'"' | b'\\' | b'#');
            let key = self.value(depth + 1)?;
            // Quoting a key that is a map doubles its backslashes, and nesting would compound that.
            if !key.starts_with('"') && key.contains(r"\\\\\\\") {
                return Err(self.malformed("maps are nested too deeply in the keys of maps"));
            }
            let key = match (unquote(&key), namespace.filter(|_| is_name)) {
                (Some(name), Some(_)) if name.starts_with("_/") => name[2..].to_owned(),
                (Some(name), Some(space)) if !name.contains('/') => format!("{space}/{name}"),
                // The key 1 is spelt "1", as in JSON. The key "1" keeps its quotes, to differ.
                (Some(name), _) if !is_json(&name) => name.into_owned(),
                _ => key.to_string(),
            };
            if self.peek(depth)? == b'}' {
                return Err(self.malformed("a map has a key without a value"));
            }
            entries.push((key, self.value(depth + 1)?));
        }
        entries.sort_unstable();
        let entries = entries.iter().map(|(name, value)| format!("{}:{value}", quote(name)));
        Ok(format!("{{{}}}", entries.collect::<Vec<_>>().join(",")).into())
    }

    fn character(&mut self) -> Result<Cow<'a, str>, Stop> {
        let start = self.at + 1;
        self.at = start + self.text[start..].chars().next().ok_or(Stop::Incomplete)?.len_utf8();
        self.token()?;
        let name = &self.text[start..self.at];
        let code = |digits, radix| char::from_u32(u32::from_str_radix(digits, radix).ok()?);
        let character = match name {
            "newline" => Some('\n'),
            "space" => Some(' '),
            "tab" => Some('\t'),
            "return" => Some('\r'),
            "formfeed" => Some('\x0C'),
            "backspace" => Some('\x08'),
            _ if let Some(digits) = name.strip_prefix('u') => code(digits, 16),
            _ => name.strip_prefix('o').and_then(|digits| code(digits, 8)),
        };
        Ok(quote(&character.map_or(name.to_owned(), String::from)).into())
    }

    /// The text from this quote to the one that closes it, both included.
    fn quoted(&mut self) -> Result<&'a str, Stop> {
        let (rest, mut length) = (self.rest(), 1);
        loop {
            match *rest.as_bytes().get(length).ok_or(Stop::Incomplete)? {
                b'"' => break,
                b'\\' => length += 2,
                _ => length += 1,
            }
        }
        self.at += length + 1;
        Ok(&rest[..=length])
    }

    fn string(&mut self) -> Result<Cow<'a, str>, Stop> {
        let (start, literal) = (self.at, self.quoted()?);
        let plain = literal.bytes().all(|byte| byte >= b' ' && byte != b'\\');
        let json = if plain {
            literal.into()
        } else {
            // EDN has JSON's escapes, but also allows raw control characters.
            let mut escaped = String::with_capacity(literal.len());
            for character in literal.chars() {
                match character {
                    ..' ' => escaped += &format!("\\u{:04x}", character as u32),
                    _ => escaped.push(character),
                }
            }
            let text = serde_json::from_str::<String>(&escaped);
            let bad = |_| Stop::Malformed(start, "bad EDN: a string has a bad escape".to_owned());
            quote(&text.map_err(bad)?).into()
        };
        Ok(json)
    }
}

fn is_json(text: &str) -> bool {
    serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok()
}

/// A number, a keyword, a symbol, `nil` or a boolean, as canonical JSON.
fn atom(token: &str) -> Result<Cow<'_, str>, String> {
    Ok(match token {
        "nil" => "null".into(),
        "true" | "false" | "0" => token.into(),
        ":invoke" => r#""invoke""#.into(),
        ":ok" => r#""ok""#.into(),
        ":txn" => r#""txn""#.into(),
        ":read" => r#""read""#.into(),
        ":write" => r#""write""#.into(),
        _ if number::is_digits(token) && !token.starts_with('0') => token.into(),
        _ if let Some(number) = number::clojure(token) => number?.into(),
        _ => quote(token.strip_prefix(':').unwrap_or(token)).into(),
    })
}
