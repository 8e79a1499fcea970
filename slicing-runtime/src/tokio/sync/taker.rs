//! Who took a lock or a permit, so that its release comes after that process.

use std::sync::Arc;

use super::slots::Slots;
use crate::record::{Handle, Stamp, context};

/// The process that took a lock or a permit.
#[derive(Clone)]
pub(super) struct Taker(Option<Arc<Handle>>);

impl Taker {
    pub fn current() -> Self {
        Self(context::current())
    }

    pub fn is_current(&self) -> bool {
        match &self.0 {
            Some(process) => context::is_current(process),
            None => context::current_id() == context::OUTSIDE,
        }
    }

    /// The taker's latest event, if someone else is releasing. An actor's fields are dropped
    /// outside its methods, where no process is current.
    pub fn stamp_if_absent(&self) -> Option<Stamp> {
        self.0
            .as_ref()
            .filter(|_| !self.is_current())?
            .latest_stamp()
    }

    /// Records the release of `permits`, before tokio hears of it.
    pub fn free(&self, slots: &Slots, permits: usize) {
        if permits > 0 {
            self.stamp_if_absent()
                .into_iter()
                .for_each(|stamp| slots.put(stamp, 0));
            slots.put(context::release(), permits);
        }
    }
}
