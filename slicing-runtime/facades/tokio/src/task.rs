//! Tasks whose spawn, abort and join the monitor sees.

use std::pin::Pin;
use std::task::{Context, Poll};

#[doc(no_inline)]
pub use slicing_runtime::tokio::task::*;

/// A [`tokio::task::LocalSet`] whose spawns the monitor sees. It dereferences to tokio's.
#[derive(Debug, Default)]
pub struct LocalSet(tokio::task::LocalSet);

impl LocalSet {
    /// An empty set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Spawns a task into the set.
    #[track_caller]
    pub fn spawn_local<F: Future + 'static>(&self, future: F) -> JoinHandle<F::Output> {
        spawners::spawn_local_on(&self.0, future)
    }

    /// Runs the tasks until `future` is done.
    pub fn run_until<F: Future>(&self, future: F) -> impl Future<Output = F::Output> {
        self.0.run_until(future)
    }
}

impl std::ops::Deref for LocalSet {
    type Target = tokio::task::LocalSet;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

/// Runs the tasks until all have ended.
impl Future for LocalSet {
    type Output = ();

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        (Pin::new(&mut self.get_mut().0).poll(cx)).map(|()| spawners::follow_ended_tasks())
    }
}
