//! A violation as text.

use std::fmt::Write;

use quorate_checker::Violation;
use quorate_history::History;

use crate::excerpt::{Excerpt, ExcerptRow};
use crate::words;

/// The explanation of `violation`, its operations as bars in time, and the orders that conflict.
///
/// The text has no colour and no control characters but line ends, and ends with one.
pub fn counterexample(history: &History, violation: &Violation) -> String {
    let excerpt = Excerpt::new(history, violation);
    let property = words::line(&violation.property, 80);
    let mut text = format!("{property}: {}\n", words::line(&violation.explanation, 2000));
    if excerpt.rows.is_empty() {
        return text;
    }
    let line = |row: &ExcerptRow<'_>| format!("line {}", row.call.line());
    let client = |row: &ExcerptRow<'_>| words::client(&row.call);
    let widest = |cell: &dyn Fn(&ExcerptRow<'_>) -> String| {
        excerpt.rows.iter().map(|row| cell(row).chars().count()).max().unwrap_or(0)
    };
    let (line_width, client_width) = (widest(&line), widest(&client));
    let step = (24 / excerpt.events).clamp(1, 3);
    let width = (excerpt.events * step + 1).max("time -->".len());

    let key = excerpt.key().map(|key| format!("key {key}")).unwrap_or_default();
    let _ = writeln!(text, "\n  {key:0$}  time -->", line_width + client_width + 2);
    for row in &excerpt.rows {
        let start = row.start * step;
        let bar = match row.end {
            Some(end) => format!("[{}]", "=".repeat((end * step).saturating_sub(start + 1))),
            None => format!("[{}?", ".".repeat(width.saturating_sub(start + 2))),
        };
        let (line, client, bar) = (line(row), client(row), " ".repeat(start) + &bar);
        let label = words::operation(&row.call, 40);
        let _ =
            writeln!(text, "  {line:line_width$}  {client:client_width$}  {bar:width$}  {label}");
    }
    if excerpt.omitted > 0 {
        let _ = writeln!(text, "  and {}", words::count(excerpt.omitted, "earlier operation"));
    }
    if !violation.conflict.is_empty() {
        text.push('\n');
    }
    for pair in &violation.conflict {
        let reason = words::line(&pair.reason, 200);
        let _ = writeln!(text, "  line {} before line {}: {reason}", pair.before, pair.after);
    }
    text
}
