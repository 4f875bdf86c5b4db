//! A cycle of transactions: each as a box with its steps, and an arrow of its kind to the next.
//!
//! The boxes stand in one column and the last arrow runs back up beside them, so that a cycle of any
//! length fits a narrow screen.

use maud::{Markup, html};
use quorate_checker::Constraint;
use quorate_history::{Call, History, Outcome};
use svg::node::element::path::Data;

use crate::words;

const MAX_BOXES: usize = 40;
/// A transaction with more steps shows those on the cycle's keys first.
const MAX_STEPS: usize = 6;
const LEFT: i32 = 30;
const LINE: i32 = 19;
const GAP: i32 = 54;

/// How the checker starts the reason of a dependency, and what a reader should take that for.
const KINDS: [(&str, &str); 4] = [
    ("ww", "appended earlier than"),
    ("wr", "was read by"),
    ("rw", "missed an append of"),
    ("rt", "finished before"),
];

struct Transaction<'a> {
    call: Call<'a>,
    /// Each with whether its key is that of an arrow in or out.
    steps: Vec<(String, bool)>,
    kind: (&'static str, &'static str),
    /// Whether the clock agrees with its arrow.
    precedes_next: bool,
}

impl Transaction<'_> {
    fn title(&self) -> String {
        let doubt = if self.call.outcome() == Outcome::Unknown { ", in doubt" } else { "" };
        format!("line {}, {}{doubt}", self.call.line(), words::client(&self.call))
    }

    fn height(&self) -> i32 {
        LINE * (self.steps.len() as i32 + 1) + 14
    }
}

/// The picture, if `conflict` is one cycle of dependencies.
pub(super) fn figure(history: &History, conflict: &[Constraint]) -> Option<Markup> {
    if !(2..=MAX_BOXES).contains(&conflict.len()) {
        return None;
    }
    let incoming = conflict.iter().cycle().skip(conflict.len() - 1);
    let pairs = incoming.zip(conflict);
    let txns: Vec<_> =
        pairs.map(|(into, out)| transaction(history, into, out)).collect::<Option<_>>()?;
    let texts =
        txns.iter().flat_map(|txn| txn.steps.iter().map(|it| it.0.clone()).chain([txn.title()]));
    let width = texts.map(|text| words::text_width(&text) + 24).fold(290, i32::max);
    let tops =
        txns.iter().scan(2, |top, txn| Some(std::mem::replace(top, *top + txn.height() + GAP)));
    let tops: Vec<_> = tops.collect();
    let (whole, height) =
        (LEFT + width + 2, txns.iter().map(|txn| txn.height() + GAP).sum::<i32>());
    Some(html! {
        div.scroll {
            svg.cycle viewBox={ "0 0 " (whole) " " (height) } role="group"
                style={ "max-width:" (whole) "px;min-width:" (whole * 3 / 4) "px" }
                aria-label="The cycle: each transaction must come before the next" {
                @for (index, (txn, &top)) in txns.iter().zip(&tops).enumerate() {
                    (steps(txn, top, width))
                    (arrow(txn, index + 1, top + txn.height(), index + 1 == txns.len()))
                }
            }
        }
    })
}

fn transaction<'a>(
    history: &'a History,
    into: &Constraint,
    out: &Constraint,
) -> Option<Transaction<'a>> {
    let (name, _) = out.reason.split_once(": ").filter(|_| into.after == out.before)?;
    let (kind, call) = (*KINDS.iter().find(|kind| kind.0 == name)?, history.operation(out.before)?);
    let reasons = format!("{} {} ", into.reason, out.reason).replace(", ", " ");
    let step = |(key, text): (&str, String)| (text, reasons.contains(&format!("key {key} ")));
    let mut steps: Vec<_> = match words::steps(&call, 32) {
        Some(steps) => steps.into_iter().map(step).collect(),
        None => vec![(words::operation(&call, 32), true)],
    };
    let count = steps.len();
    if count > MAX_STEPS {
        let is_any_named = steps.iter().any(|step| step.1);
        steps.retain(|step| step.1 || !is_any_named);
        steps.truncate(MAX_STEPS);
    }
    if count > steps.len() {
        steps.push((format!("and {}", words::count(count - steps.len(), "other step")), false));
    }
    let precedes_next = call.precedes(&history.operation(out.after)?);
    Some(Transaction { call, steps, kind, precedes_next })
}

fn steps(txn: &Transaction<'_>, top: i32, width: i32) -> Markup {
    let call = &txn.call;
    html! {
        g.bar.unknown[call.outcome() == Outcome::Unknown].read[words::is_read(call)]
            tabindex="0" data-tip=(words::tip(call, 400)) data-line=(call.line()) {
            rect x=(LEFT) y=(top) width=(width) height=(txn.height()) rx="5" {}
            text.strong x=(LEFT + 12) y=(top + LINE + 2) { (txn.title()) }
            @for ((step, is_named), row) in txn.steps.iter().zip(2..) {
                text.named[*is_named] x=(LEFT + 12) y=(top + LINE * row + 2) { (step) }
            }
        }
    }
}

/// The arrow from the box that ends at `bottom`: down to the next, or round to the first.
fn arrow(txn: &Transaction<'_>, number: usize, bottom: i32, is_last: bool) -> Markup {
    let (x, middle, start) =
        (LEFT + 26, bottom + GAP / 2 - 4, Data::new().move_to((LEFT + 26, bottom)));
    let (path, head) = if is_last {
        let round =
            start.vertical_line_to(bottom + GAP - 8).horizontal_line_to(4).vertical_line_to(18);
        (
            round.horizontal_line_to(LEFT - 8),
            Data::new().move_to((LEFT, 18)).line_by((-10, -5, 0, 10)),
        )
    } else {
        let head = Data::new().move_to((x, bottom + GAP)).line_by((-5, -10, 10, 0));
        (start.vertical_line_to(bottom + GAP - 8), head)
    };
    let [path, head] = [path, head.close()].map(svg::node::Value::from);
    let (name, meaning) = txn.kind;
    html! {
        g.arrow.against[!txn.precedes_next] {
            path d=(path) {}
            path.head d=(head) {}
            circle cx=(x) cy=(middle) r="10" {}
            text x=(x) y=(middle + 4) { (number) }
        }
        text.strong x=(x + 18) y=(middle + 5) { (name) }
        text.muted x=(x + 52) y=(middle + 5) { (meaning) @if is_last { " the first" } @else { " the next" } }
    }
}
