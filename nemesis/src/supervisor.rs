//! One supervisor for each node: a process that starts the node and carries out its faults.
//!
//! The harness holds a [`Supervisor`], and the process at the other end of its pipe runs [`serve`].
//! Nothing but that pipe joins them, and the node's logs and standard streams travel on it too.
//! When it closes, for whatever reason, the supervisor ends the node and removes what it left.

mod connection;
mod corrupt;
mod handle;
mod harness_link;
mod host;
mod machine;
mod node;
#[cfg_attr(target_os = "linux", path = "supervisor/linux/mod.rs")]
#[cfg_attr(not(target_os = "linux"), path = "supervisor/other_systems.rs")]
mod os;
mod protocol;
mod server;
mod stream;

pub(crate) use connection::Connection;
pub use handle::{Found, Supervisor};
pub use host::Host;
pub use machine::find_program;
pub use protocol::Mirror;
pub use protocol::{ClockReading, ClockReport, Namespace, Signalled};
pub use protocol::{Corruption, DiskStatus, PowerLoss, SyncKind};
pub(crate) use protocol::{Datagram, Holder, Reply, Request};
pub use server::serve;
pub use stream::{Reader, Writer};
