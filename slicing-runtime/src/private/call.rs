//! Running an annotated function as its actor's process.

use std::mem::ManuallyDrop;
use std::sync::Arc;

use crate::model::{Caller, Fields};
use crate::record::{Borrower, Handle, Loan, Probe, Recorder, Scope, Write, context};

/// The process of an actor, if it is attached.
#[derive(Clone)]
pub struct Process(pub(super) Option<Arc<Handle>>);

impl Process {
    #[inline]
    pub fn enter(&self) -> Scope {
        (self.0.as_ref()).map_or_else(|| Scope::enter(None), Scope::call)
    }

    /// Keeps the process alive, even if its actor is overwritten.
    #[inline]
    pub fn keep(&self) -> Probe {
        self.0.as_ref().map(Probe::owning).unwrap_or_default()
    }

    /// The same for a further actor of a function, which only `entered` runs.
    #[inline]
    pub fn keep_unless(&self, entered: &Self) -> Probe {
        match std::ptr::eq(self, entered) {
            true => Probe::new(),
            false => self.keep(),
        }
    }

    /// Enters the process and starts a call. It fills `entered` in place, since a copy of what was
    /// just written stalls the processor.
    #[inline(always)]
    pub fn enter_call<'a>(&'a self, name: u32, atomic: bool, entered: &mut Entered<'a>) {
        if let Some(handle) = &self.0 {
            self.enter_attached(handle, name, atomic, &mut entered.0);
        }
    }

    #[inline(never)]
    fn enter_attached<'a>(
        &'a self,
        handle: &'a Arc<Handle>,
        name: u32,
        atomic: bool,
        stage: &mut ManuallyDrop<Stage<'a>>,
    ) {
        match Scope::begin_call(handle, |recorder| recorder.unread().is_empty()) {
            Some(true) if !atomic => *stage = ManuallyDrop::new(Stage::Plain(handle)),
            begun => *stage = ManuallyDrop::new(self.begin_call(begun.is_some(), name, atomic)),
        }
    }

    #[inline(never)]
    fn begin_call(&self, is_begun: bool, name: u32, atomic: bool) -> Stage<'_> {
        let _scope = match is_begun {
            true => Scope::of_call(),
            false => Scope::enter(self.0.as_ref()),
        };
        let _call = self.call(name, atomic);
        Stage::Called { _call, _scope }
    }

    /// Starts a call of the function whose name has this key. It is one event if it is `atomic`.
    #[inline]
    pub fn call(&self, name: u32, atomic: bool) -> Call<'_> {
        let begun = self.if_current(|recorder| {
            if atomic {
                recorder.begin_turn();
            }
            recorder.callers_loan(name)
        });
        Call {
            process: self,
            in_turn: atomic && begun.is_some(),
            callers_loan: begun.flatten(),
        }
    }

    #[inline(never)]
    pub(super) fn lend(&self, fields: Fields, borrower: Borrower, caller: Caller) {
        self.with(|recorder| recorder.lend(fields, borrower, caller));
    }

    #[inline(never)]
    pub(super) fn note_write(&self, write: Write<'_>) {
        self.with(|recorder| recorder.note_write(write));
    }

    #[inline]
    pub(super) fn if_current<R>(&self, act: impl FnOnce(&mut Recorder) -> R) -> Option<R> {
        context::if_current(self.0.as_ref()?, act)
    }

    #[inline(always)]
    pub(super) fn with<R>(&self, act: impl FnOnce(&mut Recorder) -> R) -> Option<R> {
        context::with_process(self.0.as_ref()?, act)
    }
}

/// An annotated function at work.
#[must_use]
pub struct Call<'a> {
    process: &'a Process,
    in_turn: bool,
    /// Suspended for the call, which records for itself.
    callers_loan: Option<Loan>,
}

impl Drop for Call<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.in_turn {
            self.process.with(Recorder::end_turn);
        }
        self.process
            .if_current(|recorder| recorder.return_to(self.callers_loan));
    }
}

/// A call and its process. For a detached actor it is one branch.
#[must_use]
pub struct Entered<'a>(ManuallyDrop<Stage<'a>>);

#[inline(always)]
pub fn outside<'a>() -> Entered<'a> {
    Entered(ManuallyDrop::new(Stage::Outside))
}

enum Stage<'a> {
    Outside,
    /// The usual call from a thread that runs no process: no turn to end, and no loan to resume.
    Plain(&'a Handle),
    /// Left in this order.
    Called {
        _call: Call<'a>,
        _scope: Scope,
    },
}

impl Stage<'_> {
    #[inline(never)]
    fn leave(&mut self) {
        match self {
            Self::Plain(handle) => Scope::end_call(handle, |recorder| recorder.return_to(None)),
            _ => self.end_call(),
        }
    }

    #[inline(never)]
    fn end_call(&mut self) {
        *self = Self::Outside;
    }
}

impl Drop for Entered<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        leave(self);
    }
}

/// Leaves the process before the function ends.
#[inline(always)]
pub fn leave(entered: &mut Entered<'_>) {
    if !matches!(*entered.0, Stage::Outside) {
        entered.0.leave();
        entered.0 = ManuallyDrop::new(Stage::Outside);
    }
}

/// Evaluates statements before and after an expression. Unlike a block with a `let`, a call keeps
/// the expression's expected type and the lifetimes of its temporaries.
#[inline(always)]
pub fn around<T>((): (), value: T, (): ()) -> T {
    value
}
