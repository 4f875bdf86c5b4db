//! Shards and nights, merged into a site.

use std::fs;
use std::path::PathBuf;

use quorate_history::History;
use quorate_reports::{Report, Site, SuiteResults};
use tempfile::TempDir;

use crate::script::{assert_holds, night, run};

struct Shelf(TempDir);

impl Shelf {
    fn new() -> Self {
        Shelf(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn put(&self, name: &str, results: &SuiteResults) {
        for result in &results.cases {
            let dir = result.case.dir(self.path(name));
            Report::new(&run(None, ""), &History::default()).write_run(&dir).unwrap();
            fs::write(dir.join("history.jsonl"), "").unwrap();
        }
        results.write(self.path(name)).unwrap();
    }

    /// The index of the site in `out` once `dirs` are added.
    fn merge(&self, dirs: &[&str], out: &str, keep: Option<usize>) -> String {
        let mut site = Site::open(self.path(out)).unwrap();
        site.add(&dirs.iter().map(|dir| self.path(dir)).collect::<Vec<_>>()).unwrap();
        site.write(keep).unwrap();
        fs::read_to_string(self.path(out).join("index.html")).unwrap()
    }

    fn nights(&self) -> usize {
        self.path("site/nights").read_dir().unwrap().count()
    }
}

#[test]
fn new_failures_come_first_and_old_ones_say_since_when() {
    let shelf = Shelf::new();
    shelf.put("in/c", &night("2026-01-01", &["+fine", "+mended", "+old", "+fresh"]));
    shelf.put("in/b", &night("2026-01-02", &["+fine", "-mended", "-old", "+fresh"]));
    shelf.put("in/d", &night("2026-01-03", &["+fine", "-mended", "?old", "+fresh"]));
    shelf.put("in/a", &night("2026-01-04", &["+fine", "+mended", "-old", "-fresh"]));
    let cards = [
        "2 failed, 2 passed",
        "new failure</span> fresh",
        "Last passed on 2026-01-03",
        "quorate ",
        "still failing</span> old",
        "Failing since 2026-01-02, 2 runs in a row. Last passed on 2026-01-01",
    ];
    let grid = ["<table", "fresh</th>", "old</th>", "passes again</span> mended</th>", "fine</th>"];
    assert_holds(&shelf.merge(&["in"], "site", None), &[&cards[..], &grid].concat());
}

#[test]
fn a_missing_shard_shows_as_missing_until_it_arrives() {
    let shelf = Shelf::new();
    for (shard, cases) in [(1, ["+a", "?b"]), (2, ["?a", "+b"])] {
        let mut results = night("2026-01-01", &cases);
        results.shard = Some(shard);
        shelf.put(&format!("shard-{shard}"), &results);
    }
    let index = shelf.merge(&["shard-1"], "site", None);
    assert_holds(&index, &["banner doubt", "1 missing, 1 passed", "Shard 2 is missing"]);
    assert_holds(
        &shelf.merge(&["shard-2", "shard-1"], "site", None),
        &["banner good", ": 2 passed"],
    );
    assert_eq!(shelf.nights(), 1);
}

#[test]
fn a_second_run_on_one_night_neither_hides_a_failure_nor_borrows_a_pass() {
    let shelf = Shelf::new();
    let mut first = night("2026-01-01", &["-a", "+b"]);
    first.started = "2026-01-01T00:00:00.000Z".to_owned();
    shelf.put("first", &first);
    shelf.put("second", &night("2026-01-01", &["+a", "?b"]));
    for _ in 0..2 {
        let index = shelf.merge(&["second", "first"], "site", None);
        assert_holds(&index, &["1 missing, 1 passed", "passes again", "cell bad"]);
        assert_eq!(shelf.nights(), 2);
    }
}

#[test]
fn keep_drops_old_nights_and_old_passes_but_not_the_evidence_of_a_failure() {
    let shelf = Shelf::new();
    for day in 1..=3 {
        shelf.put("tonight", &night(&format!("2026-01-0{day}"), &["+good", "-bad"]));
        shelf.merge(&["tonight"], "site", Some(2));
    }
    let has = |file| shelf.path(&format!("site/nights/2026-01-0{file}")).exists();
    assert!(!has("1-nightly") && !has("2-nightly/cases/good"));
    assert!(has("2-nightly/cases/bad/history.jsonl") && has("3-nightly/cases/good/report.html"));

    let copy = shelf.merge(&["site"], "copy", None);
    let links = copy.split("href=\"").skip(1).filter_map(|rest| rest.split('"').next());
    let links: Vec<_> = links.filter(|link| link.starts_with("nights/")).collect();
    assert!(links.len() >= 8 && links.iter().all(|link| shelf.path("copy").join(link).is_file()));
}

#[test]
fn a_directory_of_other_things_is_not_made_a_site() {
    let shelf = Shelf::new();
    fs::write(shelf.path("index.html"), "mine").unwrap();
    assert_holds(
        &Site::open(shelf.path("")).unwrap_err().to_string(),
        &["neither empty nor a site"],
    );
}

#[test]
fn a_manifest_cannot_name_a_night_outside_its_site() {
    let shelf = Shelf::new();
    shelf.put("elsewhere", &night("2026-01-01", &["+a"]));
    fs::create_dir_all(shelf.path("site/nights")).unwrap();
    fs::write(shelf.path("site/site.json"), r#"{"format":1,"nights":["../../elsewhere"]}"#)
        .unwrap();
    assert_holds(&Site::open(shelf.path("site")).unwrap_err().to_string(), &["has no night"]);
}

#[cfg(unix)]
#[test]
fn a_link_in_a_shard_publishes_nothing() {
    let shelf = Shelf::new();
    shelf.put("shard", &night("2026-01-01", &["-a"]));
    fs::write(shelf.path("secret"), "secret").unwrap();
    std::os::unix::fs::symlink(shelf.path("secret"), shelf.path("shard/cases/a/n1.log")).unwrap();
    shelf.merge(&["shard"], "site", None);
    let case = shelf.path("site/nights/2026-01-01-nightly/cases/a");
    assert!(case.join("report.html").exists() && !case.join("n1.log").exists());
}
