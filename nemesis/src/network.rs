//! Carrying out faults of links, with proxies that need no privilege.

mod control;
mod links;
mod owners;
mod port_proxies;
mod proxies;
mod relay;
#[cfg_attr(not(target_os = "linux"), path = "network/sockets_unknown.rs")]
mod sockets;
mod socks;

pub use control::{Network, Traffic};
pub use port_proxies::PortProxies;
pub use proxies::Proxies;
