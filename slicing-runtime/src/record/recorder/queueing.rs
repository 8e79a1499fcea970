//! Handing a recorder's events to its queue, and going on without them while that is full.

use super::{Action, Caller, Gap, Notice, Outlet, Phase, Recorder};
use crate::model::Entry;

impl Recorder {
    /// Queues what had to wait for the end of the open event.
    #[inline(never)]
    pub(super) fn push_deferred(&mut self) {
        let lost = self.skipping;
        if lost && !self.resume() {
            return;
        }
        let Outlet { states, pace, .. } = &mut self.outlet;
        if std::mem::take(&mut self.staged) && !states.push_latest(self.index, pace) {
            self.skip();
        }
        if let Some(since) = self.hidden_since {
            self.push_with(Action::Hide { since, lost }, None, lost);
        }
        if !self.skipping {
            self.hidden_since = None;
        }
    }

    /// Starts recording again with the whole state and clock, if there is room for them.
    fn resume(&mut self) -> bool {
        let has_room = !self.run().is_closed()
            && self.outlet.journal.has_room(&self.origin.clock)
            && self.outlet.states.has_room();
        if has_room {
            self.skipping = false;
            self.staged = true;
        }
        has_room
    }

    #[cold]
    fn skip(&mut self) {
        self.skipping = true;
        self.is_plain = false;
        self.hidden_since.get_or_insert(self.index);
        let gap = Gap::EventsLost(self.name.to_string());
        self.run().notify(Notice::Gap(gap));
    }

    #[inline(always)]
    pub(super) fn publish(&self, phase: Phase) {
        self.show_event();
        match self.withheld_since() {
            None => self
                .outlet
                .pace
                .publish(self.index - u64::from(self.open), phase),
            // The slicer must not wait for these events, nor see them before it is told to hide them.
            Some(since) => {
                let phase = if self.skipping {
                    Phase::Skipping
                } else {
                    Phase::InTurn
                };
                self.outlet.pace.publish(since - 1, phase);
            }
        }
    }

    pub(super) fn push(&mut self, action: Action, caller: Option<Caller>) {
        self.push_with(action, caller, false);
    }

    pub(super) fn push_with(&mut self, action: Action, caller: Option<Caller>, has_clock: bool) {
        let entry = Entry {
            index: self.index,
            caller,
            action,
        };
        let (journal, pace) = (&mut self.outlet.journal, &self.outlet.pace);
        let clock = has_clock.then_some(&self.origin.clock);
        if !self.skipping && !journal.try_push(entry, clock) && !journal.push(entry, clock, pace) {
            self.skip();
        }
    }
}
