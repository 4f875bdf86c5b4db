//! The supervisor's main loop. It has one thread, so a fault is carried out with nothing between.

use std::fs::File;
use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::os::fd::AsFd;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use tokio::io::AsyncReadExt;
use tokio::net::unix::pipe;
use tokio::process::{ChildStdin, ChildStdout};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;

use super::node::Node;
use super::os::{Gateway, watch_shared_memory};
use super::protocol::{self, GREETING, Namespace, Reply, Request, ToHarness, ToSupervisor};
use super::stream::{self, CHUNK_BYTES, Flow, Inbox};

/// How often it looks for new shared memory, for new processes while the clock is wrong, and in a
/// namespace, for ports that opened or closed.
const TICK: Duration = Duration::from_millis(50);

/// Acts as a [`Supervisor`](crate::Supervisor) on standard input and output, until the input ends.
///
/// It takes over the process: it adopts orphans, handles signals, and may enter namespaces, which
/// the kernel allows only if no other thread has been started.
pub fn serve() -> io::Result<()> {
    let mut pipe = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    pipe.write_all(format!("\n{GREETING}").as_bytes())?;
    let namespace = protocol::read(io::stdin())?;
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let (log, log_input) = io::pipe()?;
        // This also makes reads of `log` return at once.
        let log_ready = pipe::Receiver::from_owned_fd(log.try_clone()?.into())?;
        let harness = Arc::new(Harness { pipe, log });
        let gateway = match enter(namespace, harness.clone()) {
            Ok(gateway) => gateway,
            Err(reason) => {
                harness.reply(Err(reason));
                return Ok(());
            }
        };
        let mut server = Server { node: Node::new(), gateway, harness, log_input, stream: None };
        let served = server.run(log_ready).await;
        let ended = server.node.end();
        server.harness.flush_log();
        served.and(ended)
    })
}

fn enter(namespace: Option<Namespace>, harness: Arc<Harness>) -> io::Result<Option<Gateway>> {
    let send = move |datagram| harness.send(&ToHarness::Datagram(datagram));
    namespace.map(|namespace| Gateway::open(namespace, Box::new(send))).transpose()
}

struct Server {
    node: Node,
    gateway: Option<Gateway>,
    harness: Arc<Harness>,
    log_input: PipeWriter,
    stream: Option<(u32, Inbox)>,
}

impl Server {
    async fn run(&mut self, log: pipe::Receiver) -> io::Result<()> {
        let mut child_changed = signal(SignalKind::child())?;
        let mut hangup = signal(SignalKind::hangup())?;
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut terminate = signal(SignalKind::terminate())?;
        let mut memory_watch = watch_shared_memory();
        let mut events = [0; 4096];
        let mut tick = tokio::time::interval(TICK);
        tick.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        // On a thread, so that the harness can write even while a fault is being carried out.
        let (sender, mut messages) = mpsc::unbounded_channel();
        std::thread::Builder::new().spawn(move || {
            while protocol::read(io::stdin()).is_ok_and(|message| sender.send(message).is_ok()) {}
        })?;
        let (harness, sync_began) = (self.harness.clone(), self.node.sync_began.clone());
        harness.reply(Ok(Reply::Done));
        loop {
            tokio::select! {
                message = messages.recv() => match message {
                    Some(message) => self.handle(message),
                    None => return Ok(()),
                },
                _ = log.readable() => {
                    let _ = log.try_io(|| match harness.flush_log() {
                        true => Err(io::ErrorKind::WouldBlock.into()),
                        false => Ok(()),
                    });
                    tokio::task::yield_now().await;
                }
                _ = child_changed.recv() => self.report_exit(),
                Some(1..) = async { memory_watch.as_mut()?.read(&mut events).await.ok() } => {
                    self.node.note_shared_memory();
                }
                () = sync_began.notified() => harness.send(&ToHarness::SyncBegan),
                _ = tick.tick() => self.look_around(),
                _ = hangup.recv() => return Ok(()),
                _ = interrupt.recv() => return Ok(()),
                _ = terminate.recv() => return Ok(()),
            }
        }
    }

    fn handle(&mut self, message: ToSupervisor) {
        match message {
            ToSupervisor::Request(request) => {
                let reply = self.answer(request);
                self.harness.reply(reply);
            }
            ToSupervisor::Stream(number, flow) => match &mut self.stream {
                Some((latest, inbox)) if *latest == number => inbox.receive(flow),
                _ => {}
            },
            ToSupervisor::Datagram(datagram) => {
                if let Some(gateway) = &mut self.gateway {
                    gateway.deliver(datagram);
                }
            }
        }
    }

    fn answer(&mut self, request: Request) -> io::Result<Reply> {
        Ok(match request {
            Request::Spawn(program, stream) => {
                self.spawn(program.command(), stream)?;
                Reply::Done
            }
            Request::Kill => {
                // The kill must not cover up a death that came before it.
                self.report_exit();
                let killed = self.node.kill()?;
                self.harness.flush_log();
                self.look_around();
                Reply::Signalled(killed)
            }
            Request::Pause => Reply::Signalled(self.node.pause()?),
            Request::Resume => Reply::Signalled(self.node.resume()?),
            Request::Holder { near, far, thorough } => {
                Reply::Holder(self.node.tree()?.holder(near, far, thorough))
            }
            Request::PrepareClock => self.node.prepare_clock().map(|()| Reply::Done)?,
            Request::SetClock(skew) => {
                let (clock, tree) = self.node.clock()?;
                clock.set(tree, skew).map(|()| Reply::Done)?
            }
            Request::ResetClock => {
                let (clock, tree) = self.node.clock()?;
                Reply::Clock(clock.reset(tree)?)
            }
            Request::Connections => Reply::Connections(self.node.tree()?.connections()?),
            Request::Disk(request) => {
                // As for a kill, which a power loss is too.
                self.report_exit();
                let reply = self.node.answer_about_disk(request)?;
                self.harness.flush_log();
                self.look_around();
                Reply::Disk(reply)
            }
        })
    }

    fn spawn(&mut self, mut command: Command, stream: Option<u32>) -> io::Result<()> {
        command.stderr(self.log_input.try_clone()?);
        let Some(number) = stream else {
            command.stdin(Stdio::null()).stdout(self.log_input.try_clone()?);
            return self.node.spawn(command).map(drop);
        };
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        let child = self.node.spawn(command)?;
        let pipes = child.stdin.take().zip(child.stdout.take());
        let (stdin, stdout) = pipes.ok_or(io::ErrorKind::BrokenPipe)?;
        let (mut stdin, mut stdout) =
            (ChildStdin::from_std(stdin)?, ChildStdout::from_std(stdout)?);

        let harness = self.harness.clone();
        let (mut writer, mut reader, inbox) = stream::open(Arc::new(move |flow| {
            // The harness will look in the log for why the process ended.
            if matches!(flow, Flow::WriterClosed | Flow::ReaderClosed) {
                harness.flush_log();
            }
            harness.send(&ToHarness::Stream(number, flow));
        }));
        self.stream = Some((number, inbox));
        tokio::spawn(async move { tokio::io::copy(&mut reader, &mut stdin).await });
        tokio::spawn(async move {
            let mut chunk = vec![0; CHUNK_BYTES];
            while let Ok(length @ 1..) = stdout.read(&mut chunk).await
                && writer.write_all(&chunk[..length]).await.is_ok()
            {}
        });
        Ok(())
    }

    fn report_exit(&mut self) {
        if let Some(status) = self.node.reap() {
            self.harness.flush_log();
            self.harness.send(&ToHarness::Exited(status));
        }
    }

    fn look_around(&mut self) {
        self.node.note_shared_memory();
        self.node.tend_clock();
        self.gateway.iter_mut().for_each(Gateway::mirror_ports);
    }
}

/// The way back to the harness, and the node's output that has yet to take it.
struct Harness {
    pipe: File,
    log: PipeReader,
}

impl Harness {
    /// If this fails the harness is gone, and the end of its input will stop the supervisor.
    fn send(&self, message: &ToHarness) {
        let _ = protocol::write(&self.pipe, message);
    }

    fn reply(&self, reply: io::Result<Reply>) {
        self.send(&ToHarness::Reply(reply.map_err(|error| error.to_string())));
    }

    /// Sends on what the node has logged, and says whether that was all.
    fn flush_log(&self) -> bool {
        // As much as a pipe can hold. A node that never stops printing must not hold up a fault.
        const MOST: usize = 1 << 20;
        let mut bytes = Vec::new();
        let _ = (&self.log).take(MOST as u64).read_to_end(&mut bytes);
        let all = bytes.len() < MOST;
        if !bytes.is_empty() {
            self.send(&ToHarness::Log(bytes));
        }
        all
    }
}
