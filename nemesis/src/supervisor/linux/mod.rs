//! What a supervisor can do only on Linux.

mod clock;
mod datagrams;
mod descendants;
mod gateway;
mod namespaces;
mod shared_memory;
mod sockets;
mod syscalls;
mod tree;

pub(super) use clock::Clock;
pub(super) use gateway::Gateway;
pub(super) use shared_memory::watch_shared_memory;
pub(super) use tree::Tree;
