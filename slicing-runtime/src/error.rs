//! Misuse that the caller can be told of at once.

use std::fmt;

/// Why a process could not start, or a stamp was refused. The verdict names the cause too, so
/// ignoring one of these never lets a property pass.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// Another process has, or had, this name.
    NameTaken(String),
    /// The actor is already the process of this name.
    AlreadyAttached(String),
    /// The monitor holds this many processes already.
    TooManyProcesses(usize),
    /// The stamp was made under another monitor.
    ForeignStamp,
    /// The monitor has finished.
    Finished,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NameTaken(name) => write!(
                f,
                "the process name {name:?} was used twice; to follow a process that has exited, \
                 use `Monitor::restart`"
            ),
            Self::AlreadyAttached(name) => write!(f, "the actor is already attached, as {name:?}"),
            Self::TooManyProcesses(limit) => {
                write!(f, "a monitor holds at most {limit} processes at a time")
            }
            Self::ForeignStamp => f.write_str("a stamp from another monitor was received"),
            Self::Finished => f.write_str("the monitor has finished"),
        }
    }
}

impl std::error::Error for Error {}
