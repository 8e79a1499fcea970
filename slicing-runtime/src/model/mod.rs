//! What every stage shares: events and their edges, states, clocks, cuts and histories.
//!
//! Processes live on *lanes*. A lane is one component of every vector clock. Its events are
//! numbered from 1, and 0 means that nothing has started on it. A process's first event is its
//! start, which carries its initial state. When a process has exited, another may continue its
//! lane and its numbering, so clocks stay narrow while processes come and go.
//!
//! No event stores a clock. An *edge* says that an event comes directly after one of another lane,
//! and happened-before is what follows from the edges and the order of each lane. A *relay lane*
//! has edges and no process. It passes orderings on, and is in no cut. Its numbers may have gaps:
//! an edge from one of them stands for all the relay lane's edges up to that number.

mod action_log;
mod change;
mod change_log;
mod clock;
mod cut;
mod edge;
mod event;
mod fields;
mod gap;
mod history;
mod mailbox;
mod message_counts;
mod packed_entry;
mod scale;
mod search;
mod stale;
mod state;
mod state_log;
#[cfg(feature = "trace")]
mod stored_state;
mod tally;
#[cfg(feature = "nats")]
pub(crate) mod wire;
mod witness;

pub use change::{Change, Whole};
pub(crate) use change::{Delta, is_light};
pub(crate) use change_log::ChangeLog;
pub(crate) use clock::{Clock, EventId, Lane, MAX_LANES};
pub use cut::{Cut, Local};
pub(crate) use edge::Edge;
pub use event::Site;
pub(crate) use event::{Action, Address, Caller, Entry, Event, Receipt};
pub use fields::Fields;
pub use gap::Gap;
pub(crate) use gap::panic_message;
pub(crate) use history::{History, Life, Progress};
pub(crate) use mailbox::{MailboxChange, MailboxEvent, MailboxOwner};
pub(crate) use message_counts::MessageCounts;
pub(crate) use scale::Shown;
pub use scale::{Extent, Measure, Scale, Show};
pub(crate) use search::count_through;
pub(crate) use stale::Stale;
#[cfg(any(feature = "nats", feature = "trace"))]
pub(crate) use state::Recorded;
pub use state::State;
pub(crate) use state::{AnyState, Snapshot, kind_of};
pub(crate) use state_log::{StateLog, Update};
pub(crate) use tally::Tally;
pub(crate) use witness::{Check, CheckFinding, Excerpt, ShownEvent, UnseenField, Witness};
