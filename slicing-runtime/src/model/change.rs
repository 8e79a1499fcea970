//! New values for some of a state's fields.

use super::fields::Fields;
use super::state::State;

/// Values for some of a state's fields. The attribute defines such a type for each actor.
pub trait Change: Send + Sized + 'static {
    /// The state that it changes.
    type State: State;

    /// The names of all the fields, by position.
    const NAMES: &'static [&'static str];

    /// Clones `fields` of `state`.
    fn of(state: &Self::State, fields: Fields) -> Self;

    /// Exchanges its values with those of `state`, so that a second call undoes the first.
    fn swap(&mut self, state: &mut Self::State);
}

/// The change of a state that has no parts, as in the manual API.
pub struct Whole<S>(S);

impl<S: State> Change for Whole<S> {
    type State = S;

    const NAMES: &'static [&'static str] = &[];

    fn of(state: &S, _: Fields) -> Self {
        Self(state.clone())
    }

    fn swap(&mut self, state: &mut S) {
        std::mem::swap(&mut self.0, state);
    }
}

/// Whether a copy of all of an `S` costs no more than a change would. Such a state is queued and
/// stored whole.
pub(crate) const fn is_light<S>() -> bool {
    !std::mem::needs_drop::<S>() && size_of::<S>() <= 64
}

/// A change, with what a log needs to know of it.
pub(crate) struct Delta<C> {
    pub change: C,
    pub fields: Fields,
    /// What its values own on the heap.
    pub heap_bytes: usize,
}
