//! The waits of one process that are not in the wait table.
//!
//! Noting one takes only that process's lock. A *deferred* wait is inspected if it lasts a whole
//! tick. An *unjudged* one cannot be followed, and keeps the check from holding if it stands at the
//! finish.

use std::sync::{Arc, Weak};
use std::task::Waker;

use parking_lot::Mutex;

use super::resource::Resource;
use crate::record::Handle;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Age {
    New,
    /// It has seen one tick.
    Old,
    /// Its task has been woken for the inspection.
    Due,
    /// A flush has waited for that in vain.
    Overdue,
}

enum Slot {
    /// With the next slot that is vacant.
    Vacant(Option<usize>),
    Unjudged,
    /// A thread has no waker. It wakes by itself after a tick.
    Deferred(Resource, Option<Waker>, Age),
}

#[derive(Default)]
struct Slots {
    slots: Vec<Slot>,
    vacant: Option<usize>,
    /// The next tick will look at them.
    is_listed: bool,
}

impl Slots {
    #[inline]
    fn add(&mut self, wait: Slot) -> usize {
        let slot = self.vacant.unwrap_or_else(|| {
            self.slots.push(Slot::Vacant(None));
            self.slots.len() - 1
        });
        if let Slot::Vacant(next) = std::mem::replace(&mut self.slots[slot], wait) {
            self.vacant = next;
        }
        slot
    }
}

pub(super) struct PendingWaits {
    pub process: Weak<Handle>,
    slots: Mutex<Slots>,
}

impl PendingWaits {
    pub fn new(process: &Arc<Handle>) -> Self {
        Self {
            process: Arc::downgrade(process),
            slots: Mutex::default(),
        }
    }

    pub fn add_unjudged(self: Arc<Self>) -> PendingWait {
        let slot = self.slots.lock().add(Slot::Unjudged);
        PendingWait { waits: self, slot }
    }

    /// Calls `list` unless they are listed for the next tick already.
    #[inline]
    pub fn defer(
        self: Arc<Self>,
        resource: Resource,
        waker: Option<Waker>,
        list: impl FnOnce(Arc<Self>),
    ) -> PendingWait {
        let mut slots = self.slots.lock();
        let slot = slots.add(Slot::Deferred(resource, waker, Age::New));
        let was_listed = std::mem::replace(&mut slots.is_listed, true);
        drop(slots);
        if !was_listed {
            list(Arc::clone(&self));
        }
        PendingWait { waits: self, slot }
    }

    /// Collects the wakers of the waits that have lasted a whole tick. Says if any is younger.
    pub fn tick(&self, due: &mut Vec<Waker>) -> bool {
        let Slots {
            slots, is_listed, ..
        } = &mut *self.slots.lock();
        *is_listed = false;
        for slot in slots {
            match slot {
                Slot::Deferred(_, _, age @ Age::New) => (*age, *is_listed) = (Age::Old, true),
                Slot::Deferred(_, waker, age @ Age::Old) => {
                    *age = Age::Due;
                    due.extend(waker.take());
                }
                _ => {}
            }
        }
        *is_listed
    }

    /// Collects the wakers of all the deferred waits, however young.
    pub fn make_due(&self, due: &mut Vec<Waker>) {
        for slot in &mut self.slots.lock().slots {
            if let Slot::Deferred(_, waker, age) = slot {
                *age = Age::Due.max(*age);
                due.extend(waker.take());
            }
        }
    }

    /// Whether a flush should wait for an inspection.
    pub fn has_due(&self) -> bool {
        let is_due = |slot: &Slot| matches!(slot, Slot::Deferred(_, _, Age::Due));
        self.slots.lock().slots.iter().any(is_due)
    }

    /// Spares later flushes the wait for the inspections that are due.
    pub fn give_up(&self) {
        for slot in &mut self.slots.lock().slots {
            if let Slot::Deferred(_, _, age @ Age::Due) = slot {
                *age = Age::Overdue;
            }
        }
    }

    /// What the waits are for that were given up on.
    pub fn overdue(&self) -> Vec<Resource> {
        let slots = &self.slots.lock().slots;
        let overdue = slots.iter().filter_map(|slot| match slot {
            Slot::Deferred(resource, _, Age::Overdue) => Some(resource.clone()),
            _ => None,
        });
        overdue.collect()
    }

    pub fn has_unjudged(&self) -> bool {
        (self.slots.lock().slots.iter()).any(|slot| matches!(slot, Slot::Unjudged))
    }
}

/// One such wait, until this is dropped.
pub(crate) struct PendingWait {
    waits: Arc<PendingWaits>,
    slot: usize,
}

impl PendingWait {
    /// Whether it has been deferred for long enough.
    pub fn is_due(&self) -> bool {
        let slot = &self.waits.slots.lock().slots[self.slot];
        matches!(slot, Slot::Deferred(_, _, age) if *age >= Age::Due)
    }
}

impl Drop for PendingWait {
    fn drop(&mut self) {
        let mut slots = self.waits.slots.lock();
        let vacant = Slot::Vacant(slots.vacant.replace(self.slot));
        let ended = std::mem::replace(&mut slots.slots[self.slot], vacant);
        // A waker's drop may drop a task, and with it another wait.
        drop(slots);
        drop(ended);
    }
}
