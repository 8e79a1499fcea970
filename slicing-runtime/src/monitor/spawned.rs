//! The processes that `finish` waits for.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

#[derive(Default)]
struct Slots {
    /// Each process has its own copy of its name, so the name's address tells it from the others.
    names: Vec<Option<Arc<str>>>,
    free: Vec<usize>,
    awaited: usize,
}

#[derive(Default)]
pub(super) struct Spawned {
    slots: Mutex<Slots>,
    none_is_left: Condvar,
}

/// Keeps `finish` waiting for a process, until this is dropped.
pub(crate) struct FinishGuard {
    spawned: Arc<Spawned>,
    slot: usize,
}

impl Drop for FinishGuard {
    fn drop(&mut self) {
        let mut slots = self.spawned.slots.lock();
        slots.free.push(self.slot);
        self.spawned.empty(&mut slots, self.slot);
    }
}

impl Spawned {
    pub fn add(self: &Arc<Self>, name: Arc<str>) -> FinishGuard {
        let mut slots = self.slots.lock();
        let slot = slots.free.pop().unwrap_or_else(|| {
            slots.names.push(None);
            slots.names.len() - 1
        });
        slots.names[slot] = Some(name);
        slots.awaited += 1;
        let spawned = Arc::clone(self);
        FinishGuard { spawned, slot }
    }

    /// Stops waiting for the process whose own copy of its name this is.
    pub fn excuse(&self, name: &Arc<str>) {
        let mut slots = self.slots.lock();
        let is_it = |other: &Option<Arc<str>>| other.as_ref().is_some_and(|o| Arc::ptr_eq(o, name));
        if let Some(slot) = slots.names.iter().position(is_it) {
            self.empty(&mut slots, slot);
        }
    }

    /// Waits until all have ended, or the time is up.
    pub fn wait(&self, timeout: Duration) {
        let is_any_left = |slots: &mut Slots| slots.awaited > 0;
        (self.none_is_left).wait_while_for(&mut self.slots.lock(), is_any_left, timeout);
    }

    /// The names of those that have not ended.
    pub fn running(&self) -> Vec<Arc<str>> {
        self.slots.lock().names.iter().flatten().cloned().collect()
    }

    fn empty(&self, slots: &mut Slots, slot: usize) {
        slots.awaited -= usize::from(slots.names[slot].take().is_some());
        if slots.awaited == 0 {
            self.none_is_left.notify_all();
        }
    }
}
