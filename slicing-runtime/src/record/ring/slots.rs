//! A fixed single-producer, single-consumer ring. This is the crate's only `unsafe` code.
//!
//! It exists because a value has to be built in its slot by code that is inlined into the caller.
//! With a library ring, the push alone cost more than the mutex that an update is measured against.
//!
//! # Safety argument
//!
//! `written` and `read` count values, and only grow (modulo wrapping, which a power-of-two
//! capacity makes harmless). Value number `n` lies in slot `n % capacity`. The invariant is that
//! the slots of `read..written` are initialised and belong to the consumer, and that all others
//! belong to the producer and hold nothing that needs dropping.
//!
//! - Neither end is `Clone`, and both work through `&mut self`, so each counter has one writer.
//! - The producer touches a slot only if it was free by an `Acquire` load of `read`, which pairs
//!   with the consumer's `Release` store after its last use of that slot. It hands the slot over by
//!   a `Release` store of `written`, which the consumer loads with `Acquire`.
//! - The only foreign code that runs is `make`, before anything has changed, and the destructors in
//!   `Drop`, where a panic leaks the remaining values.
//!
//! The loom test below checks the orderings.

#![allow(unsafe_code)]

use std::collections::VecDeque;
use std::mem::MaybeUninit;
use std::sync::Arc;
#[cfg(not(slicing_loom))]
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;
#[cfg(slicing_loom)]
use loom::{cell::UnsafeCell, sync::atomic::AtomicUsize};

/// How far ahead of itself the producer takes the ring's cache lines back from the consumer.
const WARM_BYTES: usize = 2048;

/// The standard cell, with the interface of loom's.
#[cfg(not(slicing_loom))]
struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

#[cfg(not(slicing_loom))]
impl<T> UnsafeCell<T> {
    fn new(value: T) -> Self {
        Self(value.into())
    }

    #[inline(always)]
    fn with_mut<R>(&self, access: impl FnOnce(*mut T) -> R) -> R {
        access(self.0.get())
    }
}

struct Slot<T>(UnsafeCell<MaybeUninit<T>>);

// SAFETY: a slot belongs to one end at a time, so values are moved between threads, never shared.
unsafe impl<T: Send> Sync for Slot<T> {}

impl<T> Slot<T> {
    /// # Safety
    /// The slot must belong to the producer, which must be the caller.
    #[inline(always)]
    unsafe fn put(&self, value: MaybeUninit<T>) {
        // SAFETY: nobody else has access, and nothing that needs dropping is overwritten.
        self.0.with_mut(|slot| unsafe { slot.write(value) });
    }

    /// # Safety
    /// The slot must belong to the caller and be initialised. It no longer is afterwards.
    #[inline(always)]
    unsafe fn take(&self) -> T {
        // SAFETY: as the caller promises.
        self.0.with_mut(|slot| unsafe { slot.read().assume_init() })
    }
}

struct Shared<T> {
    slots: Box<[Slot<T>]>,
    written: CachePadded<AtomicUsize>,
    read: CachePadded<AtomicUsize>,
}

impl<T> Shared<T> {
    /// The slots of `count` values from number `start` on, in two runs. At most a capacity.
    #[inline(always)]
    fn runs(&self, start: usize, count: usize) -> (&[Slot<T>], &[Slot<T>]) {
        let (wrapped, ahead) = self.slots.split_at(start & (self.slots.len() - 1));
        let first = count.min(ahead.len());
        (&ahead[..first], &wrapped[..count - first])
    }
}

impl<T> Drop for Shared<T> {
    fn drop(&mut self) {
        let read = self.read.load(Relaxed);
        let (first, second) = self.runs(read, self.written.load(Relaxed).wrapping_sub(read));
        for slot in first.iter().chain(second) {
            // SAFETY: both ends are gone, and these are the slots of `read..written`.
            drop(unsafe { slot.take() });
        }
    }
}

/// A ring of at least `capacity` slots.
pub(super) fn slots<T>(capacity: usize) -> (Producer<T>, Consumer<T>) {
    let empty = |_| Slot(UnsafeCell::new(MaybeUninit::uninit()));
    let shared = Arc::new(Shared {
        slots: (0..capacity.next_power_of_two()).map(empty).collect(),
        written: AtomicUsize::new(0).into(),
        read: AtomicUsize::new(0).into(),
    });
    let producer = Producer {
        shared: Arc::clone(&shared),
        written: 0,
        free_until: 0,
    };
    (producer, Consumer(shared))
}

pub(super) struct Producer<T> {
    shared: Arc<Shared<T>>,
    written: usize,
    /// The slots of `written..free_until` are known to be free.
    free_until: usize,
}

impl<T> Producer<T> {
    pub fn capacity(&self) -> usize {
        self.shared.slots.len()
    }

    /// How many values the consumer has yet to take.
    pub fn len(&self) -> usize {
        self.written.wrapping_sub(self.shared.read.load(Acquire))
    }

    /// Whether `count` slots are known to be free, without a look at the consumer.
    #[inline(always)]
    pub fn has_claimed(&self, count: usize) -> bool {
        self.free_until.wrapping_sub(self.written) >= count
    }

    /// Whether `count` values fit.
    #[inline(always)]
    pub fn has_room(&mut self, count: usize) -> bool {
        self.has_claimed(count) || self.claim(count)
    }

    /// Claims free slots, and writes to them. The next atomic instruction waits for any store that
    /// has missed the cache, so the misses are taken many at once, where they overlap.
    #[inline(never)]
    fn claim(&mut self, count: usize) -> bool {
        let wanted = count.max(WARM_BYTES / size_of::<T>().max(1));
        let claimed = wanted.min(self.capacity() - self.len());
        let (first, second) = self.shared.runs(self.written, claimed);
        for run in [first, second] {
            // SAFETY: `read` has just shown these slots to be free.
            run.iter()
                .for_each(|slot| unsafe { slot.put(MaybeUninit::zeroed()) });
        }
        self.free_until = self.written.wrapping_add(claimed);
        claimed >= count
    }

    /// Pushes what `make` returns, unless the ring is full.
    #[inline(always)]
    pub fn push_with(&mut self, make: impl FnOnce() -> T) -> bool {
        let has_room = self.has_room(1);
        if has_room {
            let slot = &self.shared.slots[self.written & (self.capacity() - 1)];
            // SAFETY: the slot is below `free_until`.
            unsafe { slot.put(MaybeUninit::new(make())) };
            self.publish(1);
        }
        has_room
    }

    /// Pushes all of `values`, or none.
    #[inline(always)]
    pub fn push_slice(&mut self, values: &[T]) -> bool
    where
        T: Copy,
    {
        let has_room = self.has_room(values.len());
        if has_room {
            // SAFETY: it is only called on the runs, which lie below `free_until`.
            let put = |(slot, value): (&Slot<T>, &T)| unsafe { slot.put(MaybeUninit::new(*value)) };
            let (first, second) = self.shared.runs(self.written, values.len());
            first.iter().zip(values).for_each(put);
            second.iter().zip(&values[first.len()..]).for_each(put);
            self.publish(values.len());
        }
        has_room
    }

    #[inline(always)]
    fn publish(&mut self, count: usize) {
        self.written = self.written.wrapping_add(count);
        self.shared.written.store(self.written, Release);
    }
}

pub(super) struct Consumer<T>(Arc<Shared<T>>);

impl<T> Consumer<T> {
    /// Moves every value to the back of `values`.
    pub fn drain_into(&mut self, values: &mut VecDeque<T>) {
        let read = self.0.read.load(Relaxed);
        let count = self.0.written.load(Acquire).wrapping_sub(read);
        if count == 0 {
            return;
        }
        // Nothing can panic between this and the store, so no value is taken twice.
        values.reserve(count);
        let (first, second) = self.0.runs(read, count);
        for run in [first, second] {
            // SAFETY: these are the slots of `read..written`.
            values.extend(run.iter().map(|slot| unsafe { slot.take() }));
        }
        self.0.read.store(read.wrapping_add(count), Release);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[cfg(slicing_loom)]
    #[test]
    fn every_interleaving_hands_each_value_over_once_and_in_order() {
        loom::model(|| {
            let (mut producer, mut consumer) = slots::<u64>(2);
            let thread = loom::thread::spawn(move || {
                let mut pushed = Vec::new();
                pushed.extend(producer.push_with(|| 1).then_some(1));
                if producer.push_slice(&[2, 3]) {
                    pushed.extend([2, 3]);
                }
                pushed.extend([4, 5].into_iter().filter(|&n| producer.push_with(|| n)));
                pushed
            });
            let mut drained = VecDeque::new();
            consumer.drain_into(&mut drained);
            consumer.drain_into(&mut drained);
            let pushed = thread.join().unwrap();
            consumer.drain_into(&mut drained);
            assert_eq!(drained, pushed);
        });
    }

    #[cfg(not(slicing_loom))]
    #[test]
    fn behaves_as_a_bounded_queue_and_drops_each_value_once() {
        for seed in 0..200 {
            let mut random = fastrand::Rng::with_seed(seed);
            let counted = Arc::new(());
            let (mut producer, mut consumer) = slots(random.usize(1..20));
            let (mut expected, mut drained) = (VecDeque::new(), VecDeque::new());
            for number in 0..random.u32(..300) {
                let fits = expected.len() < producer.capacity();
                assert_eq!(
                    producer.push_with(|| (number, Arc::clone(&counted))),
                    fits,
                    "seed {seed}"
                );
                expected.extend(fits.then_some(number));
                if random.u8(..12) == 0 {
                    consumer.drain_into(&mut drained);
                    assert!(
                        drained.drain(..).map(|(n, _)| n).eq(expected.drain(..)),
                        "seed {seed}"
                    );
                }
            }
            drop((producer, consumer));
            assert_eq!(Arc::strong_count(&counted), 1, "seed {seed}");
        }
    }
}
