//! What the attribute implements for an actor, and reading its watched fields through that.

use std::panic::{AssertUnwindSafe, Location, catch_unwind};

use super::context;
use super::loans::Fields;
use super::probe::Probe;
use super::recorder::{Handle, Recorder};
use crate::causality::Notice;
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

/// A bare probe is an actor that watches nothing, for a process that only passes messages.
impl Monitored for Probe {
    type State = ();

    fn probe(&self) -> &Probe {
        self
    }

    fn probe_mut(&mut self) -> &mut Probe {
        self
    }

    fn watched(&self) {}
}

/// Records `actor`, without taking that for a sign that the user's own code does.
#[inline]
pub(crate) fn read_back<A: Monitored + ?Sized>(actor: &A, caller: Caller) {
    if let Some(handle) = actor.probe().holder() {
        context::with_process(handle, |recorder| record_all(recorder, actor, caller));
    }
}

#[inline(always)]
pub(crate) fn record_all<A: Monitored + ?Sized>(recorder: &mut Recorder, actor: &A, at: Caller) {
    recorder.update_fields(Fields::ALL, at, |last| {
        actor.differs_from(last).then(|| actor.watched())
    });
}

/// Runs the user's `Clone` and `PartialEq` in `act`. The plain program would not call them, so
/// their panics go to the verdict and not to the caller.
#[inline(always)]
pub(crate) fn shielded(handle: &Handle, act: impl FnOnce()) {
    if catch_unwind(AssertUnwindSafe(act)).is_err() {
        note_panic(handle);
    }
}

#[cold]
fn note_panic(handle: &Handle) {
    let gap = Gap::EventsLost(handle.name.to_string());
    handle.run.notify(Notice::Gap(gap));
}
