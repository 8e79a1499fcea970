//! Running an actor's hooks and handlers as its process.

use std::cell::Cell;
use std::panic::Location;
use std::pin::Pin;
use std::task::{Context, Poll};

use super::mailbox::ActorMailbox;
use super::{signal, wait};
use crate::causality::{Cause, Notice};
use crate::model::{Caller, Gap};
use crate::record::{Monitored, Probe, Recorder, context, is_stale, read_back};
use crate::tokio::waiting::poll_through;

thread_local! {
    static SENDS: Cell<u64> = const { Cell::new(0) };
}

pub(super) fn count_send() {
    SENDS.set(SENDS.get() + 1);
}

/// Orders the current process after whoever can have sent it something without a stamp.
pub(super) fn follow_unknown_sender(caller: Caller) {
    if let Some(process) = context::current() {
        context::with_recorder(Recorder::announce);
        context::follow_actors(&process.run, caller);
    }
}

/// Counts a user's message that has reached the current process with no stamp.
pub(super) fn count_unstamped() {
    context::with_recorder(|recorder| recorder.run().note_unstamped());
}

/// The process in which `actor` is about to handle a message.
pub(super) fn process_of(actor: &impl Monitored) -> Probe {
    if let Some(process) = actor.probe().handle().filter(|p| p.is_retired()) {
        process.run.notify(Notice::Gap(Gap::Misuse(format!(
            "{:?} handled a message after its process had ended; give a restarted actor to \
             `Monitor::restart`, and a running one a name of its own",
            process.name
        ))));
    }
    actor.probe().share()
}

/// Runs a handler as `process`, which does nothing else meanwhile.
///
/// The caller pins the handler. Moved through each wrapper, a large one would fill the stack in a
/// debug build.
pub(super) fn run<F: Future>(
    process: Probe,
    handler: Pin<&mut Option<F>>,
    caller: Caller,
) -> impl Future<Output = F::Output> {
    let mut has_begun = false;
    let turn = poll_through(Pinned(handler), move |handler, cx| {
        match std::mem::replace(&mut has_begun, true) {
            true => signal::follow(caller),
            false => signal::skip(),
        }
        let polled = handler.poll(cx);
        if polled.is_ready() {
            signal::follow(caller);
        }
        polled
    });
    process.run(wait::watch(turn))
}

/// Owns a future that is pinned elsewhere, so that a cancelled handler is dropped as its process.
pub(super) struct Pinned<'a, F>(pub Pin<&'a mut Option<F>>);

impl<F: Future> Future for Pinned<'_, F> {
    type Output = F::Output;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        (self.0.as_mut().as_pin_mut()).map_or(Poll::Pending, |future| future.poll(cx))
    }
}

impl<F> Drop for Pinned<'_, F> {
    fn drop(&mut self) {
        self.0.set(None);
    }
}

/// Gives `mailbox` to `actor`, which starts after `spawner`.
#[track_caller]
pub(super) fn give_mailbox(mailbox: &ActorMailbox, actor: &impl Monitored, spawner: Cause) {
    let caller = Location::caller();
    if let Some(process) = actor.probe().holder() {
        context::alone(process, || {
            context::acquire(spawner, caller);
            mailbox.adopt();
            read_back(actor, caller);
        });
    }
}

/// Runs the hook that makes an actor's state. Also says whether it sent a message.
pub(super) fn start<F: Future>(hook: F) -> impl Future<Output = (F::Output, bool)> {
    let mut has_sent = false;
    poll_through(hook, move |hook, cx| {
        let before = SENDS.get();
        let polled = hook.poll(cx);
        has_sent |= SENDS.get() != before;
        polled.map(|output| (output, has_sent))
    })
}

/// Gives `mailbox` to the actor that such a hook made, and records what it changed after the attach.
pub(super) fn started(mailbox: &ActorMailbox, actor: &impl Monitored, has_sent: bool) {
    let Some(process) = actor.probe().holder() else {
        return;
    };
    let compare = |recorder: &mut Recorder| is_stale(recorder, actor);
    let is_stale = context::alone(process, || context::with_recorder(compare)) == Some(true);
    if is_stale && has_sent {
        process.run.notify(Notice::Gap(Gap::Misuse(format!(
            "{:?} sent a message while it started, and changed a watched field that could not be \
             ordered against it; attach the state last, or change it in a `#[monitored]` method",
            process.name
        ))));
    }
    give_mailbox(mailbox, actor, context::release());
    if is_stale {
        mailbox.follow(Location::caller());
    }
}
