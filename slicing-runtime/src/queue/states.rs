//! A queue's ring for the states of one type, or for changes to them.

use std::collections::VecDeque;

use super::pace::SharedSignals;
use super::ring::RingReader;
use crate::model::{Caller, Change, ChangeLog, Delta, State, StateLog, Update, is_light};

/// What an update queues.
pub(crate) trait Payload: Send + Sized + 'static {
    /// The type of the [`StateLog`] that takes it.
    type Log: 'static;

    #[inline(always)]
    fn heap_bytes(&self) -> usize {
        0
    }

    fn append(log: &mut Self::Log, updates: impl Iterator<Item = Update<Self>>);
}

impl<S: State> Payload for S {
    type Log = VecDeque<Update<S>>;

    #[inline(always)]
    fn append(log: &mut Self::Log, updates: impl Iterator<Item = Update<Self>>) {
        log.extend(updates);
    }
}

impl<C: Change> Payload for Delta<C> {
    type Log = ChangeLog<C>;

    #[inline(always)]
    fn heap_bytes(&self) -> usize {
        self.heap_bytes
    }

    fn append(log: &mut Self::Log, updates: impl Iterator<Item = Update<Self>>) {
        updates.for_each(|update| log.push(update.index, update.caller, update.state));
    }
}

/// A change that belongs to the earlier event `index`, which is still withheld.
pub(crate) struct Amendment<C, const IS_LIGHT: bool> {
    pub index: u64,
    pub delta: Delta<C>,
}

impl<C: Change> Payload for Amendment<C, false> {
    type Log = ChangeLog<C>;

    fn append(log: &mut Self::Log, updates: impl Iterator<Item = Update<Self>>) {
        for Update { caller, state, .. } in updates {
            log.amend(state.index, caller, state.delta);
        }
    }
}

impl<C: Change> Payload for Amendment<C, true> {
    type Log = VecDeque<Update<C::State>>;

    fn append(log: &mut Self::Log, updates: impl Iterator<Item = Update<Self>>) {
        debug_assert!(is_light::<C::State>());
        for Update { caller, state, .. } in updates {
            let (index, mut delta) = (state.index, state.delta);
            let mut position = log.count_through(index).saturating_sub(1);
            if log[position].index < index {
                let update = Update::new(index, caller, log[position].state.clone());
                position += 1;
                log.insert(position, update);
            }
            for later in log.range_mut(position..) {
                delta.change.swap(&mut later.state);
                delta.change = C::of(&later.state, delta.fields);
            }
        }
    }
}

pub(super) struct QueuedState<P> {
    pub state: P,
    pub caller: Option<Caller>,
    /// It is the whole next event of the previous state's lane, and has no record. So a loop of
    /// updates costs one push each.
    pub continues: bool,
}

/// The reading end of such a ring, whatever the type.
pub(super) trait StateReader: Send {
    /// Fetches what has been pushed. Says whether the next state continues the last one taken.
    fn fetch(&mut self) -> bool;

    /// Moves the next state to `log` as that of event `index`, and all that continue it. Returns
    /// how many did.
    fn take(&mut self, log: &mut dyn StateLog, index: u64) -> u64;
}

pub(super) struct TypedReader<P> {
    pub ring: RingReader<QueuedState<P>>,
    pub fetched: VecDeque<QueuedState<P>>,
    pub signals: SharedSignals,
}

impl<P: Payload> StateReader for TypedReader<P> {
    fn fetch(&mut self) -> bool {
        let known = self.fetched.len();
        self.ring.drain_into(&mut self.fetched);
        let new = self.fetched.range(known..);
        (self.signals).free_heap_bytes(new.map(|queued| queued.state.heap_bytes()).sum());
        self.fetched.front().is_some_and(|next| next.continues)
    }

    fn take(&mut self, log: &mut dyn StateLog, index: u64) -> u64 {
        let log: Option<&mut P::Log> = log.as_any_mut().downcast_mut();
        let log = log.unwrap_or_else(|| unreachable!("a process's log takes its updates"));
        if let Some(first) = self.fetched.pop_front() {
            P::append(
                log,
                [Update::new(index, first.caller, first.state)].into_iter(),
            );
        }
        match self.fetched.front().is_some_and(|next| next.continues) {
            true => self.take_continuing(log, index + 1),
            false => 0,
        }
    }
}

impl<P: Payload> TypedReader<P> {
    #[inline(never)]
    fn take_continuing(&mut self, log: &mut P::Log, index: u64) -> u64 {
        let count = self
            .fetched
            .iter()
            .take_while(|next| next.continues)
            .count();
        // Over a range, whose length `extend` can trust.
        let updates = (index..index + count as u64).map(|index| match self.fetched.pop_front() {
            Some(next) => Update::new(index, next.caller, next.state),
            None => unreachable!("they have been counted"),
        });
        P::append(log, updates);
        count as u64
    }
}
