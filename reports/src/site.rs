//! Many shards and nights as one static site.

mod sources;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::suite::grid::{self, Column};
use crate::{Error, Status, SuiteResults, stored, words};

/// Marks a directory as a site, and lists its nights.
const MANIFEST: &str = "site.json";
const NIGHTS: &str = "nights";

#[derive(Serialize, Deserialize)]
struct Manifest {
    format: u32,
    nights: Vec<String>,
}

/// A site being put together: a grid of cases by night, and the pages behind it.
#[derive(Debug)]
pub struct Site {
    dir: PathBuf,
    nights: Vec<Night>,
}

/// One run of one suite, merged from its shards.
#[derive(Debug)]
struct Night {
    /// The name of its directory.
    name: String,
    results: SuiteResults,
    /// For each case, the directory that holds its files now.
    files: BTreeMap<String, PathBuf>,
}

impl Site {
    /// The site in `dir`, with the nights that it has. The directory may be new or empty; one that
    /// holds anything but a site is refused.
    pub fn open(dir: impl Into<PathBuf>) -> Result<Self, Error> {
        let mut site = Site { dir: dir.into(), nights: Vec::new() };
        if site.dir.join(MANIFEST).exists() {
            for (name, dir) in sources::nights_of(&site.dir)? {
                let results = SuiteResults::read(dir.join(stored::RESULTS))?;
                let files = sources::files_of(&results, &dir);
                site.nights.push(Night { name, results, files });
            }
        } else if site.dir.is_file()
            || site.dir.read_dir().is_ok_and(|mut all| all.next().is_some())
        {
            let cause =
                "it is neither empty nor a site, and nothing is overwritten; choose another";
            return Err(Error::input(&site.dir, cause));
        }
        Ok(site)
    }

    /// Adds every suite, shard, site and single run in or below `dirs`. Returns those of `dirs`
    /// that hold none.
    pub fn add<'a, P: AsRef<Path>>(&mut self, dirs: &'a [P]) -> Result<Vec<&'a Path>, Error> {
        let (mut shards, mut empty) = (Vec::new(), Vec::new());
        for dir in dirs.iter().map(P::as_ref) {
            let found = sources::find(dir)?;
            empty.extend(found.is_empty().then_some(dir));
            shards.extend(found);
        }
        shards.sort_by(|left, right| left.results.started.cmp(&right.results.started));
        for sources::Shard { mut results, files } in shards {
            results.shard = None;
            // Results that were added before join the same night again; new ones, the latest.
            let knows = |night: &&mut Night| {
                results.cases.iter().any(|theirs| night.results.result(&theirs.case.name).is_some())
            };
            match self.nights.iter_mut().filter(|night| night.admits(&results)).max_by_key(knows) {
                Some(night) => night.merge(results, files),
                None => self.nights.push(Night { name: self.free_name(&results), results, files }),
            }
        }
        Ok(empty)
    }

    fn free_name(&self, results: &SuiteResults) -> String {
        let stem = words::slug(&format!("{}-{}", results.night, results.suite));
        let numbered = (2..).map(|number| format!("{stem}-{number}"));
        let free = |name: &String| self.nights.iter().all(|night| night.name != *name);
        std::iter::once(stem.clone()).chain(numbered).find(free).unwrap_or_default()
    }

    /// The latest night of each suite, newest first.
    pub fn latest(&self) -> Vec<&SuiteResults> {
        let nights = self.by_age().into_iter().filter(|&(_, age)| age == 0);
        nights.map(|(night, _)| &night.results).collect()
    }

    /// Each night, newest first, with the number of later nights of its suite.
    fn by_age<'a>(&'a self) -> Vec<(&'a Night, usize)> {
        let mut nights: Vec<_> = self.nights.iter().collect();
        nights.sort_by_key(|night| (&night.results.night, &night.results.started));
        let mut seen = BTreeMap::new();
        let aged = |night: &'a Night| {
            (night, *seen.entry(&night.results.suite).and_modify(|age| *age += 1).or_insert(0))
        };
        nights.into_iter().rev().map(aged).collect()
    }

    /// Writes the site. With `keep`, it holds only that many nights of each suite, and for all but
    /// the latest, only the files of cases that did not pass.
    pub fn write(&self, keep: Option<usize>) -> Result<(), Error> {
        let is_kept = |&(_, age): &(&Night, usize)| keep.is_none_or(|keep| age < keep);
        let (kept, dropped): (Vec<_>, Vec<_>) = self.by_age().into_iter().partition(is_kept);
        let home = |night: &Night| self.dir.join(NIGHTS).join(&night.name);
        if !self.dir.join(MANIFEST).exists() {
            // From here on, the directory is ours to finish after an interruption.
            self.write_manifest(&[])?;
        }
        for &(night, age) in &kept {
            night.write(&home(night), keep.is_none() || age == 0)?;
        }
        self.write_manifest(&kept)?;
        for (night, _) in dropped {
            remove(&home(night))?;
        }
        if let Some((newest, _)) = kept.first() {
            newest.results.write_files(&self.dir)?;
        }
        let columns = kept.iter().map(|&(night, _)| Column {
            results: &night.results,
            link: format!("{NIGHTS}/{}/", night.name),
            dir: home(night),
        });
        stored::write(&self.dir.join(stored::INDEX), &grid::page(&columns.collect::<Vec<_>>()))
    }

    fn write_manifest(&self, nights: &[(&Night, usize)]) -> Result<(), Error> {
        let nights = nights.iter().map(|(night, _)| night.name.clone()).collect();
        stored::write_json(&self.dir.join(MANIFEST), &Manifest { format: stored::FORMAT, nights })
    }
}

impl Night {
    /// Whether `shard` is of the same run of the same suite. A second result for a case makes it
    /// another run, so that a pass never hides a failure.
    fn admits(&self, shard: &SuiteResults) -> bool {
        let ours = &self.results;
        let asked = |results: &SuiteResults| -> Vec<_> {
            results.plan().iter().map(|case| (case.name.clone(), case.expect)).collect()
        };
        let agrees = |theirs: &crate::CaseResult| {
            let ours = ours.result(&theirs.case.name);
            ours.is_none_or(|ours| (&ours.started, ours.status) == (&theirs.started, theirs.status))
        };
        (&ours.suite, &ours.night, ours.seed) == (&shard.suite, &shard.night, shard.seed)
            && ours.revision == shard.revision
            && (ours.seed.is_none() || asked(ours) == asked(shard))
            && shard.cases.iter().all(agrees)
    }

    fn merge(&mut self, shard: SuiteResults, files: BTreeMap<String, PathBuf>) {
        if shard.started < self.results.started {
            self.results.started = shard.started;
        }
        shard.cases.into_iter().for_each(|result| self.results.record(result));
        for (case, dir) in files {
            self.files.entry(case).or_insert(dir);
        }
    }

    fn write(&self, home: &Path, with_passes: bool) -> Result<(), Error> {
        for result in &self.results.cases {
            let (to, passed) = (result.case.dir(home), result.status == Status::Passed);
            match self.files.get(&result.case.name) {
                _ if passed && !with_passes => remove(&to)?,
                Some(from) => copy(from, &to, passed)?,
                None => {}
            }
        }
        self.results.write(home)
    }
}

/// Copies the report of a pass, and all the evidence of anything else. Links are not followed.
fn copy(from: &Path, to: &Path, passed: bool) -> Result<(), Error> {
    fs::create_dir_all(to).map_err(Error::writing(to))?;
    if from.canonicalize().ok() == to.canonicalize().ok() {
        return Ok(());
    }
    for entry in fs::read_dir(from).map_err(Error::reading(from))?.flatten() {
        let name = entry.file_name();
        let wanted = !passed || name == stored::REPORT || name == stored::RESULTS;
        if wanted && entry.file_type().is_ok_and(|kind| kind.is_file()) {
            let target = to.join(name);
            fs::copy(entry.path(), &target).map_err(Error::writing(&target))?;
        }
    }
    Ok(())
}

fn remove(dir: &Path) -> Result<(), Error> {
    if dir.exists() { fs::remove_dir_all(dir).map_err(Error::writing(dir)) } else { Ok(()) }
}
