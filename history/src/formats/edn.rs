//! Events as EDN maps, as Jepsen and Clojure print them.
//!
//! Each value becomes the JSON nearest to it: keywords, symbols and characters become strings,
//! lists become arrays, sets become sorted arrays, and tags are dropped.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::sequence::{Stop, Syntax, start};
use crate::fields::Fields;
use crate::json::{float, quote, unquote};
use crate::limits::{MAX_DEPTH, too_deep};

pub(super) struct Edn;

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
            // Jepsen numbers its events, and so do lines.
            if name != "index" {
                fields.set(name, value).map_err(|cause| Stop::Malformed(0, cause))?;
            }
        }
        Ok(parser.at)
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
            b'[' => self.items(b']', depth).map(array),
            b'(' => self.items(b')', depth).map(array),
            b'{' => self.map(depth),
            b'\\' => self.character(),
            b'#' if self.rest().starts_with("#{") => {
                self.at += 1;
                let mut items = self.items(b'}', depth)?;
                items.sort_unstable();
                Ok(array(items))
            }
            b'#' if !self.rest().starts_with("##") => {
                self.token()?;
                self.value(depth + 1)
            }
            closer @ (b']' | b')' | b'}') => {
                Err(self.malformed(format_args!("expected a value, not `{}`", closer as char)))
            }
            _ => self.token().map(atom),
        }
    }

    fn items(&mut self, closer: u8, depth: usize) -> Result<Vec<Cow<'a, str>>, Stop> {
        self.at += 1;
        let mut items = Vec::new();
        while !self.closes(closer, depth)? {
            items.push(self.value(depth + 1)?);
        }
        Ok(items)
    }

    fn map(&mut self, depth: usize) -> Result<Cow<'a, str>, Stop> {
        let items = self.items(b'}', depth)?;
        let (entries, []) = items.as_chunks::<2>() else {
            return Err(self.malformed("a map has a key without a value"));
        };
        // Quoting a key that is a map doubles its backslashes, and nesting would compound that.
        if entries.iter().any(|[key, _]| !key.starts_with('"') && key.contains(r"\\\\\\\")) {
            return Err(self.malformed("maps are nested too deeply in the keys of maps"));
        }
        let entries: BTreeMap<_, _> =
            entries.iter().map(|[key, value]| (name(key), value)).collect();
        let entries = entries.iter().map(|(name, value)| format!("{}:{value}", quote(name)));
        Ok(format!("{{{}}}", entries.collect::<Vec<_>>().join(",")).into())
    }

    fn character(&mut self) -> Result<Cow<'a, str>, Stop> {
        let start = self.at + 1;
        self.at = start + self.text[start..].chars().next().ok_or(Stop::Incomplete)?.len_utf8();
        self.token()?;
        Ok(quote(&self.text[start..self.at]).into())
    }

    fn string(&mut self) -> Result<Cow<'a, str>, Stop> {
        let rest = self.rest();
        let (mut length, mut plain) = (1, true);
        loop {
            match *rest.as_bytes().get(length).ok_or(Stop::Incomplete)? {
                b'"' => break,
                b'\\' => (length, plain) = (length + 2, false),
                byte => (length, plain) = (length + 1, plain && byte >= b' '),
            }
        }
        let literal = &rest[..=length];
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
            quote(&text.map_err(|_| self.malformed("a string has a bad escape"))?).into()
        };
        self.at += literal.len();
        Ok(json)
    }
}

/// A number, a keyword, a symbol, `nil` or a boolean, as canonical JSON.
fn atom(token: &str) -> Cow<'_, str> {
    match token {
        "nil" => "null".into(),
        "true" | "false" => token.into(),
        ":invoke" => r#""invoke""#.into(),
        ":ok" => r#""ok""#.into(),
        ":read" => r#""read""#.into(),
        ":write" => r#""write""#.into(),
        _ => {
            number(token).unwrap_or_else(|| quote(token.strip_prefix(':').unwrap_or(token)).into())
        }
    }
}

fn number(token: &str) -> Option<Cow<'_, str>> {
    let token = token.strip_prefix('+').unwrap_or(token);
    let token = token.strip_suffix(['N', 'M']).unwrap_or(token);
    let digits = token.strip_prefix('-').unwrap_or(token).as_bytes();
    match digits {
        [b'0'] => Some("0".into()),
        [b'1'..=b'9', ..] if digits.iter().all(u8::is_ascii_digit) => Some(token.into()),
        [b'0'..=b'9', ..] => {
            token.parse().ok().filter(|n: &f64| n.is_finite()).map(|n| float(n).into())
        }
        _ => None,
    }
}
