//! The slicer's end of one queue: it turns records into the lanes' histories.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;

use super::pace::SharedSignals;
use super::record::{Phase, Position, Record, Status, Step};
use super::ring::RingReader;
use super::states::StateReader;
use crate::model::{Action, Entry, EventId, History, Lane, Life, Progress};

/// Where the records go.
pub(crate) trait Histories {
    fn history(&mut self, lane: Lane) -> &mut History;

    /// A process starts on `lane`, with a state of this kind.
    fn start(&mut self, lane: Lane, life: Life, kind: Arc<str>);
}

/// Makes event `index` the lane's latest, and a whole one.
pub(super) fn complete(history: &mut History, index: u64) {
    history.advance(Progress {
        whole: index,
        linked: index,
        is_open: false,
    });
}

/// By lane: why its latest event is open, if its history says that it is.
#[derive(Default)]
pub(super) struct Phases(pub Vec<Phase>);

impl Phases {
    #[inline(always)]
    fn set(&mut self, lane: Lane, phase: Phase) {
        if self.0.len() <= lane as usize {
            self.0.resize(lane as usize + 1, Phase::Whole);
        }
        self.0[lane as usize] = phase;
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
    fetched_lives: VecDeque<Life>,
    /// The first of `fetched` that has not been applied.
    next: usize,
    /// The [count](Position::count) of what has been.
    pub applied: u64,
    /// The index of the last [`Step::SkipTo`].
    resumed: u64,
    /// The kind of state of the last process that started.
    kind: Arc<str>,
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
            fetched_lives: VecDeque::new(),
            next: 0,
            applied: 0,
            resumed: 0,
            kind: Arc::default(),
        }
    }

    /// Fetches all that has been pushed, and applies the states that need no record.
    pub fn fetch(&mut self, histories: &mut impl Histories) {
        self.fetched.drain(..std::mem::take(&mut self.next));
        // Records first: what they refer to was pushed before them.
        self.records.drain_into(&mut self.fetched);
        self.lives.drain_into(&mut self.fetched_lives);
        let new_rings = std::mem::take(&mut *self.new_rings.lock());
        (self.states).extend(new_rings.into_iter().map(|ring| (ring, 0)));
        for (ring, lane) in &mut self.states {
            if ring.fetch() {
                let history = histories.history(*lane);
                let latest = history.linked();
                let count = 1 + take_states(&mut **ring, history, latest + 1);
                complete(history, latest + count);
                self.applied += count;
            }
        }
        self.signals.made_room();
    }

    /// Applies the fetched records up to the count `until`. It stops after one that names a position
    /// in another queue, and returns that: nothing more may be applied until it has been reached.
    #[inline(never)]
    pub fn apply(
        &mut self,
        until: u64,
        phases: &mut Phases,
        histories: &mut impl Histories,
    ) -> Option<Position> {
        while self.applied < until {
            let record = *self.fetched.get(self.next)?;
            self.next += 1;
            self.applied += 1;
            match record.step() {
                Step::After(position) => return Some(position),
                Step::SkipTo(index) => self.resumed = index,
                Step::Start(_) => {
                    self.start(record.lane(), histories);
                    self.apply_one(record, phases, histories);
                }
                _ => self.apply_one(record, phases, histories),
            }
        }
        None
    }

    #[inline(never)]
    fn start(&mut self, lane: Lane, histories: &mut impl Histories) {
        if let Some(life) = self.fetched_lives.pop_front() {
            if *life.states.state(0).kind() != *self.kind {
                self.kind = life.states.state(0).kind().into();
            }
            histories.start(lane, life, Arc::clone(&self.kind));
        }
    }

    #[inline(always)]
    fn apply_one(&mut self, record: Record, phases: &mut Phases, histories: &mut impl Histories) {
        let (lane, status) = (record.lane(), record.status());
        let history = histories.history(lane);
        let mut index = history.linked() + u64::from(status.has(Status::BEGINS));
        if status.has(Status::SPARSE.with(Status::RESUMES)) {
            index = match status.has(Status::SPARSE) {
                true => record.time,
                false => self.resumed,
            };
        }
        if let Step::Update(ring) = record.step() {
            let (ring, last_lane) = &mut self.states[ring as usize];
            let continuing = take_states(&mut **ring, history, index);
            *last_lane = lane;
            index += continuing;
            self.applied += continuing;
        } else {
            append(history, index, record);
        }
        let is_usual = !status.has(Status::WITHHOLDS.with(Status::INCOMPLETE));
        let (whole, phase) = match status.phase() {
            Phase::Whole if is_usual => return complete(history, index),
            phase if is_usual => (index - 1, phase),
            _ if status.has(Status::INCOMPLETE) => return,
            _ => (0, Phase::InTurn),
        };
        phases.set(lane, phase);
        history.advance(Progress {
            whole,
            linked: index,
            is_open: true,
        });
    }
}

#[inline]
fn take_states(ring: &mut dyn StateReader, history: &mut History, index: u64) -> u64 {
    let log = history.states_mut();
    let log = log.unwrap_or_else(|| unreachable!("a process starts before it sets a state"));
    ring.take(log, index)
}

/// Adds the record's action and its edge to event `index`.
#[inline(always)]
fn append(history: &mut History, index: u64, record: Record) {
    // A macro, so that each arm is compiled for its one kind of action.
    macro_rules! add {
        ($action:expr, $source:expr) => {{
            let (action, source): (Option<Action>, Option<EventId>) = ($action, $source);
            if let Some(action) = action {
                history.act(Entry {
                    index,
                    caller: record.caller,
                    action,
                });
            }
            if let Some(source) = source {
                history.depend(index, record.time, source);
            }
        }};
    }

    match record.step() {
        Step::Send(to) => add!(Some(Action::Send { to }), None),
        Step::Receive { sent, owes_receipt } => {
            let action = Action::Receive {
                from: sent.lane,
                sent: sent.index,
                owes_receipt,
            };
            add!(Some(action), Some(sent));
        }
        Step::ReceiveOutside(source) => add!(Some(Action::ReceiveOutside), source),
        Step::Follow(source @ EventId { lane: from, index }) => {
            add!(Some(Action::Follow { from, index }), Some(source));
        }
        Step::FollowOutside(source) => add!(Some(Action::FollowOutside), Some(source)),
        Step::Start(source) => add!(None, source),
        Step::Edge(source) => add!(None, Some(source)),
        Step::Wait => add!(Some(Action::Wait), None),
        Step::Exit => add!(Some(Action::Exit), None),
        Step::Hide { since, lost } => add!(Some(Action::Hide { since, lost }), None),
        Step::Nothing | Step::Update(_) | Step::After(_) | Step::SkipTo(_) => {}
    }
}
