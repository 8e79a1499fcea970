//! The causal past of one thread or task that is no process.
//!
//! It may call actors' methods between its own receives and sends. A call comes after what it has
//! acquired, and what it releases comes after its calls. Calls alone are not ordered, so one thread
//! can play several independent actors.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};

use super::cause::{Cause, Moment, SEVERAL, epoch};
use super::run::Run;
use super::sync_point::SyncPoint;

/// Calls that wait for the next release. Beyond that they go to the chain at once.
const MOST_CALLS: usize = 4096;

/// Exits that a thread or process has come after. It can take over their lanes for free.
#[derive(Default)]
pub(crate) struct Joined(VecDeque<Cause>);

impl Joined {
    const KEPT: usize = 1024;

    #[inline(always)]
    pub fn note(&mut self, cause: Cause) {
        if cause.is_exit() {
            self.add(cause);
        }
    }

    /// The oldest of them.
    pub fn take(&mut self) -> Option<Cause> {
        self.0.pop_front()
    }

    #[inline(never)]
    fn add(&mut self, exit: Cause) {
        if self.0.len() == Self::KEPT {
            self.0.pop_front();
        }
        self.0.push_back(exit);
    }
}

/// What a process remembers of its last caller, so that the next call costs next to nothing.
#[derive(Clone, Copy, Default)]
pub(crate) struct CallHint {
    /// The [`PlainContext::version`] that the process has come after.
    version: (u64, u64),
    /// Where the process stands in that caller's list of calls.
    slot: usize,
}

pub(super) struct PlainContext {
    /// Tells this context from others, as far as [`Moment::sender`] has room.
    number: u32,
    /// Tells it from every other, and counts what it has acquired.
    version: (u64, u64),
    /// The epoch up to which it has come after the chains of the runs that chain plain threads.
    chained: u64,
    /// The same for the runs that keep them apart, and the part of that which `exact` holds.
    separate: u64,
    separate_in_exact: u64,
    /// What it has acquired of those runs.
    exact: SyncPoint,
    /// The last event of each call since the last release.
    calls: Vec<Cause>,
    pub joined: Joined,
}

impl PlainContext {
    /// One that comes after nothing.
    pub fn new() -> Box<Self> {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        let serial = COUNT.fetch_add(1, Ordering::Relaxed);
        Box::new(Self {
            number: 1 + (serial % u64::from(SEVERAL - 1)) as u32,
            version: (serial, 1),
            chained: 0,
            separate: 0,
            separate_in_exact: 0,
            exact: SyncPoint::new(),
            calls: Vec::new(),
            joined: Joined::default(),
        })
    }

    /// One whose spawn was not seen. Any plain thread may have been the spawner.
    pub fn unknown() -> Box<Self> {
        let mut past = Self::new();
        past.separate = epoch();
        past
    }

    pub fn acquire(&mut self, cause: Cause) {
        self.version.1 += 1;
        self.joined.note(cause);
        if let Some(moment) = cause.moment() {
            self.chained = self.chained.max(moment.chained);
            self.separate = self.separate.max(moment.separate);
        } else {
            self.take_up(cause);
            self.chained = epoch();
        }
    }

    /// Comes after all that the chained runs' plain threads have come after.
    pub fn follow_chains(&mut self) {
        self.version.1 += 1;
        self.chained = epoch();
    }

    #[inline]
    pub fn release(&mut self) -> Cause {
        if !self.calls.is_empty() {
            self.publish_calls();
        }
        let exact = (!self.exact.is_empty()).then(|| self.release_exactly());
        exact.flatten().unwrap_or_else(|| self.moment(epoch()))
    }

    /// Shows `follow` what a call into a process comes after, unless `hint` says that it has.
    #[inline(always)]
    pub fn before_call(&self, hint: &mut CallHint, follow: impl FnMut(Cause)) {
        if hint.version != self.version {
            hint.version = self.version;
            self.show(follow);
        }
    }

    /// Notes that a call has returned after the event `last`.
    #[inline(always)]
    pub fn after_call(&mut self, hint: &mut CallHint, last: Cause) {
        if !(self.calls.get_mut(hint.slot)).is_some_and(|earlier| earlier.absorb(last)) {
            hint.slot = self.add_call(last);
        }
    }

    /// Makes the calls part of what plain threads have come after.
    #[inline(never)]
    pub fn publish_calls(&mut self) {
        let mut calls = std::mem::take(&mut self.calls);
        calls.drain(..).for_each(|call| self.take_up(call));
        self.calls = calls;
    }

    #[inline(never)]
    fn add_call(&mut self, last: Cause) -> usize {
        if self.calls.len() == MOST_CALLS {
            self.publish_calls();
        }
        self.calls.push(last);
        self.calls.len() - 1
    }

    #[inline(never)]
    fn show(&self, follow: impl FnMut(Cause)) {
        let moment = self.moment(self.chained);
        self.exact.causes().chain([moment]).for_each(follow);
    }

    #[inline]
    fn moment(&self, chained: u64) -> Cause {
        Cause::at(Moment {
            // Nothing is ever at the first epoch, and 0 would say that this is no cause at all.
            chained: chained.max(1),
            separate: self.separate,
            sender: self.number,
        })
    }

    /// Adds an event to its run's chain, and to the exact past if the run wants that.
    fn take_up(&mut self, cause: Cause) {
        Run::with_owner(cause, |run, source| {
            run.add_to_chain(source, self.number);
            if run.separates_tasks {
                self.exact.add(cause.passed_on());
            }
            // The event may come after any of another run that has gone through that run's chain.
            if !run.separates_tasks || run.has_crossed() {
                self.separate = epoch();
            }
        });
    }

    /// The past as one cause, unless all of it belongs to runs that are over.
    #[inline(never)]
    fn release_exactly(&mut self) -> Option<Cause> {
        self.exact.fold();
        let mut causes = self.exact.causes();
        let (only, is_alone) = (causes.next()?, causes.next().is_none());
        drop(causes);
        if !is_alone || only.run().is_none() {
            return Some(Cause::everything());
        }
        let is_behind = self.separate_in_exact < self.separate;
        let chain = Run::with_owner(only, |run, _| {
            let source = is_behind.then(|| run.resolve(self.moment(0)))??;
            Some(run.cause(source))
        });
        let Some(chain) = chain else {
            (self.exact, self.separate_in_exact) = (SyncPoint::new(), 0);
            return None;
        };
        self.separate_in_exact = self.separate;
        match chain {
            Some(chain) => {
                self.exact.add(chain);
                self.release_exactly()
            }
            None => Some(only),
        }
    }
}
