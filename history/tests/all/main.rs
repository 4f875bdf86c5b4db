//! The reader's tests, as one binary.

mod bad_input;
mod formats;
mod fuzz;
mod samples;
