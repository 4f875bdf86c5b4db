//! The picture of a violation: its operations as bars, and the orders that conflict as arrows.
//!
//! Rows go down in order of invocation, so the bars make a staircase. Arrows down the page run
//! below it and arrows up the page run above it, which shows a cycle as a loop.

use std::collections::BTreeMap;

use maud::{Markup, html};
use quorate_checker::{Constraint, Violation};
use quorate_history::{History, Outcome};
use svg::node::element::path::Data;

use crate::excerpt::{Excerpt, ExcerptRow};
use crate::faults::FaultSpan;
use crate::words;

const MAX_ARROWS: usize = 80;
const TOP: i32 = 1;
const ROW: i32 = 54;
const BAR: i32 = 30;
/// The least distance between two events, which leaves room for an arrow's bend.
const GAP: i32 = 26;

pub(super) fn figure(history: &History, violation: &Violation, faults: &[FaultSpan]) -> Markup {
    let excerpt = Excerpt::new(history, violation);
    let conflict = &violation.conflict[..violation.conflict.len().min(MAX_ARROWS)];
    let lines: Vec<_> = excerpt.rows.iter().map(|row| row.call.line().to_string()).collect();
    html! {
        article.violation {
            p.sentence {
                strong.property { (words::line(&violation.property, 80)) } " "
                (words::line(&violation.explanation, 4000))
            }
            @if let Some((first, last)) = excerpt.positions() {
                @let wide = Layout::new(&excerpt, |row| words::operation(&row.call, 24), 150, 1000);
                @let narrow = Layout::new(&excerpt, |row| format!("line {}", row.call.line()), 0, 330);
                figure {
                    @if let Some(cycle) = super::cycle::figure(history, conflict) { (cycle) }
                    p.note {
                        @if let Some(key) = excerpt.key() { "Key " code { (key) } ". " }
                        "Each bar is an operation, from call to answer. Time runs to the right, not to scale."
                    }
                    div.scroll.wide { (wide.draw(conflict)) }
                    div.narrow {
                        div.scroll { (narrow.draw(conflict)) }
                        @for row in &excerpt.rows {
                            p.note {
                                "Line " (row.call.line()) ", " (words::client(&row.call)) ": "
                                code { (words::operation(&row.call, 80)) }
                            }
                        }
                    }
                    figcaption {
                        @if !conflict.is_empty() { (reasons(&excerpt, conflict)) }
                        p.note {
                            @if excerpt.omitted > 0 {
                                (words::count(excerpt.omitted, "earlier operation")) " not drawn. "
                            }
                            @if let Some(faults) = faults_in_force(faults, first, last) { (faults) }
                            a href="#timeline" data-lines=(lines.join(",")) { "Show in the timeline" }
                        }
                    }
                }
            }
        }
    }
}

fn reasons(excerpt: &Excerpt<'_>, conflict: &[Constraint]) -> Markup {
    html! {
        ol.reasons {
            @for (index, pair) in conflict.iter().enumerate() {
                li {
                    span.badge.against[!is_by_clock(excerpt, pair)] { (index + 1) }
                    span {
                        "Line " (pair.before) " before line " (pair.after) ": "
                        (words::line(&pair.reason, 200))
                    }
                }
            }
        }
        @if is_circular(conflict) {
            p { strong { "The arrows go round in a circle, so no order of these operations obeys them all." } }
        }
    }
}

/// Drops each constraint whose first operation follows no other. Only a cycle leaves some.
fn is_circular(conflict: &[Constraint]) -> bool {
    let mut left: Vec<_> = conflict.iter().collect();
    while let Some(free) =
        left.iter().position(|pair| left.iter().all(|other| other.after != pair.before))
    {
        left.swap_remove(free);
    }
    !left.is_empty()
}

/// Whether the clock alone gives this order.
fn is_by_clock(excerpt: &Excerpt<'_>, pair: &Constraint) -> bool {
    let call = |line| Some(excerpt.rows[excerpt.row_of(line)?].call);
    call(pair.before).zip(call(pair.after)).is_some_and(|(before, after)| before.precedes(&after))
}

fn faults_in_force(faults: &[FaultSpan], first: usize, last: usize) -> Option<String> {
    let mut kinds = BTreeMap::<_, Vec<_>>::new();
    for fault in faults.iter().filter(|fault| fault.touches(first, last)) {
        kinds.entry(&fault.kind).or_default().push(fault.description.as_str());
    }
    // A description too long for a glance is in the table of faults.
    let name = |(kind, descriptions): (&&String, &Vec<&str>)| match descriptions.join("; ") {
        all if (1..=70).contains(&all.len()) && !descriptions.contains(&"") => {
            format!("{kind} ({all})")
        }
        _ if descriptions.len() > 1 => format!("{kind} ({} times)", descriptions.len()),
        _ => kind.to_string(),
    };
    let names: Vec<_> = kinds.iter().take(8).map(name).collect();
    (!names.is_empty()).then(|| format!("Faults at the time: {}. ", names.join(", ")))
}

struct Layout<'a> {
    excerpt: &'a Excerpt<'a>,
    labels: Vec<String>,
    /// Where each event is, and last, where operations of unknown outcome run out.
    xs: Vec<i32>,
    /// The room on the left for each row's line and client.
    gutter: i32,
}

impl<'a> Layout<'a> {
    fn new(
        excerpt: &'a Excerpt<'a>,
        label: fn(&ExcerptRow<'_>) -> String,
        gutter: i32,
        width: i32,
    ) -> Self {
        let labels: Vec<_> = excerpt.rows.iter().map(label).collect();
        let mut xs = vec![0; excerpt.events + 1];
        for event in 1..xs.len() {
            let ending = excerpt.rows.iter().zip(&labels);
            let ending = ending.filter(|(row, _)| row.end.unwrap_or(excerpt.events) == event);
            let needed =
                ending.map(|(row, label)| xs[row.start] + words::text_width(label) + 20).max();
            let gap = if event < excerpt.events || needed.is_some() { GAP } else { 0 };
            xs[event] = needed.unwrap_or(0).max(xs[event - 1] + gap);
        }
        let spare = (width - gutter - 2 * GAP - xs[excerpt.events]).max(0);
        let stretch = (spare / excerpt.events as i32).min(70);
        for (event, x) in xs.iter_mut().enumerate() {
            *x += gutter + 2 + stretch * event.min(excerpt.events - 1) as i32;
        }
        Layout { excerpt, labels, xs, gutter }
    }

    /// The left end, the right end and the middle height of a row's bar.
    fn bar(&self, index: usize) -> (i32, i32, i32) {
        let row = &self.excerpt.rows[index];
        let right = self.xs[row.end.unwrap_or(self.excerpt.events)];
        (self.xs[row.start], right, TOP + index as i32 * ROW + ROW / 2)
    }

    fn draw(&self, conflict: &[Constraint]) -> Markup {
        let rows = &self.excerpt.rows;
        let arrows = self.arrows(conflict);
        let right = self.xs[self.excerpt.events];
        let width = arrows.iter().map(|arrow| arrow.badge.0 + 14).fold(right + 4, i32::max);
        let height = TOP + rows.len() as i32 * ROW;
        html! {
            svg.conflict viewBox={ "0 0 " (width) " " (height) } role="group"
                style={ "max-width:" (width) "px;min-width:" (width * 3 / 4) "px" }
                aria-label="The operations of the violation, in real-time order" {
                @for index in 0..rows.len() { (self.row(index, width)) }
                @for arrow in &arrows {
                    g.arrow.against[arrow.against] {
                        path d=(arrow.path) {}
                        path.head d=(arrow.head) {}
                    }
                }
                @for arrow in &arrows {
                    g.arrow.against[arrow.against] {
                        circle cx=(arrow.badge.0) cy=(arrow.badge.1) r="10" {}
                        text x=(arrow.badge.0) y=(arrow.badge.1 + 4) { (arrow.number) }
                    }
                }
            }
        }
    }

    fn row(&self, index: usize, width: i32) -> Markup {
        let call = &self.excerpt.rows[index].call;
        let (left, right, y) = self.bar(index);
        html! {
            line.rule x2=(width) y1=(y - ROW / 2) y2=(y - ROW / 2) {}
            @if self.gutter > 0 {
                text.strong x="0" y=(y - 2) { "line " (call.line()) }
                text.muted x="0" y=(y + 14) { (words::client(call)) }
            }
            g.bar.unknown[call.outcome() == Outcome::Unknown].read[words::is_read(call)]
                tabindex="0" data-tip=(words::tip(call, 400)) data-line=(call.line()) {
                rect x=(left) y=(y - BAR / 2) width=(right - left) height=(BAR) rx="5" {}
                text x=(left + 10) y=(y + 4) { (self.labels[index]) }
            }
        }
    }

    fn arrows(&self, conflict: &[Constraint]) -> Vec<Arrow> {
        let mut arrows = Vec::new();
        let mut loops = 0;
        for (index, pair) in conflict.iter().enumerate() {
            let rows = self.excerpt.row_of(pair.before).zip(self.excerpt.row_of(pair.after));
            let Some((from, to)) = rows.filter(|(from, to)| from != to) else { continue };
            let ((from_left, from_right, from_y), (to_left, to_right, y)) =
                (self.bar(from), self.bar(to));
            let (path, (tip_x, tip_y, back), badge) = if from < to {
                // A longer arrow starts further left, so that it passes the bars between.
                let next_left = self.bar(from + 1).0.min(from_right);
                let x = (next_left - 24 * (to - from) as i32).max(from_left + 8);
                let start = from_y + BAR / 2;
                let down = Data::new().move_to((x, start)).vertical_line_to(y - 8);
                let path = down.quadratic_curve_by((0, 8, 8, 8)).horizontal_line_to(to_left - 8);
                let room = to_left - x > 44;
                let badge = if room { (x + (to_left - x) / 2 - 4, y) } else { (x, start + 16) };
                (path, (to_left, y, -10), badge)
            } else {
                loops += 1;
                let passed = (to..=from).map(|row| self.bar(row).1).max().unwrap_or(from_right);
                let x = passed + 24 * loops;
                let out = Data::new().move_to((from_right, from_y)).horizontal_line_to(x - 8);
                let up = out.quadratic_curve_by((8, 0, 8, -8)).vertical_line_to(y + 8);
                let path = up.quadratic_curve_by((0, -8, -8, -8)).horizontal_line_to(to_right + 8);
                (path, (to_right, y, 10), (x, (from_y + y) / 2))
            };
            let against = !is_by_clock(self.excerpt, pair);
            let head = Data::new().move_to((tip_x, tip_y)).line_by((back, -5, 0, 10)).close();
            let (path, head) = (path.into(), head.into());
            arrows.push(Arrow { number: index + 1, path, head, badge, against });
        }
        arrows
    }
}

struct Arrow {
    number: usize,
    path: svg::node::Value,
    head: svg::node::Value,
    badge: (i32, i32),
    /// Whether something other than the clock demands this order.
    against: bool,
}
