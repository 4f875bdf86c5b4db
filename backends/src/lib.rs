//! Register protocols, the node that serves them, and clients of other stores, for quorate.

mod client;
pub mod machine;
pub mod node;
mod protocol;
mod protocols;
pub mod quorum;
pub mod registry;
pub mod stores;

pub use client::Client;
