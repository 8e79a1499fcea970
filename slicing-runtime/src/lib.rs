//! Check an invariant across threads, actors or machines while the program runs.

#![warn(missing_docs)]

#[doc(hidden)]
#[path = "private/mod.rs"]
pub mod __private;
#[cfg(not(slicing_off))]
pub mod channel;
#[cfg_attr(slicing_off, allow(dead_code, unused_imports))]
mod checks;
#[cfg_attr(slicing_off, allow(dead_code, unused_imports))]
mod mailbox;
mod model;
#[cfg(not(slicing_off))]
pub mod mpsc;
mod record;
pub mod sync;

#[cfg(slicing_off)]
pub use {crossbeam_channel as channel, std::sync::mpsc};

pub use model::{Cut, Gap, Local, Site, State};
pub use record::{Monitored, Probe, Stamp, WhenBehind};

pub use slicing_macros::State;
#[cfg(not(slicing_off))]
pub use slicing_macros::monitored;
#[cfg(slicing_off)]
pub use slicing_macros::monitored_off as monitored;
