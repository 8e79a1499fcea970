//! What the attribute implements for an actor, and reading its watched fields through that.

use std::panic::Location;

use super::context;
use super::probe::Probe;
use super::reading::Reading;
use super::recorder::Recorder;
use super::scope::Scope;
use super::update::{self, Thoroughness};
use crate::model::{Caller, Change, Fields, State, Whole};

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
    /// Annotated functions and [`Watched`](crate::Watched) fields do this themselves. Call it after
    /// a change made anywhere else, before the next send.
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
    type Change: Change<State = Self::State>;

    /// Whether some field is a [`Watched`](crate::Watched).
    #[doc(hidden)]
    const HAS_LINKS: bool = false;

    /// Offers `reading` the watched values.
    #[doc(hidden)]
    fn read_into(&self, _state: &mut Self::State, _reading: &mut Reading<'_>) {}

    /// The values that may change with the field whose name has this key.
    #[doc(hidden)]
    fn values_of(_key: u32) -> Fields {
        Fields::NONE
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
    type Change = Whole<()>;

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
        context::with_process(handle, |recorder| {
            link(recorder, actor);
            update::read::<A::Change>(recorder, Fields::ALL, caller, |state, reading| {
                actor.read_into(state, reading);
            });
        });
    }
}

/// Looks for changes that code without the attribute has made.
#[inline(always)]
pub(crate) fn check<A: Monitored + ?Sized>(
    recorder: &mut Recorder,
    actor: &A,
    thoroughness: Thoroughness,
    caller: Caller,
) {
    link(recorder, actor);
    update::check::<A::Change>(recorder, thoroughness, caller, |state, reading| {
        actor.read_into(state, reading);
    });
}

/// Orders this thread after the actor's process, as a call of a function that only looks at it does.
#[inline]
pub(crate) fn observe<A: Monitored>(actor: &A) {
    if let Some(handle) = actor.probe().holder() {
        handle.mark_recorded::<A::State>();
        if !context::is_current(handle) {
            Scope::observe(handle);
        }
    }
}

/// Ties the actor's [`Watched`](crate::Watched) fields to its process.
#[inline(always)]
pub(crate) fn link<A: Monitored + ?Sized>(recorder: &mut Recorder, actor: &A) {
    if A::HAS_LINKS {
        update::link::<A::Change>(recorder, |state, reading| actor.read_into(state, reading));
    }
}

/// Whether the actor differs from its recorded state.
#[allow(dead_code, reason = "only the adapters call it")]
pub(crate) fn is_stale<A: Monitored>(recorder: &mut Recorder, actor: &A) -> bool {
    update::differs::<A::Change>(recorder, |state, reading| actor.read_into(state, reading))
}
