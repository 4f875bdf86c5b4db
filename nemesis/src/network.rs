//! Carrying out faults of links, with proxies that need no privilege.

mod control;
mod held;
mod links;
mod owners;
mod placement;
mod port_proxies;
mod proxies;
mod relay;
mod stand_ins;
mod udp;

pub use control::{Network, Traffic};
pub use held::HeldMessages;
pub use placement::Placement;
pub use port_proxies::PortProxies;
pub use proxies::Proxies;
