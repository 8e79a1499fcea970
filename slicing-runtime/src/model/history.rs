//! The retained events of one lane, stored by column.

use std::collections::VecDeque;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use super::action_log::ActionLog;
use super::clock::{Clock, EventId, Lane};
use super::cut::Local;
use super::edge::{Edge, EdgeLog};
use super::event::{Action, Entry, Event, Receipt};
use super::message_counts::MessageCounts;
use super::search::count_through;
use super::state_log::StateLog;
#[cfg(feature = "trace")]
use super::stored_state::StoredState;
use super::tally::Tally;

/// One process's time on a lane.
pub(crate) struct Life {
    pub name: Arc<str>,
    /// The event that started it, and set its first state.
    pub start: u64,
    pub exit: Option<u64>,
    pub states: Box<dyn StateLog>,
}

impl Life {
    pub fn has_exited_by(&self, index: u64) -> bool {
        self.exit.is_some_and(|exit| exit <= index)
    }

    /// The position of the state in force at `index`.
    pub fn position(&self, index: u64) -> usize {
        self.states.count_through(index).saturating_sub(1)
    }

    fn bytes(&self) -> usize {
        size_of::<Self>() + self.states.bytes()
    }
}

/// How far a lane has been recorded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Progress {
    /// The last event of which everything is known.
    pub whole: u64,
    /// The last event all of whose edges are known. It is never behind `whole`.
    pub linked: u64,
    /// Whether an event is under way that may take any time to complete.
    pub is_open: bool,
}

/// The events `first..=last` of a lane. The columns may run ahead of `last`, with parts of events
/// that are not whole, and the edges may reach further back than `first`.
///
/// The fields that every event touches come first, so that they share few cache lines.
#[repr(C)]
pub(crate) struct History {
    lane: Lane,
    first: u64,
    progress: Progress,
    /// Of what has been added since the shard last took it.
    pub tally: Tally,
    lives: VecDeque<Life>,
    /// The size of all lives but the latest.
    earlier_life_bytes: usize,
    edges: EdgeLog,
    actions: ActionLog,
    /// The events at which no cut may end, if the predicate reads this lane.
    hidden: VecDeque<Range<u64>>,
    /// The events that were not recorded. The event after each range has their edges.
    lost: Vec<Range<u64>>,
    /// From this event on, messages may be missing from the counts.
    miscounted_from: u64,
}

impl History {
    pub fn new(lane: Lane) -> Self {
        Self {
            lane,
            first: 1,
            progress: Progress::default(),
            tally: Tally::default(),
            edges: EdgeLog::default(),
            actions: ActionLog::default(),
            lives: VecDeque::new(),
            earlier_life_bytes: 0,
            hidden: VecDeque::new(),
            lost: Vec::new(),
            miscounted_from: u64::MAX,
        }
    }

    pub fn begin(&mut self, life: Life) {
        match self.lives.back() {
            Some(previous) => self.earlier_life_bytes += previous.bytes(),
            None => self.lives.reserve_exact(1),
        }
        self.tally.starts += 1;
        self.lives.push_back(life);
    }

    /// Adds an action of the latest life. It adds no edge by itself.
    #[inline(always)]
    pub fn act(&mut self, entry: Entry) {
        match entry.action {
            Action::Send { .. } => self.tally.sends += 1,
            Action::Receive { .. } | Action::ReceiveOutside => self.tally.receives += 1,
            Action::Exit => self.exit(entry.index),
            Action::Hide { since, lost } => self.hide(since..entry.index, lost),
            _ => {}
        }
        self.actions.push(entry);
    }

    /// Adds an edge from `source` to event `index`, whose Lamport time is then `time`.
    #[inline]
    pub fn depend(&mut self, index: u64, time: u64, source: EventId) {
        self.edges.push(Edge {
            index,
            time,
            source,
        });
    }

    /// The states of the latest life, to append to.
    #[inline]
    pub fn states_mut(&mut self) -> Option<&mut dyn StateLog> {
        Some(&mut *self.lives.back_mut()?.states)
    }

    /// Adds the lane's next event, as it comes from a file. A process's start must set a state.
    #[cfg(feature = "trace")]
    pub fn append(&mut self, event: Event) {
        let index = event.id.index;
        if event.number == 0 {
            self.begin(Life {
                name: event.process,
                start: index,
                exit: None,
                states: Box::new(VecDeque::<StoredState>::new()),
            });
        }
        let states = self.states_mut().map(StateLog::as_any_mut);
        let states = states.and_then(|states| states.downcast_mut::<VecDeque<StoredState>>());
        if let Some((states, (state, site))) = states.zip(event.update) {
            states.push_back(StoredState { index, site, state });
        }
        for (action, site) in event.actions {
            self.act(Entry {
                index,
                caller: None,
                action,
            });
            self.actions.push_site(site);
        }
        for source in event.causes {
            self.depend(index, event.time, source);
        }
    }

    /// Neither count of `progress` takes the lane back.
    #[inline]
    pub fn advance(&mut self, progress: Progress) {
        let whole = self.progress.whole.max(progress.whole);
        self.progress = Progress {
            whole,
            linked: self.progress.linked.max(progress.linked).max(whole),
            is_open: progress.is_open,
        };
    }

    #[cold]
    fn exit(&mut self, index: u64) {
        let mut lives = self.lives.iter_mut().rev();
        if let Some(life) = lives.find(|life| life.start <= index) {
            life.exit = Some(index);
        }
    }

    #[inline(never)]
    fn hide(&mut self, events: Range<u64>, are_lost: bool) {
        if are_lost {
            self.miscounted_from = self.miscounted_from.min(events.start);
            self.lost.push(events.clone());
        }
        self.hidden.push_back(events);
    }

    /// Yields the receipts that the actions since the last call owe.
    pub fn take_receipts(&mut self, receipts: &mut Vec<Receipt>) {
        self.actions.take_receipts(self.lane, receipts);
    }

    /// Gives a receiver to one unclaimed message of an event that is whole.
    pub fn claim(&mut self, receipt: Receipt) {
        match receipt.sent.index < self.first {
            true => self.actions.claim_forgotten(receipt.taker),
            false => self.actions.claim(receipt),
        }
    }

    #[inline]
    pub fn lane(&self) -> Lane {
        self.lane
    }

    #[inline]
    pub fn first(&self) -> u64 {
        self.first
    }

    /// The last whole event.
    #[inline]
    pub fn last(&self) -> u64 {
        self.progress.whole
    }

    /// The last event all of whose edges are known.
    #[inline]
    pub fn linked(&self) -> u64 {
        self.progress.linked
    }

    /// Whether an event is under way that may take any time to complete.
    pub fn is_open(&self) -> bool {
        self.progress.is_open
    }

    /// Whether the lane has edges and no process. False until something of it has been recorded.
    #[inline]
    pub fn is_relay(&self) -> bool {
        self.lives.is_empty() && self.progress.linked > 0
    }

    #[inline]
    pub fn edges(&self) -> &EdgeLog {
        &self.edges
    }

    pub fn edges_mut(&mut self) -> &mut EdgeLog {
        &mut self.edges
    }

    /// The Lamport time of event `index`, if it is retained.
    #[inline]
    pub fn time_at(&self, index: u64) -> u64 {
        self.edges.time_at(index)
    }

    /// The process that is on the lane at `index`, and the last event before the next one starts.
    #[inline]
    pub fn life_at(&self, index: u64) -> Option<(&Life, u64)> {
        let count = count_through(&self.lives, index, |life| life.start);
        let next = self.lives.get(count);
        let end = next.map_or(self.last(), |next| self.last().min(next.start - 1));
        Some((&self.lives[count.checked_sub(1)?], end))
    }

    /// Whether the lane's latest process has exited.
    pub fn has_exited(&self) -> bool {
        (self.lives.back()).is_some_and(|life| life.has_exited_by(self.last()))
    }

    pub fn has_had_several_lives(&self) -> bool {
        self.lives.back().is_some_and(|life| life.start > 1)
    }

    /// The first event from `index` on at which a cut may end, if the predicate reads this lane.
    #[inline]
    pub fn visible_from(&self, mut index: u64) -> u64 {
        if self.hidden.is_empty() {
            return index;
        }
        let started = count_through(&self.hidden, index, |range| range.start);
        for range in self.hidden.range(started.saturating_sub(1)..) {
            if range.start > index {
                break;
            }
            index = index.max(range.end);
        }
        index
    }

    /// The first event from `index` on that was recorded, and so has its edges.
    #[inline]
    pub fn recorded_from(&self, mut index: u64) -> u64 {
        if self.lost.is_empty() {
            return index;
        }
        for range in &self.lost[self.lost.partition_point(|range| range.end <= index)..] {
            if range.start > index {
                break;
            }
            index = range.end;
        }
        index
    }

    /// No edge that is forgotten, or was moved off a lost event, has a later time than this.
    pub fn unknown_until(&self) -> u64 {
        let lost = self.lost.last().map_or(0, |range| self.time_at(range.end));
        lost.max(self.edges.forgotten_time())
    }

    /// The message counts after `index`. Costs the distance from the index last asked for.
    #[inline]
    pub fn counts_at(&mut self, index: u64) -> Option<&MessageCounts> {
        (index < self.miscounted_from).then(|| self.actions.counts_at(index))
    }

    pub fn local_at(&self, index: u64) -> Option<Local> {
        let (life, _) = self.life_at(index.max(self.first))?;
        let retained = (self.first..=self.last()).contains(&index);
        let position = retained.then(|| life.position(index));
        Some(Local {
            id: EventId {
                lane: self.lane,
                index,
            },
            name: Arc::clone(&life.name),
            events: index.checked_sub(life.start)?,
            exited: life.has_exited_by(index),
            state: position.map(|at| life.states.snapshot(at)),
            site: position.and_then(|at| life.states.site(at)),
        })
    }

    /// The retained events among `indices`. A relay lane has none.
    pub fn events(&self, indices: RangeInclusive<u64>) -> impl Iterator<Item = Event> + '_ {
        let (from, to) = indices.into_inner();
        let last = if self.is_relay() { 0 } else { self.last() };
        (from.max(self.first)..=to.min(last)).filter_map(|index| {
            let (life, _) = self.life_at(index)?;
            let (states, at) = (&life.states, life.position(index));
            let edges = self.edges.between(index - 1, index);
            Some(Event {
                id: EventId {
                    lane: self.lane,
                    index,
                },
                process: Arc::clone(&life.name),
                number: index - life.start,
                causes: edges.map(|edge| edge.source).collect(),
                time: self.time_at(index),
                update: (states.index(at) == index).then(|| (states.snapshot(at), states.site(at))),
                actions: self.actions.of_event(index),
            })
        })
    }

    /// Makes `index` the oldest retained event. The edges stay.
    pub fn forget_before(&mut self, index: u64) {
        let index = index.min(self.last());
        if index <= self.first {
            return;
        }
        self.first = index;
        self.actions.forget_before(index);
        while self.hidden.front().is_some_and(|range| range.end <= index) {
            self.hidden.pop_front();
        }
        while self.lives.get(1).is_some_and(|next| next.start <= index) {
            self.earlier_life_bytes -= self.lives.pop_front().map_or(0, |life| life.bytes());
        }
        let is_earlier = self.lives.len() > 1;
        if let Some(life) = self.lives.front_mut() {
            let before = life.bytes();
            life.states.forget(life.position(index));
            self.earlier_life_bytes -= if is_earlier { before - life.bytes() } else { 0 };
        }
    }

    /// Drops the edges of the forgotten events before `index`, and adds their sources to `sources`.
    pub fn forget_edges_before(&mut self, index: u64, sources: &mut Clock) {
        let index = index.min(self.first);
        self.edges.forget_before(index, sources);
        self.lost.retain(|range| range.end >= index);
    }

    pub fn bytes(&self) -> usize {
        let lives = self.earlier_life_bytes + self.lives.back().map_or(0, Life::bytes);
        lives + self.actions.bytes() + self.edges.bytes()
    }
}
