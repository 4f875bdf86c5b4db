//! Histories and results, written in a few lines.

use quorate_checker::{Judgement, Model, Verdict, Violation};
use quorate_history::{Event, History, Kind, Process};
use quorate_reports::{Case, Results, SuiteResults};
use serde_json::{Value as Json, json};

/// Text that would act on a page, an XML file, Markdown or a terminal if it got through.
pub(crate) const HOSTILE: &str = "</script><!--<b id=\"x\">'&amp;]]> \u{0}\u{1b}[2J\u{202e}\u{ffff} \
     **bold** | [link](x) `code` ![i](y) \\\n# heading\n```\n<img src=z>";

/// Events, each at a time in milliseconds.
#[derive(Default)]
pub(crate) struct Script(Vec<Event>);

impl Script {
    fn push(&mut self, time: u64, mut event: Event) -> &mut Self {
        event.time = Some(time * 1_000_000);
        self.0.push(event);
        self
    }

    pub(crate) fn event(
        &mut self,
        time: u64,
        process: i64,
        kind: Kind,
        f: &str,
        rest: Json,
    ) -> &mut Self {
        let mut event = Event::new(Process::Client(process), kind, f, Json::Null);
        for (name, value) in rest.as_object().unwrap() {
            match name.as_str() {
                "value" => event.value = value.clone(),
                "key" => event.key = Some(value.clone()),
                _ => event = event.with(name, value.clone()),
            }
        }
        self.push(time, event)
    }

    /// An operation of client 0 whose two events have the same fields.
    pub(crate) fn op(
        &mut self,
        (start, end): (u64, u64),
        kind: Kind,
        f: &str,
        rest: Json,
    ) -> &mut Self {
        self.event(start, 0, Kind::Invoke, f, rest.clone()).event(end, 0, kind, f, rest)
    }

    pub(crate) fn read(&mut self, times: (u64, u64), kind: Kind, node: &str) -> &mut Self {
        self.op(times, kind, "read", json!({ "node": node }))
    }

    pub(crate) fn nemesis(&mut self, time: u64, f: &str, value: Json) -> &mut Self {
        self.push(time, Event::nemesis(f, value))
    }

    pub(crate) fn history(&mut self) -> History {
        History::from_events(std::mem::take(&mut self.0)).unwrap()
    }
}

pub(crate) fn checked(history: &History) -> Results {
    let judgement = quorate_checker::check(history, Model::infer(history)).unwrap();
    Results::new("history.jsonl", judgement, history)
}

/// The results of a run that broke `property`, or nothing.
pub(crate) fn run(property: Option<&str>, explanation: &str) -> Results {
    let violations = property.map(|property| Violation::new(property, vec![], explanation));
    let judgement = Judgement::new("atomic", violations.into_iter().collect());
    Results::new("history.jsonl", judgement, &History::default())
}

/// A night of cases that should be valid: `+name` passed, `-name` failed, `?name` did not run.
/// Each is a shard of its own.
pub(crate) fn night(date: &str, cases: &[&str]) -> SuiteResults {
    let case = |(index, name): (usize, &&str)| {
        let mut case = Case::new(&name[1..], format!("quorate run {}", &name[1..]), Verdict::Valid);
        (case.index, case.shard) = (index, index + 1);
        case
    };
    let plan: Vec<_> = cases.iter().enumerate().map(case).collect();
    let mut results = SuiteResults::new("nightly", date, Some(1), plan.clone());
    for (case, name) in plan.iter().zip(cases).filter(|(_, name)| !name.starts_with('?')) {
        results.record(case.judge(&run(name.starts_with('-').then_some("atomicity"), "Stale.")));
    }
    results
}

#[track_caller]
pub(crate) fn assert_holds(text: &str, parts: &[&str]) {
    let mut rest = text;
    for part in parts {
        let Some((_, after)) = rest.split_once(part) else {
            panic!("no {part:?}, in order, in\n{text}")
        };
        rest = after;
    }
}

#[track_caller]
pub(crate) fn assert_no_controls(text: &str) {
    let acts = |c: char| (c.is_control() && c != '\n') || "\u{202e}\u{ffff}".contains(c);
    assert_eq!(text.chars().find(|&c| acts(c)), None);
}
