//! The online search of a slice for a cut at which a residual holds.

use crate::model::{Clock, Cut, Gap};
use crate::predicate::Clause;
use crate::slicer::protocol::{JoinIrreducible, Lattice, Walk};

/// Each join-irreducible of a slice earns back this share of the budget.
const REFILL_DIVISOR: u64 = 10_000;

/// How many cuts a property's searches may still visit. It refills as the run goes on, so it
/// bounds the work per event and not the length of the run.
pub(super) struct Budget {
    full: u64,
    left: u64,
    pub spent: u64,
}

impl Budget {
    pub fn new(full: u64) -> Self {
        Self {
            full,
            left: full,
            spent: 0,
        }
    }

    fn refill(&mut self) {
        self.left = self
            .full
            .min(self.left.saturating_add(self.full / REFILL_DIVISOR));
    }

    fn spend(&mut self) -> Result<(), Gap> {
        self.left = (self.left.checked_sub(1)).ok_or(Gap::BudgetExhausted(self.full))?;
        self.spent += 1;
        Ok(())
    }
}

#[derive(Default)]
pub(super) struct Search {
    lattice: Lattice,
    /// Every satisfying cut up to this one has been visited.
    visited: Option<Clock>,
    /// How far the slice reached at the end of the last two rounds, the earlier first.
    settled: [Clock; 2],
}

impl Search {
    /// Visits the cuts that `irreducible` completes, until the residuals hold at one.
    pub fn extend(
        &mut self,
        irreducible: JoinIrreducible,
        clause: &Clause,
        budget: &mut Budget,
    ) -> Result<Option<Cut>, Gap> {
        self.lattice.insert(irreducible);
        budget.refill();
        while let Some(walks) = self.next_walks() {
            for mut walk in walks {
                while let Some(cut) = walk.next(&self.lattice) {
                    budget.spend()?;
                    let states = self.lattice.states_at(cut);
                    let holds = |cut: &Cut| clause.residuals.iter().all(|holds| holds(cut));
                    if let Some(found) = states.filter(holds) {
                        return Ok(Some(found));
                    }
                }
            }
        }
        Ok(None)
    }

    /// Trims the slice at the end of a round. Like the histories, it keeps the last two rounds, for
    /// the states that really occurred. Says whether predictions may have been lost.
    pub fn end_round(&mut self, limit: usize) -> bool {
        let kept = std::mem::replace(&mut self.settled[0], self.lattice.ends().collect());
        self.settled.rotate_left(1);
        self.lattice.trim(limit, Some(&kept))
    }

    /// Adds one more join-irreducible to what is visited. The cuts that this adds are split by the first
    /// lane on which they pass the old bound.
    fn next_walks(&mut self) -> Option<Vec<Walk>> {
        let lattice = &self.lattice;
        let bottom = lattice
            .bottom()
            .filter(|bottom| lattice.has_reached(bottom))?;
        let Some(visited) = &mut self.visited else {
            self.visited = Some(bottom.clone());
            return Some(vec![Walk::new(bottom.clone(), bottom.clone())]);
        };
        let successors = (0..lattice.width()).filter_map(|lane| lattice.successor(visited, lane));
        let ready = successors.filter(|next| lattice.has_reached(&next.cut));
        let next = ready.min_by_key(|next| next.cut.sum())?;
        let old = visited.clone();
        visited.join(&next.cut);
        let mut top = visited.clone();
        let moved = visited.latest().filter(|&event| !old.contains(event));
        let walks = moved.filter_map(|event| {
            let mut least = lattice.successor(&old, event.lane)?.cut.clone();
            least.join(bottom);
            let walk = Walk::new(least, top.clone());
            top.set(event.lane, old.get(event.lane));
            Some(walk)
        });
        Some(walks.collect())
    }
}
