//! Carrying out faults of links, with proxies that need no privilege.

mod control;
mod held;
mod links;
mod owners;
mod port_proxies;
mod proxies;
mod relay;
mod udp;

pub use control::{Network, Traffic};
pub use held::HeldMessages;
pub use port_proxies::PortProxies;
pub use proxies::Proxies;
