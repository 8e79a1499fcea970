//! A single-producer ring that starts small and grows to a limit, so idle threads cost little.

mod slots;

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;
use slots::{Consumer, Producer, slots};

const FIRST_CAPACITY: usize = 16;
const GROWTH: usize = 4;

type Successors<T> = Arc<Mutex<VecDeque<Consumer<T>>>>;

pub(super) fn ring<T>(limit: usize) -> (RingWriter<T>, RingReader<T>) {
    let (producer, consumer) = slots(FIRST_CAPACITY.min(limit));
    let successors = Successors::default();
    let reader = RingReader {
        consumer,
        successors: Arc::clone(&successors),
    };
    let writer = RingWriter {
        producer,
        successors,
        limit,
        is_filling: false,
        is_stuck: false,
    };
    (writer, reader)
}

pub(super) struct RingWriter<T> {
    producer: Producer<T>,
    successors: Successors<T>,
    limit: usize,
    is_filling: bool,
    /// A wait for room has timed out, and there has been none since.
    pub is_stuck: bool,
}

impl<T> RingWriter<T> {
    /// Panics unless there [is room](Self::has_claimed).
    #[inline(always)]
    pub fn push(&mut self, value: T) {
        self.producer.push(value);
    }

    /// Pushes even past the limit, for the few values that must not be lost.
    pub fn push_anyway(&mut self, value: T) {
        if !self.make_room() {
            self.move_to(self.limit);
        }
        self.push(value);
    }

    /// Whether a value is known to fit, without a look at the reader.
    #[inline(always)]
    pub fn has_claimed(&self) -> bool {
        self.producer.has_claimed(1)
    }

    /// Whether the ring, at its full size, has become half full since this was last asked.
    pub fn has_begun_to_fill(&mut self) -> bool {
        let is_filling =
            self.producer.len() > self.limit / 2 && self.producer.capacity() >= self.limit;
        !std::mem::replace(&mut self.is_filling, is_filling) && is_filling
    }

    /// Whether a value fits, in a larger ring if need be.
    pub fn make_room(&mut self) -> bool {
        let capacity = self.producer.capacity();
        if !self.producer.has_room(1) && capacity < self.limit {
            self.move_to((capacity * GROWTH).min(self.limit));
        }
        self.has_claimed()
    }

    fn move_to(&mut self, capacity: usize) {
        let (producer, consumer) = slots(capacity);
        self.successors.lock().push_back(consumer);
        self.producer = producer;
        self.producer.has_room(1);
    }
}

pub(super) struct RingReader<T> {
    consumer: Consumer<T>,
    successors: Successors<T>,
}

impl<T> RingReader<T> {
    /// Moves everything pushed before this call to the back of `values`.
    pub fn drain_into(&mut self, values: &mut impl Extend<T>) {
        loop {
            // Taken first: once a successor exists, nothing more is pushed to this ring.
            let successor = self.successors.lock().pop_front();
            self.consumer.drain_into(values, |value| value);
            match successor {
                Some(consumer) => self.consumer = consumer,
                None => return,
            }
        }
    }
}
