//! What a monitor tells its trace.

use super::builder::Builder;
use super::diagnostics::Diagnostics;
use super::property_table::PropertyTable;
use crate::causality::Run;
use crate::model::{Gap, History};
use crate::queue::WhenBehind;
use crate::trace::{Ending, Item, Output};

/// The trace that the monitor writes, if it does.
pub(super) struct Recording(Option<Output>);

impl Recording {
    pub fn start(settings: &Builder, run: &Run) -> Self {
        Self(settings.sink.as_ref().map(|sink| {
            let waits = settings.when_behind == WhenBehind::Wait;
            // The slicers must give up on the file well before anyone gives up on them.
            let output = Output::start(sink, waits, settings.slicer_timeout / 4);
            // A later property may count messages, so channels must not guess their receivers.
            run.count_messages();
            if settings.seat.is_some() {
                output.stop("one node sees only a part of a run across machines");
            }
            output
        }))
    }

    pub fn is_on(&self) -> bool {
        self.0.is_some()
    }

    pub fn push(&self, item: impl FnOnce() -> Item) {
        if let Some(output) = &self.0 {
            output.push(item());
        }
    }

    pub fn copy(&self, history: &History, before: u64) {
        if let Some(output) = &self.0 {
            output.copy(history, before);
        }
    }

    /// Ends the trace. Call this when every verdict is final.
    pub fn close(
        &self,
        properties: &PropertyTable,
        diagnostics: &Diagnostics,
        added_orderings: Vec<String>,
        repeated_names: Vec<String>,
    ) {
        let Some(output) = &self.0 else { return };
        let sentences = |gaps: &[Gap]| gaps.iter().map(Gap::to_string).collect::<Vec<_>>();
        let mut checks = Vec::new();
        for (property, _) in properties.active.values() {
            let gaps = sentences(property.outcome(&[]).gaps());
            checks.extend(property.plan.checks().map(|check| (check, gaps.clone())));
        }
        let entries = diagnostics.entries();
        let ending = Ending {
            is_whole: true,
            gaps: sentences(&entries.exported_gaps()),
            traffic_gaps: sentences(&entries.traffic_gaps),
            checks,
            notes: entries.notes.clone(),
            added_orderings,
            repeated_names,
            needing_no_edges: Vec::new(),
        };
        drop(entries);
        if let Err(cause) = output.close(ending) {
            let note = format!("the trace is cut short: {cause}");
            diagnostics.entries().notes.push(note);
        }
    }
}
