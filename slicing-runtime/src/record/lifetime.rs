//! Running a thread's body or a future as a process, which it keeps alive.

use std::pin::Pin;
use std::task::{Context, Poll};

use super::{Probe, Scope, Stamp, context, driver};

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
    /// Runs `future` as this process, on whichever threads poll and drop it.
    #[doc(hidden)]
    pub fn run<F>(self, future: F) -> InProcess<F> {
        InProcess {
            future: Some(future),
            probe: self,
        }
    }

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

pin_project_lite::pin_project! {
    /// A future that runs as a process, and keeps it alive.
    #[must_use = "futures do nothing unless polled"]
    pub struct InProcess<F> {
        #[pin]
        future: Option<F>,
        probe: Probe,
    }

    impl<F> PinnedDrop for InProcess<F> {
        fn drop(this: Pin<&mut Self>) {
            let mut this = this.project();
            let _scope = this.probe.enter();
            this.future.set(None);
            *this.probe = Probe::new();
        }
    }
}

impl<F: Future> Future for InProcess<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        let this = self.project();
        let _scope = match driver::is_task() {
            true => Scope::call(this.probe.handle()),
            false => this.probe.enter(),
        };
        let future = this.future.as_pin_mut();
        future.map_or(Poll::Pending, |future| future.poll(cx))
    }
}
