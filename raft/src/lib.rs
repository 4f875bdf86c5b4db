//! A small Raft key-value store, and mutants of it with bugs that real implementations have had.
//!
//! It follows Ongaro and Ousterhout, *In Search of an Understandable Consensus Algorithm*. A
//! [`node::Node`] is the whole protocol, with no sockets, clocks or disks; [`server`] gives it those.

pub mod log;
pub mod machine;
pub mod message;
pub mod mutants;
pub mod node;
pub mod server;
