//! What senders and receivers have in common.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;

use super::shared::Drops;
use crate::causality::{Cause, Run};
use crate::checks::{self, EndLocation, Ends};
use crate::record::{Handle, context};
use crate::sync::Holder;

/// None of these is a value of [`context::current_id`].
const NOBODY: usize = usize::MAX;
const ONLY_MADE: usize = usize::MAX - 1;
const MANY: usize = usize::MAX - 2;

/// An end that has changed users this often is shared by reference. It is followed no further,
/// since that would cost a lock per message.
const MOST_CHANGES: u8 = 8;

pub(super) struct End {
    number: u64,
    /// The [`context::current_id`] of its last user.
    user: AtomicUsize,
    /// The last process among its users, and how often they have changed.
    holder: Mutex<(Holder, u8)>,
}

impl End {
    pub fn new(side: &Ends, location: Option<EndLocation>) -> Self {
        let number = side.add();
        let user = if location.is_some() {
            side.locate(number, location);
            ONLY_MADE
        } else {
            NOBODY
        };
        Self {
            number,
            user: AtomicUsize::new(user),
            holder: Mutex::default(),
        }
    }

    /// Whether the current thread is a new user.
    #[inline(always)]
    pub fn has_moved(&self) -> bool {
        let user = self.user.load(Ordering::Relaxed);
        user != context::current_id() && user != MANY
    }

    /// Notes that the current thread has the end, for good if `is_certain`. Returns its process.
    #[cold]
    pub fn pass_to_current(&self, side: &Ends, is_certain: bool) -> Option<Arc<Handle>> {
        let process = context::current();
        let (holder, changes) = &mut *self.holder.lock();
        *changes = changes.saturating_add(self.has_moved().into());
        let user = match *changes < MOST_CHANGES {
            true => context::current_id(),
            false => MANY,
        };
        self.user.store(user, Ordering::Relaxed);
        if let Some(process) = &process {
            process.run.seen.mailbox.set();
            holder.0 = Some(Arc::clone(process));
        }
        let location = process.clone().map(|p| EndLocation::with(p, is_certain));
        side.locate(self.number, location);
        process
    }

    /// Records the drop. Returns what came before it, if the end was the last of its side.
    pub fn leave(&mut self, side: &Ends, drops: &Drops) -> Option<[Cause; 2]> {
        let mut causes = [Cause::NONE; 2];
        if Run::any_is_open() {
            causes = release_by(&self.holder.get_mut().0);
            let mut drops = drops.0.lock();
            causes.into_iter().for_each(|cause| drops.add(cause));
        }
        if *self.user.get_mut() != NOBODY {
            side.locate(self.number, None);
        }
        if side.remove() {
            return Some(causes);
        }
        side.reconsider_waiters();
        None
    }
}

/// The source of an edge that takes no value along.
#[inline]
pub(crate) fn release() -> Cause {
    let cause = context::release();
    checks::with_send_log(|log| log.track_release());
    cause
}

/// The same, for giving up something that `holder` had.
pub(crate) fn release_by(holder: &Holder) -> [Cause; 2] {
    let causes = holder.release();
    checks::with_send_log(|log| log.track_release());
    causes
}
