//! Telling a handler that got a stamped message from one that was called with none.

use std::cell::Cell;
use std::panic::Location;

use super::turn;
use crate::causality::publish;
use crate::record::context;

thread_local! {
    /// The handler that is about to begin has a message whose stamp is recorded.
    static IS_STAMPED: Cell<bool> = const { Cell::new(false) };
}

/// Calls or polls a handler for the first time, with a message that came stamped.
pub(super) fn announce<R>(handler: impl FnOnce() -> R) -> R {
    struct Reset;

    impl Drop for Reset {
        fn drop(&mut self) {
            IS_STAMPED.set(false);
        }
    }

    let _reset = Reset;
    IS_STAMPED.set(true);
    handler()
}

/// Lasts as long as a handler.
#[must_use]
pub struct Arrival {
    is_plain: bool,
}

/// Begins a handler or a hook. The framework and other crates call these with no stamp.
#[track_caller]
pub fn arrive() -> Arrival {
    let is_plain = !IS_STAMPED.take();
    if is_plain {
        turn::follow_unknown_sender(Location::caller());
    }
    Arrival { is_plain }
}

impl Drop for Arrival {
    fn drop(&mut self) {
        // The sender may be waiting for the result, which will carry no stamp either.
        if self.is_plain {
            publish(context::release());
        }
    }
}
