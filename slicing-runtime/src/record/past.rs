//! Several stamps as one.

use std::sync::Arc;

use super::{Run, Stamp, context};
use crate::model::{Caller, EventId};

/// The sources of one edge, such as all the dropped senders of a channel. They may belong to
/// different runs. Holds at most one stamp per lane.
#[derive(Clone, Default)]
pub(crate) struct Past {
    outside: Option<Stamp>,
    processes: Vec<Stamp>,
}

impl Past {
    pub const fn new() -> Self {
        Self {
            outside: None,
            processes: Vec::new(),
        }
    }

    pub fn add(&mut self, stamp: Stamp) {
        let earlier = match stamp.source() {
            None => self.outside.get_or_insert_with(|| stamp.clone()),
            Some((run, event)) => {
                let on_same_lane = |other: &Stamp| {
                    (other.source())
                        .is_some_and(|(r, e)| e.lane == event.lane && Arc::ptr_eq(r, run))
                };
                let Some(position) = self.processes.iter().position(on_same_lane) else {
                    let is_live = |s: &Stamp| s.source().is_some_and(|(run, _)| !run.is_closed());
                    self.processes.retain(is_live);
                    return self.processes.push(stamp);
                };
                &mut self.processes[position]
            }
        };
        if earlier.index <= stamp.index {
            *earlier = stamp;
        }
    }

    pub fn clear(&mut self) {
        self.outside = None;
        self.processes.clear();
    }

    pub fn absorb(&mut self, other: Self) {
        let stamps = other.processes.into_iter().chain(other.outside);
        stamps.for_each(|stamp| self.add(stamp));
    }

    /// The sources that are events of `run`.
    pub fn events(&self, run: &Arc<Run>) -> Vec<EventId> {
        let sources = self.processes.iter().filter_map(Stamp::source);
        let in_run = sources.filter(|(theirs, _)| Arc::ptr_eq(theirs, run));
        in_run.map(|(_, event)| event).collect()
    }

    /// Orders what the current thread does next after every source.
    pub fn acquire(&self, caller: Caller) {
        for stamp in self.stamps() {
            context::acquire(stamp, caller);
        }
    }

    pub fn stamps(&self) -> impl Iterator<Item = &Stamp> {
        self.processes.iter().chain(&self.outside)
    }
}
