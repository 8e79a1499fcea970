//! One process's clock, and the rules that divide what it does into events.

mod beaconing;
mod causality;
mod loans;
mod plain;
mod queueing;

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use super::monitored::note_panic;
use super::queue::{Feed, Outlet, queue};
use super::{Birth, Notice, Origin, Phase, Run, SharedOrigin, Stamp, Trail};
use crate::model::{Action, Address, Caller, EventId, Gap, Lane, State};
use crate::record::PackedClock;
pub(crate) use loans::{Fields, Loan};

/// Records the events of one process.
///
/// Outside a *turn* (an atomic handler), each update, send and receive is an event. Within one,
/// they all join the open event, until the turn ends or a second message arrives.
pub(crate) struct Recorder {
    name: Arc<str>,
    outlet: Outlet,
    /// Holds the clock, which stamps share until it changes. The own entry may be stale.
    origin: SharedOrigin,
    /// The latest event, which is not published while `open`.
    index: u64,
    open: bool,
    /// The open event has only learnt of others so far, so a receive may still join it.
    blank: bool,
    /// The open event's clock has left in a stamp, and must not change.
    stamped: bool,
    /// The latest state belongs to the open event, and is not queued yet.
    staged: bool,
    turns: u32,
    /// The first of the unpublished events that no cut may end at.
    hidden_since: Option<u64>,
    loans: loans::Loans,
    skipping: bool,
    has_acted: bool,
    /// If set, the rules in [`plain`] are enough.
    is_plain: bool,
    /// Earlier clocks that stamps held on to, for reuse. The oldest is the front.
    old_origins: VecDeque<SharedOrigin>,
    /// The clock has not changed since this event. It only grows, which the journal relies on.
    learnt_by: u64,
    ambient_epoch: u64,
    beacon: Option<Arc<super::beacon::Beacon>>,
    pub trail: Trail,
}

impl Recorder {
    /// Records a process's start.
    pub(super) fn start<S: State>(birth: Birth<'_>, initial: S) -> (Self, Feed) {
        let index = birth.past.get(birth.lane) + 1;
        let (outlet, feed) = queue(&birth, index, initial);
        outlet.pace.publish(index, Phase::Idle);
        let recorder = Self {
            origin: Origin::shared(birth.run, birth.lane, PackedClock::new(birth.past.counts())),
            name: birth.name,
            outlet,
            index,
            open: false,
            blank: false,
            stamped: false,
            staged: false,
            turns: 0,
            hidden_since: None,
            loans: loans::Loans::default(),
            skipping: false,
            has_acted: false,
            is_plain: false,
            old_origins: VecDeque::new(),
            learnt_by: index,
            ambient_epoch: 0,
            beacon: None,
            trail: Trail::default(),
        };
        (recorder, feed)
    }

    #[inline]
    pub fn run(&self) -> &Arc<Run> {
        &self.outlet.pace.run
    }

    #[inline]
    pub fn lane(&self) -> Lane {
        self.outlet.pace.lane
    }

    /// The latest event.
    #[inline]
    pub fn event(&self) -> EventId {
        EventId {
            lane: self.lane(),
            index: self.index,
        }
    }

    pub fn name(&self) -> &Arc<str> {
        &self.name
    }

    /// Records the state that `next` makes from the latest one, unless it makes none. Does
    /// nothing if this process's state is no `S`.
    pub fn update<S: State>(&mut self, caller: Caller, next: impl FnOnce(&S) -> Option<S>) {
        let Some(states) = self.outlet.states.typed::<S>() else {
            return;
        };
        if let Some(state) = next(&states.latest) {
            (states.latest, states.caller) = (state, Some(caller));
            self.stage();
        }
    }

    /// See [`shielded`](super::shielded).
    fn shielded(&mut self, act: impl FnOnce(&mut Self)) {
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| act(self))) {
            note_panic(self.run(), &self.name, panic);
        }
    }

    /// Makes the latest state that of the open event, or of a new one.
    #[inline(never)]
    fn stage(&mut self) {
        self.begin();
        self.staged = true;
        self.is_plain = false;
        self.settle();
    }

    /// The stamp for a message about to be sent. [`confirm_send`](Self::confirm_send) or
    /// [`cancel_send`](Self::cancel_send) must be the next call.
    #[inline(always)]
    pub fn prepare_send(&mut self, to: Address, may_block: bool) -> Stamp {
        let phase = if may_block {
            Phase::Offering
        } else {
            Phase::Sending
        };
        let index = if self.is_plain {
            self.end_with(self.index, phase);
            self.index + 1
        } else {
            self.begin_send(phase)
        };
        self.stamp(index, to)
    }

    /// Returns the event that the send will belong to.
    #[inline(never)]
    fn begin_send(&mut self, phase: Phase) -> u64 {
        if self.turns > 0 {
            self.begin();
            self.stamped = true;
            return self.index;
        }
        if self.open {
            self.close_unpublished();
        }
        self.note_first_event();
        self.publish(phase);
        self.index + 1
    }

    #[inline(always)]
    pub fn confirm_send(&mut self, to: Address, caller: Caller) {
        if !(self.is_plain && self.confirm_plainly(to, caller)) {
            self.act(Action::Send { to }, Some(caller));
        }
    }

    pub fn cancel_send(&mut self) {
        if self.turns == 0 {
            self.publish(Phase::Idle);
        }
    }

    /// Records a send at once.
    pub fn send(&mut self, to: Address, caller: Caller) -> Stamp {
        let stamp = self.prepare_send(to, false);
        self.confirm_send(to, caller);
        stamp
    }

    /// Records a receive. The event stays open, in case an atomic handler follows.
    #[inline]
    pub fn receive(&mut self, stamp: &Stamp, caller: Caller) {
        if !(self.turns > 0 && self.blank && !self.is_clock_out()) {
            self.close_if_open();
        }
        self.receive_also(stamp, caller);
    }

    /// Adds a receive to the open event, which must not have made a stamp.
    #[inline]
    pub fn receive_also(&mut self, stamp: &Stamp, caller: Caller) {
        if !self.open {
            self.open_next();
        }
        self.blank = false;
        let is_news = self.learn(stamp);
        let action = match self.own_source(stamp) {
            Some(sent) => {
                if self.is_misdelivered(stamp) {
                    self.note_misdelivery();
                }
                receive_of(sent, stamp.to)
            }
            None => Action::ReceiveOutside,
        };
        self.finish_receive(action, is_news, caller);
    }

    #[inline(never)]
    fn finish_receive(&mut self, action: Action, is_news: bool, caller: Caller) {
        self.push_with(action, Some(caller), is_news);
        self.publish(if self.turns > 0 {
            Phase::InTurn
        } else {
            Phase::Held
        });
    }

    /// A stamp that orders its taker after the latest event. It is no message and no event.
    #[inline]
    pub fn release(&mut self) -> Stamp {
        if self.turns > 0 {
            // The rest of the turn is part of what the taker comes after.
            let blank = self.blank || !self.open;
            self.begin();
            self.blank = blank;
        }
        self.stamped = true;
        self.stamp(self.index, Address::Outside)
    }

    /// Orders what follows after `stamp`. It is an event only if that is news.
    pub fn acquire(&mut self, stamp: &Stamp, caller: Caller) {
        let source = self.own_source(stamp);
        if self.learn(stamp) {
            let action = source.map_or(Action::FollowOutside, |source| Action::Follow {
                from: source.lane,
                index: source.index,
            });
            self.follow(action, caller);
        }
    }

    fn follow(&mut self, action: Action, caller: Caller) {
        if self.turns > 0 && self.open && self.is_clock_out() {
            self.continue_hidden();
        }
        let blank = self.blank || !self.open;
        self.begin();
        self.blank = blank;
        self.push_with(action, Some(caller), true);
        self.settle();
    }

    /// Records that the process is about to block, and returns that event. It is published even
    /// in a turn, since the wait may never end.
    pub fn wait(&mut self, caller: Caller) -> EventId {
        self.begin();
        self.push(Action::Wait, Some(caller));
        self.stop_holding_back();
        self.close();
        self.event()
    }

    pub fn is_in_turn(&self) -> bool {
        self.turns > 0
    }

    pub fn begin_turn(&mut self) {
        self.turns += 1;
        self.is_plain = false;
        if self.open {
            self.publish(Phase::InTurn);
        }
    }

    pub fn end_turn(&mut self) {
        self.turns = self.turns.saturating_sub(1);
        self.settle();
        self.review();
    }

    /// Publishes a receive that no atomic handler has extended. Call this before blocking.
    #[inline]
    pub fn settle(&mut self) {
        if self.turns == 0 {
            self.close_if_open();
        }
    }

    /// Ends the open event even in a turn. Call this before blocking in a receive.
    #[inline]
    pub fn close_if_open(&mut self) {
        if self.open && self.is_plain {
            self.end_with(self.index, Phase::Idle);
        } else if self.open {
            self.close();
        }
    }

    /// Records the last event, and returns its stamp.
    pub(super) fn exit(&mut self) -> Stamp {
        self.turns = 0;
        self.default_on_loans();
        self.follow_whoever_stopped_it();
        self.act(Action::Exit, None);
        let stamp = self.release();
        let run = self.run();
        if !self.skipping {
            run.notify(Notice::Exited(self.lane(), stamp.past(run)));
        }
        stamp
    }

    #[inline(never)]
    fn act(&mut self, action: Action, caller: Option<Caller>) {
        self.begin();
        self.push(action, caller);
        self.settle();
    }

    /// Makes sure of an open event that the next action may join.
    #[inline]
    fn begin(&mut self) {
        self.settle();
        if !self.open {
            self.open_next();
            if self.turns > 0 {
                self.publish(Phase::InTurn);
            }
        }
        self.blank = false;
    }

    #[inline]
    fn open_next(&mut self) {
        self.note_first_event();
        self.index += 1;
        self.open = true;
        self.stamped = false;
        if self.loan().is_some() {
            self.doubt_open_event();
        }
    }

    /// Carries a turn on in a new event, because the open one's clock has left in a stamp. No
    /// cut may end between the two.
    fn continue_hidden(&mut self) {
        self.hidden_since.get_or_insert(self.index);
        self.open_next();
        self.publish(Phase::InTurn);
    }

    #[inline(never)]
    fn close(&mut self) {
        self.close_unpublished();
        self.publish(Phase::Idle);
        self.review();
    }

    #[inline]
    fn close_unpublished(&mut self) {
        self.open = false;
        self.blank = false;
        if self.staged || self.hidden_since.is_some() {
            self.push_deferred();
        }
    }

    #[inline]
    fn note_first_event(&mut self) {
        if !self.has_acted {
            self.has_acted = true;
            self.run().notify(Notice::FirstEvent);
        }
    }

    #[inline(always)]
    fn is_misdelivered(&self, stamp: &Stamp) -> bool {
        stamp.to != Address::Unknown && stamp.to != Address::Lane(self.lane())
    }

    #[cold]
    fn note_misdelivery(&self) {
        self.run().notify(Notice::TrafficGap(Gap::EdgeLost(format!(
            "{:?} took a message that was counted as another receiver's",
            self.name
        ))));
    }
}

#[inline(always)]
fn receive_of(sent: EventId, to: Address) -> Action {
    Action::Receive {
        from: sent.lane,
        sent: sent.index,
        owes_receipt: to == Address::Unknown,
    }
}
