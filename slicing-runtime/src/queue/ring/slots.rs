//! A fixed single-producer, single-consumer ring. This is the crate's only `unsafe` code.
//!
//! It exists because a push has to be a few inlined instructions, into slots whose cache lines were
//! fetched in a batch. With a library ring, the push alone cost more than the mutex that an update
//! is measured against.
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
//! - A panic in foreign code only leaks values: `written` has not moved past those that were put,
//!   and `read` moves past all that were to be taken.
//!
//! The loom test below checks the orderings.

#![allow(unsafe_code)]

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
const LINE_BYTES: usize = 64;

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
    slots: Arc<[Slot<T>]>,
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
        slots: Arc::clone(&shared.slots),
        written: 0,
        free_until: 0,
    };
    (producer, Consumer(shared))
}

pub(super) struct Producer<T> {
    shared: Arc<Shared<T>>,
    /// Those of `shared`, one load nearer.
    slots: Arc<[Slot<T>]>,
    written: usize,
    /// The slots of `written..free_until` are known to be free.
    free_until: usize,
}

impl<T> Producer<T> {
    pub fn capacity(&self) -> usize {
        self.slots.len()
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

    /// Claims free slots, and touches them. The next atomic instruction waits for any store that
    /// has missed the cache, so the misses are taken many at once, where they overlap.
    #[inline(never)]
    fn claim(&mut self, count: usize) -> bool {
        let size = size_of::<T>().max(1);
        let wanted = count.max(WARM_BYTES / size);
        let claimed = wanted.min(self.capacity() - self.len());
        let (first, second) = self.shared.runs(self.written, claimed);
        for run in [first, second] {
            // SAFETY: `read` has just shown these slots to be free.
            (run.iter().step_by((LINE_BYTES / size).max(1)))
                .for_each(|slot| unsafe { slot.put(MaybeUninit::zeroed()) });
        }
        self.free_until = self.written.wrapping_add(claimed);
        claimed >= count
    }

    /// Panics unless a slot has been claimed.
    #[inline(always)]
    pub fn push(&mut self, value: T) {
        assert!(self.free_until != self.written);
        let slot = &self.slots[self.written & (self.slots.len() - 1)];
        // SAFETY: the slot is below `free_until`.
        unsafe { slot.put(MaybeUninit::new(value)) };
        self.written = self.written.wrapping_add(1);
        self.shared.written.store(self.written, Release);
    }
}

pub(super) struct Consumer<T>(Arc<Shared<T>>);

/// Stores a new `read` when it is dropped.
struct Advance<'a>(&'a AtomicUsize, usize);

impl Drop for Advance<'_> {
    fn drop(&mut self) {
        self.0.store(self.1, Release);
    }
}

impl<T> Consumer<T> {
    /// Moves every value through `convert`, to the back of `values`.
    pub fn drain_into<U>(&mut self, values: &mut impl Extend<U>, mut convert: impl FnMut(T) -> U) {
        let (read, written) = (self.0.read.load(Relaxed), self.0.written.load(Acquire));
        if read == written {
            return;
        }
        let _advance = Advance(&self.0.read, written);
        let (first, second) = self.0.runs(read, written.wrapping_sub(read));
        for run in [first, second] {
            // SAFETY: these are the slots of `read..written`, and each is visited at most once.
            values.extend(run.iter().map(|slot| convert(unsafe { slot.take() })));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use super::*;

    #[cfg(slicing_loom)]
    #[test]
    fn every_interleaving_hands_each_value_over_once_and_in_order() {
        loom::model(|| {
            let (mut producer, mut consumer) = slots::<u64>(2);
            let thread = loom::thread::spawn(move || {
                let mut pushed = Vec::<u64>::new();
                for values in [&[1][..], &[2, 3], &[4], &[5]] {
                    if producer.has_room(values.len()) {
                        values.iter().for_each(|&value| producer.push(value));
                        pushed.extend(values);
                    }
                }
                pushed
            });
            let mut drained = VecDeque::new();
            consumer.drain_into(&mut drained, |value| value);
            consumer.drain_into(&mut drained, |value| value);
            let pushed = thread.join().unwrap();
            consumer.drain_into(&mut drained, |value| value);
            assert_eq!(drained, pushed);
        });
    }

    #[cfg(not(slicing_loom))]
    #[test]
    fn a_panic_while_draining_drops_no_value_twice() {
        let (counted, (mut producer, mut consumer)) = (Arc::new(()), slots(4));
        assert!(producer.has_room(3));
        (0..3).for_each(|_| producer.push(Arc::clone(&counted)));
        let drain = || consumer.drain_into::<u8>(&mut Vec::<u8>::new(), |_| panic!("in convert"));
        assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(drain)).is_err());
        drop((producer, consumer));
        assert_eq!(Arc::strong_count(&counted), 3, "one dropped, two leaked");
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
                assert_eq!(producer.has_room(1), fits, "seed {seed}");
                if fits {
                    producer.push((number, Arc::clone(&counted)));
                    expected.push_back(number);
                }
                if random.u8(..12) == 0 {
                    consumer.drain_into(&mut drained, |value| value);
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
