//! Where the cuts of a slice are put together, as the slicers emit them.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};

use super::callback::{AnyCallback, Callback};
use crate::model::{Clock, Cut};
use crate::report::Sketch;
use crate::slicer::{JoinIrreducible, Lattice};

/// Cuts that may wait for one callback.
const QUEUED_CUTS: usize = 1 << 16;

#[derive(Default)]
struct Contents {
    lattice: Lattice,
    /// Emitted cuts, some of whose states are still on their way.
    incomplete: VecDeque<Clock>,
    callbacks: Vec<Arc<Callback<Cut>>>,
    since_trim: usize,
}

/// Where the slicers' irreducibles are put together.
pub(super) struct Store {
    contents: Mutex<Contents>,
    retained_per_lane: usize,
}

impl Store {
    pub fn new(retained_per_lane: usize) -> Self {
        Self {
            contents: Mutex::default(),
            retained_per_lane,
        }
    }

    /// Says whether older cuts were dropped to make room.
    pub fn insert(&self, irreducible: JoinIrreducible) -> bool {
        let contents = &mut *self.contents.lock();
        if irreducible.is_fresh {
            contents.incomplete.push_back(irreducible.cut.clone());
        }
        let lattice = &mut contents.lattice;
        lattice.insert(irreducible);
        while contents
            .incomplete
            .front()
            .is_some_and(|cut| lattice.has_reached(cut))
        {
            let cut = contents
                .incomplete
                .pop_front()
                .filter(|_| !contents.callbacks.is_empty());
            if let Some(cut) = cut.and_then(|cut| lattice.states_at(&cut)) {
                contents
                    .callbacks
                    .iter()
                    .for_each(|callback| callback.push(cut.clone()));
            }
        }
        contents.since_trim += 1;
        if contents.since_trim < self.retained_per_lane {
            return false;
        }
        contents.since_trim = 0;
        let bottom = lattice.bottom().cloned();
        lattice.trim(self.retained_per_lane, None);
        lattice.bottom() != bottom.as_ref()
    }

    /// The callback also gets the cuts that were found before it came.
    pub fn add_callback(&self, callback: impl FnMut(&Cut) + Send + 'static) {
        let callback = Callback::new(callback, QUEUED_CUTS);
        let mut contents = self.contents.lock();
        let lattice = &contents.lattice;
        let complete = emitted(lattice).filter(|cut| !contents.incomplete.contains(cut));
        for cut in complete.filter_map(|cut| lattice.states_at(cut)) {
            callback.push(cut);
        }
        contents.callbacks.push(callback);
    }

    pub fn lattice(&self) -> MappedMutexGuard<'_, Lattice> {
        MutexGuard::map(self.contents.lock(), |contents| &mut contents.lattice)
    }

    pub fn sketch(&self) -> Sketch {
        let lattice = &self.contents.lock().lattice;
        let bottom = lattice.bottom();
        let above =
            emitted(lattice).filter(|cut| bottom.is_some_and(|b| cut.covers(b) && *cut != b));
        let mut clocks: Vec<_> = bottom.into_iter().chain(above).collect();
        clocks.sort_by_cached_key(|cut| cut.sum());
        let cuts = clocks.iter().filter_map(|cut| lattice.states_at(cut));
        Sketch {
            cuts: cuts.take(Sketch::MAX_CUTS).collect(),
            total: clocks.len(),
        }
    }

    pub fn callbacks(&self) -> Vec<Arc<dyn AnyCallback>> {
        let contents = self.contents.lock();
        contents
            .callbacks
            .iter()
            .map(|c| Arc::clone(c) as Arc<dyn AnyCallback>)
            .collect()
    }
}

/// Each retained cut of the slice, once.
fn emitted(lattice: &Lattice) -> impl Iterator<Item = &Clock> {
    let irreducibles = (0..lattice.width()).flat_map(|lane| lattice.irreducibles(lane));
    irreducibles
        .filter(|e| e.is_fresh)
        .map(|irreducible| &irreducible.cut)
}
