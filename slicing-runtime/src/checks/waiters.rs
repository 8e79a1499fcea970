//! The processes that wait for one side of a mailbox.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use parking_lot::Mutex;

use crate::record::Handle;

/// Holds only those whose waits are in the wait table.
#[derive(Default)]
pub(crate) struct Waiters {
    /// By the addresses of their handles, each with its number of waits.
    processes: Mutex<BTreeMap<usize, (Arc<Handle>, usize)>>,
    waits: AtomicUsize,
    /// A [`Stale`] of them exists.
    is_stale: AtomicBool,
}

impl Waiters {
    pub(super) fn add(&self, process: &Arc<Handle>) {
        let mut processes = self.processes.lock();
        let entry = processes.entry(Arc::as_ptr(process).addr());
        entry.or_insert_with(|| (Arc::clone(process), 0)).1 += 1;
        self.waits.fetch_add(1, Ordering::SeqCst);
    }

    pub(super) fn remove(&self, process: &Arc<Handle>) {
        let (mut processes, key) = (self.processes.lock(), Arc::as_ptr(process).addr());
        match processes.get_mut(&key) {
            Some((_, waits)) if *waits > 1 => *waits -= 1,
            _ => drop(processes.remove(&key)),
        }
        self.waits.fetch_sub(1, Ordering::SeqCst);
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.waits.load(Ordering::SeqCst)
    }

    pub(super) fn first(&self) -> Option<Arc<Handle>> {
        Some(Arc::clone(&self.processes.lock().first_key_value()?.1.0))
    }

    /// Notes that their waits need another search. `None` if one is due already.
    #[inline]
    pub(super) fn mark_stale(self: &Arc<Self>) -> Option<Stale> {
        let was_stale =
            self.is_stale.load(Ordering::SeqCst) || self.is_stale.swap(true, Ordering::SeqCst);
        (!was_stale).then(|| Stale(Arc::clone(self)))
    }
}

/// Waiters whose providers have changed since the last search from them.
pub(super) struct Stale(Arc<Waiters>);

impl Stale {
    /// A change after this call makes them stale again.
    pub fn into_processes(self) -> Vec<Arc<Handle>> {
        let waiters = Arc::clone(&self.0);
        drop(self);
        let processes = waiters.processes.lock();
        processes.values().map(|(p, _)| Arc::clone(p)).collect()
    }
}

impl Drop for Stale {
    fn drop(&mut self) {
        self.0.is_stale.store(false, Ordering::SeqCst);
    }
}
