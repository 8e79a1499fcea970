//! What a message carries.

use std::fmt;
use std::sync::Arc;

use super::{Run, ambient};
use crate::model::{Address, Clock, EventId, Lane};
use crate::record::PackedClock;

/// A sender's clock. All its stamps share one until it learns something new.
pub(crate) struct Origin {
    pub run: Arc<Run>,
    pub lane: Lane,
    /// The sender's own entry may be stale: the stamp has the right one.
    pub clock: PackedClock,
}

/// Unlike the standard `Arc`, this tells without an atomic write that no stamp shares it.
pub(crate) type SharedOrigin = triomphe::Arc<Origin>;

impl Origin {
    pub fn shared(run: &Arc<Run>, lane: Lane, clock: PackedClock) -> SharedOrigin {
        SharedOrigin::new(Self {
            run: Arc::clone(run),
            lane,
            clock,
        })
    }
}

/// The causal past of one message. Carry it beside the message, and hand it to the receiver.
#[derive(Clone)]
pub struct Stamp {
    /// `None` if the sender was no process.
    pub(crate) origin: Option<SharedOrigin>,
    /// The sending event's index, or the ambient epoch if there is no origin.
    pub(crate) index: u64,
    pub(crate) to: Address,
}

impl Stamp {
    /// The stamp of a thread that is no process.
    #[inline]
    pub(crate) fn outside() -> Self {
        Self {
            origin: None,
            index: ambient::epoch(),
            to: Address::Outside,
        }
    }

    /// The event that made this stamp, and its run.
    #[inline]
    pub(crate) fn source(&self) -> Option<(&Arc<Run>, EventId)> {
        let origin = self.origin.as_deref()?;
        let (lane, index) = (origin.lane, self.index);
        Some((&origin.run, EventId { lane, index }))
    }

    /// Everything in `run` that this stamp comes after.
    pub(crate) fn past(&self, run: &Arc<Run>) -> Clock {
        let epoch = match self.origin.as_deref() {
            Some(origin) if Arc::ptr_eq(&origin.run, run) => {
                let mut clock = origin.clock.to_clock();
                clock.raise(origin.lane, self.index);
                return clock;
            }
            Some(_) => u64::MAX,
            None => self.index,
        };
        run.ambient
            .read(epoch, PackedClock::to_clock)
            .unwrap_or_default()
    }

    /// Tells this stamp's run that a thread outside it has come after the stamp.
    #[inline]
    pub(crate) fn pass_outside(&self) {
        if let (Some(origin), Some((run, event))) = (&self.origin, self.source()) {
            run.ambient.learn(event, &origin.clock);
        }
    }
}

impl fmt::Debug for Stamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stamp").finish_non_exhaustive()
    }
}
