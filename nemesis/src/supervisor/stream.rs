//! A process's standard input and output, carried as messages on a supervisor's pipe.
//!
//! The pipe must never stall, or a node that is paused could not be told to resume. So a writer
//! sends only as much as its reader has made room for.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use serde::{Deserialize, Serialize};
use tokio::io::{AsyncRead, ReadBuf};
use tokio::sync::{Semaphore, mpsc};

/// The most that one message holds. Twice this much may be unread.
pub(super) const CHUNK_BYTES: usize = 64 * 1024;

#[derive(Serialize, Deserialize)]
pub(super) enum Flow {
    Data(Vec<u8>),
    /// The reader has made room for this many bytes.
    Room(usize),
    WriterClosed,
    ReaderClosed,
}

type Outbox = Arc<dyn Fn(Flow) + Send + Sync>;

/// Writes to the other end of a stream.
pub struct Writer {
    send: Outbox,
    room: Arc<Semaphore>,
}

/// Reads what the other end of a stream writes.
pub struct Reader {
    send: Outbox,
    chunks: mpsc::UnboundedReceiver<Vec<u8>>,
    chunk: io::Cursor<Vec<u8>>,
    unreported: usize,
}

/// Takes the other end's messages. Dropping it ends the stream in both directions.
pub(super) struct Inbox {
    chunks: Option<mpsc::UnboundedSender<Vec<u8>>>,
    room: Arc<Semaphore>,
}

/// One end of a stream, whose messages leave through `send`.
pub(super) fn open(send: Outbox) -> (Writer, Reader, Inbox) {
    let room = Arc::new(Semaphore::new(2 * CHUNK_BYTES));
    let (sender, chunks) = mpsc::unbounded_channel();
    let writer = Writer { send: send.clone(), room: room.clone() };
    let reader = Reader { send, chunks, chunk: io::Cursor::default(), unreported: 0 };
    (writer, reader, Inbox { chunks: Some(sender), room })
}

impl Writer {
    /// Sends all of `bytes`, or fails if the other end reads no more.
    pub async fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        for chunk in bytes.chunks(CHUNK_BYTES) {
            let room = self.room.acquire_many(chunk.len() as u32).await;
            room.map_err(|_| io::ErrorKind::BrokenPipe)?.forget();
            (self.send)(Flow::Data(chunk.to_vec()));
        }
        Ok(())
    }
}

impl AsyncRead for Reader {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.chunk.position() == self.chunk.get_ref().len() as u64 {
            let chunk = ready!(self.chunks.poll_recv(context)).unwrap_or_default();
            self.unreported += chunk.len();
            self.chunk = io::Cursor::new(chunk);
            if self.unreported >= CHUNK_BYTES {
                let room = std::mem::take(&mut self.unreported);
                (self.send)(Flow::Room(room));
            }
        }
        Pin::new(&mut self.chunk).poll_read(context, buffer)
    }
}

impl Inbox {
    pub(super) fn receive(&mut self, flow: Flow) {
        match flow {
            Flow::Data(chunk) => drop(self.chunks.as_ref().map(|chunks| chunks.send(chunk))),
            Flow::Room(bytes) => self.room.add_permits(bytes),
            Flow::WriterClosed => self.chunks = None,
            Flow::ReaderClosed => self.room.close(),
        }
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        (self.send)(Flow::WriterClosed);
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        (self.send)(Flow::ReaderClosed);
    }
}

impl Drop for Inbox {
    fn drop(&mut self) {
        self.room.close();
    }
}
