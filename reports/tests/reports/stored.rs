//! What earlier releases wrote must open. The fixtures are never regenerated.

use std::path::{Path, PathBuf};

use quorate_checker::Verdict;
use quorate_history::History;
use quorate_reports::{Report, Results, Site, Statistics, SuiteResults};
use serde_json::{Value as Json, json};

use crate::script::assert_holds;

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

/// Asserts that every field that was `stored` is in what was `read`.
fn assert_kept(read: &Json, stored: &Json) {
    match stored.as_object() {
        Some(fields) => fields.iter().for_each(|(name, field)| assert_kept(&read[name], field)),
        None => assert_eq!(read, stored),
    }
}

#[test]
fn a_run_in_format_1_opens() {
    let results = Results::read(fixture("run-1/results.json")).unwrap();
    let stored = std::fs::read(fixture("run-1/results.json")).unwrap();
    let history = History::open(fixture("run-1").join(&results.file)).unwrap();
    assert_eq!(results.judgement.verdict, Verdict::Invalid);
    assert_eq!(results.statistics.by_f, Statistics::of(&history).by_f);
    assert_kept(&json!(results), &serde_json::from_slice(&stored).unwrap());
    assert_holds(&Report::new(&results, &history).html(), &["Invalid: broken-blind-write", "svg"]);
}

#[test]
fn a_site_in_format_1_opens_and_takes_a_single_run() {
    let out = tempfile::tempdir().unwrap();
    let mut site = Site::open(out.path()).unwrap();
    assert!(site.add(&[fixture("site-1"), fixture("run-1")]).unwrap().is_empty());
    site.write(None).unwrap();
    let mut tallies: Vec<_> = site.latest().into_iter().map(SuiteResults::tally).collect();
    tallies.sort();
    assert_eq!(
        tallies,
        ["1 failed, 0 passed", "1 failed, 1 could not finish, 1 missing, 1 passed"]
    );
}

#[test]
fn a_newer_format_is_refused_by_name() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("results.json");
    std::fs::write(&path, r#"{"format": 2, "verdict": {"new": true}}"#).unwrap();
    for error in [Results::read(&path).unwrap_err(), SuiteResults::read(&path).unwrap_err()] {
        assert_holds(&error.to_string(), &["results.json", "format 2", "newer release"]);
    }
}
