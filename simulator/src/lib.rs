//! The simulator behind `quorate sim`: the protocols in one thread, under an adversary.
//!
//! A `World` holds one register's servers, clients and messages, and only a `SimStep` changes it. A
//! `Run` is a world and the steps that led to it. `adversary` and `targeted` draw runs from a seed,
//! `search` and `exhaustive` look for one that `judge` condemns, and `shrink` cuts that one down.
//!
//! The crate is for the `quorate` package alone, which pins its version. Nothing in it is stable.

#![allow(missing_docs, reason = "every item is hidden from `cargo doc`")]

mod adversary;
mod event_queue;
mod exhaustive;
mod finding;
mod judge;
mod rng;
mod run;
mod schedule;
mod search;
mod setup;
mod shrink;
mod step;
mod targeted;
#[cfg(test)]
mod tests;
mod trace;
mod transcript;
mod world;

#[doc(hidden)]
pub mod experiments;
#[doc(hidden)]
pub mod rounds;
#[doc(hidden)]
pub use {
    exhaustive::Scope, finding::Budget, finding::Finding, schedule::SavedSchedule, setup::Setup,
};

#[doc(hidden)]
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The user's to mend: a setting or a file.
    #[error("{0}")]
    BadInput(String),
    #[error("{0}")]
    Failed(String),
}

type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    fn bad_input(cause: impl ToString) -> Error {
        Error::BadInput(cause.to_string())
    }

    fn failed(cause: impl ToString) -> Error {
        Error::Failed(cause.to_string())
    }
}
