//! Numbers, operations and other people's text, as a reader should see them.

use std::fmt::Write;
use std::time::SystemTime;

use quorate_history::raw::{self, Function, StepText};
use quorate_history::{Call, Outcome, ValueRef};
use serde_json::Value as Json;
use unicode_width::UnicodeWidthChar;

/// Spells out characters that would move a cursor, reorder text, or be illegal in XML.
/// Line ends and tabs stay.
pub(crate) fn visible(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        let layout = matches!(c, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
        let illegal = matches!(c, '\u{FFFE}' | '\u{FFFF}');
        if (c.is_control() && c != '\n' && c != '\t') || layout || illegal {
            let _ = write!(shown, "\\u{:04x}", u32::from(c));
        } else {
            shown.push(c);
        }
    }
    shown
}

/// `text` on one line, cut after `limit` characters.
pub(crate) fn line(text: &str, limit: usize) -> String {
    visible(&clip(text, limit)).replace(['\n', '\t'], " ")
}

/// Cuts out the middle, since long values often differ only at one end.
pub(crate) fn clip(text: &str, limit: usize) -> String {
    let tail = limit / 3;
    let head_end = text.char_indices().nth(limit - tail - 1);
    let tail_start = text.char_indices().nth_back(tail.saturating_sub(1));
    match (text.chars().nth(limit), head_end, tail_start) {
        (Some(_), Some((end, _)), Some((start, _))) => {
            format!("{}…{}", &text[..end], &text[start..])
        }
        _ => text.to_owned(),
    }
}

/// A JSON value without the quotes and brackets that only a parser needs.
pub(crate) fn plain(value: &Json) -> String {
    match value {
        Json::String(text) => text.clone(),
        Json::Array(items) if items.iter().all(Json::is_string) => {
            items.iter().filter_map(Json::as_str).collect::<Vec<_>>().join(", ")
        }
        other => other.to_string(),
    }
}

pub(crate) fn unquoted(value: ValueRef<'_>, limit: usize) -> String {
    line(&value.as_str().unwrap_or(value.as_json().into()), limit)
}

/// The steps of a transaction, from its completion if that has them.
fn step_texts<'a>(call: &Call<'a>) -> Option<Vec<StepText<'a>>> {
    let read = |value: ValueRef<'a>| {
        let mut steps = Vec::new();
        raw::steps(value.as_json(), Function::Transaction, &mut steps).ok()?;
        Some(steps).filter(|steps| !steps.is_empty())
    };
    let is_transaction = Function::of(call.f()) == Function::Transaction;
    is_transaction.then(|| call.result().and_then(read).or_else(|| read(call.argument())))?
}

/// Each step of a transaction in words, beside its key. Values are cut to `limit` characters.
pub(crate) fn steps<'a>(call: &Call<'a>, limit: usize) -> Option<Vec<(&'a str, String)>> {
    let step = |step: StepText<'a>| {
        let (key, value) = (line(step.key, limit), line(step.value, limit));
        let text = match step.function {
            Function::Read if call.outcome() == Outcome::Ok => format!("r {key} → {value}"),
            Function::Read => format!("r {key}"),
            Function::Append => format!("append {key} {value}"),
            Function::Cas => format!("cas {key} {value}"),
            _ => format!("w {key} {value}"),
        };
        (step.key, text)
    };
    Some(step_texts(call)?.into_iter().map(step).collect())
}

/// What an operation asked, with its value cut to `limit` characters.
pub(crate) fn request(call: &Call<'_>, limit: usize) -> String {
    let mut text = line(call.f(), limit);
    if !is_read(call) && (!call.argument().is_null() || call.f() == "write") {
        text += &format!(" {}", line(call.argument().as_json(), limit));
    }
    if let Some(revises) = call.revises() {
        text += &format!(" on v{}", line(&revises.to_string(), 40));
    }
    if let Some(rank) = call.invocation_field("rank") {
        text += &format!(" with rank {}", line(rank.as_json(), 40));
    }
    text
}

/// What an operation asked and what came back, with each value cut to `limit` characters.
pub(crate) fn operation(call: &Call<'_>, limit: usize) -> String {
    let value = |value: ValueRef<'_>| line(value.as_json(), limit);
    let steps = steps(call, limit).map(|steps| steps.into_iter().map(|step| step.1).collect());
    let steps = steps.map(|steps: Vec<_>| clip(&steps.join("; "), 2 * limit));
    let is_told = steps.is_some();
    let (text, is_read) = (steps.unwrap_or_else(|| request(call, limit)), is_read(call));
    let refused = call.changed() == Some(false);
    let aborted = call.field("committed").is_some_and(|committed| committed.as_json() == "false");
    // An update that only echoes its value has nothing to add.
    let answers = is_read || refused || call.f() == "propose";
    let is_news = |result: ValueRef<'_>| result != call.argument() && !result.is_null();
    let returned = call.result().filter(|&result| !is_told && (answers || is_news(result)));
    let version = call.version().map(|version| format!("v{}", line(&version.to_string(), 40)));
    let answer = match (returned.map(value), version) {
        (Some(value), Some(version)) => Some(format!("{value} at {version}")),
        (value, version) => value.or(version),
    };
    match (call.outcome(), answer) {
        (Outcome::Fail, _) => text + " (failed)",
        (Outcome::Unknown, _) => text + " (outcome unknown)",
        _ if aborted => text + " (aborted)",
        (_, Some(answer)) if refused => format!("{text} refused → {answer}"),
        (_, Some(answer)) => format!("{text} → {answer}"),
        (_, None) => text,
    }
}

/// An operation and who issued it, for a tooltip.
pub(crate) fn tip(call: &Call<'_>, limit: usize) -> String {
    format!("{}\nline {}, {}", operation(call, limit), call.line(), client(call))
}

pub(crate) fn is_read(call: &Call<'_>) -> bool {
    let only_reads =
        |steps: Vec<StepText<'_>>| steps.iter().all(|it| it.function == Function::Read);
    matches!(call.f(), "read" | "get" | "rr-read") || step_texts(call).is_some_and(only_reads)
}

/// Who issued an operation, and through which node.
pub(crate) fn client(call: &Call<'_>) -> String {
    let name = call.process_name().map_or(call.process().to_string(), |name| line(name, 24));
    match call.field("node") {
        Some(node) => format!("client {name} via {}", unquoted(node, 12)),
        None => format!("client {name}"),
    }
}

/// `1234567` as `1,234,567`.
pub(crate) fn number(count: impl ToString) -> String {
    let mut digits = count.to_string();
    for place in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(place, ',');
    }
    digits
}

/// `1 fork`, `2 forks`.
pub(crate) fn count(count: impl ToString, noun: &str) -> String {
    let count = number(count);
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}

/// Never rounds up to 100% or down to 0%: one failure must stay visible.
pub(crate) fn percent(share: f64) -> String {
    match share {
        ..=0.0 => "0%".to_owned(),
        1.0.. => "100%".to_owned(),
        _ => format!("{:.1}%", (share * 100.0).clamp(0.1, 99.9)),
    }
}

pub(crate) fn duration(milliseconds: f64) -> String {
    match milliseconds {
        ..0.001 => format!("{:.0} ns", milliseconds * 1e6),
        ..1.0 => format!("{:.0} µs", milliseconds * 1e3),
        ..10.0 => format!("{milliseconds:.1} ms"),
        ..1e3 => format!("{milliseconds:.0} ms"),
        ..120e3 => format!("{:.1} s", milliseconds / 1e3),
        _ => format!("{:.1} min", milliseconds / 60e3),
    }
}

pub(crate) fn rate(per_second: f64) -> String {
    match per_second {
        ..10.0 => format!("{per_second:.1}/s"),
        _ => format!("{}/s", number(per_second.round() as u64)),
    }
}

/// A figure, or a dash where there is none.
pub(crate) fn or_dash(figure: Option<f64>, spell: fn(f64) -> String) -> String {
    figure.map_or_else(|| "–".to_owned(), spell)
}

pub(crate) fn timestamp(time: SystemTime) -> String {
    humantime::format_rfc3339_millis(time).to_string()
}

/// `2026-01-31T04:05:06.789Z` as `2026-01-31 04:05 UTC`.
pub(crate) fn moment(timestamp: &str) -> String {
    match timestamp.get(..16) {
        Some(start) if timestamp.ends_with('Z') => line(&start.replace('T', " "), 16) + " UTC",
        _ => line(timestamp, 40),
    }
}

/// A name for a file that any system accepts and no other `name` gets.
pub(crate) fn slug(name: &str) -> String {
    let words = name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let mut slug = words.collect::<Vec<_>>().join("-").to_lowercase();
    slug.truncate(60);
    if slug == name && !slug.is_empty() {
        return slug;
    }
    let hash = format!("{:08x}", crc32fast::hash(name.as_bytes()));
    if slug.is_empty() { hash } else { format!("{slug}-{hash}") }
}

/// The pixels that `text` takes in the pictures' fixed-width type, where many scripts are wider.
pub(crate) fn text_width(text: &str) -> i32 {
    text.chars().map(|c| if c.width() == Some(2) { 14 } else { 8 }).sum()
}
