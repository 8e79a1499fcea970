//! What every stage shares: clocks, events, states, cuts and histories.
//!
//! Processes live on *lanes*. A lane is one component of every vector clock. Its events are
//! numbered from 1, and 0 means that nothing has started on it. A process's first event is its
//! start, which carries its initial state. When a process has exited, another may continue its
//! lane and its numbering, so clocks stay narrow while processes come and go.

mod clock;
mod clock_log;
mod cut;
mod event;
mod gap;
mod history;
mod packing;
mod search;
mod state;
mod state_log;
mod traffic;
#[cfg(feature = "nats")]
pub(crate) mod wire;
mod witness;

pub(crate) use clock::{Clock, EventId, Lane, MAX_LANES};
pub(crate) use clock_log::ClockLog;
pub use cut::{Cut, Local};
pub use event::Site;
pub(crate) use event::{Action, Address, Caller, Entry, Event, Receipt};
pub use gap::Gap;
pub(crate) use gap::panic_message;
pub(crate) use history::{History, Life};
pub(crate) use packing::{Block, PackedClock, Piece, REACH};
pub(crate) use search::count_through;
#[cfg(any(feature = "nats", feature = "trace"))]
pub(crate) use state::Recorded;
pub use state::State;
pub(crate) use state::{AnyState, Snapshot, kind_of};
pub(crate) use state_log::{StateLog, Update};
pub(crate) use traffic::Traffic;
pub(crate) use witness::{Check, Excerpt, Sighting, Witness};
