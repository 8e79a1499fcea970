//! Starting a thread.

use std::io;
use std::thread as plain;

use super::join::{Ending, JoinHandle, ScopedJoinHandle};
use super::scope::Scope;
use crate::record::Probe;

/// As [`std::thread::spawn`]. The thread comes after all that its spawner did.
///
/// # Panics
/// If the operating system cannot start a thread.
pub fn spawn<F, T>(body: F) -> JoinHandle<T>
where
    F: FnOnce() -> T + Send + 'static,
    T: Send + 'static,
{
    spawn_as(plain::Builder::new(), Probe::new(), (), body)
}

/// Runs `body` as the process that `owner` owns, if any. Drops `after` once that has exited.
pub(crate) fn spawn_as<T: Send + 'static>(
    thread: plain::Builder,
    owner: Probe,
    after: impl Send + 'static,
    body: impl FnOnce() -> T + Send + 'static,
) -> JoinHandle<T> {
    let (ending, body) = Ending::of(owner, body, |_| drop(after));
    // As in `std::thread::spawn`, which this stands in for.
    let thread = thread.spawn(body).expect("failed to spawn thread");
    JoinHandle { thread, ending }
}

/// As [`std::thread::Builder`].
#[derive(Debug)]
#[must_use = "a builder does nothing until it spawns"]
pub struct Builder(plain::Builder);

impl Builder {
    /// For a thread with no name, and the default stack.
    #[expect(clippy::new_without_default, reason = "as in the standard library")]
    pub fn new() -> Self {
        Self(plain::Builder::new())
    }

    /// Names the thread.
    pub fn name(self, name: String) -> Self {
        Self(self.0.name(name))
    }

    /// Sets the size of its stack, in bytes.
    pub fn stack_size(self, size: usize) -> Self {
        Self(self.0.stack_size(size))
    }

    /// As [`spawn`].
    ///
    /// # Errors
    /// If the operating system cannot start a thread.
    pub fn spawn<F, T>(self, body: F) -> io::Result<JoinHandle<T>>
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send + 'static,
    {
        let (ending, body) = Ending::of(Probe::new(), body, drop);
        let thread = self.0.spawn(body)?;
        Ok(JoinHandle { thread, ending })
    }

    /// As [`Scope::spawn`].
    ///
    /// # Errors
    /// If the operating system cannot start a thread.
    pub fn spawn_scoped<'scope, F, T>(
        self,
        scope: &'scope Scope<'scope, '_>,
        body: F,
    ) -> io::Result<ScopedJoinHandle<'scope, T>>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        scope.spawn_with(self.0, body)
    }
}
