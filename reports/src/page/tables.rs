//! The figures of a run, as tiles and tables.

use maud::{Markup, html};
use serde_json::{Map, Value as Json, json};

use crate::words::{self, or_dash};
use crate::{Impact, Results, Statistics, html as page};

const MAX_FUNCTIONS: usize = 50;

pub(super) fn tiles(statistics: &Statistics) -> Markup {
    let Statistics { operations, latency_ms, .. } = statistics;
    let versioned = statistics.by_f.contains_key("cvr-write");
    let tiles = [
        ("ok", Some(words::number(operations.ok))),
        ("failed", Some(words::number(operations.fail))),
        ("outcome unknown", Some(words::number(operations.info))),
        ("writes refused", versioned.then(|| words::number(statistics.refused))),
        ("forks", versioned.then(|| words::number(statistics.forks))),
        ("throughput", statistics.throughput.map(words::rate)),
        ("median latency", latency_ms.map(|latency| words::duration(latency.p50))),
        ("p99 latency", latency_ms.map(|latency| words::duration(latency.p99))),
        ("one-round reads", statistics.fast_reads.map(words::percent)),
    ];
    html! {
        @if operations.total() > 0 {
            dl.tiles {
                @for (name, figure) in tiles {
                    @if let Some(figure) = figure { div { dt { (name) } dd { (figure) } } }
                }
            }
        } @else {
            // A search that found nothing has no one history to show, only its totals.
            dl.tiles {
                @for (name, figure) in &statistics.figures {
                    @if let Some(figure) = figure.as_u64() { div { dt { (label(name)) } dd { (words::number(figure)) } } }
                }
            }
        }
    }
}

fn label(name: &str) -> String {
    words::line(name, 60).replace('_', " ")
}

pub(super) fn faults(statistics: &Statistics) -> Option<Markup> {
    let kinds = statistics.faults.iter().take(MAX_FUNCTIONS);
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
    let rows = html! { @for impact in &statistics.during_faults { (fault(impact)) } };
    (!kinds.is_empty()).then(|| {
        html! {
            p.note {
                (kinds.join(", ")) ". A row counts the operations that began during the fault; \
                faults may overlap. A stall is a stretch with no success on any node. Recovery runs \
                from the end of the fault until each node that it struck serves a new operation."
            }
            @if !statistics.during_faults.is_empty() { (page::table(&headings, 2, rows)) }
        }
    })
}

fn fault(impact: &Impact) -> Markup {
    let began = impact.start_s.map_or(format!("line {}", impact.line), |s| format!("{s:.2} s"));
    let recovery = match impact.recovery_ms {
        Some(milliseconds) => words::duration(milliseconds),
        None if !impact.ended => "never healed".to_owned(),
        None if impact.start_s.is_some() => "not seen".to_owned(),
        None => "–".to_owned(),
    };
    html! {
        tr {
            td { a href="#timeline" data-fault=(impact.line) { (impact.kind) } }
            td.prose { (impact.description) }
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

pub(super) fn operations(statistics: &Statistics) -> Option<Markup> {
    let headings =
        ["Function", "Round trips", "Ok", "Failed", "Unknown", "Median", "p95", "p99", "Slowest"];
    let rows = html! {
        @for (f, counts) in statistics.by_f.iter().take(MAX_FUNCTIONS) {
            @let latency = statistics.latency_ms_by_f.get(f);
            tr {
                td { code { (words::line(f, 40)) } }
                td { (round_trips(statistics, f)) }
                @for count in [counts.ok, counts.fail, counts.info] { td.figure { (words::number(count)) } }
                @for rank in 0..4 {
                    @let figure = latency.map(|of| [of.p50, of.p95, of.p99, of.max][rank]);
                    td.figure { (or_dash(figure, words::duration)) }
                }
            }
        }
    };
    (!statistics.by_f.is_empty()).then(|| page::table(&headings, 2, rows))
}

fn round_trips(statistics: &Statistics, f: &str) -> String {
    let Some(rounds) = statistics.rounds.get(f) else { return "–".to_owned() };
    let total = rounds.values().sum::<u64>() as f64;
    let share = |(rounds, &count): (&u32, &u64)| {
        format!("{} in {}", words::percent(count as f64 / total), words::count(rounds, "round"))
    };
    rounds.iter().take(8).map(share).collect::<Vec<_>>().join(", ")
}

pub(super) fn settings(results: &Results) -> Markup {
    let Results { file, judgement, seed, settings, statistics, .. } = results;
    let mut settings = settings.clone();
    settings.entry("history").or_insert(json!(file));
    settings.entry("model").or_insert(json!(judgement.model));
    settings.entry("seed").or_insert(json!(seed));
    html! {
        (definitions(&settings))
        @if !statistics.figures.is_empty() { h3 { "Also measured" } (definitions(&statistics.figures)) }
    }
}

fn definitions(entries: &Map<String, Json>) -> Markup {
    html! {
        dl.settings {
            @for (name, value) in entries.iter().filter(|(_, value)| !value.is_null()) {
                @let value = words::line(&words::plain(value), 400);
                @if !value.is_empty() { div { dt { (label(name)) } dd { (value) } } }
            }
        }
    }
}
