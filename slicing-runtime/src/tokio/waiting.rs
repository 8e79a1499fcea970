//! Telling a task that can only wait from one that has another way to go on.
//!
//! A future cannot see whether it sits under a timeout or in a `select!`. The root of its task can:
//! it polls with a waker made for that one poll, and counts the clones that are kept. Our own
//! operations register another waker, and say what they wait for. One such wait and no clone means
//! that nothing else can wake the task, and only then does the deadlock check hear of it.

use std::cell::RefCell;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{Ordering, fence};
use std::task::{Context, Poll, Wake, Waker};

use ::tokio::task::coop;
use crossbeam_utils::sync::{Parker, Unparker};
use parking_lot::Mutex;

use crate::checks::{Patience, Unjudged, Wait};
use crate::mailbox::Inbox;
use crate::model::Caller;
use crate::record::{Checks, Handle, Recorder, Scope, context};

/// Begins a wait of the given process, which is current.
type Begin = Box<dyn FnOnce(Arc<Handle>) -> Wait>;

/// The operations of ours that a poll found pending, each with its process.
type Waits = Vec<(Arc<Handle>, Begin)>;

/// The poll that a root has under way.
struct Round {
    root: Arc<Root>,
    /// The address of its [`Relay`].
    relay: usize,
    waits: Waits,
}

thread_local! {
    static ROUND: RefCell<Option<Round>> = const { RefCell::new(None) };
}

fn with_round<R>(act: impl FnOnce(&mut Option<Round>) -> Option<R>) -> Option<R> {
    ROUND.try_with(|round| act(&mut round.borrow_mut())).ok()?
}

/// Makes the enclosing round current again, on a panic too.
struct Enclosing(Option<Round>);

impl Drop for Enclosing {
    fn drop(&mut self) {
        with_round(|round| std::mem::replace(round, self.0.take()));
    }
}

/// The root of one task. As a waker, it is the one that our own operations register.
#[derive(Default)]
pub(crate) struct Root(Mutex<Sleep>);

#[derive(Default)]
struct Sleep {
    executor: Option<Waker>,
    is_woken: bool,
    is_doomed: bool,
    wait: Option<(Arc<Handle>, Wait)>,
}

impl Wake for Root {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        let mut sleep = self.0.lock();
        sleep.is_woken = true;
        // Here and not at the next poll, by which time the waking process may itself be waiting.
        sleep.wait = None;
        let executor = sleep.executor.clone();
        drop(sleep);
        executor.into_iter().for_each(Waker::wake);
    }
}

/// The waker of one poll, for everything but our own operations.
struct Relay(Arc<Root>);

impl Wake for Relay {
    fn wake(self: Arc<Self>) {
        self.0.wake_by_ref();
    }
}

impl Root {
    /// Polls the whole task.
    pub fn poll<F: Future>(
        self: &Arc<Self>,
        mut task: Pin<&mut F>,
        cx: &mut Context<'_>,
    ) -> Poll<F::Output> {
        let mut sleep = self.0.lock();
        if !Checks::any_is_on() {
            sleep.wait = None;
            drop(sleep);
            return task.poll(cx);
        }
        sleep.executor = Some(cx.waker().clone());
        sleep.is_woken = false;
        // The wait stands, so nothing in the task was woken. The deadlock check may want it recorded.
        if let Some((process, wait)) = &mut sleep.wait {
            let _scope = Scope::enter(Some(process));
            if context::is_current(process) {
                wait.poll(Some(cx.waker()));
            }
            return Poll::Pending;
        }
        drop(sleep);

        let (result, waits, _) = self.poll_once(task.as_mut());
        if result.is_ready() || waits.is_empty() || self.0.lock().is_woken {
            return result;
        }
        // That poll also met the losing branches of every `select!` on its way. This one meets only
        // what the task is waiting for now.
        let (result, waits, is_wakeable) = self.poll_once(task);
        if let (Poll::Pending, false, Ok([(process, begin)])) =
            (&result, is_wakeable, <[_; 1]>::try_from(waits))
        {
            self.begin_wait(process, begin, cx.waker());
        }
        result
    }

    /// Also returns our waits that were pending, and whether anything else can wake the task.
    fn poll_once<F: Future>(self: &Arc<Self>, task: Pin<&mut F>) -> (Poll<F::Output>, Waits, bool) {
        let relay = Arc::new(Relay(Arc::clone(self)));
        let round = Round {
            root: Arc::clone(self),
            relay: Arc::as_ptr(&relay).addr(),
            waits: Vec::new(),
        };
        let _enclosing = Enclosing(with_round(|current| current.replace(round)));
        let result = task.poll(&mut Context::from_waker(&Arc::clone(&relay).into()));
        let is_wakeable = Arc::strong_count(&relay) > 1;
        // A clone that has been woken and dropped since is then seen in `is_woken`.
        fence(Ordering::Acquire);
        let waits = with_round(|round| Some(round.take()?.waits));
        (result, waits.unwrap_or_default(), is_wakeable)
    }

    fn begin_wait(&self, process: Arc<Handle>, begin: Begin, executor: &Waker) {
        let _scope = Scope::enter(Some(&process));
        let mut sleep = self.0.lock();
        if !sleep.is_woken && !sleep.is_doomed && context::is_current(&process) {
            let mut wait = begin(Arc::clone(&process));
            wait.poll(Some(executor));
            sleep.wait = Some((process, wait));
        }
    }

    /// Notes that the task is being cancelled, and so waits for nothing.
    pub fn doom(&self) {
        let mut sleep = self.0.lock();
        sleep.is_doomed = true;
        sleep.wait = None;
    }

    /// Lets go of a task that has ended.
    pub fn close(&self) {
        self.doom();
        let executor = self.0.lock().executor.take();
        drop(executor);
    }
}

/// One of our operations, which may have to wait.
#[derive(Default)]
pub(crate) struct Waiting(Option<Unjudged>);

impl Waiting {
    /// Polls the operation with `attempt`. If it is pending, `describe` may be asked how to begin
    /// its wait.
    pub fn poll<R, B: FnOnce(Arc<Handle>) -> Wait + 'static>(
        &mut self,
        cx: &mut Context<'_>,
        attempt: impl FnOnce(&mut Context<'_>) -> Poll<R>,
        describe: impl FnOnce() -> B,
    ) -> Poll<R> {
        let Some(process) = Wait::waiter(Patience::Forever) else {
            self.0 = None;
            return settle_if_pending(attempt(cx));
        };
        let round = with_round(|round| round.as_ref().map(|r| (Arc::clone(&r.root), r.relay)));
        let Some((root, relay)) = round else {
            return self.poll_unjudged(cx, attempt);
        };
        // A combinator with wakers of its own needs them woken. And with no budget left, pending
        // does not mean that anything is lacking.
        if cx.waker().data().addr() != relay || !coop::has_budget_remaining() {
            return settle_if_pending(attempt(cx));
        }
        let result = attempt(&mut Context::from_waker(&root.into()));
        if result.is_pending() {
            let begin: Begin = Box::new(describe());
            with_round(|round| round.as_mut().map(|r| r.waits.push((process, begin))));
        }
        settle_if_pending(result)
    }

    /// Polls a receive.
    pub fn poll_inbox<R>(
        &mut self,
        cx: &mut Context<'_>,
        inbox: &Inbox,
        caller: Caller,
        attempt: impl FnOnce(&mut Context<'_>) -> Poll<R>,
    ) -> Poll<R> {
        let result = self.poll(cx, attempt, || inbox.later_wait(caller));
        if result.is_pending() {
            inbox.note_holder();
            drop(Wait::for_input());
        }
        result
    }

    /// Polls an operation whose wait the deadlock check cannot follow.
    fn poll_unjudged<R>(
        &mut self,
        cx: &mut Context<'_>,
        attempt: impl FnOnce(&mut Context<'_>) -> Poll<R>,
    ) -> Poll<R> {
        let result = attempt(cx);
        let earlier = self.0.take();
        if result.is_pending() {
            self.0 = earlier.or_else(Unjudged::begin);
        }
        settle_if_pending(result)
    }
}

/// A process that runs a thread of its own is about to block it.
pub(super) fn settle_if_pending<R>(result: Poll<R>) -> Poll<R> {
    if result.is_pending() {
        context::with_recorder(Recorder::settle);
    }
    result
}

/// Awaits an operation whose wait the deadlock check cannot follow.
pub(super) async fn unjudged<F: Future>(operation: F) -> F::Output {
    let (mut operation, mut waiting) = (pin!(operation), Waiting::default());
    poll_fn(|cx| waiting.poll_unjudged(cx, |cx| operation.as_mut().poll(cx))).await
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
    let (root, mut operation) = (Arc::<Root>::default(), pin!(coop::unconstrained(operation)));
    loop {
        match root.poll(operation.as_mut(), &mut Context::from_waker(&waker)) {
            Poll::Ready(output) => return output,
            Poll::Pending => parker.park(),
        }
    }
}
