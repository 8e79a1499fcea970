//! Check an invariant across threads, actors or machines while the program runs.

#![warn(missing_docs)]

#[cfg(not(slicing_off))]
pub mod channel;
#[cfg_attr(slicing_off, allow(dead_code, unused_imports))]
mod checks;
#[cfg_attr(slicing_off, allow(dead_code, unused_imports))]
mod mailbox;
mod model;
#[cfg(not(slicing_off))]
pub mod mpsc;
mod predicate;
mod record;
mod slicer;

#[cfg(slicing_off)]
pub use {crossbeam_channel as channel, std::sync::mpsc};

pub use model::{Cut, Gap, Local, Site, State};
pub use record::{Monitored, Probe, Stamp, WhenBehind};

/// What `#[monitored]` expands to. Not part of the API.
#[doc(hidden)]
pub mod __private {
    pub use crate::record::{InProcess, Scope, Turn};
}
