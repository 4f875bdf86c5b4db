//! Fault-injection tests for replicated registers, with a checked verdict.

#[macro_use]
mod exit;

mod check;
mod cli;
mod cluster;
mod experiment;
mod list;
mod node;
mod report;
mod run;
mod serve;
mod sim;
mod store;
mod suite;

pub use cli::main;
pub use quorate_checker::Verdict;
pub use quorate_history::{Failure, Operation, Response, Value, Version};
pub use store::{Disruption, Store, test};
