//! Finding and starting other people's programs.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};
use std::time::Duration;

use quorate_nemesis::{Namespace, Process, Reader, Supervisor, Writer};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, BufReader};
use tokio::task::spawn_blocking;
use tokio::time::{Instant, sleep};

use crate::secrets::Secrets;

/// The longest reply or message: sixty-four times the `file` workload's usual value.
pub(crate) const MAX_BYTES: usize = 64 << 20;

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
    let spawned = supervisor.spawn(command, secrets.log(log)?);
    spawned.map_err(|error| cannot_start(command, secrets, error))
}

/// Starts `command` with pipes for lines of input and output, with its standard error going to `log`.
pub(crate) fn spawn_piped(
    supervisor: &Supervisor,
    command: &Command,
    log: &Path,
    secrets: &Secrets,
) -> io::Result<(Writer, Lines)> {
    let spawned = supervisor.spawn_piped(command, secrets.log(log)?);
    let (input, output) = spawned.map_err(|error| cannot_start(command, secrets, error))?;
    Ok((input, Lines { output: BufReader::new(output), line: Vec::new() }))
}

/// How `command` ended, unless it was killed after `limit`. All that it started ends with it.
pub(crate) async fn run(
    command: Command,
    output: File,
    limit: Duration,
) -> io::Result<Option<ExitStatus>> {
    let deadline = Instant::now() + limit;
    // Starting and ending a supervisor takes milliseconds, for which nothing else should wait.
    let start = move || {
        let supervisor = supervisor(None)?;
        supervisor.spawn(&command, Box::new(output)).map(|()| supervisor)
    };
    let supervisor = spawn_blocking(start).await??;
    let status = wait(|| supervisor.exited(), deadline).await;
    spawn_blocking(|| drop(supervisor));
    status
}

/// As [`run`], but what leaves the command's process group lives on.
pub(crate) async fn run_unsupervised(
    mut command: Command,
    output: File,
    limit: Duration,
) -> io::Result<Option<ExitStatus>> {
    command.stdin(Stdio::null()).stdout(output.try_clone()?).stderr(output);
    let mut process = Process::spawn(&mut command)?;
    wait(|| process.exited(), Instant::now() + limit).await
}

async fn wait(
    mut exited: impl FnMut() -> io::Result<Option<ExitStatus>>,
    deadline: Instant,
) -> io::Result<Option<ExitStatus>> {
    while exited()?.is_none() && Instant::now() < deadline {
        sleep(Duration::from_millis(5)).await;
    }
    exited()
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
