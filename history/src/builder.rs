//! Joins invocations to completions, whatever format they came in.

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use crate::fields::Fields;
use crate::history::{Detail, NO_TIME};
use crate::limits::MAX_COUNT;
use crate::raw::{NONE, Outcome, Record};
use crate::text::excerpt;
use crate::{Error, Event, History, Keys, Kind, Process, json, tuples};

/// A client's event. Every value is canonical JSON.
struct ClientEvent<'a> {
    time: u64,
    process: i64,
    kind: Kind,
    f: &'a str,
    key: Option<&'a str>,
    value: &'a str,
}

#[derive(Default)]
pub(crate) struct Builder {
    history: History,
    /// The record of each client's open operation.
    open: FxHashMap<i64, usize>,
    /// The number given to the last event.
    last: usize,
    /// Whether events are numbered from 1 because lines do not tell them apart.
    counting: bool,
    named_client: bool,
}

impl Builder {
    pub(crate) fn with_capacity(operations: usize) -> Self {
        let mut builder = Builder::default();
        builder.history.tables.records.reserve(operations);
        builder.history.details.reserve(operations);
        builder
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.last == 0
    }

    pub(crate) fn warn(&mut self, warning: String) {
        self.history.warnings.push(warning);
    }

    pub(crate) fn push(&mut self, line: usize, fields: &Fields<'_>) -> Result<(), Error> {
        self.push_fields(line, fields).map_err(|cause| Error::at(line, cause))
    }

    fn push_fields(&mut self, line: usize, fields: &Fields<'_>) -> Result<(), String> {
        let missing = |name| format!("the event has no `{name}`");
        let process = fields.process.as_deref().ok_or_else(|| missing("process"))?;
        let kind = parse_kind(fields.kind.as_deref().ok_or_else(|| missing("type"))?)?;
        let time = fields.time.as_deref().and_then(|time| time.parse().ok());
        let key = fields.key.as_deref().filter(|&key| key != "null");
        let value = fields.value.as_deref().unwrap_or("null");
        let rest = fields.rest.iter().map(|(name, value)| (&**name, &**value));
        let f = fields.f.as_deref();
        if let Ok(process) = process.parse() {
            let f = f.ok_or_else(|| missing("f"))?;
            let f = json::unquote(f).ok_or_else(|| format!("`f` is {}, not a name", excerpt(f)))?;
            let step =
                ClientEvent { time: time.unwrap_or(NO_TIME), process, kind, f: &f, key, value };
            let fields = self.step(line, &step)?;
            return rest.into_iter().try_for_each(|(name, value)| self.field(fields, name, value));
        }
        let Some(name) = json::unquote(process) else {
            return Err(format!("`process` is {}, not an integer or a name", excerpt(process)));
        };
        if name.parse::<i64>().is_ok() {
            return Err(format!("`process` is the string {process}; a client is a bare integer"));
        }
        let tree = |json: &str| serde_json::from_str(json).unwrap_or_else(|_| json.into());
        let f = f.map_or("".into(), |f| json::unquote(f).unwrap_or(f.into()));
        let mut event = Event::new(Process::Named(name.into()), kind, &f, tree(value));
        event.time = time;
        event.key = key.map(tree);
        event.fields = rest.map(|(name, value)| (name.to_owned(), tree(value))).collect();
        self.other(line, event)
    }

    pub(crate) fn push_event(
        &mut self,
        line: usize,
        event: Event,
        scratch: &mut Vec<u8>,
    ) -> Result<(), Error> {
        let pushed = match event.process {
            Process::Client(process) => self.push_client(line, process, &event, scratch),
            Process::Named(_) => self.other(line, event),
        };
        pushed.map_err(|cause| Error::at(line, cause))
    }

    fn push_client(
        &mut self,
        line: usize,
        process: i64,
        event: &Event,
        scratch: &mut Vec<u8>,
    ) -> Result<(), String> {
        let mut key_scratch = Vec::new();
        let key = event.key.as_ref().filter(|key| !key.is_null());
        let key = key.map(|key| spell(key, &mut key_scratch)).transpose()?;
        let value = spell(&event.value, scratch)?;
        let (time, kind) = (event.time.unwrap_or(NO_TIME), event.kind);
        let step =
            ClientEvent { time, process, kind, f: &event.f, key: key.as_deref(), value: &value };
        let fields = self.step(line, &step)?;
        let mut rest = event.fields.iter();
        rest.try_for_each(|(name, value)| self.field(fields, name, &spell(value, scratch)?))
    }

    fn other(&mut self, line: usize, event: Event) -> Result<(), String> {
        let number = self.number(line)? as usize;
        if let Process::Named(name) = &event.process
            && event.kind == Kind::Invoke
            && !name.eq_ignore_ascii_case("nemesis")
            && !std::mem::replace(&mut self.named_client, true)
        {
            let name = excerpt(name);
            self.warn(format!(
                "line {line}: process `{name}` is not an integer, so its operations are not judged"
            ));
        }
        self.history.others.push((number, event));
        Ok(())
    }

    /// Records a client's event. Returns its operation and its kind, for the other fields.
    fn step(&mut self, line: usize, step: &ClientEvent<'_>) -> Result<(usize, Kind), String> {
        let number = self.number(line)?;
        let f = match step.f.bytes().any(|byte| byte.is_ascii_uppercase()) {
            true => Cow::Owned(step.f.to_ascii_lowercase()),
            false => Cow::Borrowed(step.f),
        };
        let index = match step.kind {
            Kind::Invoke => self.invoke(number, &f, step)?,
            _ => self.complete(number, &f, step)?,
        };
        let next = self.history.fields.len() as u32;
        self.history.details[index].fields[usize::from(step.kind != Kind::Invoke)] = (next, next);
        Ok((index, step.kind))
    }

    fn invoke(&mut self, line: u32, f: &str, step: &ClientEvent<'_>) -> Result<usize, String> {
        let History { tables, details, .. } = &mut self.history;
        let (index, process) = (details.len(), step.process);
        if let Some(earlier) = self.open.insert(process, index) {
            let earlier = tables.records[earlier].line;
            return Err(format!(
                "process {process} invokes again while its operation of line {earlier} is open"
            ));
        }
        let input = tables.values.intern(step.value);
        tables.records.push(Record {
            line,
            end: NONE,
            key: tables.keys.intern(step.key.unwrap_or("")),
            f: tables.names.intern(f).try_into().map_err(|_| "`f` has over 65,536 names")?,
            outcome: Outcome::Unknown,
            changed: None,
            input,
            output: NONE,
            revises: NONE,
            version: NONE,
        });
        let (times, values) = ([step.time, NO_TIME], [input, NONE]);
        details.push(Detail { process, times, values, fields: [(0, 0); 2] });
        Ok(index)
    }

    fn complete(&mut self, line: u32, f: &str, step: &ClientEvent<'_>) -> Result<usize, String> {
        let History { tables, details, .. } = &mut self.history;
        let process = step.process;
        let Some(index) = self.open.remove(&process) else {
            return Err(format!("process {process} completes an operation that it did not invoke"));
        };
        let record = &mut tables.records[index];
        let mismatch = |what, ours, theirs| {
            let (ours, theirs, line) = (excerpt(ours), excerpt(theirs), record.line);
            Err(format!("{what} is `{ours}` here, but `{theirs}` in the invocation on line {line}"))
        };
        let (invoked, key) = (tables.names.get(record.f.into()), tables.keys.get(record.key));
        if !tables.names.is(record.f.into(), f) {
            return mismatch("`f`", f, invoked);
        }
        if let Some(ours) = step.key.filter(|ours| !tables.keys.is(record.key, ours)) {
            return mismatch("the key", ours, if key.is_empty() { "null" } else { key });
        }
        record.end = line;
        record.outcome = match step.kind {
            Kind::Ok => Outcome::Ok,
            Kind::Fail => Outcome::Fail,
            _ => Outcome::Unknown,
        };
        if step.kind == Kind::Ok {
            let echoed = tables.values.is(record.input, step.value);
            record.output = if echoed { record.input } else { tables.values.intern(step.value) };
        }
        details[index].times[1] = step.time;
        details[index].values[1] = record.output;
        Ok(index)
    }

    /// Adds a field to the event just recorded. A `version` that is not one of ours is kept like
    /// any other field: it matters only to the models that will then miss it.
    fn field(
        &mut self,
        (index, kind): (usize, Kind),
        name: &str,
        value: &str,
    ) -> Result<(), String> {
        let History { tables, details, fields, notes, .. } = &mut self.history;
        let record = &mut tables.records[index];
        let mut version = || tables.versions.intern(value);
        match (name, kind) {
            ("revises", _) if record.revises != NONE => {}
            ("revises", _) if let Some(id) = version() => record.revises = id,
            ("version", Kind::Ok) if let Some(id) = version() => record.version = id,
            ("changed", Kind::Ok) if let Ok(changed) = value.parse() => {
                record.changed = Some(changed)
            }
            _ if fields.len() >= MAX_COUNT => return Err(format!("over {MAX_COUNT} fields")),
            _ => {
                fields.push((notes.intern(name), notes.intern(value)));
                details[index].fields[usize::from(kind != Kind::Invoke)].1 += 1;
            }
        }
        Ok(())
    }

    /// The number of the event on `line`: the line itself, until two events share one.
    fn number(&mut self, line: usize) -> Result<u32, String> {
        if line <= self.last && !self.counting {
            self.count_events();
        }
        self.last = if self.counting { self.last + 1 } else { line };
        if self.last > MAX_COUNT {
            return Err(format!("the history has over {MAX_COUNT} lines"));
        }
        Ok(self.last as u32)
    }

    fn count_events(&mut self) {
        let History { tables, others, .. } = &mut self.history;
        let mut lines: Vec<u32> = tables.records.iter().flat_map(|op| [op.line, op.end]).collect();
        lines.extend(others.iter().map(|other| other.0 as u32));
        lines.retain(|&line| line != NONE);
        lines.sort_unstable();
        let rank = |line| lines.binary_search(&line).map_or(NONE, |index| index as u32 + 1);
        for record in &mut tables.records {
            (record.line, record.end) = (rank(record.line), rank(record.end));
        }
        for (line, _) in others {
            *line = rank(*line as u32) as usize;
        }
        (self.last, self.counting) = (lines.len(), true);
        self.warn("events share lines, so \"line N\" means the Nth event".to_owned());
    }

    pub(crate) fn finish(mut self, keys: Keys) -> Result<History, Error> {
        tuples::split_keys(&mut self.history, keys)?;
        tuples::split_cas(&mut self.history)?;
        Ok(self.history)
    }
}

fn spell<'a>(value: &serde_json::Value, scratch: &'a mut Vec<u8>) -> Result<Cow<'a, str>, String> {
    scratch.clear();
    serde_json::to_writer(&mut *scratch, value).map_err(|error| error.to_string())?;
    json::canonical(str::from_utf8(scratch).map_err(|error| error.to_string())?)
}

#[inline]
fn parse_kind(json: &str) -> Result<Kind, String> {
    match json {
        r#""invoke""# => Ok(Kind::Invoke),
        r#""ok""# => Ok(Kind::Ok),
        r#""fail""# => Ok(Kind::Fail),
        r#""info""# => Ok(Kind::Info),
        _ if json.bytes().any(|b| b.is_ascii_uppercase()) => parse_kind(&json.to_ascii_lowercase()),
        _ => Err(format!("`type` is {}, not invoke, ok, fail or info", excerpt(json))),
    }
}
