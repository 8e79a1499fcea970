//! What every mutex and reader-writer lock records, blocking or async.

use std::ops::Deref;
use std::panic::{RefUnwindSafe, UnwindSafe};

use parking_lot::Mutex;

use super::holder::Holder;
use crate::causality::{Run, SyncPoint};
use crate::model::Caller;
use crate::record::context;

/// The unlocks that the next holder of a lock may have to follow.
#[derive(Default)]
pub(crate) struct Unlocks(Mutex<ByAccess>);

#[derive(Default)]
struct ByAccess {
    exclusive: SyncPoint,
    shared: SyncPoint,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    Exclusive,
    Shared,
}

impl Unlocks {
    pub const fn new() -> Self {
        Self(Mutex::new(ByAccess {
            exclusive: SyncPoint::new(),
            shared: SyncPoint::new(),
        }))
    }

    /// Orders the current thread after the unlocks that `access` had to wait for.
    #[inline]
    pub fn follow(&self, access: Access, caller: Caller) {
        if Run::any_is_open() {
            let unlocks = self.0.lock();
            context::acquire_all(&unlocks.exclusive, caller);
            if access == Access::Exclusive {
                context::acquire_all(&unlocks.shared, caller);
            }
        }
    }

    fn add(&self, access: Access, holder: &Holder) {
        let causes = holder.release();
        let ByAccess { exclusive, shared } = &mut *self.0.lock();
        // The holder has followed all the earlier unlocks, so its own stands for them.
        if access == Access::Exclusive && holder.is_current() {
            exclusive.clear();
            shared.clear();
        }
        let point = match access {
            Access::Exclusive => exclusive,
            Access::Shared => shared,
        };
        causes.into_iter().for_each(|cause| point.add(cause));
    }
}

impl UnwindSafe for Unlocks {}
impl RefUnwindSafe for Unlocks {}

/// Records an unlock when it is dropped. Declare it before the real guard.
pub(crate) struct Hold<U: Deref<Target = Unlocks>> {
    unlocks: U,
    holder: Holder,
    access: Access,
}

impl<U: Deref<Target = Unlocks>> Hold<U> {
    /// Records that the current thread has got the lock.
    #[inline]
    pub fn new(unlocks: U, access: Access, caller: Caller) -> Self {
        unlocks.follow(access, caller);
        let holder = Holder::current();
        (holder.0.iter()).for_each(|process| process.run.seen.lock.set());
        Self {
            unlocks,
            holder,
            access,
        }
    }

    /// Records the end of the writing, before the lock lets readers in.
    #[cfg(feature = "tokio")]
    pub fn downgrade(&mut self) {
        self.release();
        self.access = Access::Shared;
    }

    #[inline]
    fn release(&self) {
        if Run::any_is_open() {
            self.unlocks.add(self.access, &self.holder);
        }
    }
}

impl<U: Deref<Target = Unlocks>> Drop for Hold<U> {
    #[inline]
    fn drop(&mut self) {
        self.release();
    }
}
