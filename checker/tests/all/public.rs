//! Histories that other people recorded and judged.

use std::path::PathBuf;

use quorate_checker::Checker;
use quorate_history::History;

use crate::sketch::verified;

#[test]
#[ignore = "needs ../shared/histories, or QUORATE_HISTORIES"]
fn every_public_history_gets_its_published_verdict() {
    let beside = || concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/histories").into();
    let folder: PathBuf = std::env::var_os("QUORATE_HISTORIES").map_or_else(beside, Into::into);
    let table = std::fs::read_to_string(folder.join("verdicts.tsv"))
        .expect("set QUORATE_HISTORIES to the folder that docs/architecture.md describes");
    let rows: Vec<Vec<&str>> = table.lines().skip(1).map(|row| row.split('\t').collect()).collect();
    assert!(!rows.is_empty());
    for row in rows {
        let history = History::open(folder.join(row[0])).unwrap();
        assert!(history.warnings().is_empty(), "{}: {:?}", row[0], history.warnings());
        let judgement = verified(&history, Checker::new(row[1].parse().unwrap()));
        assert_eq!(judgement.verdict.to_string(), row[2], "{}", row[0]);
        for violation in &judgement.violations {
            assert!(violation.lines.len() <= 12, "{}: {violation:?}", row[0]);
        }
    }
}
