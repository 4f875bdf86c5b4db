//! Operation histories of registers: the model, and reading and writing history files.

mod event;
mod operation;
mod value;
mod version;

pub use event::{Event, Kind, Process};
pub use operation::{Failure, Operation, Response};
pub use value::Value;
pub use version::Version;
