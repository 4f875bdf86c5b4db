//! The clusters that quorate can test: its own nodes, built-in stores and yours.
//!
//! A run knows what it tests only as a `Cluster` that gives out `Client`s. A `Definition`, found
//! by name or read from a store file, says what a store promises and starts such a cluster.
//!
//! To test a store that is written in Rust, implement [`Store`] and call `quorate::test`.

/// Returns an error about the user's settings, worded like `format!`.
macro_rules! refuse {
    ($($words:tt)*) => { return Err(quorate_history::Error::new(format!($($words)*))) };
}

mod adapter;
mod builtin;
mod client;
mod client_links;
mod clocks;
mod cluster;
mod embedded;
mod emulation;
mod file;
mod hosts;
mod http;
#[doc(hidden)]
pub mod input;
mod lists;
mod local;
mod maelstrom;
mod own_nodes;
mod ports;
mod probe;
mod processes;
mod profile;
mod program;
mod secrets;

pub use embedded::{Disruption, Store};
// For the `quorate` package alone, which pins this crate's version.
#[doc(hidden)]
pub use {
    builtin::{BUILTINS, HUNT_OPTIONS, named},
    client::Client,
    client_links::ClientLinks,
    clocks::ClockRefused,
    cluster::{Cluster, Definition, Mistake, ProbeError},
    embedded::embed,
    emulation::Emulation,
    file::from_file,
    hosts::HostList,
    own_nodes::READY,
    probe::{Patience, check_leader_probe, leader},
    processes::{Dirs, NodeFailure, Processes},
    processes::{DiskRefused, WATCHED_DISK, watches_disks},
    profile::{Origin, Profile},
};

/// Tells the user something on standard error, which may be closed.
fn note(line: &str) {
    let _ = std::io::Write::write_all(&mut std::io::stderr(), format!("{line}\n").as_bytes());
}
