//! Configuring a runtime.

use std::io;
use std::time::Duration;

use tokio::runtime::{self as plain, LocalOptions};

use super::owner::{LocalRuntime, Runtime};

/// As [`tokio::runtime::Builder`]. Its unstable settings are reached through `as_mut`.
#[derive(Debug)]
pub struct Builder(plain::Builder);

/// Tokio's own would return its builder, which would then build its runtime.
macro_rules! settings {
    ($($(#[$attribute:meta])* $setting:ident($($value:ident: $type:ty)?);)*) => {$(
        #[doc = concat!("As [tokio's](plain::Builder::", stringify!($setting), ").")]
        $(#[$attribute])*
        #[track_caller]
        pub fn $setting(&mut self $(, $value: $type)?) -> &mut Self {
            self.0.$setting($($value)?);
            self
        }
    )*};
}

impl Builder {
    /// For a runtime that runs its tasks in `block_on`.
    pub fn new_current_thread() -> Self {
        Self(plain::Builder::new_current_thread())
    }

    /// For one with worker threads.
    #[cfg(feature = "rt-multi-thread")]
    pub fn new_multi_thread() -> Self {
        Self(plain::Builder::new_multi_thread())
    }

    /// Starts the runtime.
    ///
    /// # Errors
    /// If the operating system refuses what it needs.
    pub fn build(&mut self) -> io::Result<Runtime> {
        self.0.build().map(Runtime::from)
    }

    /// The same, for tasks that are not `Send`.
    ///
    /// # Errors
    /// If the operating system refuses what it needs.
    pub fn build_local(&mut self, options: LocalOptions) -> io::Result<LocalRuntime> {
        self.0.build_local(options).map(LocalRuntime::from)
    }

    settings! {
        enable_all();
        #[cfg(any(feature = "net", all(unix, any(feature = "process", feature = "signal"))))]
        enable_io();
        enable_time();
        event_interval(ticks: u32);
        global_queue_interval(ticks: u32);
        max_blocking_threads(count: usize);
        #[cfg(any(feature = "net", all(unix, any(feature = "process", feature = "signal"))))]
        max_io_events_per_busy_tick(count: usize);
        #[cfg(any(feature = "net", all(unix, any(feature = "process", feature = "signal"))))]
        max_io_events_per_tick(count: usize);
        name(name: impl Into<String>);
        on_thread_park(hook: impl Fn() + Send + Sync + 'static);
        on_thread_start(hook: impl Fn() + Send + Sync + 'static);
        on_thread_stop(hook: impl Fn() + Send + Sync + 'static);
        on_thread_unpark(hook: impl Fn() + Send + Sync + 'static);
        #[cfg(feature = "test-util")]
        start_paused(is_paused: bool);
        thread_keep_alive(duration: Duration);
        thread_name(name: impl Into<String>);
        thread_name_fn(name: impl Fn() -> String + Send + Sync + 'static);
        thread_stack_size(bytes: usize);
        worker_threads(count: usize);
    }
}

impl AsMut<plain::Builder> for Builder {
    fn as_mut(&mut self) -> &mut plain::Builder {
        &mut self.0
    }
}
