//! Whole operations, each with the times of its call and its return, as Porcupine's users save them.
//!
//! Porcupine fixes only the outer fields: `ClientId`, `Input`, `Call`, `Output` and `Return`. The
//! names within come from its examples and from what people commonly write instead. They may also
//! stand beside the times, with no `Input` and `Output` around them.

mod ending;
mod object;

use std::borrow::Cow;

use self::ending::Ending;
use self::object::{Object, VALUE};
use super::clients::parse_process;
use super::{Builder, ClientEvent, plain_function};
use crate::fields::{FUNCTION, Fields, KEY};
use crate::function::Function;
use crate::history::NO_TIME;
use crate::tables::{NONE, Outcome};
use crate::text::excerpt;
use crate::{Error, History, Kind, Process, json};

const CALL: &[&str] = &["call", "start", "begin", "invoke", "invoked", "invocation", "started"];
const RETURN: &[&str] = &[
    "return",
    "end",
    "finish",
    "finished",
    "complete",
    "completed",
    "completion",
    "returned",
    "ended",
    "ret",
    "response",
];

const INPUT: &[&str] = &["input", "in", "request", "args"];
const OUTPUT: &[&str] = &["output", "out", "result", "response", "reply"];
const EXPECTED: &[&str] =
    &["expected", "expect", "expectedvalue", "from", "old", "oldvalue", "prev", "compare", "arg1"];
const NEW: &[&str] = &["new", "newvalue", "to", "arg2"];

#[derive(Default)]
pub(super) struct CallList {
    /// The operations other than cas whose `ok` is false, and the functions for which it is ever
    /// true. Go writes false for a field that an operation does not use.
    not_ok: Vec<usize>,
    uses_ok: Vec<u16>,
    /// One call may never have returned. If none has a return time, it is under another name.
    has_returns: bool,
    complaint: Option<Error>,
}

impl CallList {
    /// Whether a file whose first item is `fields` lists operations, not events.
    pub(super) fn starts_with(fields: &Fields<'_>) -> bool {
        let is = |field: &Option<Cow<'_, str>>, word| {
            field.as_ref().is_some_and(|text| text.to_ascii_lowercase().contains(word))
        };
        !is(&fields.kind, "invoke")
            && !is(&fields.process, "nemesis")
            && Object::of(fields).take_time(CALL).is_some()
    }

    pub(super) fn finish(&self, history: &mut History) -> Result<(), Error> {
        let mut first = None;
        for &index in &self.not_ok {
            let record = &mut history.tables.records[index];
            if self.uses_ok.contains(&record.f) {
                (record.outcome, record.output) = (Outcome::Unknown, NONE);
                first.get_or_insert(record.start);
            }
        }
        history.warnings.extend(first.map(|line| {
            format!(
                "line {line}: where `ok` is false, the outcome is taken as unknown; if it means a \
                 missing key, call it `found`"
            )
        }));
        self.complaint.clone().filter(|_| !self.has_returns).map_or(Ok(()), Err)
    }
}

impl Builder {
    pub(super) fn push_call(&mut self, line: usize, fields: &Fields<'_>) -> Result<(), String> {
        let mut outer = Object::of(fields);
        let call = outer.take_time(CALL).ok_or_else(|| fields.lacks("call"))?;
        let ended = outer.take_time(RETURN);
        if let Some(list) = &mut self.call_list {
            list.has_returns |= ended.is_some();
            list.complaint.get_or_insert_with(|| Error::at(line, fields.lacks("return")));
        }
        let output = outer.take(OUTPUT);
        let mut input = outer.take(INPUT).map(|json| match Object::parse(json) {
            Some(object) => object,
            None => Object(vec![("value".into(), json)]),
        });
        let mut status = outer.take(&["type", "status", "outcome"]);
        let mut take = |names: &[&str]| {
            input.as_mut().and_then(|input| input.take(names)).or_else(|| outer.take(names))
        };
        let f = take(FUNCTION).or_else(|| take(&["type", "kind"])).or_else(|| status.take());
        let f = f.ok_or_else(|| {
            let found = input.as_ref().map_or_else(|| outer.names(), Object::names);
            format!("the operation has no `op`; the fields found are {found}")
        })?;
        let mut take = |names: &[&str]| {
            input.as_mut().and_then(|input| input.take(names)).or_else(|| outer.take(names))
        };
        let (key, value, expected, new) = (take(KEY), take(VALUE), take(EXPECTED), take(NEW));
        let f = &*self.function(line, f, value, new.is_some())?;
        let function = Function::of(f);
        let argument: Option<Cow<'_, str>> = match (function, expected, new.or(value)) {
            (Function::Read | Function::Delete, ..) => None,
            (Function::Cas, Some(expected), Some(new)) => {
                Some(format!("[{expected},{new}]").into())
            }
            _ => value.or(expected).or(new).map(Cow::from),
        };
        if let Some(input) = input.filter(|input| !input.0.is_empty()) {
            if argument.is_none() && function.stores() {
                return Err(format!("the {f} has no `value`; its input has {}", input.names()));
            }
            self.warn_first(line, "input", || {
                format!("not judged, of the input: {}", input.names())
            });
        }

        let ending = Ending::of(function, output, status, &mut outer);
        if let Some(json) = ending.puzzle {
            let doubt =
                "is not known to mean success, so it and its like leave the outcome unknown";
            self.warn_first(line, doubt, || format!("{} {doubt}", excerpt(json)));
        } else if !ending.unused.0.is_empty() {
            self.warn_first(line, "output", || {
                format!("not judged, of the output: {}", ending.unused.names())
            });
        }
        let answers =
            matches!(function, Function::Read | Function::Transaction | Function::Unknown);
        let result = if answers { ending.result.or(value) } else { None };
        // Reading a time may rescale the earlier ones, so the second must be read first as well.
        self.clock.read(ended, &mut self.history);
        let began = self.clock.read(Some(call), &mut self.history).unwrap_or(NO_TIME);
        // A call that never returned is saved with no time, 0, -1 or the largest there is.
        let ended = self.clock.read(ended, &mut self.history);
        let ended = ended.filter(|&time| time < i64::MAX as u64 && (time != 0 || began == 0));
        let kind = if ended.is_some() { ending.kind } else { Kind::Info };

        let process = match fields.process.as_deref().map(|it| it.parse().map_err(|_| it)) {
            None | Some(Err("null")) => 0,
            Some(Ok(number)) => number,
            Some(Err(other)) => match parse_process(other)? {
                Process::Client(number) => number,
                Process::Named(name) => self.named(&name),
            },
        };
        let (key, number) = (key.filter(|&key| key != "null"), self.number(line)?);
        let (value, time) = (argument.as_deref(), began);
        let invocation = ClientEvent { time, process, kind: Kind::Invoke, f, key, value };
        let index = self.invoke(number, &invocation)?;
        let (value, time) = (result.or(value), ended.unwrap_or(NO_TIME));
        self.complete(number, &ClientEvent { time, kind, value, ..invocation })?;
        for (name, value) in &outer.0 {
            self.field((index, kind), name, value)?;
        }
        let f = self.history.tables.records[index].f;
        match (&mut self.call_list, ending.ok) {
            (Some(list), Some(true)) if !list.uses_ok.contains(&f) => list.uses_ok.push(f),
            (Some(list), Some(false)) if kind == Kind::Ok => list.not_ok.push(index),
            _ => {}
        }
        Ok(())
    }

    /// The name of the function `json`. Go saves a constant as its number, so those of Porcupine's
    /// own examples are assumed, as long as nothing speaks against them.
    fn function(
        &mut self,
        line: usize,
        json: &str,
        value: Option<&str>,
        has_new: bool,
    ) -> Result<String, String> {
        if let Some(name) = json::unquote(json) {
            return Ok(plain_function(&name).into_owned());
        }
        let name = match json {
            "0" | "true" if value.is_none_or(|it| matches!(it, "null" | "0" | r#""""#)) => "get",
            "1" | "false" => "put",
            "2" if has_new => "cas",
            "2" => "append",
            _ => {
                return Err(format!(
                    "the operation is {}, which does not fit Porcupine's numbering (0 get, 1 put, \
                     2 append or cas); save its name instead",
                    excerpt(json)
                ));
            }
        };
        let doubt = "operations have no names, and are read as in Porcupine's examples: 0 or true \
                     is get, 1 or false is put, 2 is append or cas";
        self.warn_once(line, doubt);
        Ok(name.to_owned())
    }
}
