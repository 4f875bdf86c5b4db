//! Histories that other people recorded and judged.

use std::path::{Path, PathBuf};

use quorate_checker::Checker;
use quorate_history::History;

use crate::sketch::verified;

fn folder() -> PathBuf {
    let beside = || concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/histories").into();
    std::env::var_os("QUORATE_HISTORIES").map_or_else(beside, Into::into)
}

/// The rows of the `verdicts.tsv` in `folder`.
fn rows(folder: &Path) -> Vec<Vec<String>> {
    let table = std::fs::read_to_string(folder.join("verdicts.tsv"))
        .expect("set QUORATE_HISTORIES to the folder that docs/testing.md describes");
    let cells = |row: &str| row.split('\t').map(str::to_owned).collect();
    let rows: Vec<_> = table.lines().skip(1).map(cells).collect();
    assert!(!rows.is_empty());
    rows
}

#[test]
#[ignore = "needs ../shared/histories, or QUORATE_HISTORIES"]
fn every_public_history_gets_its_published_verdict() {
    let folder = folder();
    for row in rows(&folder) {
        let history = History::open(folder.join(&row[0])).unwrap();
        assert!(history.warnings().is_empty(), "{}: {:?}", row[0], history.warnings());
        let judgement = verified(&history, Checker::new(row[1].parse().unwrap()));
        assert_eq!(judgement.verdict.to_string(), row[2], "{}", row[0]);
        for violation in &judgement.violations {
            assert!(violation.lines.len() <= 12, "{}: {violation:?}", row[0]);
        }
    }
}

#[test]
#[ignore = "needs ../shared/histories, or QUORATE_HISTORIES"]
fn every_public_history_of_another_object_gets_its_published_verdict() {
    let folder = folder().join("objects");
    for row in rows(&folder) {
        let checker = match row[1].split(' ').collect::<Vec<_>>()[..] {
            ["--model", model] => Checker::new(model.parse().unwrap()),
            ["--model", model, "--initial", value] => {
                Checker::new(model.parse().unwrap()).initial_text(value)
            }
            _ => panic!("unknown flags: {row:?}"),
        };
        let judgement = checker.check(&History::open(folder.join(&row[0])).unwrap()).unwrap();
        assert_eq!(judgement.verdict.to_string(), row[2], "{}", row[0]);
        assert!(judgement.violations.iter().all(|it| it.lines.len() <= 8), "{judgement:#?}");
    }
}
