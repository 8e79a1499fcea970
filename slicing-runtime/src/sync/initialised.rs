//! What every once-cell holds, blocking or async.

use std::fmt;

use crate::causality::{Cause, Run};
use crate::model::Caller;
use crate::record::context;

/// A value, with what every look at it comes after. Reading that takes no lock.
#[derive(Clone)]
pub(crate) struct Initialised<T> {
    cause: Cause,
    pub value: T,
}

impl<T> Initialised<T> {
    /// By the current thread.
    pub fn now(value: T) -> Self {
        let cause = context::release();
        Self { cause, value }
    }

    /// Along with its cell, so whoever can reach the cell has come after that already.
    pub const fn from_the_start(value: T) -> Self {
        let cause = Cause::NONE;
        Self { cause, value }
    }

    #[inline]
    pub fn get(&self, caller: Caller) -> &T {
        if Run::any_is_open() {
            context::acquire(self.cause, caller);
        }
        &self.value
    }

    pub fn get_mut(&mut self, caller: Caller) -> &mut T {
        self.get(caller);
        &mut self.value
    }

    pub fn into_value(self, caller: Caller) -> T {
        self.get(caller);
        self.value
    }
}

impl<T: PartialEq> PartialEq for Initialised<T> {
    fn eq(&self, other: &Self) -> bool {
        self.value == other.value
    }
}

impl<T: Eq> Eq for Initialised<T> {}

impl<T: fmt::Debug> fmt::Debug for Initialised<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value.fmt(f)
    }
}
