//! How a command speaks: results on standard output, and everything else on standard error.

use std::fmt;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::sync::OnceLock;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use quorate_checker::Verdict;

/// Prints a line of results. A closed pipe is no error: the exit code still gives the verdict.
macro_rules! say {
    ($($words:tt)*) => { $crate::terminal::print(format_args!($($words)*)) };
}

/// Prints a line of progress or a warning, to standard error.
macro_rules! note {
    ($($words:tt)*) => {{
        use std::io::Write as _;
        let _ = writeln!(std::io::stderr(), $($words)*);
    }};
}

static LOST_OUTPUT: OnceLock<io::Error> = OnceLock::new();

pub(crate) fn print(line: fmt::Arguments<'_>) {
    if let Err(error) = writeln!(io::stdout(), "{line}")
        && error.kind() != ErrorKind::BrokenPipe
    {
        let _ = LOST_OUTPUT.set(error);
    }
}

/// Why results could not be printed, if some could not.
pub(crate) fn lost_output() -> Option<&'static io::Error> {
    LOST_OUTPUT.get()
}

/// `verdict` in its colour, unless `NO_COLOR` is set or the output is no terminal.
pub(crate) fn coloured(verdict: Verdict) -> impl fmt::Display {
    let word = console::style(verdict).bold();
    match verdict {
        Verdict::Valid => word.green(),
        Verdict::Invalid => word.red(),
        Verdict::Unknown => word.yellow(),
    }
}

/// Whether progress can be redrawn in place. If not, it is printed as plain lines.
pub(crate) fn is_live() -> bool {
    io::stderr().is_terminal()
}

/// A bar with a message beside it, which is gone once it is dropped.
pub(crate) fn bar(length: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:30} {wide_msg}");
    ProgressBar::new(length)
        .with_style(style.expect("the template is well formed"))
        .with_finish(ProgressFinish::AndClear)
}
