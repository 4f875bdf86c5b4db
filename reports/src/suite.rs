//! The results of a suite, or of one shard of it.

mod case;
pub(crate) mod grid;
mod junit;
mod summary;
mod trend;

use std::path::Path;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

pub use case::{Case, CaseResult, Status};

use crate::html::Tone;
use crate::{Error, stored, words};
use grid::Column;

/// The `results.json` of a suite. Every case of the suite is in `cases` or in `missing`, so any
/// one shard knows which results the others should have.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SuiteResults {
    format: u32,
    /// The suite's name.
    pub suite: String,
    /// The date, as `2026-01-31`, that the shards of one run share.
    pub night: String,
    /// The version of what was tested, such as a commit.
    #[serde(default)]
    pub revision: Option<String>,
    /// The seed from which the cases' seeds came. Runs made outside a suite have none.
    pub seed: Option<u64>,
    /// When the first case began, in RFC 3339.
    pub started: String,
    /// The shard that these results are from, counted from 1. Without one, they cover all.
    #[serde(default)]
    pub shard: Option<usize>,
    /// The cases that ran, in the suite's order.
    pub cases: Vec<CaseResult>,
    /// The cases that did not, those of other shards included.
    pub missing: Vec<Case>,
}

impl SuiteResults {
    /// A suite in which none of `cases` has run yet.
    pub fn new(suite: &str, night: &str, seed: Option<u64>, cases: Vec<Case>) -> Self {
        SuiteResults {
            format: stored::FORMAT,
            suite: suite.to_owned(),
            night: night.to_owned(),
            revision: None,
            seed,
            started: words::timestamp(SystemTime::now()),
            shard: None,
            cases: Vec::new(),
            missing: cases,
        }
    }

    /// Reads a `results.json`. One written by a newer release is refused.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        stored::read(path.as_ref())
    }

    /// Writes `results.json`, `junit.xml`, `summary.md` and `index.html` into `dir`.
    pub fn write(&self, dir: impl AsRef<Path>) -> Result<(), Error> {
        let dir = dir.as_ref();
        self.write_files(dir)?;
        let column = Column { results: self, link: String::new(), dir: dir.to_owned() };
        stored::write(&dir.join(stored::INDEX), &grid::page(&[column]))
    }

    pub(crate) fn write_files(&self, dir: &Path) -> Result<(), Error> {
        stored::write_json(&dir.join(stored::RESULTS), self)?;
        stored::write(&dir.join("junit.xml"), &junit::xml(self))?;
        stored::write(&dir.join("summary.md"), &summary::markdown(self))
    }

    /// Adds the result of a case, unless it has one.
    pub fn record(&mut self, result: CaseResult) {
        if self.result(&result.case.name).is_none() {
            self.missing.retain(|case| case.name != result.case.name);
            let place = self.cases.partition_point(|other| other.case.index <= result.case.index);
            self.cases.insert(place, result);
        }
    }

    /// The cases of this shard, or else of the whole suite, that have not run.
    pub fn pending(&self) -> impl Iterator<Item = &Case> {
        self.missing.iter().filter(|case| self.shard.is_none_or(|shard| shard == case.shard))
    }

    /// The cases that ran and did not give what was expected.
    pub fn failures(&self) -> impl Iterator<Item = &CaseResult> {
        self.cases.iter().filter(|result| result.status != Status::Passed)
    }

    /// Every case of the suite, in order.
    pub fn plan(&self) -> Vec<&Case> {
        let ran = self.cases.iter().map(|result| &result.case);
        let mut plan: Vec<_> = ran.chain(&self.missing).collect();
        plan.sort_by_key(|case| case.index);
        plan
    }

    /// The state of the suite in a few words, such as `2 failed, 1 missing, 30 passed`.
    pub fn tally(&self) -> String {
        let count = |status| self.cases.iter().filter(|result| result.status == status).count();
        let counts = [
            (count(Status::Failed), "failed"),
            (count(Status::Error), "could not finish"),
            (self.pending().count(), "missing"),
        ];
        let bad = counts.iter().filter(|(count, _)| *count > 0);
        let bad: String = bad.map(|(count, what)| format!("{count} {what}, ")).collect();
        format!("{bad}{} passed", count(Status::Passed))
    }

    pub(crate) fn result(&self, name: &str) -> Option<&CaseResult> {
        self.cases.iter().find(|result| result.case.name == name)
    }

    pub(crate) fn tone(&self) -> Tone {
        match (self.failures().next(), self.pending().next()) {
            (Some(_), _) => Tone::Bad,
            (None, None) if !self.cases.is_empty() => Tone::Good,
            (None, _) => Tone::Doubt,
        }
    }

    /// The night, and whatever else tells this run of the suite from another.
    pub(crate) fn caption(&self) -> String {
        let parts = [
            Some(words::line(&self.night, 40)),
            self.revision.as_ref().map(|it| format!("revision {}", words::line(it, 60))),
            self.seed.map(|seed| format!("seed {seed}")),
            self.shard.map(|shard| format!("shard {shard} only")),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(" · ")
    }
}
