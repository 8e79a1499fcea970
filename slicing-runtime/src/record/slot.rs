//! The thread-local in which the running process lies.
//!
//! Every closure that touches it is tiny. A larger one keeps `LocalKey::with` from being inlined,
//! and the thread-local is then found through an indirect call.

use std::cell::Cell;
use std::mem::{ManuallyDrop, forget};
use std::sync::Arc;

use super::{Handle, Recorder};

/// The [`id`] of a thread that runs no process.
pub(crate) const OUTSIDE: usize = 0;

pub(super) struct Running {
    pub handle: Arc<Handle>,
    pub recorder: Box<Recorder>,
}

struct Slot {
    id: Cell<usize>,
    handle: Cell<Option<Arc<Handle>>>,
    /// Also empty while it is borrowed.
    recorder: Cell<Option<Box<Recorder>>>,
}

thread_local! {
    /// Scopes empty it before the thread ends. With no destructor, it is reached without a check.
    static SLOT: ManuallyDrop<Slot> = const {
        ManuallyDrop::new(Slot {
            id: Cell::new(OUTSIDE),
            handle: Cell::new(None),
            recorder: Cell::new(None),
        })
    };
}

/// The address of the running process's handle.
#[inline(always)]
pub(crate) fn id() -> usize {
    SLOT.with(|slot| slot.id.get())
}

pub(crate) fn handle() -> Option<Arc<Handle>> {
    SLOT.with(|slot| {
        let handle = slot.handle.take();
        slot.handle.set(handle.clone());
        handle
    })
}

/// Calls `act` with the running process's recorder, unless there is none or it is borrowed.
#[inline(always)]
pub(crate) fn with_recorder<R>(act: impl FnOnce(&mut Recorder) -> R) -> Option<R> {
    struct Borrowed(Option<Box<Recorder>>);

    impl Drop for Borrowed {
        #[inline(always)]
        fn drop(&mut self) {
            let recorder = self.0.take();
            forget(SLOT.with(|slot| slot.recorder.replace(recorder)));
        }
    }

    let mut borrowed = Borrowed(Some(SLOT.with(|slot| slot.recorder.take())?));
    Some(act(borrowed.0.as_mut()?))
}

/// Empties the slot, unless its recorder is borrowed.
#[inline(always)]
pub(super) fn take() -> Option<Running> {
    let recorder = SLOT.with(|slot| slot.recorder.take())?;
    SLOT.with(|slot| slot.id.set(OUTSIDE));
    let handle = SLOT.with(|slot| slot.handle.take())?;
    Some(Running { handle, recorder })
}

/// Fills the slot, which must be empty.
#[inline(always)]
pub(super) fn put(Running { handle, recorder }: Running) {
    debug_assert_eq!(id(), OUTSIDE);
    SLOT.with(|slot| slot.id.set(Arc::as_ptr(&handle).addr()));
    forget(SLOT.with(|slot| slot.handle.replace(Some(handle))));
    forget(SLOT.with(|slot| slot.recorder.replace(Some(recorder))));
}
