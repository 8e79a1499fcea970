//! A process's states, stored as the fields that each update changed.

use std::any::Any;
use std::cell::{Ref, RefCell};
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use super::change::{Change, Delta};
use super::search::count_through;
use super::state::{AnyState, Snapshot};
use super::state_log::{StateLog, StateRef, Update};
use super::{Caller, Site};

/// Only one state exists in full. It moves from update to update by exchanging values with their
/// changes, which clones nothing. A read costs the distance from the previous one.
pub(crate) struct ChangeLog<C: Change> {
    /// Each update's event and line, and the heap bytes that came with it.
    updates: VecDeque<Update<usize>>,
    cursor: RefCell<Cursor<C>>,
    heap_bytes: usize,
}

struct Cursor<C: Change> {
    state: C::State,
    position: usize,
    /// Number `n` leads from position `n` to the next or, if the state has passed it, back.
    deltas: VecDeque<Delta<C>>,
}

impl<C: Change> Cursor<C> {
    #[inline]
    fn move_to(&mut self, position: usize) {
        while self.position < position {
            self.deltas[self.position].change.swap(&mut self.state);
            self.position += 1;
        }
        while self.position > position {
            self.position -= 1;
            self.deltas[self.position].change.swap(&mut self.state);
        }
    }
}

impl<C: Change> ChangeLog<C> {
    pub fn new(first: Update<C::State>) -> Self {
        Self {
            updates: VecDeque::from([Update::new(first.index, first.caller, 0)]),
            cursor: RefCell::new(Cursor {
                state: first.state,
                position: 0,
                deltas: VecDeque::new(),
            }),
            heap_bytes: 0,
        }
    }

    #[inline]
    pub fn push(&mut self, index: u64, caller: Option<Caller>, delta: Delta<C>) {
        self.heap_bytes += delta.heap_bytes;
        (self.updates).push_back(Update::new(index, caller, delta.heap_bytes));
        self.cursor.get_mut().deltas.push_back(delta);
    }

    /// Adds a change to an event after the first. No later update may have changed its fields.
    pub fn amend(&mut self, index: u64, caller: Option<Caller>, mut delta: Delta<C>) {
        let before = self.count_through(index - 1).saturating_sub(1);
        let cursor = self.cursor.get_mut();
        cursor.move_to(before);
        self.heap_bytes += delta.heap_bytes;
        let Some(update) = (self.updates.get_mut(before + 1)).filter(|u| u.index == index) else {
            (self.updates).insert(before + 1, Update::new(index, caller, delta.heap_bytes));
            return cursor.deltas.insert(before, delta);
        };
        update.state += delta.heap_bytes;
        let (own, state) = (&mut cursor.deltas[before], &mut cursor.state);
        own.fields |= delta.fields;
        own.change.swap(state);
        delta.change.swap(state);
        let both = C::of(state, own.fields);
        delta.change.swap(state);
        std::mem::replace(&mut own.change, both).swap(state);
    }
}

impl<C: Change> StateLog for ChangeLog<C> {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn as_any_mut(&mut self) -> &mut dyn Any {
        self
    }

    fn count_through(&self, index: u64) -> usize {
        count_through(&self.updates, index, |update| update.index)
    }

    fn index(&self, position: usize) -> u64 {
        self.updates[position].index
    }

    fn site(&self, position: usize) -> Option<Site> {
        self.updates[position].caller.map(Site::of)
    }

    fn state(&self, position: usize) -> StateRef<'_> {
        self.cursor.borrow_mut().move_to(position);
        let cursor = self.cursor.borrow();
        StateRef::Cursor(Ref::map(cursor, |cursor| &cursor.state as &dyn AnyState))
    }

    fn find(
        &self,
        mut positions: Range<usize>,
        is_it: &mut dyn FnMut(&dyn AnyState) -> bool,
    ) -> Option<usize> {
        let mut cursor = self.cursor.borrow_mut();
        positions.find(|&position| {
            cursor.move_to(position);
            is_it(&cursor.state)
        })
    }

    fn snapshot(&self, position: usize) -> Snapshot {
        let mut cursor = self.cursor.borrow_mut();
        cursor.move_to(position);
        Arc::new(cursor.state.clone())
    }

    fn forget(&mut self, count: usize) {
        let cursor = self.cursor.get_mut();
        cursor.move_to(cursor.position.max(count));
        cursor.deltas.drain(..count);
        cursor.position -= count;
        self.heap_bytes -= (self.updates.drain(..count).map(|u| u.state)).sum::<usize>();
    }

    fn bytes(&self) -> usize {
        let each = size_of::<Update<usize>>() + size_of::<Delta<C>>();
        self.updates.len() * each + self.heap_bytes
    }
}
