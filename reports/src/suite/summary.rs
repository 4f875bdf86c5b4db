//! A suite as Markdown, for the summary of a CI job.

use std::fmt::Write;

use super::{Status, SuiteResults};
use crate::words::{self, or_dash};

/// GitHub drops a summary of more than 1 MiB.
const MAX_EXPLAINED: usize = 50;
const MAX_ROWS: usize = 1000;

pub(super) fn markdown(results: &SuiteResults) -> String {
    let (sign, suite) = (results.tone().sign(), escape(&results.suite));
    let mut text =
        format!("# {sign} {suite}: {}\n\nNight {}\n", results.tally(), escape(&results.caption()));
    for result in results.failures().take(MAX_EXPLAINED) {
        let (name, message) = (escape(&result.case.name), escape(&result.message));
        let _ = write!(text, "\n## ✗ {name}\n\n**Why:** {message}\n\n{}", fenced(&result.repeat));
    }
    text += "\n| Result | Case | Expected | Got | Time | Median latency | Succeeded |\n";
    text += "|---|---|---|---|--:|--:|--:|\n";
    let passed = results.cases.iter().filter(|result| result.status == Status::Passed);
    let ran = |result: &super::CaseResult| {
        let status = if result.status == Status::Passed { "✓ passed" } else { "✗ **failed**" };
        [
            status.to_owned(),
            escape(&result.case.name),
            escape(&result.case.expectation()),
            result.outcome(),
            words::duration(result.seconds * 1e3),
            or_dash(result.latency_ms.map(|latency| latency.p50), words::duration),
            or_dash(result.availability, words::percent),
        ]
        .join(" | ")
    };
    let missing = |case: &super::Case| {
        let (name, expected) = (escape(&case.name), escape(&case.expectation()));
        format!("? **missing** | {name} | {expected} | nothing from shard {} | | |", case.shard)
    };
    let mut rows =
        results.failures().map(ran).chain(results.pending().map(missing)).chain(passed.map(ran));
    for row in rows.by_ref().take(MAX_ROWS) {
        let _ = writeln!(text, "| {row} |");
    }
    if let left @ 1.. = rows.count() {
        let _ = writeln!(text, "\nAnd {} in results.json.", words::count(left, "more case"));
    }
    text
}

/// `text` on one line, with nothing in it that Markdown or GitHub would act on.
fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for c in words::line(text, 1000).chars() {
        let links = (c == '/' && escaped.ends_with(':')) || (c == '.' && escaped.ends_with("www"));
        if links || "\\`*_[]<>|&#~$@".contains(c) {
            escaped.push('\\');
        }
        escaped.push(c);
    }
    escaped
}

fn fenced(command: &str) -> String {
    let longest = command.split(|c| c != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(longest.max(2) + 1);
    format!("{fence}sh\n{}\n{fence}\n", words::visible(command))
}
