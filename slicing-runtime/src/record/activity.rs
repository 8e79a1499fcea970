//! Whether anyone may have been told anything between two moments.
//!
//! A field can change unseen. That does no harm unless the writer then orders someone else after
//! the write, before the change is recorded.

use std::cell::Cell;

/// How far others may have learnt of a process's state.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Told {
    Nothing,
    /// By an unlock, a spawn or a dropped sender. Recording a change after those loses no cut, but
    /// the cuts before it may be wrong.
    Released,
    /// By a message, or a call from one process into another.
    Sent,
}

/// A count of each way of telling.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Exposure(u64);

impl Exposure {
    #[inline(always)]
    pub fn add(&mut self, told: Told) {
        self.0 = self.0.wrapping_add(match told {
            Told::Nothing => 0,
            Told::Released => 1,
            Told::Sent => 1 << 32,
        });
    }

    #[inline]
    pub fn since(self, earlier: Self) -> Told {
        match self.0 ^ earlier.0 {
            0 => Told::Nothing,
            difference if difference >> 32 == 0 => Told::Released,
            _ => Told::Sent,
        }
    }
}

thread_local! {
    static EXPOSURE: Cell<Exposure> = const { Cell::new(Exposure(0)) };
}

/// What a process's caller has told so far. That is another process, or a plain thread.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Activity {
    caller: usize,
    exposure: Exposure,
}

impl Activity {
    #[inline(always)]
    pub fn of_thread() -> Self {
        EXPOSURE.with(|exposure| Self {
            caller: std::ptr::from_ref(exposure).addr(),
            exposure: exposure.get(),
        })
    }

    pub fn of_process(id: usize, exposure: Exposure) -> Self {
        Self {
            caller: id,
            exposure,
        }
    }

    /// Adds to what this thread has told while it ran no process.
    #[inline(always)]
    pub fn note(told: Told) {
        let mut exposure = EXPOSURE.get();
        exposure.add(told);
        EXPOSURE.set(exposure);
    }

    /// `None` if `earlier` is another caller's.
    #[inline]
    pub fn since(self, earlier: Self) -> Option<Told> {
        (self.caller == earlier.caller).then(|| self.exposure.since(earlier.exposure))
    }
}
