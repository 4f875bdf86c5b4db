//! The tables and keys of a store file.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use quorate_checker::Model;
use quorate_workloads::OperationKind;
use reqwest::Method;
use serde::Deserialize;
use toml::Spanned;

use super::reply::{Condition, Selector, Versions};
use super::template::{CommandTemplate, Escaping, Scope, Template};
use crate::input::{parse_duration, spell};

/// The newest format that this release reads.
pub(super) const FORMAT: u64 = 1;

/// Something wrong with the file, and where it is.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub(super) struct FileError {
    pub(super) at: Option<Range<usize>>,
    pub(super) cause: String,
}

impl FileError {
    pub(super) fn at<T>(place: &Spanned<T>, cause: impl Into<String>) -> FileError {
        FileError { at: Some(place.span()), cause: cause.into() }
    }

    pub(super) fn whole_file(cause: impl Into<String>) -> FileError {
        FileError { at: None, cause: cause.into() }
    }
}

pub(super) type Text = Spanned<Template>;
pub(super) type Texts = BTreeMap<Spanned<String>, Text>;
pub(super) type CommandLine = Spanned<CommandTemplate>;

pub(super) fn fill(text: &Text, escaping: Escaping, scope: &Scope) -> Result<String, FileError> {
    text.get_ref().render(escaping, scope).map_err(|cause| FileError::at(text, cause))
}

pub(super) fn words(command: &CommandLine, scope: &Scope) -> Result<Vec<String>, FileError> {
    command.get_ref().render(scope).map_err(|cause| FileError::at(command, cause))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct StoreFile {
    #[serde(rename = "format")]
    _format: Option<u64>,
    pub(super) name: Option<String>,
    pub(super) nodes: Option<Spanned<usize>>,
    pub(super) promises: Option<ModelName>,
    pub(super) isolation: Option<quorate_checker::Isolation>,
    pub(super) workload: Option<Spanned<String>>,
    pub(super) timeout: Option<PositiveDuration>,
    pub(super) pace: Option<PositiveDuration>,
    pub(super) startup: Option<PositiveDuration>,
    pub(super) recovery: Option<PositiveDuration>,
    pub(super) versions: Option<Versions>,
    #[serde(default)]
    pub(super) options: BTreeMap<String, toml::Value>,

    pub(super) node: Option<Spanned<Node>>,
    pub(super) attach: Option<Spanned<Attach>>,
    pub(super) maelstrom: Option<Spanned<Maelstrom>>,

    pub(super) adapter: Option<Spanned<Adapter>>,
    #[serde(default)]
    pub(super) http: Http,
    pub(super) read: Option<Spanned<RequestTable>>,
    pub(super) write: Option<Spanned<RequestTable>>,
    pub(super) cas: Option<Spanned<RequestTable>>,
    pub(super) cvr_write: Option<Spanned<RequestTable>>,
    pub(super) ready: Option<Spanned<RequestTable>>,
    pub(super) leader: Option<Spanned<RequestTable>>,
    pub(super) setup: Option<Spanned<RequestTable>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Node {
    pub(super) command: CommandLine,
    #[serde(default)]
    pub(super) env: Texts,
    #[serde(default)]
    pub(super) files: Texts,
    #[serde(default)]
    pub(super) define: Texts,
    #[serde(default)]
    pub(super) namespaces: bool,
    #[serde(default)]
    pub(super) send: Vec<Spanned<String>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Attach {
    pub(super) endpoints: Spanned<Vec<Text>>,
    pub(super) kill: Option<CommandLine>,
    pub(super) restart: Option<CommandLine>,
    pub(super) wipe: Option<CommandLine>,
    pub(super) pause: Option<CommandLine>,
    pub(super) resume: Option<CommandLine>,
    pub(super) cut: Option<CommandLine>,
    pub(super) heal: Option<CommandLine>,
    pub(super) delay: Option<CommandLine>,
    pub(super) undelay: Option<CommandLine>,
    pub(super) reset: Option<CommandLine>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct Maelstrom {
    pub(super) first_node: Option<Spanned<usize>>,
    #[serde(default)]
    pub(super) objects: crate::maelstrom::Objects,
    pub(super) command: CommandLine,
    #[serde(default)]
    pub(super) durable: bool,
    #[serde(default)]
    pub(super) send: Vec<Spanned<String>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Adapter {
    pub(super) command: CommandLine,
    pub(super) operations: Option<Vec<OperationName>>,
}

#[derive(Deserialize)]
pub(super) struct OperationName(#[serde(with = "Spelling")] pub(super) OperationKind);

#[derive(Deserialize)]
#[serde(remote = "OperationKind", rename_all = "kebab-case")]
enum Spelling {
    Read,
    Write,
    Cas,
    CvrWrite,
    Txn,
    SetAdd,
    SetRead,
    CounterAdd,
    CounterRead,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct Http {
    pub(super) url: Option<Text>,
    #[serde(default)]
    pub(super) headers: Texts,
    pub(super) basic_auth: Option<Text>,
    pub(super) ca_file: Option<Text>,
    pub(super) cert_file: Option<Text>,
    pub(super) key_file: Option<Text>,
}

/// A request and how to read its reply. Each table that is one takes only some of the keys.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct RequestTable {
    pub(super) request: Option<Spanned<RequestLine>>,
    #[serde(default)]
    pub(super) headers: Texts,
    pub(super) json: Option<Text>,
    pub(super) body: Option<Text>,
    pub(super) form: Option<Text>,
    pub(super) if_absent: Option<Box<Spanned<RequestTable>>>,
    pub(super) command: Option<CommandLine>,
    pub(super) timeout: Option<Spanned<PositiveDuration>>,
    pub(super) retry: Option<Spanned<PositiveDuration>>,
    pub(super) route: Option<Text>,

    pub(super) unknown: Option<Spanned<Condition>>,
    pub(super) ok: Option<Spanned<Condition>>,
    pub(super) fail: Option<Spanned<Condition>>,
    pub(super) absent: Option<Spanned<Condition>>,
    pub(super) refused: Option<Spanned<Condition>>,
    pub(super) value: Option<Spanned<Selector>>,
    pub(super) version: Option<Spanned<Selector>>,
    pub(super) found_value: Option<Spanned<Selector>>,
    pub(super) found_version: Option<Spanned<Selector>>,
}

impl RequestTable {
    /// Refuses any key that is not for making a request or among `allowed`.
    pub(super) fn allow(&self, table: &str, allowed: &[&str]) -> Result<(), FileError> {
        let given = [
            ("if-absent", self.if_absent.as_deref().map(Spanned::span)),
            ("command", self.command.as_ref().map(Spanned::span)),
            ("timeout", self.timeout.as_ref().map(Spanned::span)),
            ("retry", self.retry.as_ref().map(Spanned::span)),
            ("route", self.route.as_ref().map(Spanned::span)),
            ("unknown", self.unknown.as_ref().map(Spanned::span)),
            ("ok", self.ok.as_ref().map(Spanned::span)),
            ("fail", self.fail.as_ref().map(Spanned::span)),
            ("absent", self.absent.as_ref().map(Spanned::span)),
            ("refused", self.refused.as_ref().map(Spanned::span)),
            ("value", self.value.as_ref().map(Spanned::span)),
            ("version", self.version.as_ref().map(Spanned::span)),
            ("found-value", self.found_value.as_ref().map(Spanned::span)),
            ("found-version", self.found_version.as_ref().map(Spanned::span)),
        ];
        if let Some((key, at)) =
            given.into_iter().find(|(key, at)| at.is_some() && !allowed.contains(key))
        {
            let keys = [&["request", "headers", "json", "body", "form"], allowed].concat();
            let cause = format!("[{table}] has no key {key}; it has {}", keys.join(", "));
            return Err(FileError { at, cause });
        }
        match self.bodies().nth(1) {
            Some((second, _)) => Err(FileError::at(second, "give only one of json, body and form")),
            None => Ok(()),
        }
    }

    /// The templates of the request's body, of which a correct file has at most one.
    pub(super) fn bodies(&self) -> impl Iterator<Item = (&Text, Escaping)> {
        let bodies = [
            (&self.json, Escaping::Json),
            (&self.form, Escaping::Url),
            (&self.body, Escaping::Plain),
        ];
        bodies.into_iter().filter_map(|(text, escaping)| Some((text.as_ref()?, escaping)))
    }

    /// Whether the request has `{name}` in it.
    pub(super) fn mentions(&self, name: &str) -> bool {
        let texts = self.bodies().map(|(text, _)| text).chain(self.headers.values());
        let path = self.request.iter().map(|request| &request.get_ref().path);
        texts.map(Spanned::get_ref).chain(path).flat_map(Template::names).any(|used| used == name)
    }
}

/// `GET /path`.
#[derive(Deserialize)]
#[serde(try_from = "String")]
pub(super) struct RequestLine {
    pub(super) method: Method,
    pub(super) path: Template,
}

impl TryFrom<String> for RequestLine {
    type Error = String;

    fn try_from(line: String) -> Result<RequestLine, String> {
        let form = "write a request as a method and a path, such as \"GET /kv/{key}\"";
        let (method, path) = line.trim().split_once(char::is_whitespace).ok_or(form)?;
        let path = Some(path.trim()).filter(|path| path.starts_with('/')).ok_or(form)?;
        let method = method.to_uppercase().parse().map_err(|_| form)?;
        Ok(RequestLine { method, path: path.to_owned().try_into()? })
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "toml::Value")]
pub(super) struct PositiveDuration(pub(super) Duration);

impl TryFrom<toml::Value> for PositiveDuration {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<PositiveDuration, String> {
        let span = parse_duration(&spell(&value))?;
        if span.is_zero() {
            Err("a duration must be above zero".into())
        } else {
            Ok(PositiveDuration(span))
        }
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct ModelName(pub(super) Model);

impl TryFrom<String> for ModelName {
    type Error = String;

    fn try_from(name: String) -> Result<ModelName, String> {
        name.parse::<Model>().map(ModelName).map_err(|error| error.to_string())
    }
}
