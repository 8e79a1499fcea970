//! One end of a mailbox.

use std::sync::Arc;

use super::holder::Holder;
use super::side::{Side, Whereabouts};
use crate::record::{Handle, Place, Stamp, Trail, context};

/// What senders and receivers have in common.
pub(super) struct End {
    pub number: u64,
    pub holder: Holder,
}

impl End {
    pub fn new(side: &Side) -> Self {
        Self {
            number: side.join(),
            holder: Holder::new(),
        }
    }

    /// Notes that the end is in the current thread's hands, for good if `is_certain`.
    #[cold]
    pub fn pass_to_current(&self, side: &Side, is_certain: bool) -> Option<Arc<Handle>> {
        let holder = self.holder.pass_to_current();
        let whereabouts = holder.clone().map(|process| Whereabouts {
            place: Place {
                process,
                is_certain,
            },
            made: None,
        });
        side.locate(self.number, whereabouts);
        holder
    }

    /// Returns what came before the drop, if the end was the last.
    pub fn leave(&mut self, side: &Side) -> Option<impl Iterator<Item = Stamp> + use<>> {
        let stamps = [Some(release()), self.holder.stamp_if_absent()];
        let stamps = stamps.into_iter().flatten();
        if side.leave(self.number, stamps.clone()) {
            return Some(stamps);
        }
        side.reconsider_waiters();
        None
    }
}

/// The source of an edge that takes no value along.
#[inline]
pub(super) fn release() -> Stamp {
    let stamp = context::release();
    Trail::with(Trail::explain_stamp);
    stamp
}
