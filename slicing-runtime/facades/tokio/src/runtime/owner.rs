//! The values that own a runtime.

use std::io;
use std::ops::Deref;
use std::time::Duration;

use slicing_runtime::tokio::task::{JoinHandle, spawners};
use tokio::runtime as plain;

use super::handle::Handle;

/// Dropped after a runtime, which has waited for its tasks to end.
#[derive(Debug)]
struct Shutdown;

impl Drop for Shutdown {
    fn drop(&mut self) {
        spawners::follow_ended_tasks();
    }
}

macro_rules! runtime {
    ($runtime:ident) => {
        #[doc = concat!("As [`tokio::runtime::", stringify!($runtime), "`].")]
        /// What follows its drop comes after the tasks that were no processes.
        #[derive(Debug)]
        pub struct $runtime {
            handle: Handle,
            inner: plain::$runtime,
            _shutdown: Shutdown,
        }

        impl $runtime {
            /// Its handle.
            pub fn handle(&self) -> &Handle {
                &self.handle
            }

            /// Spawns blocking work, which comes after all that its spawner did.
            #[track_caller]
            pub fn spawn_blocking<F, R>(&self, work: F) -> JoinHandle<R>
            where
                F: FnOnce() -> R + Send + 'static,
                R: Send + 'static,
            {
                self.handle.spawn_blocking(work)
            }

            /// Shuts down, and waits at most `timeout` for blocking work.
            pub fn shutdown_timeout(self, timeout: Duration) {
                self.inner.shutdown_timeout(timeout);
            }

            /// Shuts down, and waits for nothing.
            pub fn shutdown_background(self) {
                self.inner.shutdown_background();
            }
        }

        impl Deref for $runtime {
            type Target = plain::$runtime;

            fn deref(&self) -> &Self::Target {
                &self.inner
            }
        }

        impl From<plain::$runtime> for $runtime {
            fn from(inner: plain::$runtime) -> Self {
                Self {
                    handle: inner.handle().clone().into(),
                    inner,
                    _shutdown: Shutdown,
                }
            }
        }

        impl From<$runtime> for plain::$runtime {
            fn from(runtime: $runtime) -> Self {
                runtime.inner
            }
        }
    };
}

runtime!(Runtime);
runtime!(LocalRuntime);

impl Runtime {
    /// One with a thread for each core.
    ///
    /// # Errors
    /// If the operating system refuses what it needs.
    #[cfg(feature = "rt-multi-thread")]
    pub fn new() -> io::Result<Self> {
        plain::Runtime::new().map(Self::from)
    }

    /// Spawns a task, which comes after all that its spawner did.
    #[track_caller]
    pub fn spawn<F>(&self, future: F) -> JoinHandle<F::Output>
    where
        F: Future<Output: Send + 'static> + Send + 'static,
    {
        self.handle.spawn(future)
    }
}

impl LocalRuntime {
    /// One for the current thread.
    ///
    /// # Errors
    /// If the operating system refuses what it needs.
    pub fn new() -> io::Result<Self> {
        plain::LocalRuntime::new().map(Self::from)
    }

    /// Spawns a task, which comes after all that its spawner did.
    #[track_caller]
    pub fn spawn_local<F: Future + 'static>(&self, future: F) -> JoinHandle<F::Output> {
        spawners::spawn_local_in(self, future)
    }
}
