//! The state that a process last recorded, whatever its type.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::model::{Caller, State};
use crate::queue::Writer;

pub(super) struct LatestState {
    state: Box<dyn Any + Send>,
    /// The number that the ring for this type had in the last queue.
    pub ring: u32,
    push: fn(&Self, &mut Writer, Option<Caller>, bool) -> Option<u32>,
}

impl LatestState {
    pub fn new<S: State>(initial: S) -> Self {
        Self {
            state: Box::new(initial),
            ring: 0,
            push: |this, writer, caller, may_wait| {
                let state: &S = this.state.downcast_ref()?;
                let copy = catch_unwind(AssertUnwindSafe(|| state.clone())).ok()?;
                writer.push_state(this.ring, copy, caller, may_wait)
            },
        }
    }

    /// The state, if it is an `S`.
    #[inline(always)]
    pub fn get_mut<S: State>(&mut self) -> Option<&mut S> {
        self.state.downcast_mut()
    }

    /// Queues a copy, and returns its ring. Fails if there is no room, or its `Clone` panics.
    pub fn push(
        &mut self,
        writer: &mut Writer,
        caller: Option<Caller>,
        may_wait: bool,
    ) -> Option<u32> {
        self.ring = (self.push)(self, writer, caller, may_wait)?;
        Some(self.ring)
    }
}
