//! Finds results on disk.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use quorate_checker::Verdict;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::{MANIFEST, Manifest, NIGHTS};
use crate::{Case, Error, Results, SuiteResults, stored, words};

/// Some of the results of one night: a shard, a whole suite or a single run.
pub(super) struct Shard {
    pub(super) results: SuiteResults,
    /// The directory of each case that has one.
    pub(super) files: BTreeMap<String, PathBuf>,
}

/// Every shard in or below `dir`. Links to directories are not followed, so the search ends.
pub(super) fn find(dir: &Path) -> Result<Vec<Shard>, Error> {
    if dir.join(MANIFEST).is_file() {
        return nights_of(dir)?.iter().map(|(_, night)| read(night)).collect();
    }
    if dir.join(stored::RESULTS).is_file() {
        return Ok(vec![read(dir)?]);
    }
    let entries = fs::read_dir(dir).map_err(Error::reading(dir))?.flatten();
    let below = entries.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()));
    let mut below: Vec<_> = below.map(|entry| entry.path()).collect();
    below.sort();
    let mut shards = Vec::new();
    for dir in below {
        shards.append(&mut find(&dir)?);
    }
    Ok(shards)
}

/// The name and the directory of each night of the site in `dir`.
pub(super) fn nights_of(dir: &Path) -> Result<Vec<(String, PathBuf)>, Error> {
    let path = dir.join(MANIFEST);
    let night = |name: String| {
        let home = dir.join(NIGHTS).join(&name);
        let plain = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-');
        if name.is_empty() || !plain || !is_within(&home, dir) {
            return Err(Error::input(&path, format!("the site has no night {name:?}")));
        }
        Ok((name, home))
    };
    stored::read::<Manifest>(&path)?.nights.into_iter().map(night).collect()
}

pub(super) fn files_of(results: &SuiteResults, dir: &Path) -> BTreeMap<String, PathBuf> {
    let dirs = results.cases.iter().map(|result| (result.case.name.clone(), result.case.dir(dir)));
    dirs.filter(|(_, case)| case.is_dir() && is_within(case, dir)).collect()
}

fn is_within(path: &Path, dir: &Path) -> bool {
    matches!((path.canonicalize(), dir.canonicalize()), (Ok(path), Ok(dir)) if path.starts_with(&dir))
}

fn read(dir: &Path) -> Result<Shard, Error> {
    #[derive(Deserialize)]
    struct Marker {
        suite: Option<IgnoredAny>,
    }

    let path = dir.join(stored::RESULTS);
    if stored::read::<Marker>(&path)?.suite.is_some() {
        let results = SuiteResults::read(&path)?;
        return Ok(Shard { files: files_of(&results, dir), results });
    }
    // A run made by hand is a case that should be valid, in a suite of the day's runs.
    let run = Results::read(&path)?;
    let folder = dir.canonicalize().map_err(Error::reading(dir))?;
    let folder = words::line(&folder.file_name().unwrap_or_default().to_string_lossy(), 80);
    let name = format!("{folder} ({})", run.subject());
    let case = Case::new(&name, run.command.clone().unwrap_or_default(), Verdict::Valid);
    let night = run.started.get(..10).unwrap_or_default();
    let mut results = SuiteResults::new("runs", night, None, Vec::new());
    results.started.clone_from(&run.started);
    results.record(case.judge(&run));
    Ok(Shard { results, files: BTreeMap::from([(name, dir.to_owned())]) })
}
