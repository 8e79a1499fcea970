//! Who has a lock, a permit or a channel's end, so that giving it up comes after that process.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use crate::causality::Cause;
use crate::record::{Handle, context};

/// A process, or `None` for a thread that is no process.
#[derive(Clone, Default)]
pub(crate) struct Holder(pub Option<Arc<Handle>>);

impl Holder {
    #[inline]
    pub fn current() -> Self {
        Self(context::current())
    }

    #[inline]
    pub fn is_current(&self) -> bool {
        context::current_id() == self.0.as_ref().map_or(context::OUTSIDE, |p| p.id())
    }

    /// What giving the thing up now comes after: the holder if it is not current, and the current
    /// thread. An actor's fields are dropped outside its methods, where no process is current.
    #[inline]
    pub fn release(&self) -> [Cause; 2] {
        let absent = self.0.as_ref().filter(|&p| !context::is_current(p));
        let latest = absent.and_then(|process| process.latest());
        [latest.unwrap_or(Cause::NONE), context::release()]
    }
}

impl UnwindSafe for Holder {}
impl RefUnwindSafe for Holder {}
