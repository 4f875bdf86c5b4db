//! What a supervisor can do only on Linux.

mod clock;
mod datagrams;
mod descendants;
#[cfg_attr(not(any(target_arch = "x86_64", target_arch = "aarch64")), path = "../no_disk.rs")]
mod disk;
mod gateway;
mod mirrors;
mod namespaces;
mod shared_memory;
mod sockets;
mod syscalls;
mod tree;

pub(super) use clock::Clock;
pub(super) use disk::Disk;
pub(super) use gateway::Gateway;
pub(super) use mirrors::Mirrors;
pub(super) use shared_memory::watch_shared_memory;
pub(super) use tree::Tree;
