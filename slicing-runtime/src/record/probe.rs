//! What ties a user's struct, thread or future to a process.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::panic::{AssertUnwindSafe, Location, RefUnwindSafe, UnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll};

use super::{Fields, Handle, Notice, Recorder, Scope, context, driver};
use crate::model::{Caller, Gap, State};

/// An actor that a monitor can attach. `#[monitored]` on a struct implements it. Do not implement
/// it by hand: its hidden methods may change in any release.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a monitored actor",
    note = "put `#[monitored]` on the struct, and give it a `Probe` field",
    note = "if the actor is behind a pointer or a lock guard, pass `&mut *actor`"
)]
pub trait Monitored {
    /// The watched fields.
    type State: State;

    /// Records the watched fields now, if they have changed.
    ///
    /// Annotated functions do this themselves. Call it after a change made anywhere else, before
    /// the next send.
    #[track_caller]
    fn record_state(&self) {
        if let Some(handle) = self.probe().holder() {
            handle.mark_recorded::<Self::State>();
        }
        read_back(self, Location::caller());
    }

    #[doc(hidden)]
    fn probe(&self) -> &Probe;

    #[doc(hidden)]
    fn probe_mut(&mut self) -> &mut Probe;

    #[doc(hidden)]
    fn watched(&self) -> Self::State;

    #[doc(hidden)]
    fn differs_from(&self, _last: &Self::State) -> bool {
        true
    }

    /// Tells the channel ends among the fields that the current process holds them.
    #[doc(hidden)]
    fn claim_channels(&self) {}

    /// Each field's name, and the name of its type.
    #[doc(hidden)]
    fn field_types(&self) -> Vec<(&'static str, &'static str)> {
        Vec::new()
    }
}

/// Records `actor`, without taking that for a sign that the user's own code does.
#[inline]
pub(crate) fn read_back<A: Monitored + ?Sized>(actor: &A, caller: Caller) {
    if let Some(handle) = actor.probe().holder() {
        shielded(handle, || {
            context::with_process(handle, |recorder| record_all(recorder, actor, caller));
        });
    }
}

#[inline]
pub(crate) fn record_all<A: Monitored + ?Sized>(recorder: &mut Recorder, actor: &A, at: Caller) {
    recorder.update_fields(Fields::ALL, at, |last| {
        actor.differs_from(last).then(|| actor.watched())
    });
}

/// Runs the user's `Clone` and `PartialEq` in `act`. The plain program would not call them, so
/// their panics go to the verdict and not to the caller.
#[inline]
pub(crate) fn shielded(handle: &Handle, act: impl FnOnce()) {
    if catch_unwind(AssertUnwindSafe(act)).is_err() {
        let gap = Gap::EventsLost(handle.name.to_string());
        handle.run.notify(Notice::Gap(gap));
    }
}

/// The field that says which process an actor is. It does nothing until a monitor attaches the
/// actor. Dropping it ends the process.
///
/// It never gets in the way of a derive: all probes are equal, and a clone is detached. With
/// the `serde` feature it is written as `None`, and read back detached.
#[derive(Default)]
pub struct Probe {
    /// Can be set through `&`, which is all there is after a method has overwritten the actor.
    share: OnceLock<Share>,
}

/// One owner of a process.
struct Share {
    handle: Arc<Handle>,
    incarnation: usize,
}

impl Share {
    #[inline]
    fn new(handle: &Arc<Handle>, incarnation: usize) -> Self {
        handle.add_owner();
        Self {
            handle: Arc::clone(handle),
            incarnation,
        }
    }
}

impl Probe {
    /// A detached probe.
    pub const fn new() -> Self {
        Self {
            share: OnceLock::new(),
        }
    }

    #[inline]
    pub(crate) fn owning(handle: &Arc<Handle>) -> Self {
        Self {
            share: Share::new(handle, handle.incarnation()).into(),
        }
    }

    #[inline]
    pub(crate) fn handle(&self) -> Option<&Arc<Handle>> {
        Some(&self.share.get()?.handle)
    }

    /// The process, unless it has passed to a value that took this actor's place.
    #[inline]
    pub(crate) fn holder(&self) -> Option<&Arc<Handle>> {
        let Share {
            handle,
            incarnation,
        } = self.share.get()?;
        (*incarnation == handle.incarnation()).then_some(handle)
    }

    /// Takes the process over from the actor that was overwritten, if this probe is detached.
    #[inline]
    pub(crate) fn inherit(&self, handle: &Arc<Handle>) {
        (self.share).get_or_init(|| Share::new(handle, handle.reincarnate()));
    }

    /// The same, whatever this probe was.
    pub(crate) fn reclaim(&mut self, handle: &Arc<Handle>) {
        if !self.holder().is_some_and(|own| Arc::ptr_eq(own, handle)) {
            self.share = Share::new(handle, handle.reincarnate()).into();
        }
    }

    /// Another owner of the same process.
    pub(crate) fn share(&self) -> Self {
        self.handle().map(Self::owning).unwrap_or_default()
    }

    #[inline]
    pub(crate) fn enter(&self) -> Scope {
        Scope::enter(self.handle())
    }

    /// Runs `future` as this process, on whichever threads poll and drop it.
    #[doc(hidden)]
    pub fn run<F>(self, future: F) -> InProcess<F> {
        InProcess {
            future: Some(future),
            probe: self,
        }
    }

    /// Records the state that `next` makes from the last recorded one, unless it makes none.
    #[inline]
    #[track_caller]
    pub(crate) fn update<S: State>(&self, next: impl FnOnce(&S) -> Option<S>) {
        let Some(handle) = self.handle() else { return };
        let caller = Location::caller();
        shielded(handle, || {
            context::with_process(handle, |r| r.update_fields(Fields::ALL, caller, next));
        });
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        // Whoever drops an actor has come after all that it did.
        if let Some(exit) = self.handle.remove_owner() {
            context::acquire(exit, Location::caller());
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
        let _scope = match driver::is_task() {
            true => Scope::call(this.probe.handle()),
            false => this.probe.enter(),
        };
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

#[cfg(feature = "serde")]
impl serde::Serialize for Probe {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        None::<()>.serialize(serializer)
    }
}

/// Read as an option, so that data from before the field was added still loads.
#[cfg(feature = "serde")]
impl<'de> serde::Deserialize<'de> for Probe {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Option::<()>::deserialize(deserializer).map(|_| Self::new())
    }
}
