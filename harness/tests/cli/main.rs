//! Tests of the `quorate` binary, as one program because linking many is slow.

mod binary;
mod checker;
mod protocols;
mod reports;

mod sim;
mod stores;
