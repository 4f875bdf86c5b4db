//! Fault-injection tests for replicated registers, with a checked verdict.
//!
//! This package is mainly the `quorate` command. As a library it has one job: to put a [`Store`]
//! that is written in Rust through the same run, from your own tests.
//!
//! ```
//! use std::collections::HashMap;
//! use std::sync::Mutex;
//!
//! use quorate::{Failure, MicroOp, Operation, Response, Store, Value, Verdict};
//!
//! #[derive(Default)]
//! struct Map(Mutex<HashMap<String, Value>>);
//!
//! impl Store for Map {
//!     async fn invoke(&self, _: usize, key: &str, op: &Operation) -> Result<Response, Failure> {
//!         let mut map = self.0.lock().unwrap();
//!         if let Operation::Write { value } = op {
//!             map.insert(key.to_owned(), value.clone());
//!         }
//!         Ok(Response::new(map.get(key).cloned().unwrap_or(Value::NULL)))
//!     }
//! }
//!
//! let out = tempfile::tempdir()?;
//! let flags = ["--time-limit", "1s", "--out", out.path().to_str().unwrap()];
//! assert_eq!(quorate::test(Map::default(), &flags)?, Verdict::Valid);
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! To judge a history that you already have, `quorate-checker` is enough.

#[macro_use]
mod terminal;
#[macro_use]
mod exit;

mod cli;
mod commands;
mod embedded;
mod flags;
mod hunt;
mod out;
mod run;
mod suite;

pub use cli::main;
pub use embedded::test;
pub use quorate_checker::Verdict;
pub use quorate_history::{Failure, MicroOp, Operation, Response, Value, Version};
use quorate_stores::input;
pub use quorate_stores::{Disruption, Store};
