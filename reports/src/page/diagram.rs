//! The message diagram of a simulated schedule: a column for each actor, and a row, captioned on
//! the right, for each thing that happened.

use std::collections::{BTreeMap, BTreeSet};

use maud::{Markup, html};
use quorate_checker::Violation;
use quorate_history::{Call, History};

use crate::trace::{Message, OperationSpan};
use crate::{Trace, words};

const MAX_ROWS: usize = 3000;
const TOP: i32 = 12;
const ROW: i32 = 22;
const COLUMN: i32 = 64;

/// Within one step, things happen in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum RowKind {
    Crash,
    Restart,
    Delivery(usize),
    Start(usize),
    End(usize),
    /// A send that nothing else at its step accounts for.
    Send,
    /// The first of the messages that one actor sent at one step and that were lost.
    Loss(usize),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Row {
    step: u64,
    kind: RowKind,
    actor: usize,
}

struct Diagram<'a> {
    trace: &'a Trace,
    history: &'a History,
    violations: &'a [Violation],
    rows: Vec<Row>,
    /// The row from which each actor's messages of each step leave.
    senders: BTreeMap<(usize, u64), usize>,
    losses: BTreeMap<(usize, u64), Vec<usize>>,
}

pub(super) fn section(trace: &Trace, history: &History, violations: &[Violation]) -> Markup {
    let mut diagram = Diagram::new(trace, history, violations);
    let omitted = diagram.rows.drain(MAX_ROWS.min(diagram.rows.len())..).count();
    let captions: Vec<_> = diagram.rows.iter().map(|row| diagram.caption(row)).collect();
    let left = x(trace.actors.len()) - COLUMN / 3;
    let width =
        left + captions.iter().map(|caption| words::text_width(caption)).max().unwrap_or(0) + 8;
    let height = y(diagram.rows.len());
    html! {
        p.note {
            "Time runs down. Thick bars are operations, arrows are messages, and × is a message \
             that never arrived. ▶ marks the operations of the violation."
        }
        div.scroll.diagram tabindex="0" {
            svg.actors width=(width) height="26" aria-hidden="true" {
                @for (actor, name) in trace.actors.iter().enumerate() {
                    text.strong.middle x=(x(actor)) y="18" { (words::line(name, 9)) }
                }
            }
            svg width=(width) height=(height) role="group" aria-label="Message diagram" {
                @for actor in 0..trace.actors.len() {
                    line.rule x1=(x(actor)) x2=(x(actor)) y2=(height) {}
                }
                @for (index, (row, caption)) in diagram.rows.iter().zip(&captions).enumerate() {
                    @let loud = !matches!(row.kind, RowKind::Delivery(_) | RowKind::Send | RowKind::Loss(_));
                    g.step.loud[loud].flagged[diagram.is_in_violation(row)] {
                        rect.band x="0" y=(y(index) - ROW / 2) width=(width) height=(ROW) {}
                        (diagram.mark(index, row))
                        text.caption x=(left) y=(y(index) + 4) { (caption) }
                    }
                }
            }
        }
        @if omitted > 0 { p.note { (words::count(omitted, "later step")) " not drawn." } }
    }
}

fn x(actor: usize) -> i32 {
    COLUMN / 2 + actor as i32 * COLUMN
}

fn y(row: usize) -> i32 {
    TOP + row as i32 * ROW
}

impl<'a> Diagram<'a> {
    fn new(trace: &'a Trace, history: &'a History, violations: &'a [Violation]) -> Self {
        let mut rows = Vec::new();
        let mut add = |step, kind, actor| rows.push(Row { step, kind, actor });
        trace.crashes.iter().for_each(|&(actor, step)| add(step, RowKind::Crash, actor));
        trace.restarts.iter().for_each(|&(actor, step)| add(step, RowKind::Restart, actor));
        for (index, span) in trace.operations.iter().enumerate() {
            add(span.start, RowKind::Start(index), span.actor);
            span.end.into_iter().for_each(|end| add(end, RowKind::End(index), span.actor));
        }
        let mut losses = BTreeMap::<_, Vec<_>>::new();
        for (index, message) in trace.messages.iter().enumerate() {
            match message.delivered {
                Some(step) => add(step, RowKind::Delivery(index), message.to),
                None => losses.entry((message.from, message.sent)).or_default().push(index),
            }
        }
        let mut busy: BTreeSet<_> = rows.iter().map(|row| (row.actor, row.step)).collect();
        for &Message { from: actor, sent: step, .. } in &trace.messages {
            if busy.insert((actor, step)) {
                rows.push(Row { step, kind: RowKind::Send, actor });
            }
        }
        for (&(actor, step), lost) in &losses {
            rows.push(Row { step, kind: RowKind::Loss(lost[0]), actor });
        }
        rows.retain(|row| row.actor < trace.actors.len());
        rows.sort_unstable();
        let causes =
            rows.iter().enumerate().filter(|(_, row)| !matches!(row.kind, RowKind::Loss(_)));
        let senders = causes.map(|(index, row)| ((row.actor, row.step), index)).collect();
        Diagram { trace, history, violations, rows, senders, losses }
    }

    fn name(&self, actor: usize) -> String {
        words::line(self.trace.actors.get(actor).map_or("?", String::as_str), 20)
    }

    fn is_in_violation(&self, row: &Row) -> bool {
        let (RowKind::Start(span) | RowKind::End(span)) = row.kind else { return false };
        let line = self.trace.operations[span].line;
        self.violations.iter().any(|violation| violation.lines.contains(&line))
    }

    fn lost(&self, row: &Row) -> impl Iterator<Item = &Message> {
        self.losses[&(row.actor, row.step)].iter().map(|&index| &self.trace.messages[index])
    }

    fn caption(&self, row: &Row) -> String {
        let actor = self.name(row.actor);
        let pointer = if self.is_in_violation(row) { "▶ " } else { "" };
        let operation = |span: usize, verb, spell: fn(&Call<'_>, usize) -> String| {
            let OperationSpan { line, .. } = self.trace.operations[span];
            let label = self.history.operation(line).map(|call| spell(&call, 24));
            format!("{pointer}{actor} {verb} {} (line {line})", label.unwrap_or_default())
        };
        match row.kind {
            RowKind::Crash => format!("{actor} crashes"),
            RowKind::Restart => format!("{actor} restarts"),
            RowKind::Send => format!("{actor} sends"),
            RowKind::Start(span) => operation(span, "begins", words::request),
            RowKind::End(span) => operation(span, "ends", words::operation),
            RowKind::Delivery(message) => {
                let Message { from, label, .. } = &self.trace.messages[message];
                format!("{} → {actor}: {}", self.name(*from), words::line(label, 100))
            }
            RowKind::Loss(first) => {
                let receivers: Vec<_> = self.lost(row).map(|lost| self.name(lost.to)).collect();
                let label = words::line(&self.trace.messages[first].label, 100);
                format!("{actor} × {}, never delivered: {label}", receivers.join(", "))
            }
        }
    }

    /// The height of the first row after `index` that `is`, or of the bottom.
    fn until(&self, index: usize, is: impl Fn(&Row) -> bool) -> i32 {
        y(self.rows[index..].iter().position(is).map_or(self.rows.len(), |rows| index + rows))
    }

    fn origin(&self, message: &Message, otherwise: usize) -> (i32, i32) {
        let row = self.senders.get(&(message.from, message.sent)).copied();
        (x(message.from), y(row.unwrap_or(otherwise).min(otherwise)))
    }

    fn mark(&self, index: usize, row: &Row) -> Markup {
        let (here, top) = (x(row.actor), y(index));
        match row.kind {
            RowKind::Send | RowKind::End(_) => html! {},
            RowKind::Restart => html! { circle.restart cx=(here) cy=(top) r="5" {} },
            RowKind::Crash => {
                let back = |later: &Row| later.kind == RowKind::Restart && later.actor == row.actor;
                html! {
                    line.down x1=(here) y1=(top) x2=(here) y2=(self.until(index, back)) {}
                    line.crash x1=(here - 9) y1=(top) x2=(here + 9) y2=(top) {}
                }
            }
            RowKind::Start(span) => {
                let crashed =
                    |later: &Row| later.kind == RowKind::Crash && later.actor == row.actor;
                let end =
                    self.until(index, |later| later.kind == RowKind::End(span) || crashed(later));
                html! { rect.span x=(here - 4) y=(top - 3) width="8" height=(end - top + 6) rx="3" {} }
            }
            RowKind::Delivery(message) => {
                let (from_x, from_y) = self.origin(&self.trace.messages[message], index);
                let angle = f64::from(top - from_y).atan2(f64::from(here - from_x)).to_degrees();
                html! {
                    line.message x1=(from_x) y1=(from_y) x2=(here) y2=(top) {}
                    path.head d="M-2 0l-9 -3.5v7z"
                        transform={ "translate(" (here) " " (top) ") rotate(" (angle.round()) ")" } {}
                }
            }
            RowKind::Loss(_) => html! {
                @for message in self.lost(row) {
                    @let (from_x, from_y) = self.origin(message, index);
                    @let end = x(message.to) - (x(message.to) - from_x).signum() * 14;
                    line.message.lost x1=(from_x) y1=(from_y) x2=(end) y2=(top) {}
                    path.cross d={ "M" (end - 4) " " (top - 4) "l8 8m0 -8l-8 8" } {}
                }
            },
        }
    }
}
