//! What a monitor tells its trace, beside the events.

use std::io::Write;

use super::Builder;
use super::engine::Engine;
use crate::model::{Gap, History};
use crate::record::{Run, WhenBehind};
use crate::trace::{Ending, Item, Sink, Tap};

impl Builder {
    /// Streams the run to `out`, to be checked later with [`Monitor::play`](crate::Monitor::play).
    /// The trace is whole once the monitor has finished, or has been dropped.
    ///
    /// `out` need not be buffered. If it is slow, [`when_behind`](Self::when_behind) applies. If it
    /// fails, or takes nothing for a quarter of the [slicer timeout](Self::slicer_timeout), the
    /// trace stops there, the run goes on, and a [note](crate::Report::notes) says so.
    pub fn record_trace(mut self, out: impl Write + Send + 'static) -> Self {
        self.sink = Some(Sink::new(out));
        self
    }

    pub(super) fn start_tap(&self, run: &Run) -> Option<Tap> {
        let waits = self.when_behind == WhenBehind::Wait;
        // The slicers must give up on the file well before anyone gives up on them.
        let tap = Tap::start(self.sink.as_ref()?, waits, self.slicer_timeout / 4);
        // A later property may count messages, so channels must not guess their receivers.
        run.count_messages();
        if self.seat.is_some() {
            tap.stop("one node sees only a part of a run across machines");
        }
        Some(tap)
    }
}

impl Engine {
    pub(super) fn trace(&self, item: impl FnOnce() -> Item) {
        if let Some(tap) = &self.tap {
            tap.push(item());
        }
    }

    pub(super) fn trace_events(&self, history: &History, before: u64) {
        if let Some(tap) = &self.tap {
            tap.copy(history, before);
        }
    }

    /// Call this when every verdict is final.
    pub(super) fn close_trace(&self) {
        let Some(tap) = &self.tap else { return };
        let sentences = |gaps: &[Gap]| gaps.iter().map(Gap::to_string).collect::<Vec<_>>();
        let mut checks = Vec::new();
        for (ledger, _) in self.book.read().active.values() {
            let gaps = sentences(ledger.outcome(&[]).gaps());
            checks.extend(ledger.plan.checks().map(|check| (check, gaps.clone())));
        }
        let troubles = self.troubles.lock();
        let ending = Ending {
            is_whole: true,
            gaps: sentences(&troubles.gaps),
            traffic_gaps: sentences(&troubles.traffic_gaps),
            checks,
            notes: troubles.notes.clone(),
        };
        drop(troubles);
        if let Err(cause) = tap.close(ending) {
            let note = format!("the trace is cut short: {cause}");
            self.troubles.lock().notes.push(note);
        }
    }
}
