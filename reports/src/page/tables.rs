//! The figures of a run, as tiles and tables.

use maud::{Markup, html};
use serde_json::{Map, Value as Json, json};

use crate::words::{self, or_dash};
use crate::{Results, Statistics, html as page};

const MAX_FUNCTIONS: usize = 50;

pub(super) fn tiles(statistics: &Statistics) -> Markup {
    let Statistics { operations, latency_ms, .. } = statistics;
    let versioned = statistics.by_f.contains_key("cvr-write");
    let (refused, failed) = statistics.refused_and_failed();
    let tiles = [
        ("ok", Some(words::number(operations.ok))),
        ("refused", (refused > 0 && !versioned).then(|| words::number(refused))),
        ("failed", Some(words::number(failed))),
        ("outcome unknown", Some(words::number(operations.info))),
        ("writes refused", versioned.then(|| words::number(statistics.refused_writes()))),
        ("forks", versioned.then(|| words::number(statistics.forks))),
        ("availability", statistics.duration_s.and(statistics.availability).map(words::percent)),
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

pub(super) fn operations(statistics: &Statistics) -> Option<Markup> {
    let headings = [
        "Function",
        "Round trips",
        "Ok",
        "Refused",
        "Failed",
        "Unknown",
        "Median",
        "p95",
        "p99",
        "Slowest",
    ];
    let rows = html! {
        @for (f, counts) in statistics.by_f.iter().take(MAX_FUNCTIONS) {
            @let refused = statistics.refusals.get(f).copied().unwrap_or(0);
            @let failed = counts.fail.saturating_sub(refused);
            @let latency = statistics.latency_ms_by_f.get(f);
            tr {
                td { code { (words::line(f, 40)) } }
                td { (round_trips(statistics, f)) }
                @for count in [counts.ok, refused, failed, counts.info] {
                    td.figure { (words::number(count)) }
                }
                @for rank in 0..4 {
                    @let figure = latency.map(|of| [of.p50, of.p95, of.p99, of.max][rank]);
                    td.figure { (or_dash(figure, words::duration)) }
                }
            }
        }
    };
    (!statistics.by_f.is_empty()).then(|| page::table(&headings, 2, rows))
}

pub(super) fn errors(statistics: &Statistics) -> Option<Markup> {
    let rows = html! {
        @for error in statistics.errors.iter().take(MAX_FUNCTIONS) {
            tr {
                td.prose { code { (words::line(&error.error, 200)) } }
                td.figure { (words::number(error.count)) }
            }
        }
    };
    (!statistics.errors.is_empty()).then(|| page::table(&["Error", "Operations"], 1, rows))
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
