//! Putting a trace's events in causal order. The file only keeps each lane's own in order.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::sync::Arc;

use super::format::{EventRecord, Position};
use super::{Error, Item, Step};
use crate::model::{Clock, Event, EventId, Lane, Recorded, Snapshot};

/// How much of the file may wait for events that stand later in it.
const MAX_WAITING_BYTES: usize = 256 << 20;

/// An event that has been read and checked.
pub(super) struct Unsorted {
    pub record: EventRecord,
    pub process: Arc<str>,
    pub number: u64,
    pub line: u64,
    pub bytes: usize,
}

#[derive(Default)]
struct Queue {
    waiting: VecDeque<Unsorted>,
    /// Of the last event that has left.
    clock: Clock,
    /// The index of that event.
    released: u64,
    /// The lanes whose next event needs this lane's, by its index.
    dependants: BinaryHeap<Reverse<(u64, Lane)>>,
}

#[derive(Default)]
pub(super) struct Order {
    queues: Vec<Queue>,
    /// The lanes whose next event may be free to leave.
    candidates: Vec<Lane>,
    waiting_bytes: usize,
    /// Once set, nothing waits for events beyond this.
    horizon: Option<Clock>,
}

impl Order {
    pub fn push(&mut self, event: Unsorted) -> Result<(), Error> {
        let (lane, line) = (event.record.lane, event.line);
        self.waiting_bytes += event.bytes;
        let waiting = &mut self.queue(lane).waiting;
        waiting.push_back(event);
        if waiting.len() == 1 {
            self.candidates.push(lane);
        }
        if self.waiting_bytes > MAX_WAITING_BYTES {
            let first = self.waiting().map(|event| event.line).min().unwrap_or(line);
            let cause = format!(
                "the past of this event is still missing after the limit of {} MiB",
                MAX_WAITING_BYTES >> 20
            );
            return Err(Error::at(first, cause));
        }
        Ok(())
    }

    /// An event whose whole past has left before it.
    pub fn pop(&mut self) -> Option<Item> {
        loop {
            let lane = self.candidates.pop()?;
            let Some(next) = self.queues[lane as usize].waiting.front() else {
                continue;
            };
            match self.first_missing(next) {
                Some((other, index)) => self.queue(other).dependants.push(Reverse((index, lane))),
                None => return self.release(lane),
            }
        }
    }

    /// The events that have not left.
    pub fn waiting(&self) -> impl Iterator<Item = &Unsorted> {
        self.queues.iter().flat_map(|queue| &queue.waiting)
    }

    /// Stops waiting for events beyond `horizon`, which will never come.
    pub fn close(&mut self, horizon: Clock) {
        self.horizon = Some(horizon);
        self.candidates = (0..).take(self.queues.len()).collect();
        for queue in &mut self.queues {
            queue.dependants.clear();
        }
    }

    fn first_missing(&self, event: &Unsorted) -> Option<Position> {
        let horizon = |lane| self.horizon.as_ref().map_or(u64::MAX, |h| h.get(lane));
        let released = |lane| self.queues.get(lane as usize).map_or(0, |q| q.released);
        let needed = event.record.learns.iter();
        needed
            .map(|&(lane, index)| (lane, index.min(horizon(lane))))
            .find(|&(lane, index)| index > released(lane))
    }

    fn release(&mut self, lane: Lane) -> Option<Item> {
        let queue = &mut self.queues[lane as usize];
        let event = queue.waiting.pop_front()?;
        let index = event.record.index;
        self.waiting_bytes -= event.bytes;
        queue.released = index;
        queue.clock.set(lane, index);
        for &(other, index) in &event.record.learns {
            queue.clock.raise(other, index);
        }
        self.candidates.push(lane);
        while let Some(&Reverse((_, freed))) = queue.dependants.peek().filter(|d| d.0.0 <= index) {
            queue.dependants.pop();
            self.candidates.push(freed);
        }
        Some(Item::Step(event.into_step(queue.clock.clone())))
    }

    fn queue(&mut self, lane: Lane) -> &mut Queue {
        let count = self.queues.len().max(lane as usize + 1);
        self.queues.resize_with(count, Queue::default);
        &mut self.queues[lane as usize]
    }
}

impl Unsorted {
    fn into_step(self, clock: Clock) -> Step {
        let EventRecord { lane, index, .. } = self.record;
        let update = self.record.state.map(|state| {
            let json = state.value.map(|value| Box::<str>::from(value).into());
            let recorded = Recorded::new(state.kind.into(), state.fields, json);
            (Arc::new(recorded) as Snapshot, state.at.map(Into::into))
        });
        let deeds = self.record.actions.into_iter();
        let event = Event {
            id: EventId { lane, index },
            process: self.process,
            number: self.number,
            clock,
            update,
            actions: deeds
                .map(|deed| (deed.did, deed.at.map(Into::into)))
                .collect(),
        };
        let is_hidden = self.record.hidden;
        Step { event, is_hidden }
    }
}
