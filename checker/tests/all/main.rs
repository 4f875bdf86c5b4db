//! The checker's tests, as one binary.

mod agreement;
mod brute_force;
mod coverability;
mod custom;
mod database;
mod differential;
mod evidence;
mod generate;
mod hints;
mod limits;
mod objects;
mod opaque;
mod oracle;
mod public;
mod queue;
mod real_files;
mod scale;
mod sets_and_counters;
mod sketch;
mod small;
mod timeouts;
mod transactions;
mod witnesses;
