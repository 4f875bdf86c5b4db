//! The index of a suite or a site: what is wrong now, then a grid of cases by night.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use maud::{Markup, html};

use super::trend;
use crate::html::{self as page, Tone};
use crate::{Case, CaseResult, Status, SuiteResults, stored, words};

/// One night of one suite.
pub(crate) struct Column<'a> {
    pub(crate) results: &'a SuiteResults,
    /// The night's directory as a link from the page: empty, or ending in a slash.
    pub(crate) link: String,
    pub(crate) dir: PathBuf,
}

#[derive(Clone, Copy)]
enum Cell<'a> {
    Ran(&'a CaseResult),
    Missing(&'a Case),
    /// The suite had no such case that night.
    Absent,
}

/// Where a case stands, most urgent first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Standing {
    NewFailure,
    StillFailing,
    Missing,
    Fixed,
    Passing,
    Retired,
}

/// One case. Its cells come newest first.
struct CaseRow<'a> {
    case: &'a Case,
    cells: Vec<Cell<'a>>,
}

/// `columns` come newest first.
pub(crate) fn page(columns: &[Column<'_>]) -> String {
    let mut suites = BTreeMap::<_, Vec<_>>::new();
    for column in columns {
        suites.entry(&column.results.suite).or_default().push(column);
    }
    let mut suites: Vec<_> = suites.into_values().collect();
    suites.sort_by_key(|nights| nights[0].results.tone() == Tone::Good);
    let title = suites.first().map_or("No results".to_owned(), |nights| {
        format!("{} {}", nights[0].results.tone().sign(), headline(nights[0].results))
    });
    page::index(&title, html! { @for nights in &suites { (suite(nights)) } })
}

fn headline(results: &SuiteResults) -> String {
    format!("{}: {}", words::line(&results.suite, 80), results.tally())
}

fn suite(nights: &[&Column<'_>]) -> Markup {
    let latest = nights[0];
    let rows = rows(nights);
    html! {
        section.suite {
            (page::banner(latest.results.tone(), &headline(latest.results), &latest.results.caption()))
            @for row in &rows {
                @if let Cell::Ran(result) = row.cells[0] {
                    @if result.status != Status::Passed { (failure(row, result, nights)) }
                }
            }
            (missing(latest.results))
            h2 { @if nights.len() > 1 { "Cases by night, newest first" } @else { "Cases" } }
            p.note {
                "✓ gave the expected verdict (a broken backend is expected to be invalid) · ✗ gave \
                 another · ! crashed, hung or could not start · ? missing. Click a result for its report."
                @if nights.len() > 1 { " Trends run from the oldest night to the newest." }
            }
            (grid(&rows, nights))
            p.note {
                "This night as "
                a href={ (latest.link) "results.json" } { "JSON" } ", "
                a href={ (latest.link) "junit.xml" } { "JUnit" } " or "
                a href={ (latest.link) "summary.md" } { "Markdown" } "."
            }
        }
    }
}

fn rows<'a>(nights: &[&Column<'a>]) -> Vec<CaseRow<'a>> {
    let mut rows = BTreeMap::new();
    for (age, night) in nights.iter().enumerate() {
        let ran = night.results.cases.iter().map(|result| (&result.case, Cell::Ran(result)));
        let missing = night.results.pending().map(|case| (case, Cell::Missing(case)));
        for (case, cell) in ran.chain(missing) {
            let blank = || CaseRow { case, cells: vec![Cell::Absent; nights.len()] };
            rows.entry(&case.name).or_insert_with(blank).cells[age] = cell;
        }
    }
    let mut rows: Vec<_> = rows.into_values().collect();
    rows.sort_by_key(|row| (row.standing(), row.case.index));
    rows
}

impl<'a> CaseRow<'a> {
    /// The nights on which the case ran, newest first.
    fn runs(&self) -> impl Iterator<Item = (usize, &'a CaseResult)> {
        self.cells.iter().enumerate().filter_map(|(age, cell)| Some((age, cell.result()?)))
    }

    fn standing(&self) -> Standing {
        let failed_before = self.runs().nth(1).is_some_and(|(_, run)| run.status != Status::Passed);
        match self.cells[0] {
            Cell::Absent => Standing::Retired,
            Cell::Missing(_) => Standing::Missing,
            Cell::Ran(result) => match (result.status == Status::Passed, failed_before) {
                (true, true) => Standing::Fixed,
                (true, false) => Standing::Passing,
                (false, true) => Standing::StillFailing,
                (false, false) => Standing::NewFailure,
            },
        }
    }

    fn tag(&self) -> Markup {
        let (tone, text) = match self.standing() {
            Standing::NewFailure if self.cells.len() > 1 => (Tone::Bad, "new failure"),
            Standing::StillFailing => (Tone::Bad, "still failing"),
            Standing::Fixed => (Tone::Good, "passes again"),
            _ => return html! {},
        };
        html! { span class={ "tag " (tone.class()) } { (text) } " " }
    }

    /// When a failing case began to fail.
    fn since(&self, nights: &[&Column<'_>]) -> String {
        let streak: Vec<_> = self.runs().take_while(|run| run.1.status != Status::Passed).collect();
        let night = |age: usize| {
            let SuiteResults { night, revision, .. } = nights[age].results;
            let revision = revision.as_ref().map(|revision| format!(" (revision {revision})"));
            words::line(&(night.clone() + &revision.unwrap_or_default()), 100)
        };
        let since = match streak[..] {
            [_, .., (first, _)] => {
                format!("Failing since {}, {} runs in a row. ", night(first), streak.len())
            }
            _ => String::new(),
        };
        match self.runs().nth(streak.len()) {
            Some((age, _)) => format!("{since}Last passed on {}. ", night(age)),
            None if nights.len() > 1 => format!("{since}No night here has it passing. "),
            None => since,
        }
    }
}

impl<'a> Cell<'a> {
    fn result(self) -> Option<&'a CaseResult> {
        if let Cell::Ran(result) = self { Some(result) } else { None }
    }
}

impl Column<'_> {
    /// A link to a file of `case`, if it is there.
    fn file(&self, case: &Case, name: &str) -> Option<String> {
        let there = case.dir(&self.dir).join(name).is_file();
        there.then(|| format!("{}{}/{name}", self.link, case.link()))
    }
}

fn failure(row: &CaseRow<'_>, result: &CaseResult, nights: &[&Column<'_>]) -> Markup {
    let files =
        [("Report", stored::REPORT), ("History", "history.jsonl"), ("Schedule", "schedule.json")];
    html! {
        article.problem.bad {
            h3 { (row.tag()) (words::line(&result.case.name, 300)) }
            p { (words::line(&result.message, 2000)) }
            p.links {
                @for (text, name) in files {
                    @if let Some(link) = nights[0].file(&result.case, name) { a href=(link) { (text) } }
                }
                span.note { (row.since(nights)) }
            }
            @if !result.repeat.is_empty() { (page::command("Run it again", &result.repeat)) }
            @if !result.output.is_empty() {
                details {
                    summary.note { "What it printed" }
                    pre tabindex="0" { (words::visible(&result.output)) }
                }
            }
        }
    }
}

fn missing(results: &SuiteResults) -> Markup {
    let shards: BTreeSet<_> = results.pending().map(|case| case.shard).collect();
    html! {
        @for shard in shards {
            @let pending = results.pending().filter(|case| case.shard == shard).count();
            @let began = results.cases.iter().any(|result| result.case.shard == shard);
            article.problem.doubt {
                h3 { "Shard " (shard) @if began { " did not finish" } @else { " is missing" } }
                p { "There is no result for " (words::count(pending, "case")) ". That is not a pass." }
            }
        }
    }
}

fn grid(rows: &[CaseRow<'_>], nights: &[&Column<'_>]) -> Markup {
    html! {
        div.scroll tabindex="0" { table.grid {
            thead { tr {
                th scope="col" { "Case" }
                @for night in nights { th.night scope="col" { (heading(night)) } }
                th scope="col" { "Expected" }
                th.figure scope="col" { "Median latency" }
                th.figure scope="col" { "p99 latency" }
                th.figure scope="col" { "Availability" }
            } }
            tbody { @for row in rows { tr {
                @let figures = |figure: fn(&CaseResult) -> Option<f64>| -> Vec<_> {
                    row.cells.iter().map(|cell| figure(cell.result()?)).collect()
                };
                th scope="row" { (row.tag()) (words::line(&row.case.name, 300)) }
                @for (age, (&at, night)) in row.cells.iter().zip(nights).enumerate() {
                    td.night { (cell(at, night, age == 0)) }
                }
                td title=(row.case.expectation()) { (row.case.expect) }
                (trend::cell(&figures(|result| Some(result.latency_ms?.p50)), words::duration))
                (trend::cell(&figures(|result| Some(result.latency_ms?.p99)), words::duration))
                (trend::cell(&figures(|result| result.availability), words::percent))
            } } }
        } }
    }
}

fn heading(night: &Column<'_>) -> Markup {
    let results = night.results;
    let day = words::line(results.night.get(5..).unwrap_or(&results.night), 10);
    let title = format!("{}: {}", results.caption(), results.tally());
    html! {
        @if night.link.is_empty() { "Result" }
        @else { a href={ (night.link) (stored::INDEX) } title=(title) { (day) } }
    }
}

fn cell(cell: Cell<'_>, night: &Column<'_>, in_words: bool) -> Markup {
    let (tone, sign, word, title) = match cell {
        Cell::Absent => return html! {},
        Cell::Missing(case) => {
            let title = format!("Missing: no result from shard {}", case.shard);
            (Tone::Doubt, "?", "missing".to_owned(), title)
        }
        Cell::Ran(result) => {
            let tone = if result.status == Status::Passed { Tone::Good } else { Tone::Bad };
            let sign = if result.status == Status::Error { "!" } else { tone.sign() };
            (tone, sign, result.outcome(), words::line(&result.message, 160))
        }
    };
    let text = if in_words { format!("{sign} {word}") } else { sign.to_owned() };
    let class = format!("cell {}", tone.class());
    match cell.result().and_then(|result| night.file(&result.case, stored::REPORT)) {
        Some(link) => html! { a class=(class) href=(link) title=(title) { (text) } },
        None => html! { span class=(class) title=(title) { (text) } },
    }
}
