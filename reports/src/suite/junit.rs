//! A suite as JUnit XML.

use maud::{PreEscaped, html};

use super::{Status, SuiteResults};
use crate::words;

/// A missing case is an error. As `skipped`, CI systems would show it as green.
pub(super) fn xml(results: &SuiteResults) -> String {
    let count = |status| results.cases.iter().filter(|result| result.status == status).count();
    let missing = results.pending().count();
    let (tests, failures) = (results.cases.len() + missing, count(Status::Failed));
    let errors = count(Status::Error) + missing;
    let seconds = results.cases.iter().fold(0.0, |sum, result| sum + result.seconds);
    let (suite, time) = (words::line(&results.suite, 200), format!("{seconds:.3}"));
    let timestamp = words::line(results.started.get(..19).unwrap_or_default(), 19);
    let document = html! {
        (PreEscaped("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"))
        testsuites name="quorate" tests=(tests) failures=(failures) errors=(errors) time=(time) {
            testsuite name=(suite) tests=(tests) failures=(failures) errors=(errors) skipped="0"
                time=(time) timestamp=(timestamp) {
                @for result in &results.cases {
                    @let message = words::line(&result.message, 2000);
                    @let body = words::visible(&format!(
                        "{}\n\nRun it again: {}\nFiles: {}",
                        result.message, result.repeat, result.case.link()
                    ));
                    "\n"
                    testcase name=(words::line(&result.case.name, 1000)) classname=(suite)
                        time=(format!("{:.3}", result.seconds)) {
                        @match result.status {
                            Status::Passed => {}
                            Status::Failed => failure message=(message) type=(result.outcome()) { (body) },
                            Status::Error => error message=(message) type="error" { (body) },
                        }
                        @if !result.output.is_empty() { system-out { (words::visible(&result.output)) } }
                    }
                }
                @for case in results.pending() {
                    "\n"
                    testcase name=(words::line(&case.name, 1000)) classname=(suite) time="0" {
                        error message={ "Missing: shard " (case.shard) " gave no result" } type="missing" {
                            (words::visible(&case.command))
                        }
                    }
                }
                "\n"
            }
        }
        "\n"
    };
    document.into_string()
}
