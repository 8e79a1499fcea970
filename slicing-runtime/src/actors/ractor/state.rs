//! What an actor's state may be.

use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, LinkedList, VecDeque};
use std::sync::Arc;

use super::address::{ActorRef, DerivedActorRef};
use crate::record::{Monitored, Probe};

/// A `#[monitored]` struct, or a standard type, which has nothing to watch.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a monitored actor",
    note = "put `#[monitored]` on the struct, and give it a `Probe` field",
    note = "to leave the actor unmonitored, implement `ractor::Actor`"
)]
pub trait ActorState {
    type Actor: Monitored;

    /// What is recorded of the state.
    fn actor(&self) -> &Self::Actor;
}

impl<A: Monitored> ActorState for A {
    type Actor = Self;

    #[inline]
    fn actor(&self) -> &Self {
        self
    }
}

static DETACHED: Probe = Probe::new();

macro_rules! unwatched {
    (@ [$($generics:tt)*] $state:ty) => {
        impl<$($generics)*> ActorState for $state {
            type Actor = Probe;

            fn actor(&self) -> &Probe {
                &DETACHED
            }
        }
    };
    ($generics:tt $($state:ty),+) => {
        $(unwatched!(@ $generics $state);)+
    };
}

unwatched!(
    [](),
    bool,
    char,
    String,
    &'static str,
    f32,
    f64,
    ::ractor::ActorCell
);
unwatched!([] u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize);
unwatched!([T: ?Sized] Arc<T>);
unwatched!([T] Option<T>, Vec<T>, VecDeque<T>, LinkedList<T>, BinaryHeap<T>, BTreeSet<T>);
unwatched!([M] ActorRef<M>, DerivedActorRef<M>, ::ractor::ActorRef<M>);
unwatched!([A, B] (A, B), BTreeMap<A, B>, HashSet<A, B>);
unwatched!([A, B, C] (A, B, C), HashMap<A, B, C>);
unwatched!([A, B, C, D](A, B, C, D));
