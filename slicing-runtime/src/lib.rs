//! Check an invariant across threads, actors or machines while the program runs.

#![warn(missing_docs)]

mod model;
mod record;

pub use model::{Cut, Gap, Local, Site, State};
pub use record::{Monitored, Probe, Stamp, WhenBehind};

/// What `#[monitored]` expands to. Not part of the API.
#[doc(hidden)]
pub mod __private {
    pub use crate::record::{InProcess, Scope, Turn};
}
