//! Why a report cannot be read or written.

use std::path::{Path, PathBuf};

/// A file that could not be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// What was given is missing, malformed, too new, or in the way.
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    Input {
        /// The file or directory at fault.
        path: PathBuf,
        /// What is wrong with it.
        cause: String,
    },
    /// The system refused a write.
    #[error("{}: cannot write it: {cause}", path.display())]
    #[non_exhaustive]
    Write {
        /// The file or directory at fault.
        path: PathBuf,
        /// What the system said.
        cause: std::io::Error,
    },
}

impl Error {
    pub(crate) fn input(path: &Path, cause: impl ToString) -> Self {
        Error::Input { path: path.to_owned(), cause: cause.to_string() }
    }

    pub(crate) fn reading(path: &Path) -> impl FnOnce(std::io::Error) -> Self {
        move |cause| Error::input(path, format!("cannot read it: {cause}"))
    }

    pub(crate) fn writing(path: &Path) -> impl FnOnce(std::io::Error) -> Self {
        move |cause| Error::Write { path: path.to_owned(), cause }
    }
}
