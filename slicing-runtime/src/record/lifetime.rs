//! Running a process from its spawn to its exit.

use super::{Monitored, Probe, Scope, Stamp, context};

/// Ends a process, on a return and on a panic alike.
struct Ending<F: FnOnce(Stamp)> {
    owner: Probe,
    scope: Option<Scope>,
    ended: Option<F>,
}

impl<F: FnOnce(Stamp)> Drop for Ending<F> {
    fn drop(&mut self) {
        let process = self.owner.handle().cloned();
        let last = context::release();
        // Given up inside the scope: an exit outside it would count as seen by every outside thread.
        self.owner = Probe::new();
        self.scope = None;
        let exit = process.and_then(|process| process.exit_stamp().cloned());
        if let Some(ended) = self.ended.take() {
            ended(exit.unwrap_or(last));
        }
    }
}

impl Probe {
    /// Runs `body` as this process, then gives it up. `ended` gets the stamp for a join.
    pub(crate) fn run_to_end<R>(self, body: impl FnOnce() -> R, ended: impl FnOnce(Stamp)) -> R {
        let _ending = Ending {
            scope: Some(self.enter()),
            owner: self,
            ended: Some(ended),
        };
        body()
    }
}

/// A bare probe is an actor that watches nothing, for a process that only passes messages.
impl Monitored for Probe {
    type State = ();

    fn probe(&self) -> &Probe {
        self
    }

    fn probe_mut(&mut self) -> &mut Probe {
        self
    }

    fn watched(&self) {}
}
