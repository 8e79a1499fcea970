//! A barrier at which every arrival comes before every departure.

use std::panic::Location;

use ::tokio::sync::{self as plain, BarrierWaitResult};

use crate::sync::Rounds;
use crate::tokio::waiting::unjudged;

/// A [`tokio::sync::Barrier`](plain::Barrier) that the monitor sees.
pub struct Barrier(Rounds<plain::Barrier>);

impl Barrier {
    /// A barrier that opens for `size` tasks at a time.
    pub fn new(size: usize) -> Self {
        Self(Rounds::new(size))
    }

    /// Waits until the barrier opens. One task of each round is told that it is the leader.
    #[track_caller]
    pub fn wait(&self) -> impl Future<Output = BarrierWaitResult> {
        let caller = Location::caller();
        async move {
            let round = self.0.arrive(plain::Barrier::new);
            let result = unjudged(round.gate.wait()).await;
            round.arrivals.acquire_at(caller);
            result
        }
    }
}

impl std::fmt::Debug for Barrier {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Barrier").finish_non_exhaustive()
    }
}
