//! The harness's end of a supervisor's pipe.

use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::process::ChildStdin;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{Notify, mpsc, oneshot};

use super::protocol::{self, Datagram, Reply, Request, ToHarness, ToSupervisor};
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
}

impl Connection {
    /// Sends `request` at once, so that several supervisors can be asked before any is awaited.
    pub(crate) fn ask(&self, request: Request) -> impl Future<Output = io::Result<Reply>> + use<> {
        let (sender, reply) = oneshot::channel();
        self.request(request, Box::new(|reply| drop(sender.send(reply))));
        async {
            or_silence(tokio::time::timeout(REPLY_WITHIN, reply).await.ok().and_then(Result::ok))
        }
    }

    /// As [`ask`](Self::ask), but the result is a function that blocks until the reply.
    pub(crate) fn ask_blocking(
        &self,
        request: Request,
    ) -> impl FnOnce() -> io::Result<Reply> + use<> {
        let (sender, reply) = std::sync::mpsc::channel();
        self.request(request, Box::new(move |reply| drop(sender.send(reply))));
        move || or_silence(reply.recv_timeout(REPLY_WITHIN).ok())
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
            match message {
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
        *self.pipe.lock() = None;
        self.waiting.lock().clear();
        self.stream.lock().1 = None;
        *self.log.lock() = None;
    }

    fn request(&self, request: Request, on_reply: OnReply) {
        // Queued while the pipe is locked, so that the queue is in the order of the requests.
        if let Some(pipe) = &mut *self.pipe.lock() {
            self.waiting.lock().push_back(on_reply);
            let _ = protocol::write(pipe, &ToSupervisor::Request(request));
        }
    }

    /// A supervisor that cannot be written to has ended, which `listen` will notice.
    fn send(&self, message: &ToSupervisor) {
        self.pipe.lock().as_mut().map(|pipe| protocol::write(pipe, message));
    }
}

fn or_silence(reply: Option<Result<Reply, String>>) -> io::Result<Reply> {
    reply.unwrap_or_else(|| Err("its supervisor does not answer".into())).map_err(io::Error::other)
}
