//! A process's states, stored unboxed and only at the events that changed them.

use std::any::Any;
use std::cell::Ref;
use std::collections::VecDeque;
use std::ops::{Deref, Range};
use std::sync::Arc;

use super::{AnyState, Caller, Site, Snapshot, State, count_through};

/// The state that event `index` set.
pub(crate) struct Update<S> {
    pub index: u64,
    pub caller: Option<Caller>,
    pub state: S,
}

impl<S> Update<S> {
    #[inline(always)]
    pub fn new(index: u64, caller: Option<Caller>, state: S) -> Self {
        Self {
            index,
            caller,
            state,
        }
    }
}

/// A state in a log. The log must not be asked for another while this lasts.
pub(crate) enum StateRef<'a> {
    Stored(&'a dyn AnyState),
    Cursor(Ref<'a, dyn AnyState>),
}

impl Deref for StateRef<'_> {
    type Target = dyn AnyState;

    #[inline]
    fn deref(&self) -> &dyn AnyState {
        match self {
            Self::Stored(state) => *state,
            Self::Cursor(state) => &**state,
        }
    }
}

/// A process's states, whatever their type. Positions count updates, not events.
pub(crate) trait StateLog: Send {
    fn as_any(&self) -> &dyn Any;
    fn as_any_mut(&mut self) -> &mut dyn Any;
    /// How many updates belong to the events up to `index`.
    fn count_through(&self, index: u64) -> usize;
    fn index(&self, position: usize) -> u64;
    fn site(&self, position: usize) -> Option<Site>;
    fn state(&self, position: usize) -> StateRef<'_>;
    /// The first of `positions` whose state `is_it`.
    fn find(
        &self,
        mut positions: Range<usize>,
        is_it: &mut dyn FnMut(&dyn AnyState) -> bool,
    ) -> Option<usize> {
        positions.find(|&position| is_it(&*self.state(position)))
    }
    fn snapshot(&self, position: usize) -> Snapshot;
    fn forget(&mut self, count: usize);
    fn bytes(&self) -> usize;
}

impl<S: State> StateLog for VecDeque<Update<S>> {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn as_any_mut(&mut self) -> &mut dyn Any {
        self
    }

    fn count_through(&self, index: u64) -> usize {
        count_through(self, index, |update| update.index)
    }

    fn index(&self, position: usize) -> u64 {
        self[position].index
    }

    fn site(&self, position: usize) -> Option<Site> {
        self[position].caller.map(Site::of)
    }

    fn state(&self, position: usize) -> StateRef<'_> {
        StateRef::Stored(&self[position].state)
    }

    fn snapshot(&self, position: usize) -> Snapshot {
        Arc::new(self[position].state.clone())
    }

    fn forget(&mut self, count: usize) {
        self.drain(..count);
    }

    fn bytes(&self) -> usize {
        self.len() * size_of::<Update<S>>()
    }
}
