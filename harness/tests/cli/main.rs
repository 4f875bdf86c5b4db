//! Tests of the `quorate` binary, as one program because linking many is slow.

mod binary;
mod checker;
#[cfg(target_os = "linux")]
mod colour;
mod fault_log;
mod faults;
mod formats;
mod hunt;
mod interleavings;
mod layout;
mod mishaps;
mod models;
mod node;
mod protocols;
mod reports;
mod run;
mod shell;
mod sim;
mod stores;
