//! A barrier at which every arrival comes before every departure.

use std::fmt;
use std::sync::{self as plain, Arc, BarrierWaitResult, PoisonError};

use super::Edge;
use crate::checks::Wait;

/// A [`std::sync::Barrier`] that the monitor sees.
pub struct Barrier(Rounds<plain::Barrier>);

impl Barrier {
    /// A barrier that opens for `size` threads at a time.
    pub const fn new(size: usize) -> Self {
        Self(Rounds::new(size))
    }

    /// Waits until the barrier opens. One thread of each round is told that it is the leader.
    #[track_caller]
    pub fn wait(&self) -> BarrierWaitResult {
        let _wait = Wait::unwatched();
        let round = self.0.arrive(plain::Barrier::new);
        let result = round.gate.wait();
        round.arrivals.acquire();
        result
    }
}

/// The uses of a barrier, each with a plain barrier `G` of its own.
pub(crate) struct Rounds<G> {
    size: usize,
    /// The round that is filling, and how many have come to it.
    next: plain::Mutex<Option<(Arc<Round<G>>, usize)>>,
}

/// One use of the barrier. With one edge for all of them, a thread that is slow to leave would
/// seem to come after a fast one's next arrival.
pub(crate) struct Round<G> {
    pub arrivals: Edge,
    pub gate: G,
}

impl<G> Rounds<G> {
    pub const fn new(size: usize) -> Self {
        Self {
            size,
            next: plain::Mutex::new(None),
        }
    }

    /// Records an arrival, and returns its round. `gate` makes a barrier of the given size.
    pub fn arrive(&self, gate: impl FnOnce(usize) -> G) -> Arc<Round<G>> {
        let mut next = self.next.lock().unwrap_or_else(PoisonError::into_inner);
        let (round, earlier) = next.take().unwrap_or_else(|| {
            let (arrivals, gate) = (Edge::new(), gate(self.size));
            (Arc::new(Round { arrivals, gate }), 0)
        });
        if earlier + 1 < self.size {
            *next = Some((Arc::clone(&round), earlier + 1));
        }
        drop(next);
        round.arrivals.release();
        round
    }
}

impl fmt::Debug for Barrier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Barrier").finish_non_exhaustive()
    }
}
