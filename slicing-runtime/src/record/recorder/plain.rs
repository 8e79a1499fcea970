//! The usual case of each action, in few instructions.
//!
//! A recorder is *plain* outside any turn, with nothing lent, hidden or lost, and no beacon. Then
//! an action is one event, and none of the rules for those applies.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::{Action, Address, Caller, Phase, Recorder, Stamp, State, note_panic, receive_of};
use crate::model::Entry;

impl Recorder {
    /// Notes whether the recorder has become plain. Whatever ends that must clear the flag.
    pub(super) fn review(&mut self) {
        self.is_plain = self.needs_no_rules();
    }

    fn needs_no_rules(&self) -> bool {
        self.turns == 0
            && self.has_acted
            && !self.staged
            && !self.skipping
            && self.withheld_since().is_none()
            && self.loan().is_none()
            && self.beacon.is_none()
    }

    /// [`update`](Self::update), for a recorder that is plain.
    #[inline(always)]
    pub(super) fn update_plainly<S: State>(
        &mut self,
        caller: Caller,
        next: impl FnOnce(&S) -> Option<S>,
    ) {
        let Some(states) = self.outlet.states.typed::<S>() else {
            return;
        };
        // Only the user's code: if that cannot panic, the guard compiles to nothing.
        let latest = &mut states.latest;
        let copy = catch_unwind(AssertUnwindSafe(|| {
            *latest = next(latest)?;
            Some(latest.clone())
        }));
        let index = self.index + 1;
        match copy.map(|copy| copy.map(|copy| states.try_push(index, Some(caller), copy))) {
            Ok(None) => {}
            Ok(Some(Ok(()))) => self.end_with(index, Phase::Idle),
            Ok(Some(Err(copy))) => self.update_after_all(caller, copy),
            Err(panic) => note_panic(self.run(), &self.name, panic),
        }
    }

    /// For a state that the queue could not take at once.
    #[inline(never)]
    fn update_after_all<S: State>(&mut self, caller: Caller, state: S) {
        self.shielded(|this| this.update(caller, |_| Some(state)));
    }

    /// [`confirm_send`](Self::confirm_send), for a recorder that is plain.
    #[inline(always)]
    pub(super) fn confirm_plainly(&mut self, to: Address, caller: Caller) -> bool {
        let entry = Entry {
            index: self.index + 1,
            caller: Some(caller),
            action: Action::Send { to },
        };
        let is_queued = self.outlet.journal.try_push(entry, None);
        if is_queued {
            self.end_with(entry.index, Phase::Idle);
        }
        is_queued
    }

    /// Does what [`receive`](Self::receive) would, and says so, if the recorder is plain and the
    /// message is from a process of this run and not meant for another.
    #[inline(always)]
    pub fn receive_plainly(&mut self, stamp: &Stamp, caller: Caller) -> bool {
        let (Some(origin), Some(sent)) = (stamp.origin.as_deref(), self.own_source(stamp)) else {
            return false;
        };
        if !self.is_plain || self.is_misdelivered(stamp) {
            return false;
        }
        debug_assert!(self.needs_no_rules());
        self.index += 1;
        (self.open, self.blank, self.stamped) = (true, false, false);
        let action = receive_of(sent, stamp.to);
        // Two copies, each made for its case.
        if self.learn_from(origin, sent.index) {
            self.hold(action, true, caller);
        } else {
            self.hold(action, false, caller);
        }
        true
    }

    #[inline(always)]
    fn hold(&mut self, action: Action, is_news: bool, caller: Caller) {
        let entry = Entry {
            index: self.index,
            caller: Some(caller),
            action,
        };
        if (self.outlet.journal).try_push(entry, is_news.then_some(&self.origin.clock)) {
            self.outlet.pace.publish(entry.index - 1, Phase::Held);
        } else {
            self.finish_receive(action, is_news, caller);
        }
    }

    /// Makes `index` the latest event, and a whole one.
    #[inline(always)]
    pub(super) fn end_with(&mut self, index: u64, phase: Phase) {
        debug_assert!(self.needs_no_rules());
        (self.index, self.open, self.blank) = (index, false, false);
        self.outlet.pace.publish(index, phase);
    }
}
