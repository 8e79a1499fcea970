//! Telling a task that can only wait from one that has another way to go on.
//!
//! A future cannot see whether it sits under a timeout or in a `select!`. The root of its task can.
//! When one of our operations is pending and the deadlock check wants to inspect it, the root polls
//! the task once more, with a waker made for that poll, and counts the clones that are kept. Our
//! own operations register another waker, and say what they wait for. One such wait and no clone
//! means that nothing else can wake the task, and only then does the wait enter the check's table.
//!
//! It takes a second poll since the first also meets the losing branches of every `select!` on its
//! way.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::atomic::{AtomicBool, Ordering, fence};
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll, Wake, Waker};

use ::tokio::task::coop;
use crossbeam_utils::sync::{Parker, Unparker};
use parking_lot::Mutex;

use crate::checks::{self, Inspection, PendingWait, Resource, Wait};
use crate::mailbox::ReceiveEnd;
use crate::model::Caller;
use crate::record::{Handle, Recorder, Scope, context};

/// What the innermost root on this thread is doing.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    NoRoot,
    Polling,
    /// The same, and an operation has asked for an inspection.
    InspectionWanted,
    Inspecting,
}

/// The inspection that a root has under way.
struct Inspecting {
    sleep: Arc<Sleep>,
    /// The address of its [`CountedWaker`].
    counted: usize,
    /// The operations of ours that it has found pending.
    waits: Vec<(Arc<Handle>, Option<Resource>, Caller)>,
}

thread_local! {
    static PHASE: Cell<Phase> = const { Cell::new(Phase::NoRoot) };
    static INSPECTING: RefCell<Option<Inspecting>> = const { RefCell::new(None) };
    /// The deferred waits that asked for the inspection. They stand in for it until it is over.
    static DUE: RefCell<Vec<PendingWait>> = const { RefCell::new(Vec::new()) };
}

fn with_inspecting<R>(act: impl FnOnce(&mut Option<Inspecting>) -> Option<R>) -> Option<R> {
    INSPECTING.try_with(|i| act(&mut i.borrow_mut())).ok()?
}

/// Restores what the enclosing root was doing, on a panic too.
struct OuterPhase(Phase);

impl Drop for OuterPhase {
    #[inline]
    fn drop(&mut self) {
        if PHASE.replace(self.0) != Phase::Polling {
            drop(DUE.try_with(RefCell::take));
        }
    }
}

struct OuterInspecting(Option<Inspecting>);

impl Drop for OuterInspecting {
    fn drop(&mut self) {
        with_inspecting(|current| std::mem::replace(current, self.0.take()));
    }
}

/// An inspected task's wait. As a waker, it is the one that our own operations register.
#[derive(Default)]
struct Sleep(Mutex<SleepState>);

#[derive(Default)]
struct SleepState {
    executor: Option<Waker>,
    is_woken: bool,
    is_cancelled: bool,
    wait: Option<(Arc<Handle>, Wait)>,
    /// The last wait was reported as deadlocked, and ended only by a poll that nothing asked for.
    was_reported: bool,
}

impl Wake for Sleep {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        let mut sleep = self.0.lock();
        (sleep.is_woken, sleep.was_reported) = (true, false);
        // Here and not at the next poll, by which time the waking process may itself be waiting.
        sleep.wait = None;
        let executor = sleep.executor.clone();
        drop(sleep);
        executor.into_iter().for_each(Waker::wake);
    }
}

/// The waker of one inspection, for everything but our own operations.
struct CountedWaker(Arc<Sleep>);

impl Wake for CountedWaker {
    fn wake(self: Arc<Self>) {
        self.0.wake_by_ref();
    }
}

/// The root of one task, or of one handler of an actor.
#[derive(Default)]
pub(crate) struct Root {
    sleep: OnceLock<Arc<Sleep>>,
    /// The last poll entered a wait in the table.
    may_be_waiting: AtomicBool,
}

impl Root {
    /// Polls the whole task.
    #[inline]
    pub fn poll<F: Future>(&self, mut task: Pin<&mut F>, cx: &mut Context<'_>) -> Poll<F::Output> {
        if self.may_be_waiting.load(Ordering::Relaxed) && self.keeps_waiting(cx.waker()) {
            return Poll::Pending;
        }
        if !checks::any_is_on() {
            return task.poll(cx);
        }
        let _outer = OuterPhase(PHASE.replace(Phase::Polling));
        let result = task.as_mut().poll(cx);
        match result.is_pending() && PHASE.get() == Phase::InspectionWanted {
            true => self.inspect(task, cx.waker()),
            false => result,
        }
    }

    /// Ends the wait, unless the deadlock check has woken the task to have it recorded.
    #[cold]
    fn keeps_waiting(&self, executor: &Waker) -> bool {
        let mut sleep = self.sleep().0.lock();
        if let Some((process, mut wait)) = sleep.wait.take() {
            if wait.take_wake() {
                let scope = Scope::enter(Some(&process));
                if context::is_current(&process) {
                    wait.poll(Some(executor));
                }
                drop(scope);
                sleep.wait = Some((process, wait));
                let _earlier = sleep.executor.replace(executor.clone());
                drop(sleep);
                return true;
            }
            sleep.was_reported = wait.is_reported();
        }
        self.may_be_waiting.store(false, Ordering::Relaxed);
        false
    }

    #[cold]
    fn inspect<F: Future>(&self, task: Pin<&mut F>, executor: &Waker) -> Poll<F::Output> {
        let sleep = self.sleep();
        let _earlier_executor = {
            let mut state = sleep.0.lock();
            state.is_woken = false;
            state.executor.replace(executor.clone())
        };
        let counted = Arc::new(CountedWaker(Arc::clone(sleep)));
        let inspecting = Inspecting {
            sleep: Arc::clone(sleep),
            counted: Arc::as_ptr(&counted).addr(),
            waits: Vec::new(),
        };
        let _outer = OuterInspecting(with_inspecting(|current| current.replace(inspecting)));
        PHASE.set(Phase::Inspecting);
        let result = task.poll(&mut Context::from_waker(&Arc::clone(&counted).into()));
        let is_wakeable = Arc::strong_count(&counted) > 1;
        // A clone that has been woken and dropped since is then seen in `is_woken`.
        fence(Ordering::Acquire);
        let waits = with_inspecting(|current| Some(current.take()?.waits)).unwrap_or_default();
        if let (Poll::Pending, false, Ok([(process, Some(resource), caller)])) =
            (&result, is_wakeable, <[_; 1]>::try_from(waits))
        {
            self.begin_wait(process, resource, caller, executor);
        }
        result
    }

    fn begin_wait(&self, process: Arc<Handle>, resource: Resource, at: Caller, executor: &Waker) {
        let _scope = Scope::enter(Some(&process));
        let mut sleep = self.sleep().0.lock();
        if !sleep.is_woken && !sleep.is_cancelled && context::is_current(&process) {
            let mut wait = Wait::resume(resource, at, std::mem::take(&mut sleep.was_reported));
            wait.poll(Some(executor));
            sleep.wait = Some((process, wait));
            self.may_be_waiting.store(true, Ordering::Relaxed);
        }
    }

    /// Notes that the task is being cancelled, and so waits for nothing.
    pub fn cancel(&self) {
        let mut sleep = self.sleep().0.lock();
        sleep.is_cancelled = true;
        sleep.wait = None;
    }

    /// Lets go of a task that has ended.
    #[inline]
    pub fn close(&self) {
        if let Some(sleep) = self.sleep.get() {
            self.cancel();
            let executor = sleep.0.lock().executor.take();
            drop(executor);
        }
    }

    fn sleep(&self) -> &Arc<Sleep> {
        self.sleep.get_or_init(Arc::default)
    }
}

impl Drop for Root {
    #[inline]
    fn drop(&mut self) {
        self.close();
    }
}

/// One of our operations, which may have to wait.
#[derive(Default)]
pub(crate) struct Waiting(Option<PendingWait>);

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
        let is_checked = checks::any_is_on();
        let own_waker = (is_checked && PHASE.get() == Phase::Inspecting).then(|| own_waker(cx));
        let result = match own_waker.as_ref().and_then(Option::as_ref) {
            Some(waker) => attempt(&mut Context::from_waker(waker)),
            None => attempt(cx),
        };
        if result.is_pending() && is_checked {
            self.note_pending(
                cx.waker(),
                matches!(own_waker, Some(Some(_))),
                caller,
                resource,
            );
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
        match PHASE.get() {
            Phase::NoRoot => self.0 = Inspection::impossible(),
            Phase::Inspecting => {
                self.0.take().into_iter().for_each(keep_until_inspected);
                if let Some(process) = has_own_waker.then(context::current).flatten() {
                    let wait = (process, resource(), caller);
                    with_inspecting(|current| current.as_mut().map(|i| i.waits.push(wait)));
                }
            }
            Phase::Polling | Phase::InspectionWanted => {
                if let Some(due) = self.0.take().filter(PendingWait::is_due) {
                    keep_until_inspected(due);
                    return PHASE.set(Phase::InspectionWanted);
                }
                match Inspection::plan(resource, Some(waker)) {
                    Inspection::Never => {}
                    Inspection::Now => PHASE.set(Phase::InspectionWanted),
                    Inspection::Later(pending) => self.0 = Some(pending),
                }
            }
        }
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

fn keep_until_inspected(wait: PendingWait) {
    let _ = DUE.try_with(|due| due.borrow_mut().push(wait));
}

/// A process that runs a thread of its own is about to block it.
#[inline(always)]
pub(super) fn settle_if_pending<R>(result: Poll<R>) -> Poll<R> {
    if result.is_pending() {
        context::with_recorder(Recorder::settle);
    }
    result
}

/// Awaits an operation whose wait the deadlock check cannot follow.
pub(super) async fn unjudged<F: Future>(operation: F) -> F::Output {
    let (mut operation, mut pending) = (pin!(operation), None);
    poll_fn(|cx| {
        let result = operation.as_mut().poll(cx);
        if result.is_pending() && pending.is_none() {
            pending = Inspection::impossible();
        }
        settle_if_pending(result)
    })
    .await
}

/// Awaits a signal, or an operation with a timeout. Neither is part of a deadlock.
pub(super) async fn unchecked<F: Future>(operation: F) -> F::Output {
    let mut operation = pin!(operation);
    poll_fn(|cx| settle_if_pending(operation.as_mut().poll(cx))).await
}

struct Unpark(Unparker);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

/// The blocking form of an operation.
#[track_caller]
pub(super) fn block_on<F: Future>(operation: F) -> F::Output {
    // Tokio's blocking calls panic in async code, and so must ours.
    drop(::tokio::sync::Mutex::const_new(()).blocking_lock());
    let parker = Parker::new();
    let waker = Waker::from(Arc::new(Unpark(parker.unparker().clone())));
    let (root, mut operation) = (Root::default(), pin!(coop::unconstrained(operation)));
    loop {
        match root.poll(operation.as_mut(), &mut Context::from_waker(&waker)) {
            Poll::Ready(output) => return output,
            Poll::Pending => parker.park(),
        }
    }
}
