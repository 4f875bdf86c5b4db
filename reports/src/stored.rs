//! Files that later releases must open: reading checks the format, and writing is atomic.

use std::fs;
use std::path::Path;

use quorate_history::{check_format, decode_text};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::Error;

/// The version of every JSON file that this crate writes.
pub(crate) const FORMAT: u32 = 1;

pub(crate) const RESULTS: &str = "results.json";
pub(crate) const INDEX: &str = "index.html";
pub(crate) const REPORT: &str = "report.html";

pub(crate) fn read<T: DeserializeOwned>(path: &Path) -> Result<T, Error> {
    #[derive(Deserialize)]
    #[serde(expecting = "an object with a `format`")]
    struct Header {
        format: u64,
    }

    let bytes = fs::read(path).map_err(Error::reading(path))?;
    let text = decode_text(&bytes).map_err(|error| Error::input(path, error))?;
    let malformed = |error| Error::input(path, format!("not quorate's results: {error}"));
    let Header { format } = serde_json::from_str(&text).map_err(malformed)?;
    check_format(format, FORMAT.into(), 1).map_err(|error| Error::input(path, error.cause()))?;
    serde_json::from_str(&text).map_err(malformed)
}

pub(crate) fn write_json(path: &Path, value: &impl Serialize) -> Result<(), Error> {
    let json = serde_json::to_string_pretty(value).map_err(std::io::Error::from);
    write(path, &(json.map_err(Error::writing(path))? + "\n"))
}

/// Writes beside `path` and renames, so that an interruption never leaves half a file.
pub(crate) fn write(path: &Path, text: &str) -> Result<(), Error> {
    // Renaming would replace a device or a link, such as /dev/stdout, instead of writing to it.
    if fs::symlink_metadata(path).is_ok_and(|existing| !existing.is_file()) {
        return fs::write(path, text).map_err(Error::writing(path));
    }
    if let Some(parent) = path.parent() {
        fs::create_dir_all(parent).map_err(Error::writing(parent))?;
    }
    let draft = path.with_added_extension(format!("{}.part", std::process::id()));
    let written = fs::write(&draft, text).and_then(|()| fs::rename(&draft, path));
    written.inspect_err(|_| drop(fs::remove_file(&draft))).map_err(Error::writing(path))
}
