//! The user's line that an update is credited to.

use std::panic::Location;

use crate::model::Caller;

/// `()` stands for the line of the call. In a `#[track_caller]` function that would be its
/// caller's line, so there the attribute passes a constant.
pub trait Site: Copy {
    #[track_caller]
    fn caller(self) -> Caller;
}

impl Site for () {
    #[inline(always)]
    fn caller(self) -> Caller {
        Location::caller()
    }
}

impl Site for Caller {
    #[inline(always)]
    fn caller(self) -> Caller {
        self
    }
}
