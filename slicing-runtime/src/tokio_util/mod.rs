//! The `tokio-util` crate, for the monitored channels and tasks.
//!
//! [`sync`], [`task`] and [`future`] carry causality, and everything else is tokio-util's own. So
//! tokio's recommended shutdown is seen: a [`CancellationToken`](sync::CancellationToken)'s cancel
//! comes before whoever finds it cancelled, and a task's end before its
//! [`TaskTracker`](task::TaskTracker)'s wait returns.

pub mod future;
pub mod sync;
pub mod task;

#[doc(no_inline)]
pub use ::tokio_util::*;

/// tokio-util's timers.
pub mod time {
    #[doc(no_inline)]
    pub use ::tokio_util::time::*;

    pub use super::future::FutureExt;
}
