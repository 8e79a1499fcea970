//! The `tokio-stream` crate, for the monitored channels and tasks.
//!
//! The [`wrappers`] of channels and of a `JoinSet` take the monitored ones, and everything else is
//! tokio-stream's own. A stream's receives are recorded at the line that made it.

mod owning;
mod polling;

#[doc(no_inline)]
pub use ::tokio_stream::*;

/// Streams of what tokio's types give.
pub mod wrappers {
    #[doc(no_inline)]
    pub use ::tokio_stream::wrappers::*;

    pub use super::owning::{BroadcastStream, WatchStream};
    pub use super::polling::{JoinSetStream, ReceiverStream, UnboundedReceiverStream};
}
