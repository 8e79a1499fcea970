//! Numbering one lane's events, and queueing them.

use std::collections::HashMap;
use std::sync::Arc;

use super::cause::Source;
use crate::model::{Caller, EventId, Lane, Life};
use crate::queue::{Heading, Payload, Phase, Position, Queues, Record, Status, Step, Writer};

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

/// What a lane has lost since its queue was full.
struct Loss {
    /// The first event at which no cut may end.
    since: u64,
    /// The last event that the queue has heard of.
    queued: u64,
    /// The latest source of the lost edges on each lane. Without those, the slicers would take
    /// cuts for consistent that are not.
    edges: HashMap<Lane, u64>,
    /// The borrowed queue.
    writer: Option<Box<Writer>>,
}

/// One lane's way into the queues. It must be [attached](Self::attach) to push.
///
/// A push says whether it succeeded. After one has failed, all do until the lane
/// [resumes](Self::resume).
pub(crate) struct Journal {
    /// The borrowed queue, unless events are being lost.
    writer: Option<Box<Writer>>,
    heading: Heading,
    /// The latest event, and its Lamport time.
    index: u64,
    time: u64,
    /// An update that is this event needs no record, since the last push was the one before.
    continues_at: u64,
    /// Where the lane's records end, when `writer` is not set.
    position: Position,
    shard: u32,
    queues: Arc<Queues>,
    loss: Option<Box<Loss>>,
}

/// Queues a state, and returns its ring if there was room.
type PushState<'a> = &'a mut dyn FnMut(&mut Writer) -> Option<u32>;

/// For a record that is a whole event by itself.
const WHOLE_EVENT: Status = Status::of(Phase::Whole).with(Status::BEGINS);

impl Journal {
    /// A relay's events are numbered by their times, and count as no process's.
    pub fn new(queues: &Arc<Queues>, end: LaneEnd, is_relay: bool) -> Self {
        let EventId { lane, index } = end.event;
        Self {
            writer: None,
            heading: Heading::new(lane, Status::default().with_if(Status::SPARSE, is_relay)),
            index,
            time: end.time,
            continues_at: 0,
            position: end.position,
            shard: queues.shard_of(lane),
            queues: Arc::clone(queues),
            loss: None,
        }
    }

    #[inline(always)]
    pub fn lane(&self) -> Lane {
        self.heading.lane()
    }

    #[inline(always)]
    pub fn index(&self) -> u64 {
        self.index
    }

    /// The latest event, or the one `ahead` of it if none of those has an edge.
    #[inline(always)]
    pub fn source(&self, ahead: u64) -> Source {
        let (lane, index) = (self.lane(), self.index + ahead);
        Source {
            event: EventId { lane, index },
            time: self.time + ahead,
            is_direct: true,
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
        self.loss.is_some()
    }

    /// Borrows a queue from the current thread. Says whether pushes can succeed.
    #[inline(always)]
    pub fn attach(&mut self) -> bool {
        let writer = self.queues.lend(self.shard);
        self.continues_at = 0;
        if writer.position().queue != self.position.queue || self.is_losing() {
            return self.change_queue(writer);
        }
        // It is empty, and saying so keeps the code that would drop a writer out of this path.
        std::mem::forget(self.writer.replace(writer));
        true
    }

    #[inline(always)]
    pub fn detach(&mut self) {
        match self.writer.take() {
            Some(writer) => {
                self.position = writer.position();
                self.queues.give_back(writer);
            }
            None => self.detach_while_losing(),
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

    /// Says whether the next records keep the slicers from using any more of a process's events.
    #[inline]
    pub fn set_withholding(&mut self, withholds: bool) {
        let flags = Status::default().with_if(Status::WITHHOLDS, withholds);
        self.heading = Heading::new(self.lane(), flags);
    }

    pub fn is_withholding(&self) -> bool {
        self.heading.flags().has(Status::WITHHOLDS)
    }

    /// See [`Writer::set_sending`].
    #[inline(always)]
    pub fn set_sending(&self, is_sending: bool) {
        if let Some(writer) = &self.writer {
            writer.set_sending(is_sending);
        }
    }

    /// Queues a step of the latest event.
    #[inline(always)]
    #[must_use]
    pub fn push(&mut self, step: Step, caller: Option<Caller>, status: Status) -> bool {
        if !status.has(Status::BEGINS) {
            self.continues_at = 0;
        }
        let record = Record::new(self.heading, step, status, self.time, caller);
        let events = u64::from(status.has(Status::BEGINS) && !status.has(Status::INCOMPLETE));
        match &mut self.writer {
            Some(writer) if writer.has_claimed() => writer.push(record, events),
            _ => {
                let Record { head, number, .. } = record;
                return self.make_room_and_push(head, number, caller, events);
            }
        }
        true
    }

    /// Queues a process's start, which is never lost. It needs no [`attach`](Self::attach).
    pub fn push_start(&mut self, life: Life, after: Option<EventId>) {
        let mut writer = self.queues.lend(self.shard);
        writer.make_room(true);
        writer.push_life(life);
        self.join(writer);
        self.push_anyway(Step::Start(after), WHOLE_EVENT, 1);
        self.detach();
    }

    /// Queues the latest event, which is a whole update. `ring` remembers where its type goes.
    #[inline(always)]
    #[must_use]
    pub fn push_state<S: Payload>(&mut self, ring: &mut u32, mut state: S, caller: Caller) -> bool {
        let continues = std::mem::replace(&mut self.continues_at, self.index + 1) == self.index;
        if let Some(writer) = self.writer.as_mut().filter(|_| continues) {
            match writer.continue_with(*ring, state, caller) {
                Ok(()) => return true,
                Err(returned) => state = returned,
            }
        }
        self.push_update(WHOLE_EVENT, |writer| {
            *ring = writer.push_state(*ring, state, Some(caller), true)?;
            Some(*ring)
        })
    }

    /// Queues an update whose state `push` queues. That returns its ring, if there was room.
    #[inline(always)]
    #[must_use]
    pub fn push_update(
        &mut self,
        status: Status,
        push: impl FnOnce(&mut Writer) -> Option<u32>,
    ) -> bool {
        // Room for the record comes first: a state that had none would be taken for the next one.
        let has_room = |writer: &&mut Writer| writer.has_claimed();
        let writer = match self.writer.as_deref_mut().filter(has_room) {
            Some(writer) => Some(writer),
            None => self.writer_with_room(),
        };
        match writer.and_then(push) {
            Some(ring) => self.push(Step::Update(ring), None, status),
            None => self.lose(Step::Nothing, status),
        }
    }

    /// Ends a loss if there is room, with the latest event, which must be whole. That event gets
    /// the edges of all the lost ones, and hides them. `push_state` is as for an update, for a
    /// lane that has states.
    #[cold]
    pub fn resume(&mut self, push_state: Option<PushState<'_>>) {
        let Some(writer) = self
            .loss
            .as_mut()
            .and_then(|loss| loss.writer.as_deref_mut())
        else {
            return;
        };
        if self.queues.is_closed() || !writer.make_room(false) {
            return;
        }
        let update = match push_state.map(|push| push(writer)) {
            Some(None) => return,
            ring => ring.flatten().map(Step::Update),
        };
        let Some(mut loss) = self.loss.take() else {
            return;
        };
        loss.writer.take().into_iter().for_each(|w| self.join(w));
        let edges = loss.edges.into_iter();
        let edges = edges.map(|(lane, index)| Step::Edge(EventId { lane, index }));
        let steps = [Step::SkipTo(self.index)].into_iter();
        for step in steps.chain(edges).chain(update) {
            self.push_anyway(step, Status::RESUMES.with(Status::INCOMPLETE), 0);
        }
        let (since, lost) = (loss.since.min(self.index), true);
        let events = update.map_or(0, |_| self.index - loss.queued);
        self.push_anyway(Step::Hide { since, lost }, Status::RESUMES, events);
        self.continues_at = 0;
    }

    #[inline(never)]
    fn change_queue(&mut self, mut writer: Box<Writer>) -> bool {
        if !self.is_losing() && writer.make_room(true) {
            self.join(writer);
            return true;
        }
        self.loss_from(self.index + 1).writer = Some(writer);
        false
    }

    /// Takes up `writer`, and tells its queue where the lane's earlier records are.
    fn join(&mut self, writer: Box<Writer>) {
        let has_moved = writer.position().queue != self.position.queue && self.position.count > 0;
        self.writer = Some(writer);
        if has_moved {
            self.push_anyway(Step::After(self.position), Status::default(), 0);
        }
    }

    fn push_anyway(&mut self, step: Step, status: Status, events: u64) {
        if let Some(writer) = &mut self.writer {
            let record = Record::new(self.heading, step, status, self.time, None);
            writer.push_anyway(record, events);
        }
    }

    #[cold]
    #[inline(never)]
    fn writer_with_room(&mut self) -> Option<&mut Writer> {
        let writer = self.writer.as_deref_mut()?;
        writer.make_room(true).then_some(writer)
    }

    /// Takes the record in words. Built on the stack, it would be read back in wider loads than it
    /// was written in, which stalls the usual path.
    #[cold]
    #[inline(never)]
    fn make_room_and_push(
        &mut self,
        head: u64,
        number: u64,
        caller: Option<Caller>,
        events: u64,
    ) -> bool {
        let record = Record {
            head,
            number,
            time: self.time,
            caller,
        };
        match self.writer_with_room() {
            Some(writer) => writer.push(record, events),
            None => return self.lose(record.step(), record.status()),
        }
        true
    }

    #[cold]
    fn lose(&mut self, step: Step, status: Status) -> bool {
        let (index, is_open) = (self.index, !self.queues.is_closed());
        let is_first = !self.is_losing();
        let loss = self.loss_from(index);
        if is_first && !status.has(Status::BEGINS) {
            loss.queued = index;
        }
        loss.since = loss.since.min(match step {
            Step::Hide { since, .. } => since,
            _ => index,
        });
        if let Some(source) = step.source().filter(|_| is_open) {
            let latest = loss.edges.entry(source.lane).or_default();
            *latest = source.index.max(*latest);
        }
        false
    }

    /// The present loss, or else a new one that begins with event `since`.
    fn loss_from(&mut self, since: u64) -> &mut Loss {
        if let Some(writer) = &self.writer {
            self.position = writer.position();
            writer.set_sending(false);
        }
        self.loss.get_or_insert_with(|| {
            self.queues.note_loss(self.heading.lane());
            Box::new(Loss {
                since,
                queued: since - 1,
                edges: HashMap::new(),
                writer: self.writer.take(),
            })
        })
    }

    #[cold]
    fn detach_while_losing(&mut self) {
        if let Some(writer) = self.loss.as_mut().and_then(|loss| loss.writer.take()) {
            self.queues.give_back(writer);
        }
    }
}
