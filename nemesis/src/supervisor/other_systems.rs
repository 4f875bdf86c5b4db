//! Outside Linux there is no process tree to adopt, and there are no namespaces.

#[path = "no_disk.rs"]
mod disk;

use std::io;
use std::net::SocketAddr;

pub(super) use self::disk::Disk;
use super::protocol::{ClockReport, Datagram, Holder, Mirror, Namespace, Signalled};
use crate::schedule::Skew;

/// Declares a type that has no values, with methods that therefore cannot be called.
macro_rules! absent {
    ($type:ident { $(fn $name:ident($($argument:ty),*) $(-> $result:ty)?;)* }) => {
        pub(super) enum $type {}

        impl $type {
            $(pub(super) fn $name(&mut self, $(_: $argument),*) $(-> $result)? { match *self {} })*
        }
    };
}

absent!(Tree {
    fn add(u32, u32);
    fn stop() -> io::Result<Vec<Signalled>>;
    fn resume() -> io::Result<Vec<Signalled>>;
    fn kill() -> io::Result<Vec<Signalled>>;
    fn reap_all() -> io::Result<()>;
    fn reap_orphans();
    fn holder(SocketAddr, SocketAddr, bool) -> Holder;
    fn connections() -> io::Result<Vec<(u16, u16)>>;
    fn note_shared_memory();
    fn ask_to_tidy_up();
    fn remove_shared_memory();
});

absent!(Clock {
    fn prepare(&mut std::process::Command);
    fn set(&mut Tree, Skew) -> io::Result<()>;
    fn reset(&mut Tree) -> io::Result<ClockReport>;
    fn tend(&mut Tree);
});

absent!(Gateway {
    fn deliver(Datagram);
});

absent!(Mirrors {
    fn tend() -> Option<Vec<u16>>;
});

impl Tree {
    pub(super) fn adopt() -> Option<Tree> {
        None
    }
}

impl Clock {
    pub(super) fn new() -> io::Result<Clock> {
        Err(io::Error::other("that can be done only on Linux"))
    }
}

impl Gateway {
    pub(super) fn open(_: Namespace, _: Box<dyn Fn(Datagram) + Send + Sync>) -> io::Result<Self> {
        Err(io::Error::other("only Linux has network namespaces"))
    }
}

impl Mirrors {
    pub(super) fn new(_: Mirror, _: Option<&Gateway>) -> io::Result<Self> {
        Err(io::Error::other("only Linux can be a host"))
    }
}

pub(super) fn watch_shared_memory() -> Option<tokio::net::unix::pipe::Receiver> {
    None
}
