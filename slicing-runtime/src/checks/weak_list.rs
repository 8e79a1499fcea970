//! A list that does not keep its entries alive.

use std::sync::{Arc, Weak};

use parking_lot::Mutex;

/// Sheds its dead entries before it grows.
pub(super) struct WeakList<T: ?Sized>(Mutex<Vec<Weak<T>>>);

impl<T: ?Sized> Default for WeakList<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T: ?Sized> WeakList<T> {
    pub fn push(&self, entry: Weak<T>) {
        let mut entries = self.0.lock();
        if entries.len() == entries.capacity() {
            entries.retain(|entry| entry.strong_count() > 0);
            let live = entries.len();
            entries.reserve(live);
        }
        entries.push(entry);
    }

    /// Holds no lock while the caller looks at them.
    pub fn live(&self) -> impl Iterator<Item = Arc<T>> + use<T> {
        let entries = self.0.lock().clone();
        entries.into_iter().filter_map(|entry| entry.upgrade())
    }
}
