//! The thread-local in which the running process's recorder lies.
//!
//! Every closure that touches it is tiny. A larger one keeps `LocalKey::with` from being inlined,
//! and the thread-local is then found through an indirect call.

use std::cell::Cell;
use std::mem::{ManuallyDrop, forget};

use super::process::{OUTSIDE, current_id, set_current_id};
use super::recorder::Recorder;

thread_local! {
    /// Also empty while it is borrowed. Scopes empty it before the thread ends, and with no
    /// destructor it is reached without a check.
    static SLOT: ManuallyDrop<Cell<Option<Box<Recorder>>>> =
        const { ManuallyDrop::new(Cell::new(None)) };
}

/// Calls `act` with the running process's recorder, unless there is none or it is borrowed.
#[inline(always)]
pub(crate) fn with_recorder<R>(act: impl FnOnce(&mut Recorder) -> R) -> Option<R> {
    struct Borrowed(Option<Box<Recorder>>);

    impl Drop for Borrowed {
        #[inline(always)]
        fn drop(&mut self) {
            let recorder = self.0.take();
            forget(SLOT.with(|slot| slot.replace(recorder)));
        }
    }

    let mut borrowed = Borrowed(Some(SLOT.with(|slot| slot.take())?));
    Some(act(borrowed.0.as_mut()?))
}

/// Empties the slot, unless its recorder is borrowed.
#[inline(always)]
pub(super) fn take() -> Option<Box<Recorder>> {
    let recorder = SLOT.with(|slot| slot.take())?;
    set_current_id(OUTSIDE);
    Some(recorder)
}

/// Fills the slot, which must be empty.
#[inline(always)]
pub(super) fn put(recorder: Box<Recorder>) {
    debug_assert_eq!(current_id(), OUTSIDE);
    set_current_id(recorder.handle().id());
    forget(SLOT.with(|slot| slot.replace(Some(recorder))));
}
