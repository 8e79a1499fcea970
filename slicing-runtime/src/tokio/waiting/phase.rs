//! What a root and the operations under it tell each other during a poll.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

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
            drop_due();
        }
    }
}

#[cold]
fn drop_due() {
    drop(DUE.try_with(RefCell::take));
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
