//! Replies and stops that an actor may await through the framework's own address.
//!
//! Such a *signal* has no stamp, and nothing of ours runs where it is taken. So its giver counts
//! it, and every actor that may be waiting follows all the others before its next event.

use crate::causality::publish;
use crate::model::Caller;
use crate::record::{Handle, context};

/// Gives one signal in the run of `process`, after all that the current thread has done.
pub(super) fn give(process: &Handle) {
    publish(context::release());
    process.run.actors.signal(None);
}

/// Takes the present state and each further event of `process` for a signal. Says whether that was
/// so already.
pub(super) fn begin(process: &Handle) -> bool {
    process.announcement.get().is_some_and(|actor| {
        let was_signalling = actor.set_signalling(true);
        process.run.actors.signal(Some(actor));
        was_signalling
    })
}

/// Undoes [`begin`].
pub(super) fn end(process: &Handle) {
    (process.announcement.get()).inspect(|actor| _ = actor.set_signalling(false));
}

/// Orders the current process after the signals so far.
#[inline]
pub(super) fn follow(caller: Caller) {
    context::with_recorder(|recorder| recorder.follow_signals(caller));
}

/// Passes over the signals so far, for an actor that has been idle and so has awaited none.
#[inline]
pub(super) fn skip() {
    context::with_recorder(|recorder| {
        let actor = recorder.handle().announcement.get();
        actor.map(|actor| recorder.run().actors.take_signals(actor))
    });
}

/// Comes before a stop or a kill, whose taker will follow the actors and the chain. A process that
/// is no actor of a framework is in neither.
pub(super) fn before_stop() {
    if context::current().is_none_or(|process| !process.is_announced()) {
        publish(context::release());
    }
}
