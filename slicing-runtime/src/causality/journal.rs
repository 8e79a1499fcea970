//! Numbering one lane's events, and queueing them.

use std::collections::HashMap;
use std::sync::Arc;

use super::cause::Source;
use crate::model::{Caller, EventId, Lane, Life, State};
use crate::queue::{Phase, Position, Queues, Record, Status, Step, Writer};

/// Where a lane stands while nobody uses it. Its next user goes on from there.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LaneEnd {
    pub event: EventId,
    time: u64,
    position: Position,
}

impl LaneEnd {
    /// For a lane that has had no event.
    pub fn of_unused(lane: Lane) -> Self {
        Self {
            event: EventId { lane, index: 0 },
            time: 0,
            position: Position::default(),
        }
    }
}

/// How much of a lane the slicers may use after a record.
#[derive(Clone, Copy)]
pub(crate) struct Mark {
    /// The last whole event.
    pub whole: u64,
    pub phase: Phase,
    pub has_more_edges: bool,
}

/// One lane's way into the queues. It must be [attached](Self::attach) to push.
///
/// When a queue has no room, the events are lost but their edges are kept: without those, the
/// slicers would take cuts for consistent that are not.
pub(crate) struct Journal {
    /// Set while a record can go straight in.
    writer: Option<Box<Writer>>,
    /// The latest event, and its Lamport time.
    index: u64,
    time: u64,
    /// The latest event and the last whole one, as far as the queues know.
    queued_index: u64,
    queued_whole: u64,
    lane: Lane,
    shard: u32,
    /// A relay's events are numbered by their times, and count as no process's.
    is_relay: bool,
    /// Set in place of `writer` if the lane has changed queues, or is losing events.
    unready_writer: Option<Box<Writer>>,
    /// Where the lane's records end, when `writer` is not set.
    position: Position,
    /// While events are being lost: the latest source of their edges on each lane.
    #[expect(clippy::box_collection, reason = "it is rare, and processes are many")]
    lost_edges: Option<Box<HashMap<Lane, u64>>>,
    queues: Arc<Queues>,
}

impl Journal {
    pub fn new(queues: &Arc<Queues>, end: LaneEnd, is_relay: bool) -> Self {
        let EventId { lane, index } = end.event;
        Self {
            writer: None,
            index,
            time: end.time,
            queued_index: index,
            queued_whole: index,
            lane,
            shard: queues.shard_of(lane),
            is_relay,
            unready_writer: None,
            position: end.position,
            lost_edges: None,
            queues: Arc::clone(queues),
        }
    }

    #[inline(always)]
    pub fn lane(&self) -> Lane {
        self.lane
    }

    #[inline(always)]
    pub fn index(&self) -> u64 {
        self.index
    }

    /// The latest event, or the one `ahead` of it if none of those has an edge.
    #[inline(always)]
    pub fn source(&self, ahead: u64) -> Source {
        let (lane, index) = (self.lane, self.index + ahead);
        Source {
            event: EventId { lane, index },
            time: self.time + ahead,
            is_direct: !self.is_relay,
        }
    }

    /// Where the lane can be taken up, unless its end has been lost. The journal must be detached.
    pub fn end(&self) -> Option<LaneEnd> {
        (!self.is_losing()).then(|| LaneEnd {
            event: self.source(0).event,
            time: self.time,
            position: self.position,
        })
    }

    #[inline(always)]
    pub fn is_losing(&self) -> bool {
        self.lost_edges.is_some()
    }

    /// Borrows a queue from the current thread.
    #[inline(always)]
    pub fn attach(&mut self) {
        let writer = self.queues.lend(self.shard);
        let stays = writer.position().queue == self.position.queue || self.position.count == 0;
        let slot = match stays && !self.is_losing() {
            true => &mut self.writer,
            false => &mut self.unready_writer,
        };
        // Both are empty, and saying so keeps the code that would drop a writer out of this path.
        std::mem::forget(slot.replace(writer));
    }

    #[inline(always)]
    pub fn detach(&mut self) {
        if let Some(writer) = self.writer.take() {
            self.position = writer.position();
            self.queues.give_back(writer);
        } else if let Some(writer) = self.unready_writer.take() {
            self.queues.give_back(writer);
        }
    }

    /// Moves on to the next event.
    #[inline(always)]
    pub fn tick(&mut self) {
        self.index += 1;
        self.time += 1;
    }

    /// Moves a relay on to an event at `time`.
    pub fn leap_to(&mut self, time: u64) {
        (self.index, self.time) = (time, time);
    }

    /// Makes the latest event later than `time`.
    #[inline(always)]
    pub fn come_after(&mut self, time: u64) {
        self.time = self.time.max(time + 1);
    }

    /// See [`Writer::set_sending`].
    #[inline(always)]
    pub fn set_sending(&self, is_sending: bool) {
        if let Some(writer) = self.writer.as_ref().or(self.unready_writer.as_ref()) {
            writer.set_sending(is_sending);
        }
    }

    /// Queues a step of the latest event.
    #[inline(always)]
    pub fn push(&mut self, step: Step, caller: Option<Caller>, mark: Mark) {
        if self.has_room() {
            self.write(step, caller, mark, Writer::push);
        } else if let Some(source) = step.source() {
            self.keep_edge(source);
        }
    }

    /// Queues a process's start, which is never lost.
    pub fn push_start(&mut self, life: Life, after: Option<EventId>) {
        if let Some(writer) = self.writer.as_mut().or(self.unready_writer.as_mut()) {
            writer.make_room(true);
            writer.push_life(life);
        }
        self.join_queue();
        self.write(
            Step::Start(after),
            None,
            self.all_whole(),
            Writer::push_anyway,
        );
    }

    /// Queues the state of the latest event. `ring` remembers where states of its type go.
    #[inline(always)]
    pub fn push_state<S: State>(&mut self, ring: &mut u32, state: S, caller: Caller, mark: Mark) {
        let is_whole_event = mark.whole == self.index && self.index != self.queued_index;
        let state = match &mut self.writer {
            Some(writer) if is_whole_event => {
                let Err(state) = writer.continue_with(self.lane, *ring, state, Some(caller)) else {
                    (self.queued_index, self.queued_whole) = (self.index, self.index);
                    return writer.count_events(1);
                };
                state
            }
            _ => state,
        };
        self.push_update(mark, |writer| {
            *ring = writer.push_state(*ring, state, Some(caller), true)?;
            Some(*ring)
        });
    }

    /// Queues an update whose state `push` queues. That returns its ring, if there was room.
    #[inline(never)]
    pub fn push_update(&mut self, mark: Mark, push: impl FnOnce(&mut Writer) -> Option<u32>) {
        if !self.has_room() {
            return;
        }
        let Some(ring) = self.writer.as_deref_mut().and_then(push) else {
            return self.begin_losing();
        };
        self.write(Step::Update(ring), None, mark, Writer::push);
        if let Some(writer) = self.writer.as_mut().filter(|_| mark.whole == self.index) {
            writer.allow_continuing(self.lane);
        }
    }

    /// Ends a loss if there is room, with the latest event, which must be whole. That event gets
    /// the edges of all the lost ones, and hides them. `push_state` is as for an update, for a
    /// lane that has states.
    #[cold]
    pub fn resume(&mut self, push_state: Option<&mut dyn FnMut(&mut Writer) -> Option<u32>>) {
        let Some(writer) = self.unready_writer.as_deref_mut() else {
            return;
        };
        if self.queues.is_closed() || !writer.make_room(false) {
            return;
        }
        let update = match push_state.map(|push| push(writer)) {
            Some(None) => return,
            ring => ring.flatten().map(Step::Update),
        };
        let edges = self.lost_edges.take().into_iter().flat_map(|edges| *edges);
        let edges = edges.map(|(lane, index)| Step::Edge(EventId { lane, index }));
        let unfinished = Mark {
            whole: self.queued_whole,
            phase: Phase::InTurn,
            has_more_edges: true,
        };
        let since = self.queued_whole + 1;
        self.join_queue();
        self.queued_index = self.index;
        for step in [Step::SkipTo(self.index)]
            .into_iter()
            .chain(edges)
            .chain(update)
        {
            self.write(step, None, unfinished, Writer::push_anyway);
        }
        let hide = Step::Hide { since, lost: true };
        self.write(hide, None, self.all_whole(), Writer::push_anyway);
    }

    /// The mark after an event that is whole at once.
    pub fn all_whole(&self) -> Mark {
        Mark {
            whole: self.index,
            phase: Phase::Whole,
            has_more_edges: false,
        }
    }

    #[inline(always)]
    fn has_room(&mut self) -> bool {
        self.writer.as_ref().is_some_and(|w| w.has_claimed()) || self.make_room()
    }

    #[inline(never)]
    fn make_room(&mut self) -> bool {
        if self.is_losing() {
            return false;
        }
        if (self.unready_writer.as_mut()).is_some_and(|writer| writer.make_room(true)) {
            self.join_queue();
        }
        let has_room = (self.writer.as_mut()).is_some_and(|writer| writer.make_room(true));
        if !has_room {
            self.begin_losing();
        }
        has_room
    }

    /// Tells the borrowed queue where the lane's earlier records are.
    fn join_queue(&mut self) {
        if let Some(mut writer) = self.unready_writer.take() {
            let after = Step::After(self.position);
            writer.push_anyway(Record::new(self.lane, after, Status::default(), 0, None));
            self.writer = Some(writer);
        }
    }

    #[cold]
    fn begin_losing(&mut self) {
        if let Some(writer) = self.writer.take() {
            self.position = writer.position();
            self.unready_writer = Some(writer);
        }
        self.lost_edges.get_or_insert_default();
        self.queues.note_loss(self.lane);
    }

    #[cold]
    fn keep_edge(&mut self, source: EventId) {
        if let Some(edges) = self
            .lost_edges
            .as_mut()
            .filter(|_| !self.queues.is_closed())
        {
            let latest = edges.entry(source.lane).or_default();
            *latest = source.index.max(*latest);
        }
    }

    #[inline(always)]
    fn write(
        &mut self,
        step: Step,
        caller: Option<Caller>,
        mark: Mark,
        push: impl FnOnce(&mut Writer, Record),
    ) {
        let Some(writer) = &mut self.writer else {
            return;
        };
        let status = Status {
            begins: self.index != self.queued_index,
            is_sparse: self.is_relay,
            phase: mark.phase,
            withholds: mark.whole + 1 < self.index,
            has_more_edges: mark.has_more_edges,
        };
        push(
            writer,
            Record::new(self.lane, step, status, self.time, caller),
        );
        self.queued_index = self.index;
        if !status.withholds {
            let newly_whole = mark.whole - std::mem::replace(&mut self.queued_whole, mark.whole);
            writer.count_events(if self.is_relay { 0 } else { newly_whole });
        }
    }
}
