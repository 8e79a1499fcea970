//! The monitor: slicer threads, the registry of processes, properties and their verdicts.

#[cfg(feature = "tokio")]
mod asynchronous;
mod book;
mod builder;
mod callback;
mod census;
mod counters;
mod engine;
mod error;
mod finish;
mod handle;
mod ledger;
mod manual;
#[cfg(feature = "nats")]
mod member;
#[cfg_attr(not(feature = "nats"), allow(dead_code))]
mod peers;
#[cfg(feature = "trace")]
mod play;
mod pool;
mod property;
#[cfg(feature = "trace")]
mod recording;
mod registry;
mod slice;
pub mod thread;
mod worker;

pub use builder::Builder;
pub use counters::Counters;
pub use error::Error;
#[cfg(all(feature = "tokio", not(slicing_off)))]
pub(crate) use finish::Awaited;
pub use handle::Monitor;
pub use manual::Process;
pub use property::Property;
pub use slice::{Cuts, Slice};
#[cfg(feature = "nats")]
pub(crate) use {
    member::{Caveats, Member, Terms},
    peers::{Peers, Seat},
};

/// In such a build a monitor starts no slicer and no process. It still waits for what it spawned.
const IS_OFF: bool = cfg!(slicing_off);
