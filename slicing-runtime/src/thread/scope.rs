//! Threads that may borrow, and that their scope joins.

use std::collections::BTreeMap;
use std::io;
use std::panic::Location;
use std::sync::Arc;
use std::thread as plain;

use parking_lot::Mutex;
use ref_cast::{RefCastCustom, ref_cast_custom};

use super::join::{Ending, ScopedJoinHandle};
use crate::causality::SyncPoint;
use crate::checks::Wait;
use crate::model::Caller;
use crate::record::{Probe, context};

/// The ends of a scope's threads.
type Ends = Arc<Mutex<SyncPoint>>;

/// By the scope's address. Only a reference to the standard scope lives as long as the threads
/// need, so a [`Scope`] has no room for a field of its own.
static ENDS: Mutex<BTreeMap<usize, Ends>> = Mutex::new(BTreeMap::new());

/// As [`std::thread::Scope`].
#[derive(Debug, RefCastCustom)]
#[repr(transparent)]
pub struct Scope<'scope, 'env>(plain::Scope<'scope, 'env>);

impl<'scope, 'env> Scope<'scope, 'env> {
    #[ref_cast_custom]
    fn of<'a>(scope: &'a plain::Scope<'scope, 'env>) -> &'a Self;

    /// Starts a thread, which comes after all that its spawner did.
    ///
    /// # Panics
    /// If the operating system cannot start a thread.
    pub fn spawn<F, T>(&'scope self, body: F) -> ScopedJoinHandle<'scope, T>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        (self.spawn_with(plain::Builder::new(), body)).expect("failed to spawn thread")
    }

    pub(super) fn spawn_with<T: Send + 'scope>(
        &'scope self,
        thread: plain::Builder,
        body: impl FnOnce() -> T + Send + 'scope,
    ) -> io::Result<ScopedJoinHandle<'scope, T>> {
        let ends = Arc::clone(&ENDS.lock()[&self.address()]);
        let (ending, body) = Ending::of(Probe::new(), body, move |end| ends.lock().add(end));
        let thread = thread.spawn_scoped(&self.0, body)?;
        Ok(ScopedJoinHandle { thread, ending })
    }

    fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }
}

/// Follows the ends of a scope's threads when it is dropped, so also if one has panicked.
struct Joining {
    address: usize,
    caller: Caller,
}

impl Drop for Joining {
    fn drop(&mut self) {
        let ends = ENDS.lock().remove(&self.address);
        (ends.iter()).for_each(|ends| context::acquire_all(&ends.lock(), self.caller));
    }
}

/// As [`std::thread::scope`]. Its return comes after all that the scope's threads did.
#[track_caller]
pub fn scope<'env, F, T>(body: F) -> T
where
    F: for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> T,
{
    let (caller, mut joining) = (Location::caller(), None);
    plain::scope(|scope| {
        let scope = Scope::of(scope);
        let address = scope.address();
        ENDS.lock().insert(address, Ends::default());
        joining = Some(Joining { address, caller });
        let result = body(scope);
        drop(Wait::unwatched());
        result
    })
}
