//! The tests' side of a supervised node.

use std::io;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::time::{Duration, Instant};

use quorate_nemesis::{Namespace, Reader, Supervisor, Writer};
use tokio::io::{AsyncBufReadExt, BufReader, Lines};

const PATIENCE: Duration = Duration::from_secs(60);

/// Unlike the executable's path, this needs no right to the directories above it.
pub(crate) fn this_executable(part: &str) -> Command {
    let mut command = Command::new("/proc/self/exe");
    command.arg(part).current_dir("/");
    command
}

pub(crate) fn supervisor_command() -> Command {
    let mut command = this_executable("--as-supervisor");
    if nix::unistd::geteuid().is_root() {
        command.uid(65534).gid(65534);
    }
    command
}

pub(crate) fn supervisor(namespace: Option<Namespace>) -> Supervisor {
    Supervisor::start(supervisor_command(), namespace).unwrap()
}

/// The input and output of a process of a node.
pub(crate) struct Console {
    pub(crate) input: Writer,
    output: Lines<BufReader<Reader>>,
}

impl Console {
    /// Runs `script`, in which `$TOY` is a toy node.
    pub(crate) fn shell(supervisor: &Supervisor, script: &str) -> Console {
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("TOY=\"/proc/$PPID/exe --as-toy\"; {script}")]);
        Console::of(supervisor, &shell)
    }

    pub(crate) fn of(supervisor: &Supervisor, command: &Command) -> Console {
        let (input, output) = supervisor.spawn_piped(command, Box::new(io::stderr())).unwrap();
        Console { input, output: BufReader::new(output).lines() }
    }

    /// A toy that is a grandchild, in a session of its own.
    pub(crate) fn toy(supervisor: &Supervisor) -> Console {
        Console::shell(supervisor, "setsid -f -w $TOY")
    }

    pub(crate) async fn tell(&mut self, line: impl AsRef<str>) {
        self.input.write_all(format!("{}\n", line.as_ref()).as_bytes()).await.unwrap();
    }

    /// Tells a toy something, and waits until it is done.
    pub(crate) async fn have(&mut self, line: impl AsRef<str>) {
        self.tell(format!("{}\necho done", line.as_ref())).await;
        assert_eq!(self.hear().await, "done");
    }

    pub(crate) async fn hear(&mut self) -> String {
        let line = tokio::time::timeout(PATIENCE, self.output.next_line()).await;
        line.unwrap().unwrap().unwrap_or_else(|| "the end".to_owned())
    }
}

pub(crate) async fn until(what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !condition() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(2)).await;
    }
}

/// As `ps` shows it, or `None` if there is no such process.
pub(crate) fn state(pid: u32) -> Option<char> {
    Some(procfs::process::Process::new(pid.cast_signed()).ok()?.stat().ok()?.state)
}
