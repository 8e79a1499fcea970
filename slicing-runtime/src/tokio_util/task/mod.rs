//! Groups of monitored tasks, with the API of [`tokio_util::task`].

mod abort_on_drop;
mod join_map;
mod join_queue;
mod local_pool;
pub mod task_tracker;

pub use abort_on_drop::{AbortOnDrop, AbortOnDropHandle};
pub use join_map::{JoinMap, JoinMapKeys};
pub use join_queue::JoinQueue;
pub use local_pool::LocalPoolHandle;
#[doc(inline)]
pub use task_tracker::TaskTracker;
