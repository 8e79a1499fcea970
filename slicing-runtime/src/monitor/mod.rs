//! The monitor: slicer threads, the registry of processes, properties and their verdicts.

mod actor_types;
mod builder;
mod callback;
mod causes;
mod counters;
mod diagnostics;
mod engine;
mod finish;
mod handle;
mod manual;
#[cfg(feature = "nats")]
mod node_monitor;
#[cfg_attr(not(feature = "nats"), allow(dead_code))]
mod peers;
#[cfg(feature = "trace")]
mod play;
mod pool;
mod primitives;
mod property;
mod property_state;
mod property_table;
#[cfg(feature = "trace")]
mod recording;
mod registry;
mod slice;
mod slice_store;
mod spawned;
mod stale_states;
mod start;
mod ticker;
mod unseen;
mod worker;

pub use builder::Builder;
pub use counters::Counters;
pub use handle::Monitor;
pub use manual::Process;
pub use property::Property;
pub use slice::{Cuts, Slice};
#[cfg(all(feature = "tokio", not(slicing_off)))]
pub(crate) use spawned::FinishGuard;
#[cfg(all(feature = "kameo", not(slicing_off)))]
pub(crate) use start::start_successor;
#[cfg(feature = "nats")]
pub(crate) use {
    node_monitor::{Caveats, Declarations, NodeMonitor},
    peers::{Peers, Seat},
};

/// In such a build a monitor starts no slicer and no process. It still waits for what it spawned.
const IS_OFF: bool = cfg!(slicing_off);
