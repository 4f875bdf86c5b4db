//! What the harness can ask of a node's supervisor.

mod disk;
mod keepalive;
mod machine;

use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use parking_lot::Mutex;

pub use self::machine::Found;
use super::connection::Connection;
use super::protocol::{
    self, ClockReport, Namespace, Program, Reply, Request, Signalled, Start, ToHarness,
};
use super::stream::{Reader, Writer};
use crate::schedule::Skew;

/// Owns every process that descends from those it spawns, whatever groups or sessions they make.
///
/// They all end when this value is dropped, and when this process ends, even by SIGKILL. Outside
/// Linux it reaches only their process groups, as a [`Process`](crate::Process) does.
pub struct Supervisor {
    pub(crate) connection: Arc<Connection>,
    pub(super) child: Arc<Mutex<Child>>,
    listener: Option<JoinHandle<()>>,
}

/// A process that has yet to greet as a supervisor.
pub(super) struct Starting {
    // First, so that its input has ended when it is waited for.
    pub(super) input: ChildStdin,
    output: BufReader<ChildStdout>,
    pub(super) supervisor: Supervisor,
}

impl Starting {
    pub(super) fn spawn(command: &mut Command) -> io::Result<Starting> {
        // In a group of its own, it outlives a signal to the harness's group and can clean up.
        let mut child =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).process_group(0).spawn()?;
        let pipes = child.stdin.take().zip(child.stdout.take());
        let child = Arc::new(Mutex::new(child));
        let supervisor = Supervisor { connection: Arc::default(), child, listener: None };
        let (input, output) = pipes.ok_or(io::ErrorKind::BrokenPipe)?;
        Ok(Starting { input, output: BufReader::new(output), supervisor })
    }

    /// The first of `lines` that it prints. Others may come first, from a wrapper or a login shell.
    pub(super) fn await_line<'a>(&mut self, lines: &[&'a [u8]]) -> io::Result<&'a [u8]> {
        let mut printed = (&mut self.output).split(b'\n').map_while(Result::ok);
        let found = printed.find_map(|line| lines.iter().copied().find(|&it| it == line));
        found.ok_or_else(|| io::ErrorKind::UnexpectedEof.into())
    }

    /// To be called once it has greeted.
    pub(super) fn finish(mut self, start: &Start) -> io::Result<Supervisor> {
        protocol::write(&mut self.input, start)?;
        if let ToHarness::Reply(Err(reason)) = protocol::read(&mut self.output)? {
            return Err(io::Error::other(reason));
        }
        let Starting { input, output, mut supervisor } = self;
        let connection = supervisor.connection.clone();
        *connection.pipe.lock() = Some(input);
        supervisor.listener =
            Some(thread::Builder::new().spawn(move || connection.listen(output))?);
        Ok(supervisor)
    }
}

impl Supervisor {
    /// Starts `command`, which must call [`serve`](crate::serve), and waits until it is ready.
    ///
    /// # Errors
    ///
    /// With the reason, if the system forbids the `namespace`.
    pub fn start(mut command: Command, namespace: Option<Namespace>) -> io::Result<Supervisor> {
        let (mut starting, greeting) = (Starting::spawn(&mut command)?, protocol::greeting());
        if starting.await_line(&[greeting.as_bytes()]).is_err() {
            let program = command.get_program().display();
            return Err(io::Error::other(format!("{program} is not {greeting}")));
        }
        starting.finish(&Start { namespace, mirror: None })
    }

    /// Starts `command` with no input. From now on, all that the node prints goes to `log`.
    pub fn spawn(&self, command: &Command, log: Box<dyn Write + Send>) -> io::Result<()> {
        self.spawn_with(command, log, None)
    }

    /// As [`spawn`](Self::spawn), but gives the standard input and output of `command`. Only the
    /// latest such process has them.
    pub fn spawn_piped(
        &self,
        command: &Command,
        log: Box<dyn Write + Send>,
    ) -> io::Result<(Writer, Reader)> {
        let (stream, input, output) = self.connection.open_stream();
        self.spawn_with(command, log, Some(stream)).map(|()| (input, output))
    }

    /// Sends every process SIGKILL, and gives them once they are all dead.
    pub async fn kill(&self) -> io::Result<Vec<Signalled>> {
        self.signal(Request::Kill).await
    }

    /// Sends every process SIGSTOP, and gives them once none of them runs.
    pub async fn pause(&self) -> io::Result<Vec<Signalled>> {
        self.signal(Request::Pause).await
    }

    /// Lets every process go on.
    pub async fn resume(&self) -> io::Result<Vec<Signalled>> {
        self.signal(Request::Resume).await
    }

    /// Must come before any spawn if the clock is to be set. Fails if this system cannot do that.
    pub fn prepare_clock(&self) -> io::Result<()> {
        self.connection.ask_blocking(Request::PrepareClock)().map(drop)
    }

    /// Makes the wall clock of every process wrong, also of those that start later. If one cannot
    /// be reached, this says why and the clock stays right.
    pub async fn set_clock(&self, skew: Skew) -> io::Result<()> {
        self.connection.ask(Request::SetClock(skew)).await.map(drop)
    }

    /// Makes the clock right again, and says what the node saw.
    pub async fn reset_clock(&self) -> io::Result<ClockReport> {
        match self.connection.ask(Request::ResetClock).await? {
            Reply::Clock(report) => Ok(report),
            _ => Err(io::ErrorKind::InvalidData.into()),
        }
    }

    /// How a spawned process ended that nobody killed, if one ever has. Its log is written by then.
    pub fn exited(&self) -> io::Result<Option<ExitStatus>> {
        self.connection.check()?;
        Ok(self.connection.exit_status.lock().map(ExitStatus::from_raw))
    }

    /// Has [`exited`](Self::exited) forget what it knows, and gives that.
    pub fn take_exit(&self) -> Option<ExitStatus> {
        self.connection.exit_status.lock().take().map(ExitStatus::from_raw)
    }

    /// Begins what dropping does, without waiting, so that many nodes can end side by side.
    pub fn close(&self) {
        *self.connection.pipe.lock() = None;
    }

    fn spawn_with(
        &self,
        command: &Command,
        log: Box<dyn Write + Send>,
        stream: Option<u32>,
    ) -> io::Result<()> {
        *self.connection.log.lock() = Some(log);
        self.connection.ask_blocking(Request::Spawn(Program::of(command), stream))().map(drop)
    }

    async fn signal(&self, request: Request) -> io::Result<Vec<Signalled>> {
        match self.connection.ask(request).await? {
            Reply::Signalled(processes) => Ok(processes),
            _ => Err(io::ErrorKind::InvalidData.into()),
        }
    }
}

impl Drop for Supervisor {
    /// Waits until the node is gone and its log is written.
    fn drop(&mut self) {
        self.close();
        // Across a network the child is not waited for under its lock, so that it can be killed.
        let is_remote = self.connection.host.get().is_some();
        while is_remote && matches!(self.child.lock().try_wait(), Ok(None)) {
            thread::sleep(Duration::from_millis(2));
        }
        let _ = self.child.lock().wait();
        self.listener.take().filter(|_| !self.connection.is_silent()).map(JoinHandle::join);
    }
}
