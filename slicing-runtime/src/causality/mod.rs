//! How "this happened before that" travels through a program.
//!
//! Whatever orders two events, be it a message, a lock, a spawn or a disconnect, carries one
//! [`Cause`]: the id of the earlier event. The later one records it as a *direct dependency*
//! (Fowler and Zwaenepoel, 1990), at a cost that does not depend on the number of processes.
//! Only the slicers ever work out vector clocks.
//!
//! Where many causes must travel as one, a [relay](relay::Relay) follows them all and stands in
//! for them. That serves a [`SyncPoint`] with many releasers, the [`Context`] of a thread that is
//! no process, the [chain](chain::Chain) of all such threads, and a framework's
//! [actors](actors::Actors).

mod actors;
mod added;
mod cause;
mod chain;
mod context;
mod host;
mod journal;
mod mailbox_log;
pub(crate) mod plain;
mod relay;
mod run;
mod seen;
mod sync_point;
#[cfg(feature = "tokio")]
mod unseen;

pub(crate) use actors::{Announcement, LatestEvent};
pub(crate) use added::AddedOrdering;
pub(crate) use cause::{Cause, Source};
pub(crate) use context::{CallHint, Joined};
pub(crate) use host::{Host, Notice};
pub(crate) use journal::{Journal, LaneEnd};
pub(crate) use plain::Context;
pub(crate) use run::{Run, publish};
pub(crate) use sync_point::SyncPoint;
