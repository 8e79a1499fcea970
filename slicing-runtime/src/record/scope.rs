//! Entering a process on this thread, and leaving it.

use std::marker::PhantomData;
use std::panic::Location;
use std::sync::Arc;

use super::slot::{self, OUTSIDE, Running};
use super::{Handle, Notice, Recorder, context, driver};

/// Runs a process on this thread until it is dropped.
#[must_use]
pub struct Scope {
    /// The process that made the call. Boxed, so that a scope fits in registers.
    outer: Option<Box<Running>>,
    entry: Entry,
    not_send: PhantomData<*const ()>,
}

#[derive(Clone, Copy, PartialEq)]
enum Entry {
    Unchanged,
    Entered,
    /// Entered by a plain call from a thread that runs no process, which is its [`driver`].
    Driven,
}

impl Scope {
    #[inline]
    fn new(entry: Entry, outer: Option<Box<Running>>) -> Self {
        Self {
            outer,
            entry,
            not_send: PhantomData,
        }
    }

    /// Changes nothing if there is no process, if it is current, or if another thread runs it.
    #[inline]
    pub(crate) fn enter(handle: Option<&Arc<Handle>>) -> Self {
        let other = handle.filter(|handle| !context::is_current(handle));
        (other.and_then(Self::switch_to)).unwrap_or(Self::new(Entry::Unchanged, None))
    }

    fn switch_to(handle: &Arc<Handle>) -> Option<Self> {
        if slot::id() != OUTSIDE {
            // User code that a recorder is calling enters nothing.
            slot::with_recorder(|_| ())?;
        }
        let mut recorder = handle.take()?;
        let outer = slot::take().map(|mut caller| {
            hand_over(&mut caller.recorder, &mut recorder);
            Box::new(caller)
        });
        let handle = Arc::clone(handle);
        slot::put(Running { handle, recorder });
        Some(Self::new(Entry::Entered, outer))
    }

    /// Enters for a plain call.
    #[inline]
    pub(crate) fn call(handle: Option<&Arc<Handle>>) -> Self {
        match handle.and_then(|handle| Self::drive(handle, |_| ())) {
            Some(()) => Self::driven(),
            None => Self::enter(handle),
        }
    }

    /// Enters for a plain call if this thread runs no process, and shows the recorder to `look`.
    /// If it does enter, [`driven`](Self::driven) or [`end_drive`](Self::end_drive) must follow.
    #[inline(always)]
    pub(crate) fn drive<R>(handle: &Arc<Handle>, look: impl FnOnce(&Recorder) -> R) -> Option<R> {
        if slot::id() != OUTSIDE {
            return None;
        }
        let recorder = handle.take()?;
        let (seen, has_heard) = (look(&recorder), recorder.has_heard(driver::heard_epoch()));
        let handle = Arc::clone(handle);
        slot::put(Running { handle, recorder });
        if !has_heard {
            driver::pass_on_what_was_heard();
        }
        Some(seen)
    }

    /// The scope that ends a drive.
    #[inline]
    pub(crate) fn driven() -> Self {
        Self::new(Entry::Driven, None)
    }

    /// Ends a drive now, with a `last` act of the recorder.
    #[inline(always)]
    pub(crate) fn end_drive(last: impl FnOnce(&mut Recorder)) {
        if let Some(mut running) = slot::take() {
            last(&mut running.recorder);
            shelve(running, true);
        }
    }

    fn leave(&mut self) {
        let Some(mut inner) = slot::take() else {
            return;
        };
        if let Some(mut outer) = self.outer.take() {
            hand_over(&mut inner.recorder, &mut outer.recorder);
            slot::put(*outer);
        }
        shelve(inner, self.entry == Entry::Driven);
    }
}

impl Drop for Scope {
    #[inline]
    fn drop(&mut self) {
        if self.entry != Entry::Unchanged {
            self.leave();
        }
    }
}

#[inline(always)]
fn shelve(Running { handle, recorder }: Running, was_driven: bool) {
    if std::thread::panicking() {
        handle.run.notify(Notice::Panicked(handle.lane));
    }
    let latest = recorder.event().index;
    handle.shelve(recorder);
    if was_driven {
        driver::called(handle, latest);
    }
}

/// A direct call from one process into another orders them, and so does its return.
#[cold]
fn hand_over(from: &mut Recorder, to: &mut Recorder) {
    from.settle();
    to.acquire(&from.release(), Location::caller());
}

/// Makes a process current again when it is dropped.
pub(super) struct Suspended(Option<Running>);

impl Suspended {
    pub fn current() -> Self {
        Self(slot::take())
    }
}

impl Drop for Suspended {
    fn drop(&mut self) {
        if let Some(running) = self.0.take() {
            // A scope that was forgotten meanwhile may have left its process there.
            drop(slot::take());
            slot::put(running);
        }
    }
}
