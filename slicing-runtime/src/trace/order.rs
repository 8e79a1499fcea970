//! Putting a trace's events in causal order. The file only keeps each lane's own in order.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap, VecDeque};

use super::error::Error;
use super::item::{Item, RelayStep, Step};
use crate::model::{EventId, Lane};

/// How much of the file may wait for events that stand later in it.
const MAX_WAITING_BYTES: usize = 256 << 20;

/// An event of either kind of lane.
pub(super) enum AnyStep {
    Process(Step),
    Relay(RelayStep),
}

impl AnyStep {
    fn parts(&self) -> (EventId, &[EventId]) {
        match self {
            Self::Process(step) => (step.id, &step.sources),
            Self::Relay(step) => (step.id, &step.sources),
        }
    }

    fn sources_mut(&mut self) -> &mut Vec<EventId> {
        match self {
            Self::Process(step) => &mut step.sources,
            Self::Relay(step) => &mut step.sources,
        }
    }
}

struct Waiting {
    step: AnyStep,
    /// How many of the step's sources are known to have been released.
    ready_sources: usize,
    line: u64,
    bytes: usize,
}

#[derive(Default)]
struct Queue {
    waiting: VecDeque<Box<Waiting>>,
    /// The index of the last event that was released.
    released: u64,
    /// The lanes whose next event waits for one of this lane, with that one's index.
    dependants: BinaryHeap<Reverse<(u64, Lane)>>,
}

impl Queue {
    /// The highest index that an edge can name without waiting.
    ///
    /// On a relay lane an edge may name an index between two records. That stands for the earlier
    /// record, and must not wait for the later one, whose past may hold the edge's own target.
    fn ready_through(&self) -> u64 {
        let next = self.waiting.front().map(|next| next.step.parts().0);
        next.map_or(self.released, |next| next.index - 1)
    }

    /// True if the next record is of a relay lane, and no events were lost before it.
    fn is_before_plain_relay_step(&self) -> bool {
        let next = self.waiting.front().map(|next| &next.step);
        matches!(next, Some(AnyStep::Relay(step)) if !step.ends_loss)
    }

    /// Moves the lanes that no longer wait for this one to `candidates`.
    fn wake(&mut self, candidates: &mut Vec<Lane>) {
        let ready = self.ready_through();
        while let Some(&Reverse((_, lane))) = self.dependants.peek().filter(|d| d.0.0 <= ready) {
            self.dependants.pop();
            candidates.push(lane);
        }
    }
}

#[derive(Default)]
pub(super) struct Order {
    queues: HashMap<Lane, Queue>,
    /// The lanes whose next event may be ready.
    candidates: Vec<Lane>,
    waiting_bytes: usize,
    /// Set when the file has ended: the last record of each lane that still had events waiting.
    last_records: Option<HashMap<Lane, u64>>,
}

impl Order {
    /// Takes the next event of its lane, which `bytes` of the file's `line` describe.
    pub fn push(&mut self, step: AnyStep, line: u64, bytes: usize) -> Result<(), Error> {
        let lane = step.parts().0.lane;
        self.waiting_bytes += bytes;
        let queue = self.queues.entry(lane).or_default();
        queue.waiting.push_back(Box::new(Waiting {
            step,
            ready_sources: 0,
            line,
            bytes,
        }));
        if queue.waiting.len() == 1 {
            queue.wake(&mut self.candidates);
            self.candidates.push(lane);
        }
        if self.waiting_bytes > MAX_WAITING_BYTES {
            let cause = format!(
                "the past of this event is still missing after the limit of {} MiB",
                MAX_WAITING_BYTES >> 20
            );
            return Err(Error::at(self.waiting_lines().min().unwrap_or(line), cause));
        }
        Ok(())
    }

    /// Releases an event whose whole past has been released.
    pub fn pop(&mut self) -> Option<Item> {
        loop {
            let lane = self.candidates.pop()?;
            let Some(next) = self.queues[&lane].waiting.front() else {
                continue;
            };
            let mut sources = (next.step.parts().1.iter().enumerate()).skip(next.ready_sources);
            let missing = sources.find_map(|(at, &source)| Some((at, self.awaited(source)?)));
            let Some((position, EventId { lane: other, index })) = missing else {
                return self.release(lane);
            };
            self.queues.get_mut(&lane)?.waiting[0].ready_sources = position;
            let dependants = &mut self.queues.entry(other).or_default().dependants;
            dependants.push(Reverse((index, lane)));
        }
    }

    /// The lines of the events that have not been released.
    pub fn waiting_lines(&self) -> impl Iterator<Item = u64> {
        self.waiting().map(|event| event.line)
    }

    /// The sources of those events, each with its event's line.
    pub fn waiting_sources(&self) -> impl Iterator<Item = (EventId, u64)> {
        let sources = self.waiting().map(|e| (e.step.parts().1, e.line));
        sources.flat_map(|(sources, line)| sources.iter().map(move |&source| (source, line)))
    }

    /// Stops waiting for events that have not been pushed, since they will never come.
    pub fn close(&mut self) {
        let last = |queue: &Queue| Some(queue.waiting.back()?.step.parts().0);
        let mut last_records: Vec<EventId> = self.queues.values().filter_map(last).collect();
        last_records.sort_unstable();
        self.candidates = last_records.iter().map(|last| last.lane).collect();
        self.last_records = Some(last_records.iter().map(|e| (e.lane, e.index)).collect());
        for queue in self.queues.values_mut() {
            queue.dependants.clear();
        }
    }

    fn waiting(&self) -> impl Iterator<Item = &Waiting> {
        let events = self.queues.values().flat_map(|queue| &queue.waiting);
        events.map(|event| &**event)
    }

    /// The event that an edge from `source` has yet to wait for.
    fn awaited(&self, mut source: EventId) -> Option<EventId> {
        if let Some(last_records) = &self.last_records {
            source.index = source.index.min(*last_records.get(&source.lane)?);
        }
        let ready = self
            .queues
            .get(&source.lane)
            .map_or(0, Queue::ready_through);
        (source.index > ready).then_some(source)
    }

    fn release(&mut self, lane: Lane) -> Option<Item> {
        let queue = self.queues.get_mut(&lane)?;
        let Waiting {
            mut step, bytes, ..
        } = *queue.waiting.pop_front()?;
        self.waiting_bytes -= bytes;
        queue.released = step.parts().0.index;
        self.candidates.push(lane);
        queue.wake(&mut self.candidates);
        // An index before a relay lane's next record is replaced by the record that it stands for,
        // so that whoever takes the items has every source already.
        step.sources_mut().retain_mut(|source| {
            let queue = self.queues.get(&source.lane);
            if let Some(queue) = queue.filter(|queue| queue.is_before_plain_relay_step()) {
                source.index = source.index.min(queue.released);
            }
            source.index > 0
        });
        Some(match step {
            AnyStep::Process(step) => Item::Step(step),
            AnyStep::Relay(step) => Item::Relay(step),
        })
    }
}
