//! The supervisor's end of its pipe.

use std::fs::File;
use std::io::{self, PipeReader, Read, Write};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

use super::protocol::{self, Reply, SUPERVISOR_PATIENCE, ToHarness, ToSupervisor};

/// If this much waits for a slow network, what the node logs is dropped.
const MOST_UNSENT: usize = 64 << 20;

/// The way back to the harness, and the node's output that has yet to take it.
pub(super) struct HarnessLink {
    pipe: File,
    log: PipeReader,
    /// Across a network a write may block for ever, so there a thread does the writing.
    queue: OnceLock<mpsc::Sender<Vec<u8>>>,
    unsent: AtomicUsize,
    last_heard: Mutex<Instant>,
}

impl HarnessLink {
    pub(super) fn new(pipe: File, log: PipeReader) -> Arc<HarnessLink> {
        let (queue, unsent) = Default::default();
        Arc::new(HarnessLink { pipe, log, queue, unsent, last_heard: Instant::now().into() })
    }

    /// Reads on a thread, so that the harness can write even while a fault is being carried out.
    pub(super) fn listen(
        self: &Arc<Self>,
        is_remote: bool,
    ) -> io::Result<UnboundedReceiver<ToSupervisor>> {
        if is_remote {
            let (link, (queue, queued)) = (self.clone(), mpsc::channel::<Vec<u8>>());
            let _ = self.queue.set(queue);
            thread::Builder::new().spawn(move || {
                for bytes in queued {
                    let _ = (&link.pipe).write_all(&bytes);
                    link.unsent.fetch_sub(bytes.len(), Relaxed);
                }
            })?;
        }
        let (link, (sender, messages)) = (self.clone(), unbounded_channel());
        thread::Builder::new().spawn(move || {
            while let Ok(message) = protocol::read(io::stdin()) {
                *link.last_heard.lock() = Instant::now();
                match message {
                    ToSupervisor::Ping => link.send(&ToHarness::Pong),
                    message => drop(sender.send(message)),
                }
            }
        })?;
        Ok(messages)
    }

    /// Whether the harness is across a network, and has not been heard for too long.
    pub(super) fn is_silent(&self) -> bool {
        self.queue.get().is_some() && self.last_heard.lock().elapsed() > SUPERVISOR_PATIENCE
    }

    /// If this fails the harness is gone, and the end of its input will stop the supervisor.
    pub(super) fn send(&self, message: &ToHarness) {
        let Some(queue) = self.queue.get() else {
            return drop(protocol::write(&self.pipe, message));
        };
        let mut bytes = Vec::new();
        let is_dispensable = matches!(message, ToHarness::Log(_) | ToHarness::Datagram(_));
        if !(is_dispensable && self.unsent.load(Relaxed) > MOST_UNSENT)
            && protocol::write(&mut bytes, message).is_ok()
        {
            self.unsent.fetch_add(bytes.len(), Relaxed);
            let _ = queue.send(bytes);
        }
    }

    pub(super) fn reply(&self, reply: io::Result<Reply>) {
        self.send(&ToHarness::Reply(reply.map_err(|error| error.to_string())));
    }

    /// Sends on what the node has logged, and says whether that was all.
    pub(super) fn flush_log(&self) -> bool {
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

    /// Waits until the last of the log is on its way, or it is plain that nobody takes it.
    pub(super) fn finish(&self) {
        self.flush_log();
        while self.unsent.load(Relaxed) > 0 && !self.is_silent() {
            thread::sleep(Duration::from_millis(2));
        }
    }
}
