//! Why a trace or a log was refused.

use std::path::Path;
use std::{fmt, io};

use super::text::printable;

/// Why a trace or a log could not be read or written. It displays as `line 7: cause`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    line: Option<u64>,
    cause: String,
    is_not_a_trace: bool,
}

impl Error {
    /// The line at fault, counted from 1, if there is one.
    pub fn line(&self) -> Option<u64> {
        self.line
    }

    /// Whether the input is some other kind of file, as opposed to a damaged trace.
    pub fn is_not_a_trace(&self) -> bool {
        self.is_not_a_trace
    }

    pub(crate) fn new(cause: impl fmt::Display) -> Self {
        Self {
            line: None,
            cause: printable(&cause.to_string()),
            is_not_a_trace: false,
        }
    }

    pub(super) fn at(line: u64, cause: impl fmt::Display) -> Self {
        Self {
            line: Some(line),
            ..Self::new(cause)
        }
    }

    pub(super) fn opening(path: &Path, error: &io::Error) -> Self {
        Self::new(format!("cannot open {}: {error}", path.display()))
    }

    /// Marks the input as some other kind of file.
    pub(super) fn without_header(self) -> Self {
        Self {
            is_not_a_trace: true,
            ..self
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "line {line}: {}", self.cause),
            None => f.write_str(&self.cause),
        }
    }
}

impl std::error::Error for Error {}
