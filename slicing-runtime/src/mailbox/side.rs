//! All the senders of a mailbox, or all its receivers.

use parking_lot::Mutex;

use super::holder::Holder;
use crate::model::Caller;
use crate::record::{Past, context};

#[derive(Default)]
pub(super) struct Side {
    /// What came before the drop of each end that is gone.
    dropped: Mutex<Past>,
}

impl Side {
    pub fn leave(&self, holder: &mut Holder) {
        let stamps = [Some(context::release()), holder.stamp_if_absent()];
        let mut dropped = self.dropped.lock();
        stamps.into_iter().flatten().for_each(|s| dropped.add(s));
    }

    /// Orders the current thread after every drop.
    #[cold]
    pub fn follow_drops(&self, caller: Caller) {
        let dropped = self.dropped.lock().clone();
        dropped.acquire(caller);
    }
}
