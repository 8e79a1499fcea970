//! The queue from one process to its slicer: its states, its journal, and their pace.

use std::collections::VecDeque;
use std::sync::Arc;

use super::Birth;
use super::journal::{JournalReader, JournalWriter, journal};
use super::pace::{Meter, Pace};
use super::states::{AnyStateWriter, DrainStates, states};
use crate::model::{Clock, History, Lane, Life, Piece, State, StateLog, Update};

/// The process's end of the queue.
pub(super) struct Outlet {
    pub pace: Pace,
    pub journal: JournalWriter,
    pub states: AnyStateWriter,
}

/// The slicer's end of the queue.
pub(crate) struct Feed {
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
    pub fn drain_into(&mut self, history: &mut History, scratch: &mut Vec<Piece>) {
        let first_clock = self.life.take().map(|(life, clock)| {
            let start = life.start;
            history.begin(life);
            (start, clock)
        });
        let Some((states, entries, clocks)) = history.columns() else {
            return;
        };
        if let Some((start, clock)) = first_clock {
            clocks.push(start, clock.counts());
        }
        (self.states)(states);
        self.journal.drain_into(entries, clocks, scratch);
        self.meter.made_room();
    }
}
