//! A single-producer ring that starts small and grows to a limit, so idle processes cost little.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;
use rtrb::{Consumer, Producer, RingBuffer};

const FIRST_CAPACITY: usize = 16;
const GROWTH: usize = 4;

type Successors<T> = Arc<Mutex<VecDeque<Consumer<T>>>>;

pub(super) fn ring<T>(limit: usize) -> (Writer<T>, Reader<T>) {
    let (producer, consumer) = RingBuffer::new(FIRST_CAPACITY.min(limit));
    let successors = Successors::default();
    let reader = Reader {
        consumer,
        successors: Arc::clone(&successors),
    };
    let writer = Writer {
        producer,
        successors,
        limit,
    };
    (writer, reader)
}

pub(super) struct Writer<T> {
    producer: Producer<T>,
    successors: Successors<T>,
    limit: usize,
}

impl<T> Writer<T> {
    /// Pushes what `make` returns, unless the ring is full. The value is made in its slot: copying
    /// it there would stall on the stores that had just built it.
    #[inline(always)]
    pub fn push_with(&mut self, make: impl FnOnce() -> T) -> bool {
        let slot = self.producer.write_chunk_uninit(1);
        slot.is_ok_and(|slot| slot.fill_from_iter(std::iter::once_with(make)) == 1)
    }

    /// Whether `count` values fit, in a larger ring if need be.
    #[cold]
    pub fn make_room(&mut self, count: usize) -> bool {
        let capacity = self.producer.buffer().capacity();
        if self.producer.slots() >= count {
            return true;
        }
        let wanted = (capacity * GROWTH).min(self.limit).max(count * GROWTH);
        if wanted <= capacity {
            return false;
        }
        let (producer, consumer) = RingBuffer::new(wanted);
        self.successors.lock().push_back(consumer);
        self.producer = producer;
        true
    }
}

impl<T: Copy + Default> Writer<T> {
    /// Pushes both slices, visible to the reader all at once, or neither.
    #[inline]
    pub fn push_slices(&mut self, head: &[T], tail: &[T]) -> bool {
        let Ok(mut chunk) = self.producer.write_chunk(head.len() + tail.len()) else {
            return false;
        };
        match chunk.as_mut_slices() {
            (front, []) => {
                front[..head.len()].copy_from_slice(head);
                front[head.len()..].copy_from_slice(tail);
            }
            (front, back) => {
                for (slot, value) in front.iter_mut().chain(back).zip(head.iter().chain(tail)) {
                    *slot = *value;
                }
            }
        }
        chunk.commit_all();
        true
    }
}

pub(super) struct Reader<T> {
    consumer: Consumer<T>,
    successors: Successors<T>,
}

impl<T> Reader<T> {
    /// Gives `take` everything pushed before this call, in order.
    pub fn drain(&mut self, mut take: impl FnMut(rtrb::chunks::ReadChunk<'_, T>)) {
        loop {
            // Taken first: once a successor exists, nothing more is pushed to this ring.
            let successor = self.successors.lock().pop_front();
            if let Ok(chunk) = self.consumer.read_chunk(self.consumer.slots()) {
                take(chunk);
            }
            match successor {
                Some(consumer) => self.consumer = consumer,
                None => return,
            }
        }
    }
}
