//! A lane that belongs to no process, and only has edges.

use std::sync::{Arc, Weak};

use super::cause::Source;
use super::host::{Host, Notice};
use super::journal::Journal;
use crate::queue::{Queues, Status, Step};

/// Follows many events, so that its latest can stand for all of them. They stay concurrent with
/// each other.
pub(super) struct Relay {
    journal: Journal,
    host: Weak<dyn Host>,
}

impl Relay {
    pub fn open(host: &Weak<dyn Host>, queues: &Arc<Queues>) -> Option<Self> {
        Some(Self {
            journal: Journal::new(queues, host.upgrade()?.open_relay()?, true),
            host: Weak::clone(host),
        })
    }

    pub fn latest(&self) -> Source {
        Source {
            is_direct: false,
            ..self.journal.source(0)
        }
    }

    pub fn follow(&mut self, source: Source) {
        self.follow_at(source, self.latest().time.max(source.time) + 1);
    }

    /// Follows `source` in an event at `time`, which must be later than it and than the latest.
    pub fn follow_at(&mut self, source: Source, time: u64) {
        let journal = &mut self.journal;
        if source.event.lane == journal.lane() {
            return;
        }
        journal.attach();
        journal.leap_to(time);
        if !journal.push(Step::Edge(source.event), None, Status::default()) {
            journal.resume(None);
        }
        journal.detach();
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        if let Some((host, end)) = self.host.upgrade().zip(self.journal.end()) {
            host.notify(Notice::RelayClosed(end));
        }
    }
}
