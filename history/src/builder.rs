//! Joins invocations to completions, whatever format they came in.

mod call_list;
mod clients;
mod missing_values;
mod numbering;
mod open;
mod recent;
mod scanned;
mod uninvoked;

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use self::call_list::CallList;
use self::clients::parse_process;
use self::open::Open;
use self::recent::Recent;
use crate::clock::Clock;
use crate::fields::{Fields, Spellings, plain_name};
use crate::function::Function;
use crate::history::{Detail, NO_TIME};
use crate::interned::Texts;
use crate::limits::MAX_COUNT;
use crate::tables::{NONE, Outcome, Record};
use crate::text::excerpt;
use crate::{Error, Event, History, Keys, Kind, Order, Process, json, order, shapes, steps};

/// A client's event. Every value is canonical JSON.
struct ClientEvent<'a> {
    time: u64,
    process: i64,
    kind: Kind,
    /// In lower case.
    f: &'a str,
    key: Option<&'a str>,
    value: Option<&'a str>,
}

#[derive(Default)]
pub(crate) struct Builder {
    history: History,
    open: Open,
    /// Present once a scanned event has come.
    recent: Option<Recent>,
    /// The names of clients. Until the end, each is the process `i64::MIN` plus its number here.
    names: Texts,
    /// For each process with a name, the first thing that it invoked and no model knows.
    unjudged: FxHashMap<i64, (usize, String)>,
    /// The number given to the last event.
    last: usize,
    /// Whether events are numbered from 1 because lines do not tell them apart.
    counting: bool,
    spellings: Spellings,
    /// Present if the file lists whole operations, not events.
    call_list: Option<CallList>,
    /// The first line, if the file lists transactions that were never invoked.
    first_uninvoked: Option<usize>,
    clock: Clock,
    latest_time: u64,
    time_steps_back: bool,
    /// For each `f`, whether an invocation had the field `value`, and whether a success did.
    has_value: Vec<[bool; 2]>,
    /// The kinds of warning given so far.
    warned: Vec<&'static str>,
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

    /// Warns of `doubt` at the first line that raises it.
    pub(crate) fn warn_once(&mut self, line: usize, doubt: &'static str) {
        self.warn_first(line, doubt, || doubt.to_owned());
    }

    /// Gives the first `warning` of its `kind`.
    fn warn_first(&mut self, line: usize, kind: &'static str, warning: impl FnOnce() -> String) {
        if !self.warned.contains(&kind) {
            self.warned.push(kind);
            self.warn(format!("line {line}: {}", warning()));
        }
    }

    pub(crate) fn push(&mut self, line: usize, fields: &mut Fields<'_>) -> Result<(), Error> {
        // Notes and faults that come first may have fewer fields than operations do.
        if self.history.details.is_empty() {
            self.spellings = fields.spellings();
        }
        fields.respell(&self.spellings);
        if self.history.details.is_empty() && CallList::starts_with(fields) {
            self.call_list = Some(CallList::default());
        }
        let pushed = match self.call_list {
            Some(_) => self.push_call(line, fields),
            None => self.push_fields(line, fields),
        };
        pushed.map_err(|cause| Error::at(line, cause))
    }

    fn push_fields(&mut self, line: usize, fields: &Fields<'_>) -> Result<(), String> {
        let process = fields.process.as_deref().ok_or_else(|| fields.lacks("process"))?;
        let kind = parse_kind(fields.kind.as_deref().ok_or_else(|| fields.lacks("type"))?)?;
        let time = self.clock.read(fields.time.as_deref(), &mut self.history);
        let key = fields.key.as_deref().filter(|&key| key != "null");
        let (value, f) = (fields.value.as_deref(), fields.f.as_deref());
        let rest = fields.rest.iter().map(|(name, value)| (&**name, &**value));
        let name = f.and_then(json::unquote);
        let function = name.as_deref().map(plain_function);
        let process = match process.parse() {
            Ok(number) => Process::Client(number),
            Err(_) => parse_process(process)?,
        };
        let function = function.or_else(|| self.implied_function(&process, kind, f, value));
        if let Process::Client(_) = process
            && function.is_none()
            && kind != Kind::Info
        {
            let other = |f| format!("`f` is {}, not a name", excerpt(f));
            return Err(f.map_or_else(|| fields.lacks("f"), other));
        }
        let function = function.as_deref().unwrap_or_default();
        if let Some(process) = self.client(line, &process, kind, function) {
            let time = time.unwrap_or(NO_TIME);
            let event = ClientEvent { time, process, kind, f: function, key, value };
            let at = self.record(line, &event)?;
            return rest.into_iter().try_for_each(|(name, value)| self.field(at, name, value));
        }
        let tree = |json: &str| serde_json::from_str(json).unwrap_or_else(|_| json.into());
        let f = name.as_deref().or(f).unwrap_or_default();
        let mut event = Event::new(process, kind, f, tree(value.unwrap_or("null")));
        event.time = time;
        event.key = key.map(tree);
        event.fields = rest.map(|(name, value)| (name.to_owned(), tree(value))).collect();
        self.other(line, event)
    }

    /// What an event with no `f` does. Elle needs none for a transaction.
    fn implied_function(
        &mut self,
        process: &Process,
        kind: Kind,
        f: Option<&str>,
        value: Option<&str>,
    ) -> Option<Cow<'static, str>> {
        let number = self.number_of(process).filter(|_| f.is_none_or(|f| f == "null"))?;
        let tables = &self.history.tables;
        match self.open.get(number).filter(|_| kind != Kind::Invoke) {
            Some(open) => {
                (tables.function(&tables.records[open]) == Function::Transaction).then(|| "".into())
            }
            None => {
                let is_empty = value == Some("null") && tables.names.find("txn").is_some();
                let is_note = kind == Kind::Info && matches!(value, Some("null" | "[]"));
                (!is_note && (is_empty || steps::is_list_of_steps(value?))).then(|| "txn".into())
            }
        }
    }

    pub(crate) fn push_event(
        &mut self,
        line: usize,
        event: Event,
        scratch: &mut Vec<u8>,
    ) -> Result<(), String> {
        let (kind, f) = (event.kind, plain_function(&event.f));
        let Some(process) = self.client(line, &event.process, kind, &f) else {
            return self.other(line, event);
        };
        let mut key_scratch = Vec::new();
        let key = event.key.as_ref().filter(|key| !key.is_null());
        let key = key.map(|key| spell(key, &mut key_scratch)).transpose()?;
        let value = spell(&event.value, scratch)?;
        let (time, key, value) = (event.time.unwrap_or(NO_TIME), key.as_deref(), Some(&*value));
        let at = self.record(line, &ClientEvent { time, process, kind, f: &f, key, value })?;
        let mut rest = event.fields.iter();
        rest.try_for_each(|(name, value)| self.field(at, name, &spell(value, scratch)?))
    }

    fn other(&mut self, line: usize, event: Event) -> Result<(), String> {
        let number = self.number(line)? as usize;
        self.history.others.push((number, event));
        Ok(())
    }

    /// Records a client's event. Returns its operation and its kind, for the other fields.
    #[inline]
    fn record(&mut self, line: usize, event: &ClientEvent<'_>) -> Result<(usize, Kind), String> {
        let number = self.number(line)?;
        if event.time != NO_TIME {
            self.time_steps_back |= event.time < self.latest_time;
            self.latest_time = event.time;
        }
        Ok(match event.kind {
            kind if self.is_uninvoked(line, event) => (self.record_uninvoked(number, event)?, kind),
            Kind::Invoke => (self.invoke(number, event)?, Kind::Invoke),
            // Leaving it out would turn a read of its value into a violation.
            Kind::Info if self.open.get(event.process).is_none() => {
                let doubt =
                    "an update ends with `info` but was not invoked; it is taken to begin here";
                self.warn_once(line, doubt);
                let index = self.invoke(number, event)?;
                self.open.remove(event.process);
                (index, Kind::Invoke)
            }
            kind => (self.complete(number, event)?, kind),
        })
    }

    /// `pair` in `scanned.rs` does the work of this and `complete` for ordinary events, and must agree.
    #[inline]
    fn invoke(&mut self, start: u32, event: &ClientEvent<'_>) -> Result<usize, String> {
        let (index, process) = (self.history.details.len(), event.process);
        if let Err(earlier) = self.open.try_insert(process, index) {
            let (who, earlier) = (self.who(process), self.history.tables.records[earlier].start);
            return Err(format!(
                "process {who} invokes again while its operation of line {earlier} is open"
            ));
        }
        let tables = &mut self.history.tables;
        let f = tables.names.intern(event.f);
        if f as usize == tables.functions.len() {
            tables.functions.push(Function::of(event.f));
            self.has_value.push([false; 2]);
        }
        self.has_value[f as usize][0] |= event.value.is_some();
        let input = tables.add_value(f as usize, event.value.unwrap_or("null"));
        let key = tables.keys.intern(event.key.unwrap_or(""));
        let f = f.try_into().map_err(|_| "`f` has over 65,536 names")?;
        let (record, detail) = invocation(start, event.time, process, f, key, input);
        tables.records.push(record);
        self.history.details.push(detail);
        Ok(index)
    }

    #[inline]
    fn complete(&mut self, end: u32, event: &ClientEvent<'_>) -> Result<usize, String> {
        let Some(index) = self.open.remove(event.process) else {
            let who = self.who(event.process);
            return Err(format!("process {who} completes an operation that it did not invoke"));
        };
        let History { tables, details, .. } = &mut self.history;
        let record = &mut tables.records[index];
        let mismatch = |what, ours, theirs| {
            let (ours, theirs, line) = (excerpt(ours), excerpt(theirs), record.start);
            Err(format!("{what} is `{ours}` here, but `{theirs}` in the invocation on line {line}"))
        };
        let (invoked, key) = (tables.names.get(record.f.into()), tables.keys.get(record.key));
        if !tables.names.is(record.f.into(), event.f) && !event.f.is_empty() {
            return mismatch("`f`", event.f, invoked);
        }
        if let Some(ours) = event.key.filter(|ours| !tables.keys.is(record.key, ours)) {
            if !key.is_empty() {
                return mismatch("the key", ours, key);
            }
            // The client chose the key only once the operation had begun.
            record.key = tables.keys.intern(ours);
        }
        record.end = end;
        record.outcome = match event.kind {
            Kind::Ok => Outcome::Ok,
            Kind::Fail => Outcome::Fail,
            _ => Outcome::Unknown,
        };
        let value = event.value.unwrap_or("null");
        if event.kind == Kind::Ok {
            let (f, input) = (usize::from(record.f), record.input);
            let echoed = tables.values.is(input, value);
            tables.records[index].output = if echoed { input } else { tables.add_value(f, value) };
            self.has_value[f][1] |= event.value.is_some();
        } else if tables.functions[usize::from(record.f)].stores()
            && tables.values.is(record.input, "null")
            && value != "null"
        {
            // The only word of what it tried to store. `shapes` decides what to make of it.
            record.output = tables.values.intern(value);
        }
        details[index].times[1] = event.time;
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
        let History { tables, field_ranges, fields, notes, .. } = &mut self.history;
        let record = &mut tables.records[index];
        let mut version = || tables.versions.intern(value);
        // A version that is a string, or is very large, can also be had as a field.
        let is_plain =
            || !value.starts_with(['"', 'n']) && (value.len() < 19 || json::fits_i64(value));
        match (name, kind) {
            ("revises", _) if record.revises != NONE => return Ok(()),
            ("revises", _) if let Some(id) = version() => {
                record.revises = id;
                if is_plain() {
                    return Ok(());
                }
            }
            ("version", Kind::Ok) if let Some(id) = version() => {
                record.version = id;
                if is_plain() {
                    return Ok(());
                }
            }
            ("changed", Kind::Ok) if let Ok(changed) = value.parse() => {
                record.changed = Some(changed);
                return Ok(());
            }
            _ => {}
        }
        if fields.len() >= MAX_COUNT {
            return Err(format!("over {MAX_COUNT} fields"));
        }
        let value = if name == "index" { notes.push(value) } else { notes.intern(value) };
        fields.push((notes.intern(name), value));
        if field_ranges.len() <= index {
            field_ranges.resize(index + 1, Default::default());
        }
        let range = &mut field_ranges[index][usize::from(kind != Kind::Invoke)];
        let end = fields.len() as u32;
        *range = (if range.0 == range.1 { end - 1 } else { range.0 }, end);
        Ok(())
    }

    pub(crate) fn finish(mut self, keys: Keys, order: Order) -> Result<History, Error> {
        if self.names.count() > 0 {
            self.number_named_clients()?;
        }
        let call_list = self.call_list.take();
        if let Some(list) = &call_list {
            list.finish(&mut self.history)?;
        }
        missing_values::refuse(&self.history, &self.has_value)?;
        if self.first_uninvoked.is_some() {
            self.overlap_uninvoked()?;
        } else if call_list.is_some() || order == Order::Time {
            // Porcupine's client numbers only label its picture, and may all be 0.
            order::sort(&mut self.history, call_list.is_none())?;
        } else if self.time_steps_back {
            order::warn_if_times_disagree(&mut self.history);
        }
        shapes::unpack(&mut self.history, keys)?;
        Ok(self.history)
    }
}

/// An operation that has begun and not ended.
#[inline(always)]
fn invocation(
    start: u32,
    time: u64,
    process: i64,
    f: u16,
    key: u32,
    input: u32,
) -> (Record, Detail) {
    let (outcome, changed, [end, output, revises, version]) = (Outcome::Unknown, None, [NONE; 4]);
    let record = Record { start, end, key, f, outcome, changed, input, output, revises, version };
    (record, Detail { process, times: [time, NO_TIME] })
}

fn spell<'a>(value: &serde_json::Value, scratch: &'a mut Vec<u8>) -> Result<Cow<'a, str>, String> {
    scratch.clear();
    serde_json::to_writer(&mut *scratch, value).map_err(|error| error.to_string())?;
    json::canonical(str::from_utf8(scratch).map_err(|error| error.to_string())?)
}

/// `f` in lower case, without the colon that a keyword keeps in some JSON, and with one name for cas.
#[inline]
fn plain_function(f: &str) -> Cow<'_, str> {
    let f = f.strip_prefix(':').unwrap_or(f);
    let is_cas = |name: &str| plain_name(f).eq(name.bytes());
    match f.bytes().any(|byte| byte.is_ascii_uppercase()) {
        _ if f.len() > 12 && (is_cas("compareandset") || is_cas("compareandswap")) => "cas".into(),
        true => f.to_ascii_lowercase().into(),
        false => f.into(),
    }
}

#[inline]
fn parse_kind(json: &str) -> Result<Kind, String> {
    match json {
        r#""invoke""# => Ok(Kind::Invoke),
        r#""ok""# => Ok(Kind::Ok),
        r#""fail""# => Ok(Kind::Fail),
        r#""info""# => Ok(Kind::Info),
        _ => match &*plain_function(json.trim_matches('"')) {
            "invoke" => Ok(Kind::Invoke),
            "ok" => Ok(Kind::Ok),
            "fail" => Ok(Kind::Fail),
            "info" => Ok(Kind::Info),
            _ => Err(format!("`type` is {}, not invoke, ok, fail or info", excerpt(json))),
        },
    }
}
