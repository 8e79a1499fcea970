//! Running an actor's hooks and handlers as its process.

use std::cell::Cell;
use std::future::poll_fn;
use std::panic::Location;
use std::pin::pin;

use super::mailbox::ActorMailbox;
use crate::causality::{Cause, Notice};
use crate::model::{Caller, Gap};
use crate::record::{Monitored, Probe, Recorder, context, read_back, shielded};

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

/// Runs the hook that makes an actor's state, and records what it changed after the attach.
pub(super) async fn start<A: Monitored, E>(
    mailbox: &ActorMailbox,
    hook: impl Future<Output = Result<A, E>>,
) -> Result<A, E> {
    let (mut hook, mut has_sent) = (pin!(hook), false);
    let actor = poll_fn(|cx| {
        let before = SENDS.get();
        let polled = hook.as_mut().poll(cx);
        has_sent |= SENDS.get() != before;
        polled
    })
    .await?;
    let Some(process) = actor.probe().holder() else {
        return Ok(actor);
    };
    let mut is_stale = false;
    shielded(process, || {
        let compare = |r: &mut Recorder| r.latest().is_some_and(|last| actor.differs_from(last));
        is_stale = context::alone(process, || context::with_recorder(compare)) == Some(true);
    });
    if is_stale && has_sent {
        process.run.notify(Notice::Gap(Gap::Misuse(format!(
            "{:?} sent a message while it started, and changed a watched field that could not be \
             ordered against it; attach the state last, or change it in a `#[monitored]` method",
            process.name
        ))));
    }
    give_mailbox(mailbox, &actor, context::release());
    if is_stale {
        mailbox.follow(Location::caller());
    }
    Ok(actor)
}
