//! What ties a user's struct, thread or future to a process.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, OnceLock};

use super::lifetime::{InProcess, Share, run_to_end};
use super::recorder::Handle;
use super::scope::Scope;
use crate::causality::Cause;

/// The field that says which process an actor is. It does nothing until a monitor attaches the
/// actor. Dropping it ends the process.
///
/// It never gets in the way of a derive: all probes are equal, and a clone is detached. With
/// the `serde` feature it is written as `None`, and read back detached.
#[derive(Default)]
pub struct Probe {
    /// Can be set through `&`, which is all there is after a method has overwritten the actor.
    share: OnceLock<Share>,
}

impl Probe {
    /// A detached probe.
    pub const fn new() -> Self {
        Self {
            share: OnceLock::new(),
        }
    }

    #[inline]
    pub(crate) fn owning(handle: &Arc<Handle>) -> Self {
        Self {
            share: Share::new(handle, handle.incarnation()).into(),
        }
    }

    #[inline]
    pub(crate) fn handle(&self) -> Option<&Arc<Handle>> {
        Some(&self.share.get()?.handle)
    }

    /// The process, unless it has passed to a value that took this actor's place.
    #[inline]
    pub(crate) fn holder(&self) -> Option<&Arc<Handle>> {
        let Share {
            handle,
            incarnation,
        } = self.share.get()?;
        (*incarnation == handle.incarnation()).then_some(handle)
    }

    /// Takes the process over from the actor that was overwritten, if this probe is detached.
    #[inline]
    pub(crate) fn inherit(&self, handle: &Arc<Handle>) {
        (self.share).get_or_init(|| Share::new(handle, handle.reincarnate()));
    }

    /// The same, whatever this probe was.
    pub(crate) fn reclaim(&mut self, handle: &Arc<Handle>) {
        if !self.holder().is_some_and(|own| Arc::ptr_eq(own, handle)) {
            self.share = Share::new(handle, handle.reincarnate()).into();
        }
    }

    /// Another owner of the same process.
    pub(crate) fn share(&self) -> Self {
        self.handle().map(Self::owning).unwrap_or_default()
    }

    #[inline]
    pub(crate) fn enter(&self) -> Scope {
        Scope::enter(self.handle())
    }

    /// Runs `future` as this process, on whichever threads poll and drop it.
    #[doc(hidden)]
    #[inline]
    pub fn run<F>(self, future: F) -> InProcess<F> {
        InProcess::new(self.share.into_inner(), future)
    }

    /// Runs `body` as this process, then gives it up. `ended` gets the cause for a join.
    pub(crate) fn run_to_end<R>(self, body: impl FnOnce() -> R, ended: impl FnOnce(Cause)) -> R {
        run_to_end(self.share.into_inner(), body, ended)
    }
}

impl UnwindSafe for Probe {}
impl RefUnwindSafe for Probe {}

impl Clone for Probe {
    fn clone(&self) -> Self {
        Self::new()
    }
}

impl fmt::Debug for Probe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Probe")
    }
}

impl PartialEq for Probe {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Probe {}

impl PartialOrd for Probe {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Probe {
    fn cmp(&self, _: &Self) -> Ordering {
        Ordering::Equal
    }
}

impl Hash for Probe {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

#[cfg(feature = "serde")]
impl serde::Serialize for Probe {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        None::<()>.serialize(serializer)
    }
}

/// Read as an option, so that data from before the field was added still loads.
#[cfg(feature = "serde")]
impl<'de> serde::Deserialize<'de> for Probe {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Option::<()>::deserialize(deserializer).map(|_| Self::new())
    }
}
