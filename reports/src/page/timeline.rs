//! The data that the page's scripts draw, and the timeline's controls.
//!
//! A long history does not fit in a page. The timeline then keeps unbroken stretches of it, so
//! that whatever is shown is complete: first the violations and their surroundings, then evenly
//! spaced samples. The gaps are drawn as gaps.

use std::collections::{BTreeMap, BTreeSet};

use maud::{Markup, html};
use quorate_checker::Violation;
use quorate_history::{Call, History, Outcome};
use rustc_hash::FxHashMap;
use serde_json::json;
use serde_json::value::RawValue;

use super::series::{Series, outcome_index};
use crate::excerpt::Excerpt;
use crate::failures::Refusals;
use crate::faults::FaultSpan;
use crate::{measures, words};

/// The bytes of the page that operations may take.
const BUDGET: usize = 4_000_000;
const STRETCHES: usize = 12;
/// Operations kept on each side of one in a violation.
const SURROUNDINGS: usize = 300;
const MAX_FAULTS: usize = 2000;
const MAX_LANES: usize = 128;

pub(super) fn section() -> Markup {
    html! {
        div.controls {
            input #search type="search" aria-label="Search operations"
                placeholder="Search: value, key, node, error, line:12";
            button #previous type="button" aria-label="Previous match" { "‹" }
            button #next type="button" aria-label="Next match" { "›" }
            output #matches {}
            span.spacer {}
            select #axis aria-label="Horizontal axis" {
                option value="time" { "By time" }
                option value="line" { "By line" }
            }
            button #zoom-in type="button" aria-label="Zoom in" { "+" }
            button #zoom-out type="button" aria-label="Zoom out" { "−" }
            button #zoom-all type="button" { "Whole run" }
        }
        canvas #lanes tabindex="0" role="application"
            aria-label="Operations by client. Arrow keys move between operations; plus and minus zoom." {}
        p.legend {
            span { i.swatch.ok {} "update" } span { i.swatch.read {} "read" }
            span { i.swatch.fail {} "failed" } span { i.swatch.info {} "outcome unknown" }
            span { i.swatch.fault {} "fault" } span { "▼ in a violation" }
        }
        p.note {
            span #view {} " Drag to move; double-click, pinch or Ctrl-scroll to zoom; arrow keys \
            step through operations. A client takes a new number after an unknown outcome, and \
            keeps its row."
        }
        p.note #sampled hidden {}
        noscript { p.note { "The timeline and the charts need JavaScript." } }
    }
}

/// JSON for `report.js`, unless there is nothing to draw. Times are in milliseconds.
pub(super) fn data(
    history: &History,
    violations: &[Violation],
    faults: &[FaultSpan],
    outages: &[[f64; 2]],
) -> Option<String> {
    let calls: Vec<_> = history.operations().collect();
    let last_event = |call: &Call<'_>| call.completion_position().unwrap_or(call.position());
    let lines = (calls.first()?.position(), calls.iter().map(last_event).max()? + 1);
    let rows = violations.iter().flat_map(|violation| Excerpt::new(history, violation).rows);
    let flagged: BTreeSet<_> = rows.map(|row| row.call.position()).collect();
    let lanes = Lanes::of(&calls);
    let refusals = Refusals::of(history);
    let kept = select(&calls, &flagged, |call| row(call, &lanes, &refusals));

    let mut gaps = Vec::new();
    let mut next = 0;
    for index in kept.keys().copied().chain([calls.len()]) {
        if index > next {
            let (from, to) = (&calls[next], &calls[index.min(calls.len() - 1)]);
            let times = (milliseconds(from.invoked_at()), milliseconds(to.invoked_at()));
            gaps.push(
                json!({ "line": [from.position(), to.position()], "time": times, "count": index - next }),
            );
        }
        next = index + 1;
    }
    let fault = |fault: &FaultSpan| {
        let times = [fault.start.time, fault.end.and_then(|end| end.time)].map(milliseconds);
        json!({
            "kind": fault.kind,
            "description": fault.description,
            "line": (fault.start.position, fault.end.map(|end| end.position)),
            "time": times,
        })
    };
    let span = measures::span(history).map(|span| [span.0, span.1].map(Some).map(milliseconds));
    // The axis by line holds positions. They differ from lines only if the order is by time.
    let events = kept.keys().flat_map(|&index| {
        let call = &calls[index];
        [
            Some((call.position(), call.line())),
            call.completion_position().zip(call.completion_line()),
        ]
    });
    let starts = faults.iter().take(MAX_FAULTS).map(|it| (it.start.position, it.start.line));
    let moved: BTreeMap<_, _> = events.flatten().chain(starts).filter(|it| it.0 != it.1).collect();
    let named = |call: &Call<'_>| Some((call.process(), words::line(call.process_name()?, 24)));
    let rest = json!({
        "moved": moved,
        "names": kept.keys().filter_map(|&index| named(&calls[index])).collect::<BTreeMap<_, _>>(),
        "total": calls.len(),
        "extent": { "line": lines, "time": span },
        "lanes": lanes.names,
        "flagged": flagged,
        "gaps": gaps,
        "faults": faults.iter().take(MAX_FAULTS).map(fault).collect::<Vec<_>>(),
        "series": Series::of(history, &refusals, outages),
    });
    serde_json::to_string(&(rest, kept.values().collect::<Vec<_>>())).ok()
}

fn milliseconds(nanoseconds: Option<u64>) -> Option<f64> {
    nanoseconds.map(|time| time as f64 / 1e6)
}

/// The `row` of each operation that fits in the page, by its index.
fn select(
    calls: &[Call<'_>],
    flagged: &BTreeSet<usize>,
    row: impl Fn(&Call<'_>) -> Box<RawValue>,
) -> BTreeMap<usize, Box<RawValue>> {
    let (mut rows, mut size) = (BTreeMap::new(), 0);
    let mut keep = |indices: &mut dyn Iterator<Item = usize>, budget| {
        for index in indices.filter(|&index| index < calls.len()) {
            if size >= budget {
                return;
            }
            rows.entry(index).or_insert_with(|| {
                let row = row(&calls[index]);
                // Each `<` is written as six bytes.
                size += row.get().len() + 5 * row.get().matches('<').count();
                row
            });
        }
    };
    let index = |&start: &usize| calls.partition_point(|call| call.position() < start);
    let flagged: Vec<_> = flagged.iter().map(index).collect();
    keep(&mut flagged.iter().copied(), usize::MAX);
    let around = |by| flagged.iter().flat_map(move |&at| [at.saturating_sub(by), at + by]);
    keep(&mut (1..=SURROUNDINGS).flat_map(around), BUDGET / 3);
    // All stretches grow together, until they meet or the budget is spent.
    let stride = calls.len().div_ceil(STRETCHES);
    let starts = |offset| (0..STRETCHES).map(move |stretch| stretch * stride + offset);
    keep(&mut (0..stride).flat_map(starts), BUDGET);
    rows
}

/// One operation, in the order that `report.js` unpacks.
fn row(call: &Call<'_>, lanes: &Lanes, refusals: &Refusals) -> Box<RawValue> {
    let key = call.key().map(|key| format!("key {}", words::line(key.as_json(), 80)));
    let field =
        |(name, value)| format!("{} {}", words::line(name, 30), words::unquoted(value, 200));
    let fields = call.fields().filter(|field| field.0 != "index").take(6).map(field);
    let mut label = words::operation(call, 80);
    if refusals.contains(call) {
        label = words::request(call, 80) + " (refused)";
    }
    let row = (
        call.position(),
        call.completion_position(),
        milliseconds(call.invoked_at()),
        milliseconds(call.completed_at()),
        lanes.of_process[&call.process()],
        call.process(),
        outcome_index(call, refusals),
        u8::from(words::is_read(call)),
        label,
        key.into_iter().chain(fields).collect::<Vec<_>>().join("\n"),
    );
    serde_json::value::to_raw_value(&row).expect("numbers and strings serialize")
}

/// A client takes a new process number after an unknown outcome, and should keep its lane.
struct Lanes {
    /// The first process of each lane.
    names: Vec<i64>,
    of_process: FxHashMap<i64, usize>,
}

impl Lanes {
    fn of(calls: &[Call<'_>]) -> Self {
        let last_calls: FxHashMap<_, _> = calls.iter().map(|call| (call.process(), call)).collect();
        let mut firsts = Vec::new();
        let mut last_in_lane: Vec<&Call<'_>> = Vec::new();
        let mut of_process = FxHashMap::default();
        for call in calls {
            let process = call.process();
            of_process.entry(process).or_insert_with(|| {
                let lane = Self::free_lane(&last_in_lane, call).unwrap_or_else(|| {
                    firsts.push(process);
                    last_in_lane.push(call);
                    last_in_lane.len() - 1
                });
                last_in_lane[lane] = last_calls[&process];
                lane
            });
        }
        let mut names = firsts.clone();
        names.sort_unstable();
        for lane in of_process.values_mut() {
            *lane = names.partition_point(|&name| name < firsts[*lane]);
        }
        Lanes { names, of_process }
    }

    /// The lane that the process of `first` can take over, given each lane's last operation.
    fn free_lane(last_in_lane: &[&Call<'_>], first: &Call<'_>) -> Option<usize> {
        let left = |last: &Call<'_>| {
            last.completion_position().unwrap_or(last.position()) < first.position()
        };
        let crashed = |last: &Call<'_>| left(last) && last.outcome() == Outcome::Unknown;
        // Jepsen's rule: the new number is the old one plus the number of clients.
        let predecessor = first.process().saturating_sub(last_in_lane.len() as i64);
        let find = |is: &dyn Fn(&Call<'_>) -> bool| last_in_lane.iter().position(|last| is(last));
        let full = last_in_lane.len() >= MAX_LANES;
        find(&|last| crashed(last) && last.process() == predecessor)
            .or_else(|| find(&crashed).filter(|_| last_in_lane.len() > 8))
            .or_else(|| full.then(|| find(&left).unwrap_or(first.position() % MAX_LANES)))
    }
}
