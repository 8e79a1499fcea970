//! The manual API, for transports and programs that the attribute and the channels do not fit.

use std::fmt;
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::Arc;

use crate::causality::Cause;
use crate::error::Error;
use crate::model::State;
use crate::record::{Handle, Probe, Recorder, Stamp, context, update};

/// A process whose events you record yourself. Dropping it is its exit.
///
/// ```
/// use slicing_runtime::{Monitor, any_two};
///
/// let monitor = Monitor::new();
/// monitor.never("two inside", any_two(|inside: &bool| *inside));
/// let mut a = monitor.process("a", true)?;
/// let mut b = monitor.process("b", false)?;
///
/// a.update(false);
/// let token = a.send("b");
/// b.receive(token)?;
/// b.update(true);
///
/// monitor.finish().assert_ok();
/// # Ok::<(), slicing_runtime::Error>(())
/// ```
pub struct Process<S> {
    name: Arc<str>,
    owner: Probe,
    state: PhantomData<fn(S)>,
}

impl<S: State> Process<S> {
    pub(crate) fn new(handle: Arc<Handle>) -> Self {
        Self {
            owner: Probe::owning(&handle),
            name: Arc::clone(&handle.name),
            state: PhantomData,
        }
    }

    /// One that records nothing.
    pub(super) fn detached(name: &str) -> Self {
        Self {
            name: name.into(),
            owner: Probe::new(),
            state: PhantomData,
        }
    }

    /// The name that it was started with.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Records an event that sets the state.
    #[track_caller]
    pub fn update(&mut self, state: S) {
        let (caller, _scope) = (Location::caller(), self.owner.enter());
        if let Some(handle) = self.owner.handle() {
            context::with_process(handle, |recorder| update::set(recorder, state, caller));
        }
    }

    /// Records an event that sends a message to the named process. Carry the stamp with it.
    #[track_caller]
    #[must_use = "the receiver needs the stamp"]
    pub fn send(&mut self, to: impl AsRef<str>) -> Stamp {
        let _scope = self.owner.enter();
        Stamp::send(to)
    }

    /// Records an event that receives the message that carried `stamp`.
    ///
    /// # Errors
    /// If the stamp is from another monitor.
    #[track_caller]
    pub fn receive(&mut self, stamp: Stamp) -> Result<(), Error> {
        let _scope = self.owner.enter();
        stamp.receive()
    }

    /// Records one event that receives any number of messages, sets the state, and sends a message
    /// to each of `to`. Returns their stamps, in order.
    ///
    /// # Errors
    /// If a stamp is from another monitor. Nothing is recorded then.
    #[track_caller]
    pub fn step(
        &mut self,
        received: impl IntoIterator<Item = Stamp>,
        state: S,
        to: &[&str],
    ) -> Result<Vec<Stamp>, Error> {
        let caller = Location::caller();
        let received: Vec<Stamp> = received.into_iter().collect();
        let step = |recorder: &mut Recorder| {
            (received.iter()).try_for_each(|stamp| stamp.check(recorder))?;
            let messages: Vec<_> = received.iter().map(|s| (s.cause, s.to)).collect();
            recorder.close_if_open();
            recorder.begin_turn();
            recorder.receive_all(&messages, caller);
            update::set(recorder, state, caller);
            let send = |to: &&str| Stamp::send_by(recorder, to, caller);
            let stamps = to.iter().map(send).collect();
            recorder.end_turn();
            Ok(stamps)
        };
        let _scope = self.owner.enter();
        (self.owner.handle())
            .and_then(|handle| context::with_process(handle, step))
            .unwrap_or_else(|| Ok(vec![Stamp::outside(Cause::NONE); to.len()]))
    }

    /// Runs `body` as this process, so that the monitored channels and locks it uses are recorded.
    pub fn run<R>(&mut self, body: impl FnOnce(&mut Self) -> R) -> R {
        let _scope = self.owner.enter();
        body(self)
    }
}

impl<S> fmt::Debug for Process<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Process").field(&self.name).finish()
    }
}
