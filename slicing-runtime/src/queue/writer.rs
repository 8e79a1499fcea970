//! The application's end of one queue.

use std::any::Any;
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::pace::{Pace, SENDING};
use super::reader::{NewRings, Reader};
use super::record::{Position, Record};
use super::ring::{RingWriter, ring};
use super::states::{Payload, QueuedState, TypedReader};
use crate::model::{Caller, Life};

/// The run and the shard that a queue leads to.
pub(super) type Route = (u32, u32);

pub(crate) struct Writer {
    pub(super) route: Route,
    pub(super) pace: Pace,
    records: RingWriter<Record>,
    lives: RingWriter<Life>,
    /// A `RingWriter<QueuedState<S>>` for each `S` that has come this way.
    states: Vec<Box<dyn Any + Send>>,
    new_rings: NewRings,
    /// Records, and states that have none.
    pushed: u64,
    /// As in the signals, without [`SENDING`].
    events: u64,
}

impl Writer {
    pub(super) fn open(route: Route, pace: Pace) -> (Box<Self>, Reader) {
        let (records, record_reader) = ring(pace.policy.capacity);
        let (lives, life_reader) = ring(pace.policy.capacity);
        let (signals, new_rings) = (Arc::clone(&pace.signals), NewRings::default());
        let reader = Reader::new(signals, record_reader, life_reader, Arc::clone(&new_rings));
        let writer = Self {
            route,
            pace,
            records,
            lives,
            states: Vec::new(),
            new_rings,
            pushed: 0,
            events: 0,
        };
        (Box::new(writer), reader)
    }

    /// The end of what has been pushed.
    #[inline]
    pub fn position(&self) -> Position {
        Position {
            queue: self.pace.queue,
            count: self.pushed,
        }
    }

    /// Whether a record is known to fit.
    #[inline(always)]
    pub fn has_claimed(&self) -> bool {
        self.records.has_claimed()
    }

    /// Whether a record fits, after waiting for the slicer if need be and if `may_wait`.
    pub fn make_room(&mut self, may_wait: bool) -> bool {
        self.pace.room_in(&mut self.records, may_wait)
    }

    /// Queues a record that adds so many `events`. Panics unless it [is known to fit](Self::has_claimed).
    #[inline(always)]
    pub fn push(&mut self, record: Record, events: u64) {
        self.records.push(record);
        self.note_push(events);
    }

    /// Pushes even past the queue's capacity.
    pub fn push_anyway(&mut self, record: Record, events: u64) {
        self.records.push_anyway(record);
        self.note_push(events);
    }

    /// Queues a process for the next record of a start.
    pub fn push_life(&mut self, life: Life) {
        self.lives.push_anyway(life);
    }

    /// Queues the state for a record of an update, and returns the number of its ring. `hint` is
    /// what that was the last time. Returns `None` if there is no room.
    #[inline(always)]
    pub fn push_state<S: Payload>(
        &mut self,
        hint: u32,
        state: S,
        caller: Option<Caller>,
        may_wait: bool,
    ) -> Option<u32> {
        let heap_bytes = state.heap_bytes();
        if heap_bytes > 0 && !self.pace.room_on_heap(may_wait) {
            return None;
        }
        let queued = QueuedState {
            state,
            caller,
            continues: false,
        };
        let ring = match self.claimed_ring(hint) {
            Some(ring) => {
                ring.push(queued);
                hint
            }
            None => self.find_room_and_push(queued, may_wait)?,
        };
        self.pace.signals.take_heap_bytes(heap_bytes);
        Some(ring)
    }

    /// Queues `state` as the whole event after that of the last push, which must be a whole update,
    /// if that takes no new room. Otherwise hands it back.
    #[inline(always)]
    pub fn continue_with<S: Payload>(
        &mut self,
        ring: u32,
        state: S,
        caller: Caller,
    ) -> Result<(), S> {
        let Some(ring) = self.claimed_ring(ring).filter(|_| state.heap_bytes() == 0) else {
            return Err(state);
        };
        ring.push(QueuedState {
            state,
            caller: Some(caller),
            continues: true,
        });
        self.note_push(1);
        Ok(())
    }

    /// Says whether a message is on its way whose send has no record yet. A round waits for that.
    /// The next push clears it.
    #[inline(always)]
    pub fn set_sending(&self, is_sending: bool) {
        let word = self.events | if is_sending { SENDING } else { 0 };
        self.pace.signals.events.store(word, Ordering::Release);
    }

    #[inline(always)]
    fn note_push(&mut self, events: u64) {
        self.pushed += 1;
        self.events += 2 * events;
        self.set_sending(false);
        self.pace.ring_if_asked();
    }

    #[inline(always)]
    fn claimed_ring<S: Payload>(&mut self, number: u32) -> Option<&mut RingWriter<QueuedState<S>>> {
        let ring: &mut RingWriter<_> = self.states.get_mut(number as usize)?.downcast_mut()?;
        ring.has_claimed().then_some(ring)
    }

    #[inline(never)]
    fn find_room_and_push<S: Payload>(
        &mut self,
        queued: QueuedState<S>,
        may_wait: bool,
    ) -> Option<u32> {
        let mut rings = self.states.iter();
        let known = rings.position(|ring| ring.is::<RingWriter<QueuedState<S>>>());
        let number = known.unwrap_or_else(|| {
            let (writer, ring) = ring::<QueuedState<S>>(self.pace.policy.capacity);
            self.new_rings.lock().push(Box::new(TypedReader {
                ring,
                fetched: VecDeque::new(),
                signals: Arc::clone(&self.pace.signals),
            }));
            self.states.push(Box::new(writer));
            self.states.len() - 1
        });
        let ring: &mut RingWriter<QueuedState<S>> = self.states[number].downcast_mut()?;
        self.pace.room_in(ring, may_wait).then(|| {
            ring.push(queued);
            number as u32
        })
    }
}
