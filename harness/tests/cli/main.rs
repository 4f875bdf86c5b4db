//! Tests of the `quorate` binary, as one program because linking many is slow.

mod binary;
mod checker;
mod faults;
mod mishaps;
mod node;
mod protocols;
mod reports;

mod run;
mod sim;
mod stores;
