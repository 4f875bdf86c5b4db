//! The reader's tests, as one binary.

mod bad_input;
mod call_lists;
mod formats;
mod fuzz;
mod invariants;
mod order;
mod samples;
mod spellings;
mod transactions;
mod values;
