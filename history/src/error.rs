//! Why a history cannot be read.

use std::fmt;

/// Input that cannot be used: the file and the line where they are known, and the cause.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    file: Option<String>,
    line: Option<usize>,
    cause: String,
}

impl Error {
    /// An error about the input as a whole.
    pub fn new(cause: impl Into<String>) -> Self {
        Error { file: None, line: None, cause: cause.into() }
    }

    /// An error on `line`, counted from 1.
    pub fn at(line: usize, cause: impl Into<String>) -> Self {
        Error { line: Some(line), ..Error::new(cause) }
    }

    /// The same error, naming the file that it is in.
    pub fn in_file(self, file: impl fmt::Display) -> Self {
        Error { file: Some(file.to_string()), ..self }
    }

    /// The line at fault, counted from 1.
    pub fn line(&self) -> Option<usize> {
        self.line
    }

    /// What is wrong, without the file and the line.
    pub fn cause(&self) -> &str {
        &self.cause
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(file) = &self.file {
            write!(f, "{file}: ")?;
        }
        if let Some(line) = self.line {
            write!(f, "line {line}: ")?;
        }
        f.write_str(&self.cause)
    }
}

impl std::error::Error for Error {}
