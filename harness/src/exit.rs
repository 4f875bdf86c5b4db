//! How a command ends.

use std::fmt;

use quorate_checker::Verdict;

/// An error that is the user's to mend, worded like `format!`. It ends the command with 254.
macro_rules! bad_input {
    ($($words:tt)*) => { $crate::exit::bad_input(format_args!($($words)*)) };
}

/// The exit codes that scripts rely on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Exit {
    /// Valid, or done for a command that judges nothing.
    Valid = 0,
    Invalid = 1,
    Unknown = 2,
    BadInput = 254,
    /// The tool or the set-up failed. Every error not marked by [`bad_input`] ends so.
    Failed = 255,
}

impl Exit {
    /// How a command ends that judged several things.
    pub(crate) fn worst(exits: impl IntoIterator<Item = Exit>) -> Exit {
        let gravity = |exit: &Exit| match exit {
            Exit::Valid => 0,
            Exit::Unknown => 1,
            Exit::Invalid => 2,
            Exit::BadInput => 3,
            Exit::Failed => 4,
        };
        exits.into_iter().max_by_key(gravity).unwrap_or(Exit::Valid)
    }
}

impl From<Verdict> for Exit {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Valid => Exit::Valid,
            Verdict::Invalid => Exit::Invalid,
            Verdict::Unknown => Exit::Unknown,
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct BadInput(String);

/// Marks `cause` as the user's to mend, as in `.map_err(exit::bad_input)`.
pub(crate) fn bad_input(cause: impl fmt::Display) -> anyhow::Error {
    BadInput(format!("{cause:#}")).into()
}

/// Says what went wrong, if anything did, and picks the exit code.
pub(crate) fn conclude(result: anyhow::Result<Exit>) -> Exit {
    match (result, crate::terminal::lost_output()) {
        (Ok(exit), None) => exit,
        (Ok(_), Some(error)) => {
            note!("quorate: cannot write to standard output: {error}");
            Exit::Failed
        }
        (Err(error), _) => {
            note!("quorate: {error:#}");
            let refused =
                matches!(error.downcast_ref(), Some(quorate_simulator::Error::BadInput(_)));
            if refused || error.is::<BadInput>() { Exit::BadInput } else { Exit::Failed }
        }
    }
}
