//! Picking values out of an HTTP reply, and conditions on them.

use std::cell::OnceCell;
use std::fmt;
use std::sync::OnceLock;

use base64::prelude::{BASE64_STANDARD, Engine};
use quorate_history::{Value, Version};
use reqwest::StatusCode;
use reqwest::header::{CONTENT_LENGTH, HeaderMap, TRANSFER_ENCODING};
use serde::Deserialize;
use serde_json::Value as Json;

use crate::client::stored_value;

pub(super) struct Reply {
    pub(super) status: StatusCode,
    headers: HeaderMap,
    body: String,
    json: OnceCell<Option<Json>>,
    /// Whether the reply shows where it ends, by its headers or by its body's syntax.
    pub(super) is_whole: bool,
    /// Whether the body may have been cut short, so that nothing follows from what it lacks.
    pub(super) is_doubted: bool,
}

/// The answer depends on a part of the body that may not have arrived.
#[derive(Debug, PartialEq)]
pub(super) struct CutShort;

impl CutShort {
    pub(super) fn explain(self, reply: &Reply) -> String {
        format!("the reply has no Content-Length, and may have been cut short: {reply}")
    }
}

impl Reply {
    pub(super) fn new(status: StatusCode, headers: HeaderMap, body: &[u8]) -> Reply {
        let mut codings = headers.get_all(TRANSFER_ENCODING).iter();
        let framed = match codings.next_back() {
            Some(coding) => coding.as_bytes().to_ascii_lowercase().ends_with(b"chunked"),
            None => headers.contains_key(CONTENT_LENGTH),
        };
        let bodiless = [StatusCode::NO_CONTENT, StatusCode::NOT_MODIFIED].contains(&status);
        let body = String::from_utf8_lossy(body).into_owned();
        let mut reply = Reply {
            status,
            headers,
            body,
            json: OnceCell::new(),
            is_whole: true,
            is_doubted: false,
        };
        if !framed && !bodiless {
            // Of all JSON, only a number could have gone on.
            let open_ended = reply.body.ends_with(|last: char| last.is_ascii_digit());
            reply.is_whole = reply.json().is_some() && !open_ended;
        }
        reply
    }

    fn json(&self) -> Option<&Json> {
        self.json.get_or_init(|| serde_json::from_str(&self.body).ok()).as_ref()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.body.trim().is_empty()
    }

    /// Whether the body, which shows no end, is the start of some JSON.
    pub(super) fn stops_inside_json(&self) -> bool {
        let unfinished = || serde_json::from_str::<Json>(&self.body).is_err_and(|it| it.is_eof());
        !self.is_whole && !self.is_empty() && unfinished()
    }

    /// Whether the status blames the request, in a way that waiting seldom changes.
    pub(super) fn suggests_mistake(&self) -> bool {
        [400, 401, 403, 404, 405, 411, 415, 501].contains(&self.status.as_u16())
    }
}

/// What a store's versions are.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Versions {
    /// Integers, or arrays of them, that grow with each write.
    Ordered,
    /// Names in no order, such as hashes.
    Opaque,
}

impl fmt::Display for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "HTTP {} {}", self.status.as_u16(), self.body)
    }
}

/// A part of a reply: `status`, `header.NAME`, `body`, or `body.a.0.b`, perhaps with a filter.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Selector {
    text: String,
    part: Part,
    decoding: Option<Decoding>,
}

#[derive(Clone, Debug)]
enum Part {
    Status,
    Header(String),
    Body,
    /// A JSON pointer.
    Field(String),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Decoding {
    Base64,
    Json,
}

impl TryFrom<String> for Selector {
    type Error = String;

    fn try_from(text: String) -> Result<Selector, String> {
        let (path, decoding) = match text.split_once('|').map(|(a, b)| (a.trim(), b.trim())) {
            None => (text.trim(), None),
            Some((path, "base64")) => (path, Some(Decoding::Base64)),
            Some((path, "json")) => (path, Some(Decoding::Json)),
            Some((_, unexpected)) => {
                return Err(format!("a reply's filter is base64 or json, not {unexpected:?}"));
            }
        };
        let step = |step: &str| format!("/{}", step.replace('~', "~0").replace('/', "~1"));
        let part = match path.split_once('.') {
            None if path == "status" => Part::Status,
            None if path == "body" => Part::Body,
            Some(("header", name)) => Part::Header(name.to_owned()),
            Some(("body", steps)) if !steps.contains('[') => {
                Part::Field(steps.split('.').map(step).collect())
            }
            _ => {
                return Err(format!(
                    "{path:?} is no part of a reply; write status, header.NAME, body, \
                     or a path into JSON such as body.items.0.value"
                ));
            }
        };
        Ok(Selector { text, part, decoding })
    }
}

impl Selector {
    /// The whole body, which is never missing.
    pub(super) const BODY: &Selector =
        &Selector { text: String::new(), part: Part::Body, decoding: None };

    pub(super) fn is_body(&self) -> bool {
        matches!(self.part, Part::Body)
    }

    fn is_doubted(&self, reply: &Reply) -> bool {
        reply.is_doubted && matches!(self.part, Part::Body | Part::Field(_))
    }

    fn select(&self, reply: &Reply) -> Option<Json> {
        let found = match &self.part {
            Part::Status => reply.status.as_u16().into(),
            Part::Header(name) => reply.headers.get(name)?.to_str().ok()?.into(),
            Part::Body => reply.body.trim().into(),
            Part::Field(pointer) => reply.json()?.pointer(pointer)?.clone(),
        };
        if self.decoding != Some(Decoding::Base64) {
            return Some(found);
        }
        Some(String::from_utf8_lossy(&BASE64_STANDARD.decode(found.as_str()?).ok()?).into())
    }

    /// The selected part as text; `null` if the reply has none.
    fn text(&self, reply: &Reply) -> String {
        match self.select(reply).unwrap_or_default() {
            Json::String(text) => text,
            other => other.to_string(),
        }
    }

    /// A register's value. A string holds its JSON text, unless values are `sent_as_json`.
    pub(super) fn value(&self, reply: &Reply, sent_as_json: bool) -> Result<Value, String> {
        let as_is = sent_as_json && matches!(self.part, Part::Field(_)) && self.decoding.is_none();
        let parses = |text: &str| serde_json::from_str::<Json>(text).is_ok();
        match self.select(reply) {
            Some(Json::String(text)) if self.is_body() && !reply.is_whole && !parses(&text) => {
                Err(CutShort.explain(reply))
            }
            _ if self.is_doubted(reply) => Err(CutShort.explain(reply)),
            Some(Json::String(text)) if !as_is => Ok(stored_value(text.as_bytes())),
            Some(json) => Ok(json.into()),
            None => Err(format!("no {} in {reply}", self.text)),
        }
    }

    /// A version, which may be in a string, or in quotes as an ETag is.
    ///
    /// Unless the file has said what `kind` they are, the store's first version decides. A later
    /// hash that happens to be all digits is then not taken for a number.
    pub(super) fn version(
        &self,
        reply: &Reply,
        kind: &OnceLock<Versions>,
    ) -> Result<Version, String> {
        if self.is_doubted(reply) {
            return Err(CutShort.explain(reply));
        }
        let text = self.text(reply);
        let bare = text.trim_start_matches("W/").trim_matches('"');
        let ordered = serde_json::from_str::<Version>(bare);
        let scalar = matches!(self.select(reply), Some(Json::String(_) | Json::Number(_)));
        if ordered.is_err() && (!scalar || bare.is_empty()) {
            return Err(format!("no version at {} in {reply}", self.text));
        }
        let looks = if ordered.is_ok() { Versions::Ordered } else { Versions::Opaque };
        match kind.get_or_init(|| looks) {
            Versions::Opaque if matches!(self.part, Part::Header(_)) => Ok(Version::opaque(bare)),
            Versions::Opaque => Ok(Version::opaque(&text)),
            Versions::Ordered => ordered.map_err(|_| {
                format!(
                    "{text} is no integer; if versions have no order, say versions = \"opaque\""
                )
            }),
        }
    }
}

/// Comparisons joined by `and` and `or`, of which `and` binds tighter.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Condition(Vec<Vec<Comparison>>);

#[derive(Clone, Debug)]
struct Comparison {
    left: Selector,
    operator: Operator,
    right: Result<Selector, String>,
}

#[derive(Clone, Copy, Debug)]
enum Operator {
    Is,
    IsNot,
    Contains,
}

impl TryFrom<String> for Condition {
    type Error = String;

    fn try_from(text: String) -> Result<Condition, String> {
        let words = shlex::split(&text).ok_or("the condition has an unclosed quote")?;
        let all = |words: &[String]| words.split(|word| word == "and").map(comparison).collect();
        words.split(|word| word == "or").map(all).collect::<Result<_, _>>().map(Condition)
    }
}

fn comparison(words: &[String]) -> Result<Comparison, String> {
    let form = "write a part of the reply, then ==, != or contains, then a value, with spaces \
                between, as in: status == 200 and body.error == null";
    let [left, operator, right] = words else { return Err(form.to_owned()) };
    let operator = match operator.as_str() {
        "==" => Operator::Is,
        "!=" => Operator::IsNot,
        "contains" => Operator::Contains,
        _ => return Err(form.to_owned()),
    };
    let left = Selector::try_from(left.clone())?;
    let is_status = right.len() == 3 && right.replace("xx", "00").parse::<StatusCode>().is_ok();
    if matches!(left.part, Part::Status) && !is_status {
        return Err(format!(
            "{right:?} is no status; write one such as 404, or a class such as 2xx"
        ));
    }
    let path = Selector::try_from(right.clone()).ok().filter(|_| right.contains('.'));
    Ok(Comparison { left, operator, right: path.ok_or_else(|| right.clone()) })
}

impl Condition {
    /// A comparison that cannot be decided matters only if the others leave the answer open.
    pub(super) fn holds(&self, reply: &Reply) -> Result<bool, CutShort> {
        let all = |all: &Vec<Comparison>| decide(all.iter().map(|it| it.holds(reply)), false);
        decide(self.0.iter().map(all), true)
    }
}

/// `decisive` if any of `answers` is, and otherwise its opposite if all of them are known.
fn decide(
    answers: impl Iterator<Item = Result<bool, CutShort>>,
    decisive: bool,
) -> Result<bool, CutShort> {
    let mut result = Ok(!decisive);
    for answer in answers {
        match answer {
            Ok(answer) if answer == decisive => return Ok(decisive),
            Ok(_) => {}
            Err(CutShort) => result = Err(CutShort),
        }
    }
    result
}

impl Comparison {
    fn holds(&self, reply: &Reply) -> Result<bool, CutShort> {
        if self.left.is_doubted(reply) || self.right.as_ref().is_ok_and(|it| it.is_doubted(reply)) {
            return Err(CutShort);
        }
        let left = self.left.text(reply);
        let right = self.right.as_ref().map_or_else(String::clone, |part| part.text(reply));
        let class = right.strip_suffix("xx").filter(|_| matches!(self.left.part, Part::Status));
        let same = left == right || class.is_some_and(|class| left.starts_with(class));
        Ok(match self.operator {
            Operator::Is => same,
            Operator::IsNot => !same,
            Operator::Contains => left.contains(&right),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reply() -> Reply {
        let headers = HeaderMap::from_iter([(reqwest::header::ETAG, "\"5\"".parse().unwrap())]);
        let body =
            br#"{"ok": true, "a": [{"text": "7", "b64": "Nw=="}], "n": 7, "say": "no leader"}"#;
        Reply::new(StatusCode::CREATED, headers, body)
    }

    fn selector(text: &str) -> Selector {
        Selector::try_from(text.to_owned()).unwrap()
    }

    #[test]
    fn a_value_comes_back_in_the_form_that_it_was_sent() {
        let value = |text, sent_as_json| selector(text).value(&reply(), sent_as_json);
        assert_eq!(value("body.n", true), Ok(7.into()));
        assert_eq!(value("body.a.0.text", false), Ok(7.into()));
        assert_eq!(value("body.a.0.text", true), Ok("7".into()));
        assert_eq!(value("body.a.0.text|json", true), Ok(7.into()));
        assert_eq!(value("body.a.0.b64|base64", false), Ok(7.into()));
        assert_eq!(
            selector("header.ETag").version(&reply(), &OnceLock::new()),
            Ok(Version::Number(5))
        );
    }

    #[test]
    fn a_missing_value_is_not_taken_for_an_empty_register() {
        assert!(selector("body.value").value(&reply(), true).is_err());
        let cut_short = Reply::new(StatusCode::OK, HeaderMap::new(), b"");
        assert!(Selector::BODY.value(&cut_short, false).is_err());
        assert!(selector("body.version").version(&reply(), &OnceLock::new()).is_err());
    }

    #[test]
    fn the_first_version_decides_whether_all_are_opaque() {
        let version = |tag: &str, kind: &OnceLock<Versions>| {
            let headers = HeaderMap::from_iter([(reqwest::header::ETAG, tag.parse().unwrap())]);
            selector("header.ETag").version(&Reply::new(StatusCode::OK, headers, b""), kind)
        };
        let hashes = OnceLock::new();
        assert_eq!(version("\"c4ca4238\"", &hashes), Ok(Version::opaque("c4ca4238")));
        assert_eq!(version("\"16790915\"", &hashes), Ok(Version::opaque("16790915")));
        assert!(version("\"\"", &hashes).is_err());
        let counters = OnceLock::new();
        assert_eq!(version("W/\"7\"", &counters), Ok(Version::Number(7)));
        assert_eq!(version("18446744073709551615", &counters), Ok(u64::MAX.into()));
        assert!(version("c4ca4238", &counters).unwrap_err().contains("versions = \"opaque\""));
    }

    #[test]
    fn nothing_follows_from_a_body_in_doubt_but_the_status_can_still_decide() {
        let mut reply = Reply::new(StatusCode::OK, HeaderMap::new(), b"");
        reply.is_doubted = true;
        let holds = |text: &str| Condition::try_from(text.to_owned()).unwrap().holds(&reply);
        assert_eq!(holds("status == 200 and body.kvs == null"), Err(CutShort));
        assert_eq!(holds("body.succeeded != true or status == 409"), Err(CutShort));
        assert_eq!(holds("body.error contains leader and status == 5xx"), Ok(false));
        assert_eq!(holds("body == '' or status == 200"), Ok(true));
    }

    #[test]
    fn conditions_compare_parts_of_the_reply() {
        let holds =
            |text: &str| Condition::try_from(text.to_owned()).map(|c| c.holds(&reply()).unwrap());
        assert_eq!(holds("status == 2xx and body.ok == true and body.gone == null"), Ok(true));
        assert_eq!(holds("status == 200 or body.say contains 'no lead'"), Ok(true));
        assert_eq!(holds("body.n == body.a.0.text"), Ok(true));
        assert_eq!(holds("status == 201 and body.n != 7 or status == 4xx"), Ok(false));
        for wrong in ["", "status==200", "status == ok", "code == 200", "status == 200 and"] {
            assert!(holds(wrong).is_err(), "{wrong}");
        }
    }
}
