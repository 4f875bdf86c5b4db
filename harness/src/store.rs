//! Other people's stores as subjects of a run.

mod adapter;
mod builtin;
mod contact;
mod embedded;
mod file;
mod local;
mod maelstrom;
mod outline;
mod program;
mod secrets;
mod site;

pub(crate) use builtin::{BUILTINS, builtin};
pub use embedded::{Disruption, Store, test};
pub(crate) use file::from_file;
