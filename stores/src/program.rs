//! Finding and starting other people's programs.

use std::ffi::OsStr;
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, anyhow};
use quorate_nemesis::{Namespace, Reader, Supervisor, Writer};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, BufReader};

use crate::secrets::Secrets;

/// The longest reply or message: sixty-four times the `file` workload's usual value.
pub(crate) const MAX_BYTES: usize = 64 << 20;

/// The executable `name`, on PATH or in one of `also`.
pub(crate) fn find(name: &str, also: &[PathBuf]) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let dirs = std::env::split_paths(&path).chain(also.iter().cloned());
    let found = which::which_in(name, std::env::join_paths(dirs).ok(), ".").ok()?;
    std::path::absolute(found).ok()
}

/// Like [`find`], but says which Debian package and Homebrew formula have what is missing.
pub(crate) fn require(name: &str, also: &[PathBuf], (apt, brew): (&str, &str)) -> Result<PathBuf> {
    find(name, also).ok_or_else(|| {
        anyhow!(
            "{name} is not on PATH; get it with `apt install {apt}` (Debian, Ubuntu) \
             or `brew install {brew}`"
        )
    })
}

/// `words` as a command that runs in `dir`.
pub(crate) fn command(words: &[impl AsRef<OsStr>], dir: &Path) -> Command {
    let program = Path::new(words.first().map_or(OsStr::new(""), AsRef::as_ref));
    let bare = program.parent() == Some(Path::new(""));
    let mut command = Command::new(if bare { program.to_owned() } else { dir.join(program) });
    command.args(words.iter().skip(1)).current_dir(dir);
    command
}

/// Says which program it was that did not start.
pub(crate) fn cannot_start(command: &Command, secrets: &Secrets, error: io::Error) -> io::Error {
    let program = secrets.scrub(&command.get_program().to_string_lossy());
    io::Error::new(error.kind(), format!("cannot start {program}: {error}"))
}

/// Starts this program again, as `quorate supervise`.
pub(crate) fn supervisor(namespace: Option<Namespace>) -> io::Result<Supervisor> {
    let mut command = Command::new(std::env::current_exe()?);
    command.arg("supervise");
    Supervisor::start(command, namespace)
}

/// Starts `command` with its output going to `log`.
pub(crate) fn spawn(
    supervisor: &Supervisor,
    command: &Command,
    log: &Path,
    secrets: &Secrets,
) -> io::Result<()> {
    let spawned = supervisor.spawn(command, Box::new(secrets.log(log)?.0));
    spawned.map_err(|error| cannot_start(command, secrets, error))
}

/// Starts `command` with pipes for lines of input and output, with its standard error going to `log`.
pub(crate) fn spawn_piped(
    supervisor: &Supervisor,
    command: &Command,
    log: &Path,
    secrets: &Secrets,
) -> io::Result<(Writer, Lines)> {
    let spawned = supervisor.spawn_piped(command, Box::new(secrets.log(log)?.0));
    let (input, output) = spawned.map_err(|error| cannot_start(command, secrets, error))?;
    Ok((input, Lines { output: BufReader::new(output), line: Vec::new() }))
}

/// What a program prints.
pub(crate) struct Lines {
    output: BufReader<Reader>,
    line: Vec<u8>,
}

impl Lines {
    /// The next line that is not blank, until the program ends. Cancelling this loses nothing.
    pub(crate) async fn next(&mut self) -> Option<String> {
        loop {
            let room = (MAX_BYTES - self.line.len()) as u64;
            (&mut self.output).take(room).read_until(b'\n', &mut self.line).await.ok()?;
            let line = std::mem::take(&mut self.line);
            // Half a line is what a killed program leaves.
            if !line.ends_with(b"\n") && line.len() < MAX_BYTES {
                return None;
            }
            if !line.trim_ascii().is_empty() {
                return Some(String::from_utf8_lossy(line.trim_ascii()).into_owned());
            }
        }
    }
}
