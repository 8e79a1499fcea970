//! States that come from a file, and so are boxed and carry their source lines.

use std::any::Any;
use std::collections::VecDeque;

use super::event::Site;
use super::search::count_through;
use super::state::Snapshot;
use super::state_log::{StateLog, StateRef};

pub(super) struct StoredState {
    pub index: u64,
    pub site: Option<Site>,
    pub state: Snapshot,
}

impl StateLog for VecDeque<StoredState> {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn as_any_mut(&mut self) -> &mut dyn Any {
        self
    }

    fn count_through(&self, index: u64) -> usize {
        count_through(self, index, |stored| stored.index)
    }

    fn index(&self, position: usize) -> u64 {
        self[position].index
    }

    fn site(&self, position: usize) -> Option<Site> {
        self[position].site.clone()
    }

    fn state(&self, position: usize) -> StateRef<'_> {
        StateRef::Stored(&*self[position].state)
    }

    fn snapshot(&self, position: usize) -> Snapshot {
        self[position].state.clone()
    }

    fn forget(&mut self, count: usize) {
        self.drain(..count);
    }

    fn bytes(&self) -> usize {
        self.len() * size_of::<StoredState>()
    }
}
