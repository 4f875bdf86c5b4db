//! Histories written in a few lines.

use quorate_checker::{Checker, Judgement, Model, Verdict, Violation};
use quorate_history::{Event, History, Kind, Process};
use serde_json::{Value as Json, json};

/// A history under construction. Each method that takes no process runs a whole operation alone.
#[derive(Clone, Default)]
pub(crate) struct Sketch {
    pub(crate) events: Vec<Event>,
}

const SOLO: i64 = 1_000_000;

impl Sketch {
    pub(crate) fn new() -> Self {
        Sketch::default()
    }

    pub(crate) fn begin(mut self, process: i64, f: &str, value: impl Into<Json>) -> Self {
        self.events.push(Event::new(Process::Client(process), Kind::Invoke, f, value));
        self
    }

    /// Ends the open operation of `process`, echoing its argument.
    pub(crate) fn end(mut self, process: i64, kind: Kind) -> Self {
        let open = self.events.iter().rfind(|event| event.process == Process::Client(process));
        let mut event = open.unwrap().clone();
        event.kind = kind;
        self.events.push(event);
        self
    }

    pub(crate) fn ok(self, process: i64) -> Self {
        self.end(process, Kind::Ok)
    }

    pub(crate) fn returns(self, process: i64, value: impl Into<Json>) -> Self {
        let mut sketch = self.ok(process);
        sketch.events.last_mut().unwrap().value = value.into();
        sketch
    }

    /// Adds a field to the last event.
    pub(crate) fn with(mut self, field: &str, value: impl Into<Json>) -> Self {
        self.events.last_mut().unwrap().fields.insert(field.to_owned(), value.into());
        self
    }

    pub(crate) fn run(self, f: &str, value: impl Into<Json>) -> Self {
        self.begin(SOLO, f, value).ok(SOLO)
    }

    pub(crate) fn timeout(self, f: &str, value: impl Into<Json>) -> Self {
        self.begin(SOLO, f, value).end(SOLO, Kind::Info)
    }

    pub(crate) fn write(self, value: impl Into<Json>) -> Self {
        self.run("write", value)
    }

    pub(crate) fn cas(self, expected: i64, new: i64) -> Self {
        self.run("cas", json!([expected, new]))
    }

    pub(crate) fn read(self, value: impl Into<Json>) -> Self {
        self.begin(SOLO, "read", ()).returns(SOLO, value)
    }

    pub(crate) fn begin_revising(self, process: i64, value: i64, revises: i64) -> Self {
        self.begin(process, "cvr-write", value).with("revises", revises)
    }

    pub(crate) fn produces(self, process: i64, version: i64) -> Self {
        self.ok(process).with("version", version).with("changed", true)
    }

    pub(crate) fn revise(self, value: i64, revises: i64, version: i64) -> Self {
        self.begin_revising(SOLO, value, revises).produces(SOLO, version)
    }

    pub(crate) fn refused(self, revises: i64, found: i64, version: i64) -> Self {
        let sketch = self.begin_revising(SOLO, -1, revises).returns(SOLO, found);
        sketch.with("version", version).with("changed", false)
    }

    pub(crate) fn history(&self) -> History {
        History::from_events(self.events.clone()).unwrap()
    }

    pub(crate) fn check(&self, model: Model) -> Judgement {
        verified(&self.history(), Checker::new(model))
    }

    pub(crate) fn verdict(&self, model: Model) -> Verdict {
        self.check(model).verdict
    }

    /// The names of the properties that are broken, each once.
    pub(crate) fn breaks(&self, model: Model) -> Vec<String> {
        let mut names: Vec<_> =
            self.check(model).violations.into_iter().map(|v| v.property).collect();
        names.dedup();
        names
    }

    #[track_caller]
    pub(crate) fn violation(&self, model: Model) -> Violation {
        self.check(model).violations.into_iter().next().expect("the history is invalid")
    }
}

/// Checks `history`, and that the evidence holds up: a witness verifies, and a violation names
/// real operations and draws arrows only between those.
#[track_caller]
pub(crate) fn verified(history: &History, checker: Checker) -> Judgement {
    let judgement = checker.witness(true).check(history).unwrap();
    let listing =
        || history.operations().take(60).map(|call| format!("{call:?}\n")).collect::<String>();
    assert_eq!(judgement.witness.is_some(), judgement.verdict == Verdict::Valid);
    if let Some(Err(error)) = judgement.witness.as_ref().map(|witness| witness.verify(history)) {
        panic!("{error}\n{}{:?}", listing(), judgement.witness);
    }
    for violation in &judgement.violations {
        let call = |line| history.operation(line).filter(|_| violation.lines.contains(&line));
        assert!(!violation.lines.is_empty(), "{violation:?}\n{}", listing());
        assert!(violation.lines.iter().all(|&line| call(line).is_some()), "{violation:?}");
        for arrow in &violation.conflict {
            let (before, after) = (call(arrow.before).unwrap(), call(arrow.after).unwrap());
            let is_timed = arrow.reason.starts_with("finished");
            assert!(!is_timed || before.precedes(&after), "{violation:?}\n{}", listing());
        }
    }
    judgement
}
