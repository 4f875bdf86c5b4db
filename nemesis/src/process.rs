//! A child process that cannot outlive its owner.

use std::fs::File;
use std::io;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};

use nix::sys::signal::{Signal, kill, killpg};
use nix::unistd::Pid;

/// Runs in each child's process group. Its input closes when the owner ends, however that
/// happens, and it then kills the group. Unlike a parent-death signal, this reaches grandchildren.
const WATCHDOG: &str = "trap '' HUP INT TERM; read _; kill -s KILL 0";

/// A child in a process group of its own.
///
/// The whole group dies when this value is dropped, and when this process ends, even by SIGKILL.
/// Ctrl-C at a terminal does not reach it.
#[derive(Debug)]
pub struct Process {
    child: Child,
    /// Leads the group. It is reaped last, so the group's id cannot pass to a stranger.
    watchdog: Child,
}

impl Process {
    /// Starts `command` with whatever standard streams it was given.
    pub fn spawn(command: &mut Command) -> io::Result<Process> {
        let mut watchdog = Command::new("/bin/sh");
        watchdog.args(["-c", WATCHDOG]).stdin(Stdio::piped()).stdout(Stdio::null());
        let mut watchdog = watchdog.stderr(Stdio::null()).process_group(0).spawn()?;
        match command.process_group(watchdog.id().cast_signed()).spawn() {
            Ok(child) => Ok(Process { child, watchdog }),
            Err(error) => {
                // Waiting closes its input, which ends it.
                let _ = watchdog.wait();
                Err(error)
            }
        }
    }

    /// Starts `command` with no input, and with its output appended to the file `log`.
    pub fn spawn_logged(command: &mut Command, log: &Path) -> io::Result<Process> {
        let log = File::options().create(true).append(true).open(log)?;
        Process::spawn(command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log))
    }

    /// The child, for its id and its pipes.
    pub fn child(&mut self) -> &mut Child {
        &mut self.child
    }

    /// How the child ended, if it has.
    pub fn exited(&mut self) -> io::Result<Option<ExitStatus>> {
        self.child.try_wait()
    }

    /// Stops the group with SIGSTOP.
    pub fn pause(&self) -> io::Result<()> {
        killpg(self.group(), Signal::SIGSTOP)?;
        // A stopped watchdog could not do its job.
        Ok(kill(self.group(), Signal::SIGCONT)?)
    }

    /// Lets the group go on.
    pub fn resume(&self) -> io::Result<()> {
        Ok(killpg(self.group(), Signal::SIGCONT)?)
    }

    /// Sends the group SIGINT, as Ctrl-C would.
    pub fn interrupt(&self) -> io::Result<()> {
        Ok(killpg(self.group(), Signal::SIGINT)?)
    }

    pub(crate) fn watchdog_id(&self) -> u32 {
        self.watchdog.id()
    }

    fn group(&self) -> Pid {
        Pid::from_raw(self.watchdog_id().cast_signed())
    }
}

impl Drop for Process {
    /// Kills the group with SIGKILL, and waits for the child.
    fn drop(&mut self) {
        let _ = killpg(self.group(), Signal::SIGKILL);
        // The child may have left the group.
        let _ = self.child.kill();
        let _ = self.child.wait();
        let _ = self.watchdog.wait();
    }
}
