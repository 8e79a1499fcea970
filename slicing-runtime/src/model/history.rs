//! The retained events of one lane, stored by column.

#[cfg(feature = "trace")]
mod append;

use std::collections::VecDeque;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use super::{
    Action, Address, Clock, ClockLog, Entry, Event, EventId, Lane, Local, Receipt, Site, StateLog,
    Traffic, count_through,
};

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
}

/// The events `first..=last` of a lane. The columns may run ahead of `last`, with parts of an
/// event that is not complete.
pub(crate) struct History {
    lane: Lane,
    first: u64,
    last: u64,
    lives: VecDeque<Life>,
    entries: VecDeque<Entry>,
    /// The source line of each entry that came from a file, and so has no caller.
    sites: VecDeque<Option<Site>>,
    /// How many entries [`complete`](Self::complete) has looked at.
    examined: usize,
    clocks: ClockLog,
    hidden: VecDeque<Range<u64>>,
    /// Counts over the forgotten entries and the first `counted` retained ones.
    traffic: Traffic,
    counted: usize,
    /// From this event on, messages may be missing from the counts.
    miscounted_from: u64,
}

impl History {
    pub fn new(lane: Lane) -> Self {
        Self {
            lane,
            first: 1,
            last: 0,
            lives: VecDeque::new(),
            entries: VecDeque::new(),
            sites: VecDeque::new(),
            examined: 0,
            clocks: ClockLog::default(),
            hidden: VecDeque::new(),
            traffic: Traffic::default(),
            counted: 0,
            miscounted_from: u64::MAX,
        }
    }

    pub fn lane(&self) -> Lane {
        self.lane
    }

    pub fn first(&self) -> u64 {
        self.first
    }

    pub fn last(&self) -> u64 {
        self.last
    }

    pub fn begin(&mut self, life: Life) {
        self.lives.push_back(life);
    }

    /// The columns that new events are appended to, once a life has begun.
    pub fn columns(&mut self) -> Option<(&mut dyn StateLog, &mut VecDeque<Entry>, &mut ClockLog)> {
        let states = &mut *self.lives.back_mut()?.states;
        Some((states, &mut self.entries, &mut self.clocks))
    }

    /// Declares the events up to `last` whole, and yields the receipts that they owe.
    pub fn complete(&mut self, last: u64, receipts: &mut Vec<Receipt>) {
        self.last = self.last.max(last);
        let end = self.entries_through(self.last);
        for entry in self.entries.range(self.examined..end) {
            match entry.action {
                Action::Receive {
                    from,
                    sent,
                    owes_receipt: true,
                } => receipts.push(Receipt {
                    sent: EventId {
                        lane: from,
                        index: sent,
                    },
                    taker: Address::Lane(self.lane),
                }),
                Action::Exit => {
                    let mut lives = self.lives.iter_mut().rev();
                    if let Some(life) = lives.find(|life| life.start <= entry.index) {
                        life.exit = Some(entry.index);
                    }
                }
                Action::Hide { since, lost } => {
                    self.hidden.push_back(since..entry.index);
                    if lost {
                        self.miscounted_from = self.miscounted_from.min(since);
                    }
                }
                _ => {}
            }
        }
        self.examined = end;
    }

    /// Gives a receiver to one unclaimed message of an event that is complete.
    pub fn claim(&mut self, receipt: Receipt) {
        let index = receipt.sent.index;
        if index < self.first {
            return self.traffic.claim(receipt.taker);
        }
        let to = Address::Unknown;
        let mut positions = self.entry_positions(index);
        if let Some(at) = positions.find(|&at| self.entries[at].action == Action::Send { to }) {
            self.entries[at].action = Action::Send { to: receipt.taker };
            if at < self.counted {
                self.traffic.claim(receipt.taker);
            }
        }
    }

    /// The process that is on the lane at `index`, and the last event before the next one starts.
    pub fn life_at(&self, index: u64) -> Option<(&Life, u64)> {
        let count = count_through(&self.lives, index, |life| life.start);
        let next = self.lives.get(count);
        let end = next.map_or(self.last, |next| self.last.min(next.start - 1));
        Some((&self.lives[count.checked_sub(1)?], end))
    }

    /// Whether the lane's latest process has exited.
    pub fn has_exited(&self) -> bool {
        self.lives.back().is_some_and(|life| life.exit.is_some())
    }

    pub fn has_had_several_lives(&self) -> bool {
        self.lives.back().is_some_and(|life| life.start > 1)
    }

    /// The first event from `index` on at which a cut may end.
    pub fn visible_from(&self, mut index: u64) -> u64 {
        let started = count_through(&self.hidden, index, |range| range.start);
        for range in self.hidden.range(started.saturating_sub(1)..) {
            if range.start > index {
                break;
            }
            index = index.max(range.end);
        }
        index
    }

    pub fn clocks(&self) -> &ClockLog {
        &self.clocks
    }

    /// Adds event `index` and everything before it to `cut`.
    pub fn join_into(&self, index: u64, cut: &mut Clock) {
        self.clocks.join_into(index, cut);
        cut.raise(self.lane, index);
    }

    pub fn clock_at(&self, index: u64) -> Clock {
        let mut clock = Clock::default();
        self.join_into(index, &mut clock);
        clock
    }

    /// The sum of the clock of event `index`.
    pub fn clock_sum(&self, index: u64) -> u64 {
        let counts = (0..).zip(self.clocks.counts(index));
        let others = counts.filter(|&(lane, _)| lane != self.lane);
        others.fold(index, |sum, (_, count)| sum.saturating_add(count))
    }

    /// The lane whose message or edge last changed the clock of event `index`, if it is retained.
    pub fn last_heard_from(&self, index: u64) -> Option<Lane> {
        let change = self.clocks.last_change(index);
        let earlier = self.entries.range(..self.entries_through(change)).rev();
        earlier
            .take_while(|entry| entry.index == change)
            .find_map(|entry| match entry.action {
                Action::Receive { from, .. } | Action::Follow { from, .. } => Some(from),
                _ => None,
            })
    }

    /// The message counts after `index`. Costs the distance from the index last asked for.
    pub fn traffic_at(&mut self, index: u64) -> Option<&Traffic> {
        self.count_through(index);
        (index < self.miscounted_from).then_some(&self.traffic)
    }

    pub fn local_at(&self, index: u64) -> Option<Local> {
        let (life, _) = self.life_at(index.max(self.first))?;
        let retained = (self.first..=self.last).contains(&index);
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

    /// The retained events among `indices`.
    pub fn events(&self, indices: RangeInclusive<u64>) -> impl Iterator<Item = Event> + '_ {
        let (from, to) = indices.into_inner();
        (from.max(self.first)..=to.min(self.last)).filter_map(|index| {
            let (life, _) = self.life_at(index)?;
            let (states, at) = (&life.states, life.position(index));
            let entries = self.entry_positions(index);
            Some(Event {
                id: EventId {
                    lane: self.lane,
                    index,
                },
                process: Arc::clone(&life.name),
                number: index - life.start,
                clock: self.clock_at(index),
                update: (states.index(at) == index).then(|| (states.snapshot(at), states.site(at))),
                actions: entries
                    .map(|at| (self.entries[at].action, self.entry_site(at)))
                    .collect(),
            })
        })
    }

    /// Makes `index` the oldest retained event.
    pub fn forget_before(&mut self, index: u64) {
        let index = index.min(self.last);
        if index <= self.first {
            return;
        }
        self.first = index;
        let entries = self.entries_through(index - 1);
        if self.counted < entries {
            self.count_through(index - 1);
        }
        self.entries.drain(..entries);
        self.sites.drain(..entries.min(self.sites.len()));
        self.counted -= entries;
        self.examined -= entries;
        self.clocks.forget_before(index);
        while self.hidden.front().is_some_and(|range| range.end <= index) {
            self.hidden.pop_front();
        }
        while self.lives.get(1).is_some_and(|next| next.start <= index) {
            self.lives.pop_front();
        }
        if let Some(life) = self.lives.front_mut() {
            life.states.forget(life.position(index));
        }
    }

    pub fn bytes(&self) -> usize {
        let lives = self.lives.iter();
        let states: usize = lives
            .map(|life| size_of::<Life>() + life.states.bytes())
            .sum();
        states + self.entries.len() * size_of::<Entry>() + self.clocks.bytes()
    }

    fn entry_site(&self, position: usize) -> Option<Site> {
        let recorded = self.entries[position].caller.map(Site::of);
        recorded.or_else(|| self.sites.get(position)?.clone())
    }

    fn entries_through(&self, index: u64) -> usize {
        count_through(&self.entries, index, |entry| entry.index)
    }

    fn entry_positions(&self, index: u64) -> Range<usize> {
        let end = self.entries_through(index);
        let own = self
            .entries
            .range(..end)
            .rev()
            .take_while(|entry| entry.index == index);
        end - own.count()..end
    }

    fn count_through(&mut self, index: u64) {
        for entry in self.entries.range(self.counted..) {
            if entry.index > index {
                break;
            }
            self.traffic.count(entry.action, 1);
            self.counted += 1;
        }
        while self.counted > 0 && self.entries[self.counted - 1].index > index {
            self.counted -= 1;
            self.traffic.count(self.entries[self.counted].action, -1);
        }
    }
}
