//! A way to spawn on a runtime from anywhere.

use std::ops::Deref;

use slicing_runtime::tokio::task::{JoinHandle, spawners};
use tokio::runtime::{self as plain, TryCurrentError};

/// As [`tokio::runtime::Handle`].
#[derive(Clone, Debug)]
pub struct Handle(plain::Handle);

impl Handle {
    /// That of the runtime which the caller runs on.
    ///
    /// # Panics
    /// If there is none.
    #[track_caller]
    pub fn current() -> Self {
        Self(plain::Handle::current())
    }

    /// The same.
    ///
    /// # Errors
    /// If there is none.
    pub fn try_current() -> Result<Self, TryCurrentError> {
        plain::Handle::try_current().map(Self)
    }

    /// Spawns a task, which comes after all that its spawner did.
    #[track_caller]
    pub fn spawn<F>(&self, future: F) -> JoinHandle<F::Output>
    where
        F: Future<Output: Send + 'static> + Send + 'static,
    {
        spawners::spawn_on(self, future)
    }

    /// The same, for blocking work.
    #[track_caller]
    pub fn spawn_blocking<F, R>(&self, work: F) -> JoinHandle<R>
    where
        F: FnOnce() -> R + Send + 'static,
        R: Send + 'static,
    {
        spawners::spawn_blocking_on(self, work)
    }
}

impl Deref for Handle {
    type Target = plain::Handle;

    fn deref(&self) -> &plain::Handle {
        &self.0
    }
}

impl From<plain::Handle> for Handle {
    fn from(handle: plain::Handle) -> Self {
        Self(handle)
    }
}

impl From<Handle> for plain::Handle {
    fn from(handle: Handle) -> Self {
        handle.0
    }
}
