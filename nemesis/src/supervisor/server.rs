//! The supervisor's main loop. It has one thread, so a fault is carried out with nothing between.

use std::fs::File;
use std::io::{self, PipeWriter, Write};
use std::net::Ipv4Addr;
use std::os::fd::AsFd;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use nix::unistd::alarm;
use tokio::io::AsyncReadExt;
use tokio::net::unix::pipe;
use tokio::process::{ChildStdin, ChildStdout};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;

use super::harness_link::HarnessLink;
use super::machine::{HOST_DIR, Machine};
use super::node::Node;
use super::os::{Gateway, Mirrors, watch_shared_memory};
use super::protocol::{
    self, Mirror, Namespace, Reply, Request, SUPERVISOR_PATIENCE, Start, ToHarness, ToSupervisor,
};
use super::stream::{self, CHUNK_BYTES, Flow, Inbox};

/// How often it looks for new shared memory, for new processes while the clock is wrong, and for
/// mirrored ports that opened or closed.
const TICK: Duration = Duration::from_millis(50);

/// Acts as a [`Supervisor`](crate::Supervisor) on standard input and output, until the input ends.
///
/// It takes over the process: it adopts orphans, handles signals, and may enter namespaces, which
/// the kernel allows only if no other thread has been started.
pub fn serve() -> io::Result<()> {
    let host_dir = std::env::var_os(HOST_DIR);
    let mut pipe = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    pipe.write_all(format!("\n{}\n", protocol::greeting()).as_bytes())?;
    // No thread can time this wait yet. If the alarm ends the process, its shell tidies up.
    if host_dir.is_some() {
        alarm::set(SUPERVISOR_PATIENCE.as_secs() as _);
    }
    let start = protocol::read(io::stdin())?;
    alarm::cancel();
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let (log, log_input) = io::pipe()?;
        // This also makes reads of `log` return at once.
        let log_ready = pipe::Receiver::from_owned_fd(log.try_clone()?.into())?;
        let harness = HarnessLink::new(pipe, log);
        let (gateway, mirrors) = match enter(start, harness.clone()) {
            Ok(entered) => entered,
            Err(reason) => {
                harness.reply(Err(reason));
                return Ok(());
            }
        };
        let (node, machine) = (Node::new(), Machine::default());
        let messages = harness.listen(host_dir.is_some())?;
        let mut server =
            Server { node, machine, gateway, mirrors, harness, log_input, stream: None };
        let served = server.run(messages, log_ready).await;
        let ended = server.node.end();
        // Its shell does this too. Either may have been killed.
        let _ = host_dir.map(std::fs::remove_dir_all);
        server.harness.finish();
        served.and(ended)
    })
}

fn enter(
    start: Start,
    harness: Arc<HarnessLink>,
) -> io::Result<(Option<Gateway>, Option<Mirrors>)> {
    let on_loopback = |namespace: &Namespace| Mirror {
        ports: namespace.ports.clone(),
        address: Ipv4Addr::LOCALHOST.into(),
        harness: Vec::new(),
    };
    let mirror = start.mirror.or_else(|| start.namespace.as_ref().map(on_loopback));
    let send = move |datagram| harness.send(&ToHarness::Datagram(datagram));
    let gateway = start.namespace.map(|it| Gateway::open(it, Box::new(send))).transpose()?;
    let mirrors = mirror.map(|mirror| Mirrors::new(mirror, gateway.as_ref())).transpose()?;
    Ok((gateway, mirrors))
}

struct Server {
    node: Node,
    machine: Machine,
    gateway: Option<Gateway>,
    mirrors: Option<Mirrors>,
    harness: Arc<HarnessLink>,
    log_input: PipeWriter,
    stream: Option<(u32, Inbox)>,
}

impl Server {
    async fn run(
        &mut self,
        mut messages: mpsc::UnboundedReceiver<ToSupervisor>,
        log: pipe::Receiver,
    ) -> io::Result<()> {
        let mut child_changed = signal(SignalKind::child())?;
        let mut hangup = signal(SignalKind::hangup())?;
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut terminate = signal(SignalKind::terminate())?;
        // Input may be on its way to a node that has just died. That write must only fail.
        let _broken_pipe = signal(SignalKind::pipe())?;
        let mut memory_watch = watch_shared_memory();
        let mut events = [0; 4096];
        let mut tick = tokio::time::interval(TICK);
        tick.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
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
                _ = tick.tick() => match harness.is_silent() {
                    true => return Ok(()),
                    false => self.look_around(),
                },
                _ = hangup.recv() => return Ok(()),
                _ = interrupt.recv() => return Ok(()),
                _ = terminate.recv() => return Ok(()),
            }
        }
    }

    fn handle(&mut self, message: ToSupervisor) {
        match message {
            ToSupervisor::Ping => {}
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
            Request::Machine(request) => Reply::Machine(self.machine.answer(request)?),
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
        command.env_remove(HOST_DIR).stderr(self.log_input.try_clone()?);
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
        if let Some(ports) = self.mirrors.as_mut().and_then(Mirrors::tend) {
            self.harness.send(&ToHarness::Listening(ports));
        }
    }
}
