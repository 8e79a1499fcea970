//! A queue's ring for the states of one type.

use std::collections::VecDeque;

use super::ring::RingReader;
use crate::model::{Caller, State, StateLog, Update, kind_of};

pub(super) struct QueuedState<S> {
    pub state: S,
    pub caller: Option<Caller>,
    /// It is the whole next event of the previous state's lane, and has no record. So a loop of
    /// updates costs one push each.
    pub continues: bool,
}

impl<S> QueuedState<S> {
    #[inline(always)]
    fn into_update(self, index: u64) -> Update<S> {
        let Self { state, caller, .. } = self;
        Update {
            index,
            caller,
            state,
        }
    }
}

/// The reading end of such a ring, whatever the type.
pub(super) trait StateReader: Send {
    /// Fetches what has been pushed. Says whether the next state continues the last one taken.
    fn fetch(&mut self) -> bool;

    /// Moves the next state to `log` as that of event `index`, and all that continue it. Returns
    /// how many did.
    fn take(&mut self, log: &mut dyn StateLog, index: u64) -> u64;
}

pub(super) struct TypedReader<S> {
    pub ring: RingReader<QueuedState<S>>,
    pub fetched: VecDeque<QueuedState<S>>,
}

impl<S: State> StateReader for TypedReader<S> {
    fn fetch(&mut self) -> bool {
        self.ring.drain_into(&mut self.fetched);
        self.fetched.front().is_some_and(|next| next.continues)
    }

    fn take(&mut self, log: &mut dyn StateLog, index: u64) -> u64 {
        let log: Option<&mut VecDeque<Update<S>>> = log.as_any_mut().downcast_mut();
        let log = log.unwrap_or_else(|| unreachable!("a log of {}", kind_of::<S>()));
        if let Some(first) = self.fetched.pop_front() {
            log.push_back(first.into_update(index));
        }
        match self.fetched.front().is_some_and(|next| next.continues) {
            true => self.take_continuing(log, index + 1),
            false => 0,
        }
    }
}

impl<S> TypedReader<S> {
    #[inline(never)]
    fn take_continuing(&mut self, log: &mut VecDeque<Update<S>>, index: u64) -> u64 {
        let count = self
            .fetched
            .iter()
            .take_while(|next| next.continues)
            .count();
        // Over a range, whose length `extend` can trust.
        log.extend(
            (index..index + count as u64).map(|index| match self.fetched.pop_front() {
                Some(state) => state.into_update(index),
                None => unreachable!("they have been counted"),
            }),
        );
        count as u64
    }
}
