//! The slicer's end of one queue: it turns records into the lanes' histories.

use std::sync::Arc;

use parking_lot::Mutex;

use super::pace::SharedSignals;
use super::record::{Phase, Position, Record, Step};
use super::ring::RingReader;
use super::states::StateReader;
use crate::model::{Action, Entry, History, Lane, Life, Progress};

/// Where the records go.
pub(crate) trait Histories {
    fn history(&mut self, lane: Lane) -> &mut History;

    /// A process starts on `lane`.
    fn start(&mut self, lane: Lane, life: Life);
}

/// How far a lane has been read.
#[derive(Clone, Copy, Default)]
pub(super) struct Cursor {
    pub index: u64,
    pub whole: u64,
    pub phase: Phase,
}

impl Cursor {
    /// Makes the event `count` after the latest a whole one.
    pub fn complete(&mut self, count: u64, history: &mut History) {
        self.index += count;
        (self.whole, self.phase) = (self.index, Phase::Whole);
        self.show(self.index, history);
    }

    #[inline(always)]
    fn show(&self, linked: u64, history: &mut History) {
        history.advance(Progress {
            whole: self.whole,
            linked,
            is_open: self.phase != Phase::Whole,
        });
    }
}

/// The state rings that the writer has made and the reader has yet to take.
pub(super) type NewRings = Arc<Mutex<Vec<Box<dyn StateReader>>>>;

pub(super) struct Reader {
    pub signals: SharedSignals,
    records: RingReader<Record>,
    lives: RingReader<Life>,
    new_rings: NewRings,
    /// Each with the lane of the last state that was taken from it.
    states: Vec<(Box<dyn StateReader>, Lane)>,
    /// A plain copy fetches many cache lines at once, and makes room early.
    fetched: Vec<Record>,
    fetched_lives: std::collections::VecDeque<Life>,
    /// The first of `fetched` that has not been applied.
    next: usize,
    /// The [count](Position::count) of what has been.
    pub applied: u64,
}

impl Reader {
    pub fn new(
        signals: SharedSignals,
        records: RingReader<Record>,
        lives: RingReader<Life>,
        new_rings: NewRings,
    ) -> Self {
        Self {
            signals,
            records,
            lives,
            new_rings,
            states: Vec::new(),
            fetched: Vec::new(),
            fetched_lives: Default::default(),
            next: 0,
            applied: 0,
        }
    }

    /// Fetches all that has been pushed, and applies the states that need no record.
    pub fn fetch(&mut self, cursors: &mut [Cursor], histories: &mut impl Histories) {
        self.fetched.drain(..std::mem::take(&mut self.next));
        // Records first: what they refer to was pushed before them.
        self.records.drain_into(&mut self.fetched);
        self.lives.drain_into(&mut self.fetched_lives);
        let new_rings = std::mem::take(&mut *self.new_rings.lock());
        (self.states).extend(new_rings.into_iter().map(|ring| (ring, 0)));
        for (ring, lane) in &mut self.states {
            if ring.fetch() {
                let (cursor, history) = (&mut cursors[*lane as usize], histories.history(*lane));
                let count = 1 + take_states(&mut **ring, history, cursor.index + 1);
                cursor.complete(count, history);
                self.applied += count;
            }
        }
        self.signals.made_room();
    }

    /// Applies the fetched records up to the count `until`. It stops after one that names a position
    /// in another queue, and returns that: nothing more may be applied until it has been reached.
    #[inline]
    pub fn apply(
        &mut self,
        until: u64,
        cursors: &mut Vec<Cursor>,
        histories: &mut impl Histories,
    ) -> Option<Position> {
        while self.applied < until {
            let record = *self.fetched.get(self.next)?;
            self.next += 1;
            self.applied += 1;
            if let Step::After(position) = record.step() {
                return Some(position);
            }
            let slot = record.lane() as usize;
            if cursors.len() <= slot {
                cursors.resize(slot + 1, Cursor::default());
            }
            self.apply_one(&record, &mut cursors[slot], histories);
        }
        None
    }

    #[inline(always)]
    fn apply_one(&mut self, record: &Record, cursor: &mut Cursor, histories: &mut impl Histories) {
        let (lane, step, status) = (record.lane(), record.step(), record.status());
        match step {
            Step::SkipTo(index) => return cursor.index = index,
            Step::Start(_) => {
                let life = self.fetched_lives.pop_front();
                life.into_iter()
                    .for_each(|life| histories.start(lane, life));
            }
            _ => {}
        }
        cursor.index = match status.is_sparse {
            true => record.time,
            false => cursor.index + u64::from(status.begins),
        };
        let (history, index, caller) = (histories.history(lane), cursor.index, record.caller);
        if let Some(action) = action_of(step) {
            history.act(Entry {
                index,
                caller,
                action,
            });
        }
        if let Some(source) = step.source() {
            history.depend(index, record.time, source);
        }
        if let Step::Update(ring) = step {
            let (ring, last_lane) = &mut self.states[ring as usize];
            let continuing = take_states(&mut **ring, history, index);
            *last_lane = lane;
            cursor.index += continuing;
            self.applied += continuing;
        }
        cursor.phase = status.phase;
        if !status.withholds {
            cursor.whole = cursor.index - u64::from(status.phase != Phase::Whole);
        }
        if !status.has_more_edges {
            cursor.show(cursor.index, history);
        }
    }
}

#[inline]
fn take_states(ring: &mut dyn StateReader, history: &mut History, index: u64) -> u64 {
    let log = history.states_mut();
    let log = log.unwrap_or_else(|| unreachable!("a process starts before it sets a state"));
    ring.take(log, index)
}

#[inline(always)]
fn action_of(step: Step) -> Option<Action> {
    Some(match step {
        Step::Send(to) => Action::Send { to },
        Step::Receive { sent, owes_receipt } => Action::Receive {
            from: sent.lane,
            sent: sent.index,
            owes_receipt,
        },
        Step::ReceiveOutside(_) => Action::ReceiveOutside,
        Step::Follow(source) => Action::Follow {
            from: source.lane,
            index: source.index,
        },
        Step::FollowOutside(_) => Action::FollowOutside,
        Step::Wait => Action::Wait,
        Step::Exit => Action::Exit,
        Step::Hide { since, lost } => Action::Hide { since, lost },
        _ => return None,
    })
}
