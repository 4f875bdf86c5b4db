//! Finds the history in the directory of a run, ours or Jepsen's.

use std::path::{Path, PathBuf};

use crate::Error;

/// In order of preference: the later ones say less of each event.
const NAMES: [&str; 5] =
    ["history.jsonl", "history.edn", "history.json", "history.txt", "jepsen.log"];

/// `path` itself if it is no directory, or else the history in it.
pub fn locate(path: &Path) -> Result<PathBuf, Error> {
    if !path.is_dir() {
        return Ok(path.to_owned());
    }
    let unreadable = |error| Error::new(format!("cannot open it: {error}"));
    let entries = path.read_dir().map_err(unreadable)?.flatten();
    let entries: Vec<_> = entries.map(|entry| (entry.file_name(), entry.path())).collect();
    let named = |name: &str| {
        entries.iter().find(|entry| entry.0.eq_ignore_ascii_case(name)).map(|entry| entry.1.clone())
    };
    let names = NAMES.into_iter().flat_map(|name| [name.to_owned(), format!("{name}.gz")]);
    let files = names.filter_map(|name| named(&name)).filter(|file| file.is_file());
    // A run that was stopped may leave one of them empty.
    let is_empty = |file: &PathBuf| file.metadata().is_ok_and(|data| data.len() == 0);
    if let Some(file) = files.min_by_key(is_empty) {
        return Ok(file);
    }
    // Jepsen's `store`, and each test's folder in it, link to the newest run. A link to a folder
    // that holds it would be followed for ever.
    let leads_down = |link: &PathBuf| match (link.canonicalize(), path.canonicalize()) {
        (Ok(below), Ok(here)) => below.is_dir() && below != here && below.starts_with(here),
        _ => false,
    };
    if let Some(run) = ["latest", "current"].into_iter().filter_map(named).find(leads_down) {
        return locate(&run);
    }
    let binary = ["test.jepsen", "test.fressian"].into_iter().find(|name| named(name).is_some());
    let advice = binary.map_or(String::new(), |name| {
        format!("; {name} is Jepsen's binary form, so write the history out as EDN first")
    });
    let names = NAMES.join(", ");
    Err(Error::new(format!("it is a directory with none of {names}, gzipped or not{advice}")))
}
