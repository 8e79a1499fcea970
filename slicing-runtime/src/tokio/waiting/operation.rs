//! Polling one of our operations.

use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use ::tokio::task::coop;

use super::phase::{PHASE, Phase, ask_for_inspection, keep_until_inspected, with_inspecting};
use crate::causality::Run;
use crate::checks::{self, Inspection, PendingWait, Resource, Wait};
use crate::mailbox::ReceiveEnd;
use crate::model::Caller;
use crate::record::{Recorder, context};

/// One of our operations, which may have to wait.
#[derive(Default)]
pub(crate) struct Waiting(Option<Noted>);

/// What the deadlock check knows of an operation that is pending.
#[expect(dead_code, reason = "the drop of a request is its withdrawal")]
enum Noted {
    Pending(PendingWait),
    AsksForInspection(Arc<()>),
}

impl Waiting {
    /// Whether a root is counting the wakers that the operation keeps.
    #[cfg(any(feature = "actix", feature = "kameo", feature = "ractor"))]
    pub fn is_inspected() -> bool {
        PHASE.get() == Phase::Inspecting
    }

    /// Polls the operation with `attempt`. If it is pending, `resource` may be asked what for. An
    /// answer of `None` means that the wait can end by itself, or is for nothing that is followed.
    #[inline(always)]
    pub fn poll<R>(
        &mut self,
        cx: &mut Context<'_>,
        caller: Caller,
        attempt: impl FnOnce(&mut Context<'_>) -> Poll<R>,
        resource: impl FnOnce() -> Option<Resource>,
    ) -> Poll<R> {
        if Run::any_is_open() || self.0.is_some() {
            return self.poll_monitored(cx, caller, attempt, resource);
        }
        attempt(cx)
    }

    #[inline(never)]
    fn poll_monitored<R>(
        &mut self,
        cx: &mut Context<'_>,
        caller: Caller,
        attempt: impl FnOnce(&mut Context<'_>) -> Poll<R>,
        resource: impl FnOnce() -> Option<Resource>,
    ) -> Poll<R> {
        let is_checked = checks::any_is_on();
        let own_waker = (is_checked && PHASE.get() == Phase::Inspecting).then(|| own_waker(cx));
        let own_waker = own_waker.flatten();
        let result = match &own_waker {
            Some(waker) => attempt(&mut Context::from_waker(waker)),
            None => attempt(cx),
        };
        if result.is_pending() && is_checked {
            self.note_pending(cx.waker(), own_waker.is_some(), caller, resource);
        } else if self.0.is_some() {
            self.0 = None;
        }
        settle_if_pending(result)
    }

    #[inline(never)]
    fn note_pending(
        &mut self,
        waker: &Waker,
        has_own_waker: bool,
        caller: Caller,
        resource: impl FnOnce() -> Option<Resource>,
    ) {
        let earlier = match self.0.take() {
            Some(Noted::Pending(wait)) => Some(wait),
            _ => None,
        };
        let ask = || Some(Noted::AsksForInspection(ask_for_inspection()));
        self.0 = match PHASE.get() {
            Phase::NoRoot => Inspection::impossible().map(Noted::Pending),
            Phase::Yielding => earlier.map(Noted::Pending),
            Phase::Inspecting => {
                earlier.into_iter().for_each(keep_until_inspected);
                if let Some(process) = has_own_waker.then(context::current).flatten() {
                    let wait = (process, resource(), caller);
                    with_inspecting(|current| current.as_mut().map(|i| i.waits.push(wait)));
                }
                None
            }
            Phase::Polling | Phase::InspectionWanted => match earlier.filter(PendingWait::is_due) {
                Some(due) => {
                    keep_until_inspected(due);
                    ask()
                }
                None => match Inspection::plan(resource, Some(waker)) {
                    Inspection::Never => None,
                    Inspection::Now => ask(),
                    Inspection::Later(pending) => Some(Noted::Pending(pending)),
                },
            },
        };
    }

    /// Polls a receive.
    #[inline(always)]
    pub fn poll_receive<R>(
        &mut self,
        cx: &mut Context<'_>,
        end: &ReceiveEnd,
        caller: Caller,
        attempt: impl FnOnce(&mut Context<'_>) -> Poll<R>,
    ) -> Poll<R> {
        let result = self.poll(cx, caller, attempt, || Some(end.message()));
        if result.is_pending() {
            end.prepare_to_wait();
        }
        result
    }
}

/// The waker for one of our operations during an inspection, unless it must have that of `cx`.
#[cold]
fn own_waker(cx: &Context<'_>) -> Option<Waker> {
    // With no budget left, pending does not mean that anything is lacking.
    (Wait::is_checked() && coop::has_budget_remaining()).then_some(())?;
    with_inspecting(|current| {
        // A combinator with wakers of its own needs them woken.
        let current = (current.as_ref()).filter(|i| i.counted == cx.waker().data().addr())?;
        Some(Arc::clone(&current.sleep).into())
    })
}

/// A process that runs a thread of its own is about to block it.
#[inline(always)]
pub(crate) fn settle_if_pending<R>(result: Poll<R>) -> Poll<R> {
    if result.is_pending() {
        context::with_recorder(Recorder::settle);
    }
    result
}
