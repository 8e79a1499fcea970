//! A single-producer ring that starts small and grows to a limit, so idle processes cost little.

mod slots;

use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::Arc;

use parking_lot::Mutex;
use slots::{Consumer, Producer, slots};

const FIRST_CAPACITY: usize = 16;
const GROWTH: usize = 4;

type Successors<T> = Arc<Mutex<VecDeque<Consumer<T>>>>;

pub(super) fn ring<T>(limit: usize) -> (Writer<T>, Reader<T>) {
    let (producer, consumer) = slots(FIRST_CAPACITY.min(limit));
    let successors = Successors::default();
    let reader = Reader {
        consumer,
        successors: Arc::clone(&successors),
    };
    let writer = Writer {
        producer,
        successors,
        limit,
        is_filling: false,
    };
    (writer, reader)
}

pub(super) struct Writer<T> {
    producer: Producer<T>,
    successors: Successors<T>,
    limit: usize,
    is_filling: bool,
}

impl<T> Writer<T> {
    /// Panics unless there [is room](Self::has_claimed).
    #[inline(always)]
    pub fn push(&mut self, value: T) {
        self.producer
            .push(value, &[], |never: &Infallible| match *never {});
    }

    /// Pushes `head` and the `part` of each of `tail`, which the reader gets together.
    #[inline(always)]
    pub fn push_all<U>(&mut self, head: T, tail: &[U], part: impl Fn(&U) -> T) {
        self.producer.push(head, tail, part);
    }

    /// Whether `count` values are known to fit.
    #[inline(always)]
    pub fn has_claimed(&self, count: usize) -> bool {
        self.producer.has_claimed(count)
    }

    /// Whether the ring, at its full size, has become a quarter full since this was last asked.
    pub fn has_begun_to_fill(&mut self) -> bool {
        let is_filling =
            self.producer.len() > self.limit / 4 && self.producer.capacity() >= self.limit;
        !std::mem::replace(&mut self.is_filling, is_filling) && is_filling
    }

    /// Whether `count` values fit, in a larger ring if need be.
    pub fn make_room(&mut self, count: usize) -> bool {
        if self.producer.has_room(count) {
            return true;
        }
        let capacity = self.producer.capacity();
        let wanted = (capacity * GROWTH).min(self.limit).max(count * GROWTH);
        if wanted <= capacity {
            return false;
        }
        let (producer, consumer) = slots(wanted);
        self.successors.lock().push_back(consumer);
        self.producer = producer;
        self.producer.has_room(count)
    }
}

pub(super) struct Reader<T> {
    consumer: Consumer<T>,
    successors: Successors<T>,
}

impl<T> Reader<T> {
    /// Moves everything pushed before this call through `convert`, to the back of `values`.
    pub fn drain_into<U>(&mut self, values: &mut impl Extend<U>, mut convert: impl FnMut(T) -> U) {
        loop {
            // Taken first: once a successor exists, nothing more is pushed to this ring.
            let successor = self.successors.lock().pop_front();
            self.consumer.drain_into(values, &mut convert);
            match successor {
                Some(consumer) => self.consumer = consumer,
                None => return,
            }
        }
    }
}
