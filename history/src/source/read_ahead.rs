//! Reads and scans a few blocks ahead of the parser, on other threads.
//!
//! The input need not be `Send`, so the caller's thread reads, and the parser gets a new one.
//! Either scans a block when it has nothing else to do, which balances two cores whether the input
//! is a file or comes slowly out of gzip. Any further threads only scan.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread;

use super::blocks::{Block, Blocks};
use crate::Error;
use crate::batch::Batch;
use crate::scan::{Scanner, Templates};

/// How many blocks may wait for the parser.
const DEPTH: usize = 8;

/// Runs `parse` on `blocks`. `threads` is asked only if there is more than one block.
pub(crate) fn read_ahead<T: Send>(
    mut blocks: Blocks<'_>,
    threads: fn() -> usize,
    parse: &(dyn Fn(Feed<'_>) -> T + Sync),
) -> T {
    let queue = &Queue::default();
    let is_long = !queue.read(queue.lock(), &mut blocks).has_ended;
    let threads = if is_long { threads() } else { 1 };
    thread::scope(|scope| {
        let parser = || {
            let _closer = Closer(queue);
            parse(Feed { queue, read: None, templates: Templates::default() })
        };
        // Where no thread can be started, this one does it all.
        let parser = (threads > 1).then(|| thread::Builder::new().spawn_scoped(scope, parser));
        let Some(Ok(parser)) = parser else {
            let read = &mut || drop(queue.read(queue.lock(), &mut blocks));
            return parse(Feed { queue, read: Some(read), templates: Templates::default() });
        };
        for _ in 2..threads {
            let _ = thread::Builder::new().spawn_scoped(scope, || queue.work(None, threads));
        }
        queue.work(Some(&mut blocks), threads);
        parser.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

/// The parser's end of the queue.
pub(crate) struct Feed<'a> {
    queue: &'a Queue,
    /// Adds a block, if no other thread does.
    read: Option<&'a mut dyn FnMut()>,
    templates: Templates,
}

impl Feed<'_> {
    /// Has the blocks from here on scanned, and scans `text`, which is the rest of the last.
    pub(super) fn scan_with(&mut self, scanner: Scanner, text: &str, batch: &mut Batch) {
        let state = self.queue.lock();
        let scanner = self.queue.scanner.get_or_init(|| scanner);
        drop(state);
        self.queue.changed.notify_all();
        scanner.scan(text, &mut self.templates, batch);
    }

    /// Hands back the buffers of a block, to be used again.
    pub(super) fn recycle(&self, block: Block) {
        self.queue.lock().spare.push(block);
    }

    /// The next block. None may be asked for after the final one, or after an error.
    pub(super) fn next(&mut self) -> Result<Block, Error> {
        let queue = self.queue;
        let mut state = queue.lock();
        loop {
            let is_due = |slot: &mut Slot| match slot {
                Slot::Read(_) => queue.scanner.get().is_none(),
                Slot::Scanning => false,
                Slot::Done(_) => true,
            };
            let block = match state.slots.pop_front_if(is_due) {
                Some(Slot::Read(block)) => Ok(block),
                Some(Slot::Done(block)) => block,
                _ if state.is_closed => return Err(Error::new("a thread that read it failed")),
                _ => {
                    state = match &mut self.read {
                        Some(read) if state.slots.is_empty() => {
                            drop(state);
                            read();
                            queue.lock()
                        }
                        _ => queue.scan_or_wait(state, &mut self.templates),
                    };
                    continue;
                }
            };
            state.taken += 1;
            // A reader that has got far ahead is woken for several blocks at once.
            if state.slots.len() == DEPTH / 2 {
                queue.changed.notify_all();
            }
            return block;
        }
    }
}

enum Slot {
    Read(Block),
    Scanning,
    /// An error waits its turn too, since the blocks before it may hold an earlier one.
    Done(Result<Block, Error>),
}

#[derive(Default)]
struct State {
    slots: VecDeque<Slot>,
    /// How many blocks came before the first of `slots`.
    taken: usize,
    spare: Vec<Block>,
    has_ended: bool,
    is_closed: bool,
}

#[derive(Default)]
struct Queue {
    state: Mutex<State>,
    changed: Condvar,
    scanner: OnceLock<Scanner>,
}

type Guard<'a> = MutexGuard<'a, State>;

impl Queue {
    fn lock(&self) -> Guard<'_> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Reads `blocks` and scans, until the parser is done.
    fn work(&self, mut blocks: Option<&mut Blocks<'_>>, threads: usize) {
        let _closer = Closer(self);
        let (mut state, mut templates) = (self.lock(), Templates::default());
        while !state.is_closed {
            // Each thread should find a block to scan, but a block is best scanned while it is
            // still in the cache.
            let unscanned = state.slots.iter().filter(|it| matches!(it, Slot::Read(_))).count();
            let is_wanted = unscanned < threads || self.scanner.get().is_none();
            state = match &mut blocks {
                Some(blocks) if is_wanted && !state.has_ended && state.slots.len() < DEPTH => {
                    self.read(state, blocks)
                }
                _ => self.scan_or_wait(state, &mut templates),
            };
        }
    }

    fn read<'a>(&'a self, mut state: Guard<'a>, blocks: &mut Blocks<'_>) -> Guard<'a> {
        let spare = state.spare.pop().unwrap_or_default();
        drop(state);
        let block = blocks.next(spare);
        let mut state = self.lock();
        state.has_ended = !block.as_ref().is_ok_and(|block| !block.is_final);
        state.slots.push_back(block.map_or_else(|error| Slot::Done(Err(error)), Slot::Read));
        self.changed.notify_all();
        state
    }

    fn scan_or_wait<'a>(&'a self, mut state: Guard<'a>, templates: &mut Templates) -> Guard<'a> {
        let index = state.slots.iter().position(|slot| matches!(slot, Slot::Read(_)));
        if let Some((index, scanner)) = index.zip(self.scanner.get())
            && let Slot::Read(mut block) =
                std::mem::replace(&mut state.slots[index], Slot::Scanning)
        {
            let number = state.taken + index;
            drop(state);
            block.scan(scanner, templates);
            let mut state = self.lock();
            let index = number - state.taken;
            state.slots[index] = Slot::Done(Ok(block));
            if index == 0 {
                self.changed.notify_all();
            }
            return state;
        }
        self.changed.wait(state).unwrap_or_else(PoisonError::into_inner)
    }
}

/// Stops every thread when one ends, even by a panic.
struct Closer<'a>(&'a Queue);

impl Drop for Closer<'_> {
    fn drop(&mut self) {
        self.0.lock().is_closed = true;
        self.0.changed.notify_all();
    }
}
