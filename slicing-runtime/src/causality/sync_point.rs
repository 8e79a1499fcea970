//! A place where many release and others acquire.

use super::cause::{Cause, RunId, SEVERAL};
use super::relay::Relay;
use super::run::Run;

/// The most causes that a point holds beside its first. An acquirer records an edge for each.
const MOST_OTHERS: usize = 7;

/// The causes of a lock's readers, of a channel's dropped senders, or the like. They may belong
/// to several runs. When there are too many, a relay in each run takes their place.
#[derive(Default)]
pub(crate) struct SyncPoint {
    first: Cause,
    rest: Option<Box<Rest>>,
}

#[derive(Default)]
struct Rest {
    causes: Vec<Cause>,
    relays: Vec<(RunId, Relay)>,
}

impl SyncPoint {
    pub const fn new() -> Self {
        Self {
            first: Cause::NONE,
            rest: None,
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.first.is_none()
    }

    #[inline]
    pub fn add(&mut self, cause: Cause) {
        if !cause.is_none() && !self.first.absorb(cause) {
            self.add_another(cause);
        }
    }

    /// Forgets the causes, for a next one that comes after all of them: a relay keeps its past.
    #[inline]
    pub fn clear(&mut self) {
        self.first = Cause::NONE;
        if let Some(rest) = &mut self.rest {
            rest.causes.clear();
        }
    }

    #[inline]
    pub fn causes(&self) -> impl Iterator<Item = Cause> + '_ {
        let first = Some(self.first).filter(|first| !first.is_none());
        let others = self.rest.as_ref().map_or(&[][..], |rest| &rest.causes);
        first.into_iter().chain(others.iter().copied())
    }

    /// Leaves at most one cause of each open run, and one of none.
    pub(super) fn fold(&mut self) {
        let first = std::mem::take(&mut self.first);
        let Some(rest) = self.rest.as_mut().filter(|rest| !rest.causes.is_empty()) else {
            self.first = first;
            return;
        };
        let mut causes = std::mem::take(&mut rest.causes);
        causes.push(first);
        causes.sort_unstable_by_key(|cause| cause.run());
        let mut earlier_relays = std::mem::take(&mut rest.relays);
        for of_run in causes.chunk_by(|a, b| a.run() == b.run()) {
            let Some(id) = of_run[0].run() else {
                rest.causes.extend(of_run);
                continue;
            };
            let earlier = earlier_relays.iter().position(|&(run, _)| run == id);
            let mut relay = earlier.map(|position| earlier_relays.swap_remove(position).1);
            let folded = Run::with_owner(of_run[0], |run, _| fold(run, of_run, &mut relay));
            rest.causes.extend(folded);
            rest.relays
                .extend(folded.and(relay).map(|relay| (id, relay)));
        }
        self.first = rest.causes.pop().unwrap_or_default();
    }

    #[inline(never)]
    fn add_another(&mut self, cause: Cause) {
        let causes = &mut self.rest.get_or_insert_default().causes;
        if !causes.iter_mut().any(|known| known.absorb(cause)) {
            causes.push(cause);
        }
        if causes.len() > MOST_OTHERS {
            self.fold();
        }
    }
}

/// One cause that comes after `causes`, which are of `run`.
fn fold(run: &Run, causes: &[Cause], relay: &mut Option<Relay>) -> Cause {
    if let [only] = causes {
        return *only;
    }
    if relay.is_none() {
        *relay = run.open_relay();
    }
    let sources = causes.iter().filter_map(|&cause| run.resolve(cause));
    match relay {
        Some(relay) => {
            sources.for_each(|source| relay.follow(source));
            run.cause(relay.latest())
        }
        // The chain orders more than it must, but misses nothing.
        None => {
            sources.for_each(|source| run.add_to_chain(source, SEVERAL));
            Cause::everything()
        }
    }
}
