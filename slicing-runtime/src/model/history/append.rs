//! Filling a history with whole events, as they come from a file.

use std::any::Any;
use std::collections::VecDeque;

use super::super::{AnyState, Entry, Event, Site, Snapshot, StateLog, count_through};
use super::{History, Life};

struct Stored {
    index: u64,
    site: Option<Site>,
    state: Snapshot,
}

impl History {
    /// Adds the lane's next event to the columns. A process's start must set a state.
    pub fn append(&mut self, event: Event) {
        let index = event.id.index;
        if event.number == 0 {
            self.begin(Life {
                name: event.process,
                start: index,
                exit: None,
                states: Box::new(VecDeque::<Stored>::new()),
            });
        }
        let states = self.lives.back_mut().map(|life| life.states.as_any_mut());
        let states = states.and_then(|states| states.downcast_mut::<VecDeque<Stored>>());
        if let Some((states, (state, site))) = states.zip(event.update) {
            states.push_back(Stored { index, site, state });
        }
        if self.clock_at(index) != event.clock {
            self.clocks.push(index, event.clock.counts());
        }
        for (action, site) in event.actions {
            self.entries.push_back(Entry {
                index,
                caller: None,
                action,
            });
            self.sites.push_back(site);
        }
    }
}

impl StateLog for VecDeque<Stored> {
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

    fn state(&self, position: usize) -> &dyn AnyState {
        &*self[position].state
    }

    fn snapshot(&self, position: usize) -> Snapshot {
        self[position].state.clone()
    }

    fn forget(&mut self, count: usize) {
        self.drain(..count);
    }

    fn bytes(&self) -> usize {
        self.len() * size_of::<Stored>()
    }
}
