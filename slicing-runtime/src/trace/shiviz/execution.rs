//! One run of a log, and the items that it is played as.

use std::sync::Arc;

use super::LogEvent;
use super::clocks::{Host, Logged};
use super::dialect::{self, EXITS, HIDDEN, LOST, STARTS};
use crate::model::{Action, Clock, EventId, Lane, Site, Snapshot};
use crate::trace::{Ending, FileKind, Item, Step, Trace, Visibility};

/// One run of a log, ready for [`Monitor::play`](crate::Monitor::play).
///
/// Each host is a process whose state is a [`LogEvent`], and a cut's counts are those of the log's
/// clocks. An [`export`](super::export()) reads back with the names and counts of its live run.
#[derive(Debug)]
pub struct Execution {
    pub(super) label: String,
    pub(super) file: String,
    pub(super) hosts: Vec<Host>,
    pub(super) skipped_lines: Vec<u64>,
    pub(super) gaps: Vec<String>,
    /// Whether each host's first event is its start. Other logs have no event for that.
    pub(super) is_export: bool,
}

impl Execution {
    /// What the delimiter's `trace` group captured. Empty if there was none.
    pub fn label(&self) -> &str {
        &self.label
    }

    /// The hosts, in order of name.
    pub fn hosts(&self) -> impl ExactSizeIterator<Item = &str> {
        self.hosts.iter().map(|host| host.name.as_str())
    }

    /// The events of `host`, in its own order.
    pub fn events(&self, host: &str) -> impl Iterator<Item = &LogEvent> {
        let host = self.hosts.iter().find(|known| known.name == host);
        host.into_iter()
            .flat_map(|host| &host.events)
            .map(|logged| &logged.event)
    }

    /// The lines that have text but belong to no event, such as titles and stack traces.
    pub fn skipped_lines(&self) -> &[u64] {
        &self.skipped_lines
    }

    /// Why the log may lack events, such as a torn last line. With any, no property can hold.
    pub fn gaps(&self) -> &[String] {
        &self.gaps
    }

    /// Turns a host's count into an index of its lane, whose first event is the start.
    fn place(&self, mut event: EventId) -> EventId {
        event.index += u64::from(!self.is_export);
        event
    }

    fn says(&self, logged: &Logged, verb: &str) -> bool {
        self.is_export && dialect::says(logged.event.text(), verb)
    }

    fn founders(&self) -> Clock {
        let is_founder = |host: &Host| !self.is_export || self.says(&host.events[0], STARTS);
        let founders = (0..).zip(&self.hosts).filter(|(_, host)| is_founder(host));
        founders
            .map(|(lane, _)| EventId { lane, index: 1 })
            .collect()
    }

    /// Every event by the sum of its clock. That order is causal, and advances all hosts evenly.
    fn causal_order(&self) -> impl Iterator<Item = (Lane, &Logged)> {
        let hosts = (0..).zip(&self.hosts);
        let mut events: Vec<_> = hosts
            .flat_map(|(lane, host)| host.events.iter().map(move |event| (lane, event)))
            .collect();
        events.sort_by_cached_key(|(_, event)| {
            event.clock.iter().map(|last| last.index).sum::<u64>()
        });
        events.into_iter()
    }
}

/// How far one host has been played.
struct Cursor {
    name: Arc<str>,
    index: u64,
    /// Where its latest process started, unless that has exited.
    start: Option<u64>,
    /// The first of the hidden events that the lane ends with, and whether any of them is lost.
    hidden_since: Option<(u64, bool)>,
}

impl Cursor {
    fn step(&mut self, lane: Lane, state: LogEvent) -> Step {
        self.index += 1;
        let id = EventId {
            lane,
            index: self.index,
        };
        Step {
            id,
            process: Arc::clone(&self.name),
            number: self.index - *self.start.get_or_insert(self.index),
            sources: Vec::new(),
            update: Some((Arc::new(state) as Snapshot, None)),
            actions: Vec::new(),
            visibility: Visibility::Visible,
        }
    }

    fn logged_step(&mut self, lane: Lane, logged: &Logged, execution: &Execution) -> Step {
        let mut step = self.step(lane, logged.event.clone());
        let site = u32::try_from(logged.line).ok().map(|line| Site {
            file: execution.file.clone().into(),
            line,
        });
        for source in logged.sources.iter().map(|&source| execution.place(source)) {
            let EventId { lane: from, index } = source;
            step.sources.push(source);
            (step.actions).push((Action::Follow { from, index }, site.clone()));
        }
        step.update = step.update.map(|(state, _)| (state, site));
        if execution.says(logged, EXITS) {
            step.actions.push((Action::Exit, None));
            self.start = None;
        }
        if execution.says(logged, HIDDEN) {
            let (_, is_lost) = self.hidden_since.get_or_insert((self.index, false));
            *is_lost |= execution.says(logged, LOST);
            step.visibility = match is_lost {
                true => Visibility::Lost,
                false => Visibility::Hidden,
            };
        } else if let Some((since, lost)) = self.hidden_since.take() {
            step.actions.push((Action::Hide { since, lost }, None));
        }
        step
    }
}

impl<'a> From<&'a Execution> for Trace<'a> {
    fn from(execution: &'a Execution) -> Self {
        let cursors = execution.hosts().map(|name| Cursor {
            name: name.into(),
            index: 0,
            start: None,
            hidden_since: None,
        });
        let mut cursors: Vec<Cursor> = cursors.collect();
        let starts = (0..).zip(&mut cursors).filter(|_| !execution.is_export);
        let starts: Vec<Step> = starts
            .map(|(lane, at)| at.step(lane, LogEvent::default()))
            .collect();
        let events = execution.causal_order();
        let steps = events
            .map(move |(lane, event)| cursors[lane as usize].logged_step(lane, event, execution));
        let ending = Ending {
            is_whole: true,
            gaps: execution.gaps.clone(),
            ..Ending::default()
        };
        let items = [Item::Founders(execution.founders())]
            .into_iter()
            .chain(starts.into_iter().chain(steps).map(Item::Step))
            .chain([Item::End(ending)]);
        Self {
            kind: FileKind::Log,
            items: Box::new(items.map(Ok)),
        }
    }
}
