//! What a root and the operations under it tell each other during a poll.

use std::cell::{Cell, RefCell};
use std::sync::{Arc, Weak};

use super::sleep::Sleep;
use crate::checks::{PendingWait, Resource};
use crate::model::Caller;
use crate::record::Handle;

/// What the innermost root on this thread is doing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    NoRoot,
    Polling,
    /// The same, and an operation has asked for an inspection.
    InspectionWanted,
    /// The same, but the task has yielded. A second poll would end that before others had run.
    Yielding,
    Inspecting,
}

/// The inspection that a root has under way.
pub(super) struct Inspecting {
    pub sleep: Arc<Sleep>,
    /// The address of its [`CountedWaker`](super::sleep::CountedWaker).
    pub counted: usize,
    /// The operations of ours that it has found pending.
    pub waits: Vec<(Arc<Handle>, Option<Resource>, Caller)>,
}

thread_local! {
    pub(super) static PHASE: Cell<Phase> = const { Cell::new(Phase::NoRoot) };
    static INSPECTING: RefCell<Option<Inspecting>> = const { RefCell::new(None) };
    /// The deferred waits that asked for the inspection. They stand in for it until it is over.
    static DUE: RefCell<Vec<PendingWait>> = const { RefCell::new(Vec::new()) };
    /// The operations that asked, which may have been dropped since.
    static ASKERS: RefCell<Vec<Weak<()>>> = const { RefCell::new(Vec::new()) };
}

/// Asks the root for an inspection, for as long as the result is kept.
pub(super) fn ask_for_inspection() -> Arc<()> {
    let request = Arc::new(());
    let _ = ASKERS.try_with(|askers| askers.borrow_mut().push(Arc::downgrade(&request)));
    PHASE.set(Phase::InspectionWanted);
    request
}

/// Whether an operation that asked is still pending. The losing branch of a `select!` is not.
#[inline]
pub(super) fn is_inspection_wanted() -> bool {
    let any_is_left = |askers: &RefCell<Vec<Weak<()>>>| {
        (askers.borrow().iter()).any(|asker| asker.strong_count() > 0)
    };
    PHASE.get() == Phase::InspectionWanted && ASKERS.try_with(any_is_left) == Ok(true)
}

/// Notes that the task is about to yield, and so will be polled again in any case.
pub(crate) fn note_yield() {
    if matches!(PHASE.get(), Phase::Polling | Phase::InspectionWanted) {
        PHASE.set(Phase::Yielding);
    }
}

pub(super) fn with_inspecting<R>(
    act: impl FnOnce(&mut Option<Inspecting>) -> Option<R>,
) -> Option<R> {
    INSPECTING.try_with(|i| act(&mut i.borrow_mut())).ok()?
}

/// Restores what the enclosing root was doing, on a panic too.
pub(super) struct OuterPhase(pub Phase);

impl Drop for OuterPhase {
    #[inline]
    fn drop(&mut self) {
        if PHASE.replace(self.0) != Phase::Polling {
            forget_requests(self.0);
        }
    }
}

#[cold]
fn forget_requests(outer: Phase) {
    drop(DUE.try_with(RefCell::take));
    if outer != Phase::InspectionWanted {
        let _ = ASKERS.try_with(|askers| askers.borrow_mut().clear());
    }
}

pub(super) struct OuterInspecting(pub Option<Inspecting>);

impl Drop for OuterInspecting {
    fn drop(&mut self) {
        with_inspecting(|current| std::mem::replace(current, self.0.take()));
    }
}

pub(super) fn keep_until_inspected(wait: PendingWait) {
    let _ = DUE.try_with(|due| due.borrow_mut().push(wait));
}
