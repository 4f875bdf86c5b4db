//! The directory that a command writes into. Nothing is ever overwritten.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context, Result};

/// The directory `out` if there is one, or else a new one under `runs/`.
pub(crate) fn claim(out: Option<&Path>, label: &str) -> Result<PathBuf> {
    out.map_or_else(|| fresh(label), given)
}

/// Makes `out`, which must hold nothing. It is tried now, before there is any work to lose.
pub(crate) fn given(out: &Path) -> Result<PathBuf> {
    if out.is_file() || out.read_dir().is_ok_and(|mut entries| entries.next().is_some()) {
        return Err(bad_input!(
            "{} is not empty, and a run never overwrites; give --out a new directory",
            out.display()
        ));
    }
    fs::create_dir_all(out).with_context(|| cannot("create", out))?;
    // The error would name a file that the user has never heard of.
    let written = tempfile::tempfile_in(out).map_err(|error| std::io::Error::from(error.kind()));
    written.with_context(|| cannot("write in", out))?;
    Ok(out.to_owned())
}

/// Makes a directory under `runs/`, named after the time and `label`.
pub(crate) fn fresh(label: &str) -> Result<PathBuf> {
    let runs = Path::new("runs");
    fs::create_dir_all(runs).with_context(|| cannot("create", runs))?;
    let now = humantime::format_rfc3339_seconds(SystemTime::now()).to_string();
    let label = label.replace(|c: char| !c.is_alphanumeric(), "-");
    let name = format!("{}-{label}", now.replace(['-', ':'], ""));
    let (mut dir, mut twins) = (runs.join(&name), 1);
    while let Err(error) = fs::create_dir(&dir) {
        if error.kind() != ErrorKind::AlreadyExists {
            return Err(error).context(cannot("create", &dir));
        }
        twins += 1;
        dir = runs.join(format!("{name}-{twins}"));
    }
    Ok(dir)
}

pub(crate) fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    fs::write(path, contents).with_context(|| format!("cannot write {}", path.display()))
}

fn cannot(verb: &str, dir: &Path) -> String {
    format!("cannot {verb} {}; choose another with --out", dir.display())
}
