//! The context of the current thread or task, for when it runs no process.

use std::cell::RefCell;

use super::cause::Cause;
use super::context::{CallHint, Joined, PlainContext};
use super::run::Run;

struct Current {
    /// Made on first use.
    context: Option<Box<PlainContext>>,
    owner: Owner,
}

#[derive(Clone, Copy, PartialEq)]
enum Owner {
    /// The thread itself, on which tasks that were spawned unseen may run too.
    Thread,
    /// A task whose spawn was seen.
    Task,
}

thread_local! {
    static CURRENT: RefCell<Current> = const {
        RefCell::new(Current {
            context: None,
            owner: Owner::Thread,
        })
    };
}

/// The context of a task or thread whose spawn was seen. It follows its task from thread to thread.
pub(crate) struct Context(Current);

impl Context {
    /// One that starts after `spawner`.
    #[inline]
    pub fn after(spawner: Cause) -> Self {
        let context = (!spawner.is_none()).then(|| {
            let mut context = PlainContext::new();
            context.acquire(spawner);
            context
        });
        let owner = Owner::Task;
        Self(Current { context, owner })
    }

    /// Runs `act` with this context in place of the thread's.
    #[cfg(feature = "tokio")]
    #[inline]
    pub fn during<R>(&mut self, act: impl FnOnce() -> R) -> R {
        struct Swapped<'a>(&'a mut Context);

        impl Drop for Swapped<'_> {
            #[inline]
            fn drop(&mut self) {
                self.0.swap();
            }
        }

        self.swap();
        let _swapped = Swapped(self);
        act()
    }

    /// Makes this the current thread's own, for good.
    pub fn adopt(mut self) {
        self.0.owner = Owner::Thread;
        self.swap();
    }

    #[inline]
    fn swap(&mut self) {
        let _ = CURRENT.try_with(|current| std::mem::swap(&mut *current.borrow_mut(), &mut self.0));
    }
}

/// Whether a task whose spawn was seen is being polled.
#[inline]
pub(crate) fn is_task() -> bool {
    (CURRENT.try_with(|current| current.borrow().owner == Owner::Task)).unwrap_or(false)
}

/// Calls `act` with the current context. For a task that was spawned unseen, it also gets the
/// thread's: in a run that chains them, the tasks of one thread may rely on each other's pasts.
#[inline(always)]
fn with<R>(act: impl FnOnce(&mut PlainContext, Option<&mut PlainContext>) -> R) -> Option<R> {
    let act = |current: &RefCell<Current>| {
        let current = &mut *current.try_borrow_mut().ok()?;
        let context = current.context.get_or_insert_with(PlainContext::unknown);
        #[cfg(feature = "tokio")]
        if let Some(id) = (current.owner == Owner::Thread)
            .then(tokio::task::try_id)
            .flatten()
        {
            return Some(super::unseen::with(id, |task| act(task, Some(context))));
        }
        Some(act(context, None))
    };
    CURRENT.try_with(act).ok()?
}

/// Gives the current thread its context now, so that it does not start after what happens later.
pub(crate) fn begin() {
    with(|_, _| ());
}

/// What whoever the current thread signals comes after.
#[inline]
pub(crate) fn release() -> Cause {
    if Run::any_is_open() {
        release_now()
    } else {
        Cause::NONE
    }
}

#[inline(never)]
fn release_now() -> Cause {
    let release = |context: &mut PlainContext, thread: Option<&mut PlainContext>| {
        thread.into_iter().for_each(PlainContext::publish_calls);
        context.release()
    };
    with(release).unwrap_or_else(Cause::everything)
}

/// Notes that the current thread has come after `cause`.
#[inline(never)]
pub(crate) fn acquire(cause: Cause) {
    let is_noted = with(|context, thread| {
        context.acquire(cause);
        thread.into_iter().for_each(PlainContext::follow_chains);
    });
    if is_noted.is_none() {
        super::run::publish(cause);
    }
}

/// Shows `follow` what a call from the current thread into a process of `run` comes after.
#[inline(always)]
pub(crate) fn before_call(run: &Run, hint: &mut CallHint, mut follow: impl FnMut(Cause)) {
    with(|context, thread| {
        context.before_call(hint, &mut follow);
        if let Some(thread) = thread.filter(|_| !run.separates_tasks) {
            thread.before_call(&mut CallHint::default(), follow);
        }
    });
}

/// Notes that such a call has returned after the event `last`.
#[inline(always)]
pub(crate) fn after_call(run: &Run, hint: &mut CallHint, last: Cause) {
    with(|context, thread| {
        if let Some(thread) = thread.filter(|_| !run.separates_tasks) {
            thread.after_call(&mut CallHint::default(), last);
        }
        context.after_call(hint, last);
    });
}

/// Calls `act` with the exits that the current thread has come after.
pub(crate) fn with_joined<R>(act: impl FnOnce(&mut Joined) -> R) -> Option<R> {
    with(|context, _| act(&mut context.joined))
}
