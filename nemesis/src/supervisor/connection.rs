//! The harness's end of a supervisor's pipe.

use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::process::ChildStdin;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::{Notify, mpsc, oneshot, watch};

use super::protocol::{self, Datagram, HARNESS_PATIENCE, Reply, Request, ToHarness, ToSupervisor};
use super::stream::{self, Inbox, Reader, Writer};

/// Above every time limit of the supervisor's own, so that its reason is the one shown.
const REPLY_WITHIN: Duration = Duration::from_secs(90);

type OnReply = Box<dyn FnOnce(Result<Reply, String>) + Send>;

#[derive(Default)]
pub(crate) struct Connection {
    /// `None` once either side has closed.
    pub(super) pipe: Mutex<Option<ChildStdin>>,
    waiting: Mutex<VecDeque<OnReply>>,
    pub(super) log: Mutex<Option<Box<dyn Write + Send>>>,
    /// The latest stream, and its number.
    stream: Mutex<(u32, Option<Inbox>)>,
    pub(super) exit_status: Mutex<Option<i32>>,
    pub(super) sync_began: Notify,
    pub(crate) datagrams: OnceLock<mpsc::Sender<Datagram>>,
    pub(crate) listening: watch::Sender<Vec<u16>>,
    /// If the supervisor is on another host: its name, and by when it must next be heard.
    pub(super) host: OnceLock<String>,
    pub(super) deadline: Mutex<Option<Instant>>,
}

impl Connection {
    /// Sends `request` at once, so that several supervisors can be asked before any is awaited.
    pub(crate) fn ask(&self, request: Request) -> impl Future<Output = io::Result<Reply>> + use<> {
        let (sender, reply) = oneshot::channel();
        self.request(request, Box::new(|reply| drop(sender.send(reply))));
        let silence = self.silence();
        async {
            let reply = tokio::time::timeout(REPLY_WITHIN, reply).await.ok().and_then(Result::ok);
            reply.unwrap_or(Err(silence)).map_err(io::Error::other)
        }
    }

    /// As [`ask`](Self::ask), but the result is a function that blocks until the reply.
    pub(crate) fn ask_blocking(
        &self,
        request: Request,
    ) -> impl FnOnce() -> io::Result<Reply> + use<> {
        let (sender, reply) = std::sync::mpsc::channel();
        self.request(request, Box::new(move |reply| drop(sender.send(reply))));
        let silence = self.silence();
        move || reply.recv_timeout(REPLY_WITHIN).unwrap_or(Err(silence)).map_err(io::Error::other)
    }

    /// Fails if the supervisor is gone.
    pub(super) fn check(&self) -> io::Result<()> {
        // Whoever holds the lock may be stuck in a write to a silent network.
        let is_closed = || self.pipe.try_lock().is_some_and(|pipe| pipe.is_none());
        Err(io::Error::other(match self.host.get() {
            Some(host) if self.is_silent() => format!("the host {host} has gone silent"),
            _ if !is_closed() => return Ok(()),
            Some(host) => format!("the connection to the host {host} has ended"),
            None => "its supervisor has ended".to_owned(),
        }))
    }

    pub(crate) fn deliver(&self, datagram: Datagram) {
        self.send(&ToSupervisor::Datagram(datagram));
    }

    /// A new stream and its number. The one before it ends.
    pub(super) fn open_stream(self: &Arc<Self>) -> (u32, Writer, Reader) {
        let (mut latest, connection) = (self.stream.lock(), self.clone());
        let number = latest.0 + 1;
        let send = move |flow| connection.send(&ToSupervisor::Stream(number, flow));
        let (writer, reader, inbox) = stream::open(Arc::new(send));
        *latest = (number, Some(inbox));
        (number, writer, reader)
    }

    /// Handles the supervisor's messages until it ends.
    pub(super) fn listen(&self, mut pipe: impl Read) {
        while let Ok(message) = protocol::read(&mut pipe) {
            self.note_heard();
            match message {
                ToHarness::Pong => {}
                ToHarness::Listening(ports) => drop(self.listening.send_replace(ports)),
                ToHarness::Reply(reply) => {
                    let Some(on_reply) = self.waiting.lock().pop_front() else { break };
                    on_reply(reply);
                }
                ToHarness::Log(bytes) => {
                    self.log.lock().as_mut().map(|log| log.write_all(&bytes));
                }
                ToHarness::Stream(number, flow) => match &mut *self.stream.lock() {
                    (latest, Some(inbox)) if *latest == number => inbox.receive(flow),
                    _ => {}
                },
                // A full queue drops it, as a busy switch would.
                ToHarness::Datagram(it) => drop(self.datagrams.get().map(|to| to.try_send(it))),
                ToHarness::Exited(status) => {
                    self.exit_status.lock().get_or_insert(status);
                }
                ToHarness::SyncBegan => self.sync_began.notify_waiters(),
            }
        }
        self.give_up();
        *self.log.lock() = None;
    }

    /// Ends every wait for the supervisor.
    pub(super) fn give_up(&self) {
        *self.pipe.lock() = None;
        self.waiting.lock().clear();
        self.stream.lock().1 = None;
    }

    fn silence(&self) -> String {
        let of_host = |host| format!("the host {host} does not answer");
        self.host.get().map_or_else(|| "its supervisor does not answer".to_owned(), of_host)
    }

    fn request(&self, request: Request, on_reply: OnReply) {
        // Queued while the pipe is locked, so that the queue is in the order of the requests.
        if let Some(pipe) = &mut *self.pipe.lock() {
            self.waiting.lock().push_back(on_reply);
            let _ = protocol::write(pipe, &ToSupervisor::Request(request));
        }
    }

    /// A supervisor that cannot be written to has ended, which `listen` will notice.
    pub(super) fn send(&self, message: &ToSupervisor) {
        self.pipe.lock().as_mut().map(|pipe| protocol::write(pipe, message));
    }

    /// Once it has been given up for silent, it stays so.
    pub(super) fn note_heard(&self) {
        let now = Instant::now();
        if let Some(deadline) = self.deadline.lock().as_mut().filter(|deadline| **deadline > now) {
            *deadline = now + HARNESS_PATIENCE;
        }
    }

    /// A login gets twice the time, as it may wait for a name server or a jump host.
    pub(super) fn note_login_progress(&self) {
        *self.deadline.lock() = Some(Instant::now() + 2 * HARNESS_PATIENCE);
    }

    pub(super) fn is_silent(&self) -> bool {
        self.deadline.lock().is_some_and(|deadline| deadline <= Instant::now())
    }
}
