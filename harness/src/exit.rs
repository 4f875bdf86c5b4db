//! How a command speaks and how it ends.

use std::fmt;
use std::io::{ErrorKind, Write};
use std::sync::OnceLock;

use quorate_checker::Verdict;

/// Prints a line of results. A closed pipe is no error: the exit code still gives the verdict.
macro_rules! say {
    ($($words:tt)*) => { $crate::exit::print(format_args!($($words)*)) };
}

/// Prints a line of progress or a warning, to standard error.
macro_rules! note {
    ($($words:tt)*) => {{
        use std::io::Write as _;
        let _ = writeln!(std::io::stderr(), $($words)*);
    }};
}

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

static LOST_OUTPUT: OnceLock<std::io::Error> = OnceLock::new();

pub(crate) fn print(line: fmt::Arguments<'_>) {
    if let Err(error) = writeln!(std::io::stdout(), "{line}")
        && error.kind() != ErrorKind::BrokenPipe
    {
        let _ = LOST_OUTPUT.set(error);
    }
}

/// Says what went wrong, if anything did, and picks the exit code.
pub(crate) fn conclude(result: anyhow::Result<Exit>) -> Exit {
    match (result, LOST_OUTPUT.get()) {
        (Ok(exit), None) => exit,
        (Ok(_), Some(error)) => {
            note!("quorate: cannot write to standard output: {error}");
            Exit::Failed
        }
        (Err(error), _) => {
            note!("quorate: {error:#}");
            if error.is::<BadInput>() { Exit::BadInput } else { Exit::Failed }
        }
    }
}
