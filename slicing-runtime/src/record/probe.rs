//! What ties a user's struct, thread or future to a process.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::panic::{AssertUnwindSafe, Location, RefUnwindSafe, UnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use super::{Handle, Notice, Recorder, Scope, context};
use crate::model::{Gap, State};

/// An actor that a monitor can attach. `#[monitored]` on a struct implements it.
pub trait Monitored {
    /// The watched fields.
    type State: State;

    #[doc(hidden)]
    fn probe_mut(&mut self) -> &mut Probe;

    #[doc(hidden)]
    fn watched(&self) -> Self::State;

    /// Tells the channel ends among the fields that the current process holds them.
    #[doc(hidden)]
    fn claim_channels(&self) {}
}

/// The field that says which process an actor is. It does nothing until a monitor attaches the
/// actor. Dropping it ends the process.
///
/// It never gets in the way of a derive: all probes are equal, and a clone is detached.
#[derive(Default)]
pub struct Probe {
    handle: Option<Arc<Handle>>,
}

impl Probe {
    /// A detached probe.
    pub const fn new() -> Self {
        Self { handle: None }
    }

    pub(crate) fn owning(handle: &Arc<Handle>) -> Self {
        handle.add_owner();
        Self {
            handle: Some(Arc::clone(handle)),
        }
    }

    pub(crate) fn handle(&self) -> Option<&Arc<Handle>> {
        self.handle.as_ref()
    }

    /// Another owner of the same process.
    #[doc(hidden)]
    pub fn share(&self) -> Self {
        self.handle().map(Self::owning).unwrap_or_default()
    }

    #[doc(hidden)]
    #[inline]
    pub fn enter(&self) -> Scope {
        Scope::enter(self.handle())
    }

    /// Runs `future` as this process, on whichever threads poll and drop it.
    #[doc(hidden)]
    pub fn around<F>(&self, future: F) -> InProcess<F> {
        InProcess {
            future: Some(future),
            probe: self.share(),
        }
    }

    /// Makes one event of everything until the result is dropped.
    #[doc(hidden)]
    pub fn turn(&self) -> Turn {
        let begun = (self.handle()).and_then(|h| context::with_process(h, Recorder::begin_turn));
        Turn(begun.map(|()| self.share()).unwrap_or_default())
    }

    /// Records the state that `next` makes from the last recorded one, unless it makes none.
    #[doc(hidden)]
    #[inline]
    #[track_caller]
    pub fn update<S: State>(&self, next: impl FnOnce(&S) -> Option<S>) {
        let Some(handle) = &self.handle else { return };
        let caller = Location::caller();
        // The user's `Clone` and `PartialEq` run here, where the plain program would not call them.
        let recorded = catch_unwind(AssertUnwindSafe(|| {
            context::with_process(handle, |recorder| recorder.update(caller, next));
        }));
        if recorded.is_err() {
            let gap = Gap::EventsLost(handle.name.to_string());
            handle.run.notify(Notice::Gap(gap));
        }
    }
}

impl Drop for Probe {
    fn drop(&mut self) {
        // Whoever drops an actor has come after all that it did.
        if let Some(exit) = self.handle.as_deref().and_then(Handle::remove_owner) {
            context::acquire(exit, Location::caller());
        }
    }
}

/// An atomic handler in progress.
#[must_use]
pub struct Turn(Probe);

impl Drop for Turn {
    fn drop(&mut self) {
        if let Some(handle) = self.0.handle() {
            context::with_process(handle, Recorder::end_turn);
        }
    }
}

pin_project_lite::pin_project! {
    /// A future that runs as a process, and keeps it alive.
    #[must_use = "futures do nothing unless polled"]
    pub struct InProcess<F> {
        #[pin]
        future: Option<F>,
        probe: Probe,
    }

    impl<F> PinnedDrop for InProcess<F> {
        fn drop(this: Pin<&mut Self>) {
            let mut this = this.project();
            let _scope = this.probe.enter();
            this.future.set(None);
            *this.probe = Probe::new();
        }
    }
}

impl<F: Future> Future for InProcess<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        let this = self.project();
        let _scope = this.probe.enter();
        let future = this.future.as_pin_mut();
        future.map_or(Poll::Pending, |future| future.poll(cx))
    }
}

impl UnwindSafe for Probe {}
impl RefUnwindSafe for Probe {}

impl Clone for Probe {
    fn clone(&self) -> Self {
        Self::new()
    }
}

impl fmt::Debug for Probe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Probe")
    }
}

impl PartialEq for Probe {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Probe {}

impl PartialOrd for Probe {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Probe {
    fn cmp(&self, _: &Self) -> Ordering {
        Ordering::Equal
    }
}

impl Hash for Probe {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}
