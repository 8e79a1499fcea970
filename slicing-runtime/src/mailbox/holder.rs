//! Who last used one end of a channel.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;

use crate::record::{Handle, Stamp, context};

/// Neither is a value of [`context::current_id`].
const NOBODY: usize = usize::MAX;
const MANY: usize = usize::MAX - 1;

/// An end that has changed hands this often is shared by reference. It is followed no further,
/// since that would cost a lock per message.
const MOST_CHANGES: u8 = 8;

pub(super) struct Holder {
    id: AtomicUsize,
    /// The last process among the holders, and how often the end has changed hands.
    latest: Mutex<(Option<Arc<Handle>>, u8)>,
}

impl Holder {
    pub fn new() -> Self {
        Self {
            id: AtomicUsize::new(NOBODY),
            latest: Mutex::default(),
        }
    }

    /// Whether the end has come into other hands with `id`, a [`context::current_id`].
    #[inline]
    pub fn is_new(&self, id: usize) -> bool {
        let known = self.id.load(Ordering::Relaxed);
        known != id && known != MANY
    }

    /// Makes the current thread the holder, and returns its process.
    #[cold]
    pub fn pass_to_current(&self) -> Option<Arc<Handle>> {
        let process = context::current();
        let (latest, changes) = &mut *self.latest.lock();
        *changes = changes.saturating_add(self.is_new(context::current_id()).into());
        let id = if *changes < MOST_CHANGES {
            context::current_id()
        } else {
            MANY
        };
        self.id.store(id, Ordering::Relaxed);
        if process.is_some() {
            latest.clone_from(&process);
        }
        process
    }

    /// The stamp of the holder's latest event, if someone else is dropping the end. A struct's
    /// fields are dropped outside its methods, where no process is current.
    pub fn stamp_if_absent(&mut self) -> Option<Stamp> {
        let process = self.latest.get_mut().0.as_ref()?;
        (!context::is_current(process)).then(|| process.latest_stamp())?
    }
}
