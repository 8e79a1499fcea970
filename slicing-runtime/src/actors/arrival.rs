//! Telling a handler that got a stamped message from one that was called with none.

use std::cell::Cell;
use std::panic::Location;
use std::sync::Arc;

use super::{signal, turn};
use crate::causality::publish;
use crate::record::{Handle, context};

thread_local! {
    /// The [`context::current_id`] of the running handler, if its message's stamp is recorded.
    static STAMPED: Cell<Option<usize>> = const { Cell::new(None) };
}

/// Calls or polls a handler whose message came stamped. That covers the handlers it calls itself.
pub(super) fn announce<R>(handler: impl FnOnce() -> R) -> R {
    struct Restore(Option<usize>);

    impl Drop for Restore {
        fn drop(&mut self) {
            STAMPED.set(self.0);
        }
    }

    let _restore = Restore(STAMPED.replace(Some(context::current_id())));
    handler()
}

/// Lasts as long as a handler.
#[must_use]
pub struct Arrival {
    is_plain: bool,
    /// The process whose events are signals until the handler ends.
    replier: Option<Arc<Handle>>,
}

/// Begins a hook, which the framework calls with no stamp.
#[track_caller]
pub fn arrive() -> Arrival {
    let is_plain = STAMPED.get() != Some(context::current_id());
    if is_plain {
        turn::follow_unknown_sender(Location::caller());
    }
    let replier = None;
    Arrival { is_plain, replier }
}

/// Begins the last hook, whose end another actor may be waiting for.
#[track_caller]
pub fn arrive_to_stop() -> Arrival {
    arrive_to_reply(true)
}

/// Begins a handler. If its message had no stamp, its sender may be waiting for a reply that has
/// none either, and which `replies_later` says may leave at any time after the handler.
#[track_caller]
pub(super) fn arrive_with_message(replies_later: bool) -> Arrival {
    let arrival = arrive_to_reply(replies_later);
    if arrival.is_plain {
        turn::count_unstamped();
    }
    arrival
}

/// The same, for a hook that passes the message on to its handler.
#[track_caller]
pub(super) fn arrive_to_reply(replies_later: bool) -> Arrival {
    let mut arrival = arrive();
    if let Some(process) = arrival.is_plain.then(context::current).flatten() {
        let was_signalling = signal::begin(&process);
        arrival.replier = (!was_signalling && !replies_later).then_some(process);
    }
    arrival
}

impl Drop for Arrival {
    fn drop(&mut self) {
        // A sender that is no actor comes after the chain.
        if self.is_plain {
            publish(context::release());
        }
        self.replier.iter().for_each(|process| signal::end(process));
    }
}
