//! The page of one run.

mod conflict;
mod cycle;
mod diagram;
mod fault_tables;
mod hunt;
mod series;
mod tables;
mod timeline;
mod tree;

use std::path::Path;

use maud::{Markup, PreEscaped, html};
use quorate_checker::Verdict;
use quorate_history::History;

use crate::faults::{self, FaultSpan};
use crate::html::{self, Tone};
use crate::hunt::Moment;
use crate::{Error, Results, Trace, logs, stored, words};

const STYLE: &str = include_str!("../assets/report.css");
const SCRIPTS: [&str; 4] = [
    include_str!("../assets/plot.js"),
    include_str!("../assets/timeline.js"),
    include_str!("../assets/charts.js"),
    include_str!("../assets/report.js"),
];

/// Violations beyond this many are left to `results.json`.
const MAX_VIOLATIONS: usize = 20;

/// A run, ready to be written as one HTML file that needs nothing else.
#[derive(Clone, Copy, Debug)]
pub struct Report<'a> {
    results: &'a Results,
    history: &'a History,
    trace: Option<&'a Trace>,
    moments: &'a [Moment],
}

impl<'a> Report<'a> {
    /// The report of `results`, which came from `history`.
    pub fn new(results: &'a Results, history: &'a History) -> Self {
        Report { results, history, trace: None, moments: &[] }
    }

    /// The same report with a message diagram.
    #[doc(hidden)]
    pub fn with_trace(self, trace: &'a Trace) -> Self {
        Report { trace: Some(trace), ..self }
    }

    /// The same report with the story of a hunt's trial.
    #[doc(hidden)]
    pub fn with_moments(self, moments: &'a [Moment]) -> Self {
        Report { moments, ..self }
    }

    /// The page.
    pub fn html(&self) -> String {
        self.render(None)
    }

    /// Writes the page to `path`.
    pub fn write_page(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        stored::write(path.as_ref(), &self.html())
    }

    /// Writes `results.json` and `report.html` into `dir`. The page holds the end of each
    /// `*.log` that is there.
    pub fn write_run(&self, dir: impl AsRef<Path>) -> Result<(), Error> {
        let dir = dir.as_ref();
        stored::write_json(&dir.join(stored::RESULTS), self.results)?;
        stored::write(&dir.join(stored::REPORT), &self.render(logs::section(dir)))
    }

    fn render(&self, logs: Option<Markup>) -> String {
        let Report { results, history, trace, moments } = *self;
        let violations = &results.judgement.violations;
        let violations = &violations[..violations.len().min(MAX_VIOLATIONS)];
        let faults = faults::faults(history);
        let data = timeline::data(history, violations, &faults, &results.statistics.outages);
        let statistics = &results.statistics;
        let timed = statistics.duration_s.is_some() && data.is_some();
        let story =
            (!moments.is_empty()).then(|| hunt::story(moments, history, violations.first()));
        let sections = [
            ("recipe", "Recipe", results.hunt.as_ref().and_then(hunt::recipes)),
            ("story", "Faults and log lines", story),
            (
                "messages",
                "Messages",
                trace.map(|trace| diagram::section(trace, history, violations)),
            ),
            ("timeline", "Timeline", data.is_some().then(timeline::section)),
            ("speed", "Availability and speed", timed.then(|| series::section(statistics))),
            ("faults", "Faults", fault_tables::section(results)),
            ("errors", "Commonest errors", tables::errors(statistics)),
            ("versions", "Version tree", tree::section(history, violations)),
            ("operations", "Operations", tables::operations(statistics)),
            ("coverage", "Coverage", results.hunt.as_ref().map(hunt::coverage)),
            ("settings", "Settings", Some(tables::settings(results))),
            ("logs", "Node logs", logs),
        ];
        let (tone, headline) = headline(results);
        let body = html! {
            (html::banner(tone, &headline, &self.subline()))
            (self.findings(&faults))
            (tables::tiles(statistics))
            nav aria-label="Sections" {
                @for (id, title, section) in &sections {
                    @if section.is_some() { a href={ "#" (id) } { (title) } }
                }
            }
            @for (id, title, section) in &sections {
                @if let Some(section) = section { section id=(id) { h2 { (title) } (section) } }
            }
            div #tip role="status" hidden {}
            @if let Some(data) = &data {
                // No `<` means no end tag and no comment, whatever the history holds.
                script #data type="application/json" { (PreEscaped(data.replace('<', "\\u003c"))) }
            }
        };
        html::document(&format!("{} {headline}", tone.sign()), body, STYLE, &SCRIPTS)
    }

    fn subline(&self) -> String {
        let Results { statistics, seed, started, judgement, .. } = self.results;
        let operations = statistics.operations.total();
        let faults: u64 = statistics.faults.values().sum();
        // A search that found nothing keeps no history, so give the size of the search.
        let covered =
            |noun| Some(words::count(statistics.figures.get(&format!("{noun}s"))?.as_u64()?, noun));
        let searched = ["schedule", "state", "trial"]
            .into_iter()
            .find_map(covered)
            .filter(|_| operations == 0);
        let parts = [
            Some(format!("Checked as {}", words::line(&judgement.standard(), 80))),
            Some(searched.unwrap_or_else(|| words::count(operations, "operation"))),
            (faults > 0).then(|| words::count(faults, "fault")),
            seed.map(|seed| format!("seed {seed}")),
            Some(words::moment(started)),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(" · ")
    }

    fn findings(&self, faults: &[FaultSpan]) -> Markup {
        let Results { judgement, error, command, cautions, .. } = self.results;
        let sentence = |text: &str| words::visible(&words::clip(text, 4000));
        let picture = |violation| conflict::figure(self.history, violation, faults);
        let others = judgement.violations.get(1..).unwrap_or_default();
        html! {
            section #verdict {
                @if let Some(error) = error { p.sentence { (sentence(error)) } }
                @if let Some(reason) = judgement.reason.as_ref().filter(|_| error.is_none()) {
                    p.sentence { strong { "Why: " } (sentence(reason)) }
                    p.note { "This is neither a pass nor a proof of a bug." }
                }
                @if judgement.verdict == Verdict::Valid && error.is_none() {
                    p.sentence {
                        "Everything that the clients saw is allowed by the "
                        strong { (words::line(&judgement.model, 40)) } " model"
                        @if let Some(level) = judgement.isolation { ", at " strong { (level) } } "."
                    }
                }
                @for caution in cautions.iter().take(10) {
                    p.sentence.caution { strong { "But " } (sentence(caution)) "." }
                }
                @if let Some(first) = judgement.violations.first() { (picture(first)) }
                @for warning in self.history.warnings().iter().take(10) {
                    p.note { "Warning: " (sentence(warning)) }
                }
                @for note in judgement.notes.iter().take(10) { p.note { "Note: " (sentence(note)) } }
                @if let Some(command) = command { (html::command("Run it again", command)) }
                @if !others.is_empty() {
                    details.more {
                        summary { (words::count(others.len(), "more violation")) }
                        @for violation in others.iter().take(MAX_VIOLATIONS - 1) { (picture(violation)) }
                        @if others.len() >= MAX_VIOLATIONS {
                            p.note { "The rest are in the JSON results." }
                        }
                    }
                }
            }
        }
    }
}

pub(crate) fn headline(results: &Results) -> (Tone, String) {
    let (subject, judgement) = (results.subject(), &results.judgement);
    let broken = judgement.violations.first().map_or(&judgement.model, |first| &first.property);
    match judgement.verdict {
        Verdict::Invalid => {
            (Tone::Bad, format!("Invalid: {subject} breaks {}", words::line(broken, 40)))
        }
        _ if results.error.is_some() => (Tone::Bad, format!("Error: the run of {subject} failed")),
        Verdict::Valid => (Tone::Good, format!("Valid: no violation found in {subject}")),
        Verdict::Unknown => (Tone::Doubt, format!("Unknown: no verdict on {subject}")),
    }
}
