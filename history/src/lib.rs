//! Operation histories: the model, and reading and writing history files.
//!
//! A history is a list of [`Event`]s in real-time order, in Jepsen's shape: a client invokes an
//! operation, which then succeeds (`ok`), certainly fails (`fail`) or is left in doubt (`info`).
//! An event serializes to one line of a history file. A [`History`] joins the events into
//! operations, ready for `quorate-checker`.
//!
//! ```
//! use quorate_history::{History, Operation, Outcome, Response};
//!
//! let write = Operation::Write { value: 7.into() };
//! let history = History::from_events([
//!     write.invocation(0),
//!     Operation::Read.invocation(1),
//!     Operation::Read.completion(1, &Ok(Response::new(7.into()))),
//! ])?;
//!
//! let outcomes: Vec<_> = history.operations().map(|call| (call.f(), call.outcome())).collect();
//! assert_eq!(outcomes, [("write", Outcome::Unknown), ("read", Outcome::Ok)]);
//! # Ok::<(), quorate_history::Error>(())
//! ```
//!
//! [`History::open`] and [`Reader`] read JSON Lines, a JSON array, Jepsen's EDN, its log lines and
//! its `history.txt`, and Porcupine's lists of operations, gzipped or not. So does `parse`:
//!
//! ```
//! let history: quorate_history::History = "
//!     {:process 0, :type :invoke, :f :read, :value [:x nil]}
//!     {:process 0, :type :ok,     :f :read, :value [:x 3]}"
//!     .parse()?;
//!
//! let read = history.operation(2).expect("an operation begins on line 2");
//! assert_eq!(read.key().map(|key| key.as_json()), Some(r#""x""#));
//! assert_eq!(read.result().and_then(|value| value.as_i64()), Some(3));
//! # Ok::<(), quorate_history::Error>(())
//! ```

#![deny(unsafe_code)]

mod batch;
mod builder;
mod clock;
mod directory;
mod error;
mod event;
mod fields;
mod format_version;
mod formats;
mod function;
mod history;
mod interned;
mod json;
mod limits;
mod micro_op;
mod number;
mod operation;
mod order;
#[allow(unsafe_code)]
mod platform;
#[doc(hidden)]
pub mod raw;
mod reader;
mod scan;
mod shapes;
mod source;
mod steps;
mod tables;
mod text;
mod value;
mod version;
mod word;

pub use error::Error;
pub use event::{Event, Kind, Process};
#[doc(hidden)]
pub use format_version::check_format;
pub use history::{Call, History, ValueRef};
pub use micro_op::MicroOp;
pub use operation::{Failure, Operation, Response};
pub use order::Order;
pub use reader::Reader;
pub use shapes::Keys;
pub use tables::Outcome;
pub use text::decode_text;
pub use value::Value;
pub use version::Version;
