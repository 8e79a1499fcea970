//! The queue from one process to its slicer: its states, its journal, and their pace.

use std::collections::VecDeque;
use std::sync::Arc;

use super::Birth;
use super::journal::{JournalReader, JournalWriter, journal};
use super::pace::{Meter, Pace};
use super::states::{AnyStateWriter, DrainStates, states};
use crate::model::{Clock, History, Lane, Life, State, StateLog, Update};
use crate::record::Piece;

/// The process's end of the queue.
pub(super) struct Outlet {
    pub pace: Pace,
    pub journal: JournalWriter,
    pub states: AnyStateWriter,
}

/// The slicer's end of the queue.
pub(crate) struct Feed {
    clocks: (crate::record::ClockLog, crate::model::Clock),
    pub lane: Lane,
    pub name: Arc<str>,
    pub kind: Arc<str>,
    pub meter: Meter,
    /// With the clock of its start, until the first drain moves them into the history.
    life: Option<(Life, Clock)>,
    journal: JournalReader,
    states: DrainStates,
}

/// Makes the queue of a process whose start is event `start` of its lane.
pub(super) fn queue<S: State>(birth: &Birth<'_>, start: u64, initial: S) -> (Outlet, Feed) {
    let first = Box::new(VecDeque::from([Update {
        index: start,
        caller: birth.caller,
        state: initial.clone(),
    }]));
    let kind = first.state(0).kind().into();
    let life = Life {
        name: Arc::clone(&birth.name),
        start,
        exit: None,
        states: first,
    };
    let (journal_writer, journal_reader) = journal(birth.run.queue_capacity);
    let (state_writer, drain_states) = states(birth.run.queue_capacity, initial);
    let outlet = Outlet {
        pace: Pace::new(birth.run, birth.lane),
        journal: journal_writer,
        states: state_writer,
    };
    let feed = Feed {
        clocks: Default::default(),
        lane: birth.lane,
        name: Arc::clone(&birth.name),
        kind,
        meter: outlet.pace.meter(),
        life: Some((life, birth.past.clone())),
        journal: journal_reader,
        states: drain_states,
    };
    (outlet, feed)
}

impl Feed {
    /// Moves what is queued into the columns of `history`. Any `scratch` will do.
    pub fn drain_into(&mut self, history: &mut History, scratch: &mut Vec<Piece>) -> u64 {
        let (clocks, known) = &mut self.clocks;
        let mut from = history
            .edges()
            .get(history.edges().len().wrapping_sub(1))
            .map_or(0, |e| e.index)
            .max(known.get(self.lane));
        if let Some((life, clock)) = self.life.take() {
            clocks.push(life.start, clock.counts());
            from = life.start - 1;
            history.begin(life);
        }
        let Some(states) = history.states_mut() else {
            return 0;
        };
        (self.states)(states);
        let mut entries = std::collections::VecDeque::new();
        self.journal.drain_into(&mut entries, clocks, scratch);
        let latest = entries.back().map_or(0, |entry| entry.index);
        entries.into_iter().for_each(|entry| history.act(entry));
        let mut next = if clocks.last_change(from) == from && from > 0 {
            Some(from)
        } else {
            clocks.next_change(from)
        };
        while let Some(index) = next {
            let mut clock = crate::model::Clock::default();
            clocks.join_into(index, &mut clock);
            clock.set(self.lane, index);
            for source in clock.latest() {
                if source.lane != self.lane && !known.contains(source) {
                    history.depend(index, clock.sum(), source);
                }
            }
            *known = clock;
            next = clocks.next_change(index);
        }
        clocks.forget_before(known.get(self.lane));
        self.meter.made_room();
        latest
    }
}
