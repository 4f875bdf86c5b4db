//! Tests of the Raft test subject, as one program because linking many is slow.

mod cluster;
mod hunts;
mod processes;
mod scenarios;
mod simulation;
