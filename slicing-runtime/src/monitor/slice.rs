//! The slice of a regular predicate, as users read it.

use std::fmt;
use std::iter::FusedIterator;
use std::sync::Arc;

use super::property::Property;
use super::slice_store::Store;
use crate::model::{Clock, Cut, EventId, Local};
use crate::slicer::{Lattice, Walk};

/// All the consistent cuts that satisfy a regular predicate, held as the few that the rest are
/// unions of. Made by [`Monitor::slice`](crate::Monitor::slice).
///
/// It can be read at any time, and is complete up to the last [`flush`](crate::Monitor::flush).
/// It keeps as many cuts per process as the monitor [retains](crate::Builder::retained_events)
/// events.
///
/// ```
/// # use slicing_runtime::{Monitor, channels_empty};
/// let monitor = Monitor::new();
/// let quiet = monitor.slice("quiet", channels_empty());
/// let (mut a, mut b) = (monitor.process("a", ())?, monitor.process("b", ())?);
/// b.receive(a.send("b"))?;
/// let _on_its_way = a.send("b");
/// monitor.flush();
///
/// let cuts: Vec<_> = quiet.cuts().map(|cut| cut.to_string()).collect();
/// assert_eq!(cuts, ["[a: 0, b: 0]", "[a: 1, b: 1]"]);
/// assert_eq!(quiet.greatest(), quiet.least_containing("b", 1));
/// # Ok::<(), slicing_runtime::Error>(())
/// ```
#[derive(Clone)]
pub struct Slice {
    pub(super) property: Property,
    pub(super) store: Arc<Store>,
}

impl Slice {
    /// Calls `callback` once with each cut that the slicers emit, those already found included:
    /// the least cut, and every distinct [`least_containing`](Self::least_containing).
    pub fn on_cut(self, callback: impl FnMut(&Cut) + Send + 'static) -> Self {
        self.store.add_callback(callback);
        self
    }

    /// The least satisfying cut that is retained. `None` while the slice is empty.
    pub fn least(&self) -> Option<Cut> {
        let lattice = &*self.store.lattice();
        lattice.states_at(lattice.bottom()?)
    }

    /// J(e): the least satisfying cut that holds event number `event` of `process`. Event 0 is the
    /// process's start.
    pub fn least_containing(&self, process: &str, event: u64) -> Option<Cut> {
        let lattice = &*self.store.lattice();
        let latest = latest_locals(lattice).find(|local| local.name() == process)?;
        let lane = latest.id.lane;
        let index = (latest.id.index - latest.events).checked_add(event)?;
        let irreducible = lattice.irreducible(EventId { lane, index })?;
        lattice
            .states_at(&irreducible.cut)
            .filter(|_| lattice.is_retained(EventId { lane, index }))
    }

    /// The recovery line: the greatest satisfying cut.
    pub fn greatest(&self) -> Option<Cut> {
        let lattice = &*self.store.lattice();
        lattice.states_at(&union(lattice, |_| true)?)
    }

    /// The recovery line as the survivors of a failure know it: the union of their last cuts.
    pub fn greatest_of(&self, survivors: impl IntoIterator<Item = impl AsRef<str>>) -> Option<Cut> {
        let survivors: Vec<_> = survivors.into_iter().collect();
        let survives = |local: &Local| survivors.iter().any(|name| name.as_ref() == local.name());
        let lattice = &*self.store.lattice();
        lattice.states_at(&union(lattice, survives)?)
    }

    /// Every satisfying cut found so far, the least first. There may be exponentially many; each
    /// is made only when it is asked for.
    pub fn cuts(&self) -> Cuts {
        let lattice = self.store.lattice().clone();
        let bounds = lattice.bottom().cloned().zip(union(&lattice, |_| true));
        Cuts {
            walk: bounds.map(|(bottom, top)| Walk::new(bottom, top)),
            lattice,
        }
    }

    /// Stops slicing, once all that has been recorded so far is in the slice. Its clones can
    /// still be read.
    pub fn remove(self) {
        self.property.remove();
    }
}

fn latest_locals(lattice: &Lattice) -> impl Iterator<Item = &Local> {
    (0..lattice.width()).filter_map(|lane| lattice.irreducibles(lane).next_back()?.local.as_ref())
}

/// The union of the last complete cuts of the chosen processes.
fn union(lattice: &Lattice, is_chosen: impl Fn(&Local) -> bool) -> Option<Clock> {
    let mut union = lattice.bottom()?.clone();
    for local in latest_locals(lattice).filter(|local| is_chosen(local)) {
        let mut irreducibles = lattice.irreducibles(local.id.lane);
        if let Some(last) = irreducibles.rfind(|irreducible| lattice.has_reached(&irreducible.cut))
        {
            union.join(&last.cut);
        }
    }
    Some(union)
}

impl fmt::Debug for Slice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Slice")
            .field(&self.property.state.name)
            .finish()
    }
}

/// The satisfying cuts of a [`Slice`]. Made by [`Slice::cuts`].
#[must_use = "iterators are lazy"]
pub struct Cuts {
    lattice: Lattice,
    walk: Option<Walk>,
}

impl Iterator for Cuts {
    type Item = Cut;

    fn next(&mut self) -> Option<Cut> {
        loop {
            let cut = self.walk.as_mut()?.next(&self.lattice)?;
            if let Some(cut) = self.lattice.states_at(cut) {
                return Some(cut);
            }
        }
    }
}

impl FusedIterator for Cuts {}

impl fmt::Debug for Cuts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cuts").finish_non_exhaustive()
    }
}
