//! The `tokio` crate, with channels, locks and tasks that carry causality.
//!
//! [`sync`], [`task`] and [`spawn`] are the monitored ones, and everything else is tokio's own. So
//! `use slicing_runtime::tokio;` at the top of a module changes all its `tokio::` paths at once.
//!
//! ```
//! use slicing_runtime::tokio::{self, sync::mpsc};
//! use slicing_runtime::{Monitor, Probe, any_two, monitored};
//!
//! #[monitored]
//! struct Worker {
//!     probe: Probe,
//!     #[watch]
//!     writing: bool,
//!     turn: mpsc::Receiver<()>,
//!     next: mpsc::Sender<()>,
//! }
//!
//! #[monitored]
//! impl Worker {
//!     async fn run(mut self) {
//!         self.turn.recv().await;
//!         self.writing = true;
//!         self.writing = false;
//!         self.next.send(()).await.ok();
//!     }
//! }
//!
//! # let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
//! # runtime.block_on(async {
//! let monitor = Monitor::new();
//! monitor.never("two writers", any_two(|w: &WorkerState| w.writing));
//! let ((to_a, a), (to_b, b)) = (mpsc::channel(1), mpsc::channel(1));
//! to_a.send(()).await.unwrap();
//! for (name, turn, next) in [("a", a, to_b), ("b", b, to_a)] {
//!     let worker = Worker { probe: Probe::new(), writing: false, turn, next };
//!     monitor.spawn_task(name, worker, Worker::run);
//! }
//! monitor.finish_async().await.assert_ok();
//! # });
//! ```

mod monitor;
#[cfg(not(slicing_off))]
pub mod sync;
#[cfg(not(slicing_off))]
pub mod task;
mod violations;
#[cfg(not(slicing_off))]
pub(crate) mod waiting;

#[doc(no_inline)]
pub use ::tokio::*;
#[cfg(not(slicing_off))]
pub use task::spawn;
pub use violations::Violations;
