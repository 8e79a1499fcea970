//! A field that records its own writes.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::{Deref, DerefMut};
use std::panic::Location;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use super::context;
use super::loans::Borrower;
use super::recorder::{Handle, Recorder};
use crate::model::{Caller, Fields};

/// A `#[watch]` field whose every write is an event, in code with or without the attribute.
///
/// It reads as a `T`, and the state holds it as a `T`. It can be changed only through
/// [`set`](Self::set) and [`write`](Self::write), so no write can be forgotten.
///
/// ```
/// use slicing_runtime::{Monitor, Probe, Verdict, Watched, any_one, monitored};
///
/// #[monitored]
/// #[derive(Default)]
/// struct Worker {
///     probe: Probe,
///     #[watch]
///     jobs: Watched<Vec<u32>>,
/// }
///
/// let (monitor, mut worker) = (Monitor::new(), Worker::default());
/// monitor.never("two jobs", any_one(|worker: &WorkerState| worker.jobs.len() > 1));
/// monitor.attach("a", &mut worker).unwrap();
/// worker.jobs.write().extend([1, 2]);
/// worker.jobs.set(Vec::new());
/// assert_eq!(monitor.finish().verdict(), Verdict::Violated);
/// ```
///
/// A clone is detached. So is a new `Watched` that code without the attribute assigns to the
/// field, until an annotated function of the actor next runs.
pub struct Watched<T> {
    value: T,
    /// Set through `&`, which is all that reading an actor has.
    link: Mutex<Option<Link<T>>>,
}

/// Reads the field into its process.
pub type Record<T> = fn(&Line, &Watched<T>, Caller);

struct Link<T> {
    line: Arc<Line>,
    record: Record<T>,
}

/// Ties one value to one field of a process.
pub struct Line {
    pub(crate) handle: Arc<Handle>,
    /// The values that are read from the field.
    pub(crate) fields: Fields,
    /// Another value has taken this one's place.
    is_cut: Arc<AtomicBool>,
}

/// A process, and the `is_cut` of each of its fields' lines, by the key of the field's name.
pub(super) struct Lines<'a> {
    pub handle: &'a Arc<Handle>,
    pub known: &'a mut Vec<(u32, Weak<AtomicBool>)>,
}

impl Lines<'_> {
    /// A new line for the field, unless the value that is there has the `present` one.
    pub fn renew(
        &mut self,
        key: u32,
        fields: Fields,
        present: Option<&Arc<Line>>,
    ) -> Option<Arc<Line>> {
        if let Some(position) = self.known.iter().position(|(known, _)| *known == key) {
            let known = &self.known[position].1;
            if present.is_some_and(|line| Arc::as_ptr(&line.is_cut) == known.as_ptr()) {
                return None;
            }
            if let Some(old) = self.known.swap_remove(position).1.upgrade() {
                old.store(true, Ordering::Relaxed);
            }
        }
        let line = Arc::new(Line {
            handle: Arc::clone(self.handle),
            fields,
            is_cut: Arc::default(),
        });
        self.known.push((key, Arc::downgrade(&line.is_cut)));
        Some(line)
    }
}

impl<T> Watched<T> {
    /// A field that records nothing until its actor is attached.
    pub const fn new(value: T) -> Self {
        Self {
            value,
            link: Mutex::new(None),
        }
    }

    /// Replaces the value, and records it.
    #[track_caller]
    pub fn set(&mut self, value: T) {
        let _old = std::mem::replace(&mut self.value, value);
        self.record(Location::caller());
    }

    /// Lends the value. It is recorded, as one update, when the guard is dropped.
    #[track_caller]
    pub fn write(&mut self) -> WatchedMut<'_, T> {
        let caller = Location::caller();
        if let Some(Link { line, .. }) = self.live_link() {
            let lend =
                |recorder: &mut Recorder| recorder.lend(line.fields, Borrower::Guard, caller);
            context::with_process(&line.handle, lend);
        }
        let field = self;
        WatchedMut { field, caller }
    }

    /// The value.
    pub fn into_inner(self) -> T {
        self.value
    }

    fn live_link(&mut self) -> Option<&Link<T>> {
        let link = self.link.get_mut().unwrap_or_else(PoisonError::into_inner);
        link.as_ref().filter(|Link { line, .. }| {
            let has_ended = line.handle.is_retired() || line.handle.exit().is_some();
            !has_ended && !line.is_cut.load(Ordering::Relaxed)
        })
    }

    fn record(&mut self, caller: Caller) {
        if let Some(Link { line, record }) = self.live_link() {
            let (line, record) = (Arc::clone(line), *record);
            record(&line, self, caller);
        }
    }

    pub(super) fn link(
        &self,
        record: Record<T>,
        renew: impl FnOnce(Option<&Arc<Line>>) -> Option<Arc<Line>>,
    ) {
        let mut link = self.link.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(line) = renew(link.as_ref().map(|link| &link.line)) {
            *link = Some(Link { line, record });
        }
    }
}

/// A [`Watched`] value that is being changed. Drop it before the next send.
pub struct WatchedMut<'a, T> {
    field: &'a mut Watched<T>,
    caller: Caller,
}

impl<T> Deref for WatchedMut<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.field.value
    }
}

impl<T> DerefMut for WatchedMut<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.field.value
    }
}

impl<T> Drop for WatchedMut<'_, T> {
    fn drop(&mut self) {
        self.field.record(self.caller);
    }
}

impl<T: fmt::Debug> fmt::Debug for WatchedMut<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.field.fmt(f)
    }
}

impl<T> Deref for Watched<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> From<T> for Watched<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: Default> Default for Watched<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: Clone> Clone for Watched<T> {
    fn clone(&self) -> Self {
        Self::new(self.value.clone())
    }
}

impl<T: fmt::Debug> fmt::Debug for Watched<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value.fmt(f)
    }
}

impl<T: PartialEq> PartialEq for Watched<T> {
    fn eq(&self, other: &Self) -> bool {
        self.value == other.value
    }
}

impl<T: Eq> Eq for Watched<T> {}

impl<T: Hash> Hash for Watched<T> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.value.hash(hasher);
    }
}

#[cfg(feature = "serde")]
impl<T: serde::Serialize> serde::Serialize for Watched<T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.value.serialize(serializer)
    }
}

#[cfg(feature = "serde")]
impl<'de, T: serde::Deserialize<'de>> serde::Deserialize<'de> for Watched<T> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self::new)
    }
}
