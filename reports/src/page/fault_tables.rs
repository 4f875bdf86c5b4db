//! The faults of a run: what each kind did in all, then each one and how the clients fared.

use maud::{Markup, html};
use rustc_hash::FxHashMap;

use crate::fault_log::{FaultAttempt, FaultLog};
use crate::words::{self, or_dash};
use crate::{Impact, Results, html as page};

const MAX_KINDS: usize = 50;
const MAX_SKIPPED: usize = 100;

pub(super) fn section(results: &Results) -> Option<Markup> {
    let Results { statistics, fault_log: log, .. } = results;
    if log.is_empty() && statistics.faults.is_empty() {
        return None;
    }
    let attempts = log.iter().flat_map(|(name, it)| it.attempts.iter().map(move |it| (name, it)));
    let by_line: FxHashMap<_, _> =
        attempts.clone().filter_map(|it| Some((it.1.line?, it))).collect();
    let mut unrecorded: Vec<_> = attempts.filter(|(_, attempt)| attempt.line.is_none()).collect();
    unrecorded.sort_by(|left, right| left.1.at_s.total_cmp(&right.1.at_s));
    let kinds = statistics.faults.iter().take(MAX_KINDS);
    let kinds: Vec<_> = kinds.map(|(kind, count)| format!("{count} × {kind}")).collect();
    let headings = [
        "Fault",
        "Struck",
        "Began",
        "Lasted",
        "Operations",
        "Succeeded",
        "Longest stall",
        "Recovery",
    ];
    let lasting = html! {
        @for impact in &statistics.during_faults { (row(impact, by_line.get(&impact.line).copied())) }
    };
    let skipped = html! {
        @for (name, attempt) in unrecorded.iter().take(MAX_SKIPPED) {
            tr {
                td { (words::line(name, 40)) }
                td.prose { (attempt.describe()) }
                td.figure { (format!("{:.2} s", attempt.at_s)) }
            }
        }
    };
    Some(html! {
        @if log.is_empty() { p { (kinds.join(", ")) "." } } @else { (totals(log)) }
        @if !unrecorded.is_empty() {
            h3 { "Faults that never began" }
            (page::table(&["Fault", "Why", "Due"], 2, skipped))
            @if unrecorded.len() > MAX_SKIPPED { p.note { "The rest are in the JSON results." } }
        }
        @if !statistics.during_faults.is_empty() {
            h3 { "During each fault" }
            p.note {
                "A row counts the operations that began during the fault; faults may overlap. A stall \
                 is a stretch with no success on any node. Recovery runs from the end of the fault \
                 until each node that it struck serves a new operation."
            }
            (page::table(&headings, 2, lasting))
        }
    })
}

fn totals(log: &FaultLog) -> Markup {
    let rows = html! {
        @for (name, record) in log.iter().take(MAX_KINDS) {
            tr.missed[record.struck == 0] {
                td { (words::line(name, 40)) }
                td.prose { (record.describe()) }
                td.figure { (words::number(record.due)) }
                td.figure { (words::number(record.struck)) }
            }
        }
    };
    page::table(&["Fault", "What it did", "Due", "Struck"], 2, rows)
}

fn row(impact: &Impact, attempt: Option<(&String, &FaultAttempt)>) -> Markup {
    let began = impact.start_s.map_or(format!("line {}", impact.line), |s| format!("{s:.2} s"));
    let recovery = match impact.recovery_ms {
        Some(milliseconds) => words::duration(milliseconds),
        None if !impact.ended => "never healed".to_owned(),
        None if impact.start_s.is_some() => "not seen".to_owned(),
        None => "–".to_owned(),
    };
    html! {
        tr {
            @let kind = words::line(attempt.map_or(&impact.kind, |(name, _)| name), 40);
            td { a href="#timeline" data-fault=(impact.line) { (kind) } }
            td.prose {
                (impact.description)
                @if let Some((_, attempt)) = attempt { div.note { (attempt.describe()) } }
            }
            td.figure { (began) }
            td.figure { (or_dash(impact.duration_s.map(|s| s * 1e3), words::duration)) }
            td.figure { (words::number(impact.operations.total())) }
            td.figure {
                (or_dash(impact.availability, words::percent))
                @if let Some(share) = impact.availability {
                    span.meter { span style=(format!("width:{:.0}%", share * 100.0)) {} }
                }
            }
            td.figure { (or_dash(impact.longest_stall_ms, words::duration)) }
            td.figure { (recovery) }
        }
    }
}
