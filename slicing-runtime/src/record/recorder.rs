//! One process's clock, and the rules that divide what it does into events.

mod beaconing;
mod causality;
mod loans;

use std::collections::VecDeque;
use std::sync::Arc;

use super::queue::{AnyStateOutlet, Feed, Outlet, Phase, queue};
use super::stamp::Origin;
use super::{Birth, Notice, Run, Stamp, Trail};
use crate::model::{Action, Address, Caller, Clock, Entry, EventId, Gap, State};
pub(crate) use loans::{Fields, Loan};

/// Records the events of one process.
///
/// Outside a *turn* (an atomic handler), each update, send and receive is an event. Within one,
/// they all join the open event, until the turn ends or a second message arrives.
pub(crate) struct Recorder {
    name: Arc<str>,
    outlet: Outlet,
    states: AnyStateOutlet,
    /// The own entry may be stale; `index` is the right one.
    clock: Clock,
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
    /// The newest is the back.
    origins: VecDeque<Arc<Origin>>,
    origin_is_current: bool,
    /// The clock has not changed since this event.
    learnt_by: u64,
    ambient_epoch: u64,
    beacon: Option<Arc<super::beacon::Beacon>>,
    pub trail: Trail,
}

impl Recorder {
    /// Records a process's start.
    pub(super) fn start<S: State>(birth: Birth<'_>, initial: S) -> (Self, Feed) {
        let Birth {
            run,
            lane,
            name,
            past,
            caller,
        } = birth;
        let index = past.get(lane) + 1;
        let (mut outlet, states, feed) = queue(run, lane, &name, index, initial, caller);
        outlet.push_clock(index, &past);
        outlet.publish(index, Phase::Idle);
        let recorder = Self {
            name,
            outlet,
            states,
            clock: past,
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
            origins: VecDeque::new(),
            origin_is_current: false,
            learnt_by: index,
            ambient_epoch: 0,
            beacon: None,
            trail: Trail::default(),
        };
        (recorder, feed)
    }

    #[inline]
    pub fn run(&self) -> &Arc<Run> {
        &self.outlet.run
    }

    /// The latest event.
    #[inline]
    pub fn event(&self) -> EventId {
        EventId {
            lane: self.outlet.lane,
            index: self.index,
        }
    }

    pub fn name(&self) -> &Arc<str> {
        &self.name
    }

    /// Records the state that `next` makes from the latest one, unless it makes none. Does
    /// nothing if this process's state is no `S`.
    #[inline(always)]
    pub fn update<S: State>(&mut self, caller: Caller, next: impl FnOnce(&S) -> Option<S>) {
        let Some(states) = self.states.typed::<S>() else {
            return;
        };
        let Some(state) = next(&states.latest) else {
            return;
        };
        states.latest = state;
        states.caller = Some(caller);
        if self.turns == 0 && !self.open && self.has_acted && !self.skipping {
            self.index += 1;
            if states.push_latest(self.index, &self.outlet) {
                self.show_event();
                return self.outlet.publish(self.index, Phase::Idle);
            }
            self.skip();
        }
        self.stage();
    }

    /// Makes the latest state that of the open event, or of a new one.
    #[inline(never)]
    fn stage(&mut self) {
        self.begin();
        self.staged = true;
        self.settle();
    }

    /// The stamp for a message about to be sent. [`confirm_send`](Self::confirm_send) or
    /// [`cancel_send`](Self::cancel_send) must be the next call.
    #[inline]
    pub fn prepare_send(&mut self, to: Address, may_block: bool) -> Stamp {
        let index = if self.turns > 0 {
            self.begin();
            self.stamped = true;
            self.index
        } else {
            if self.open {
                self.close_unpublished();
            }
            self.note_first_event();
            let phase = if may_block {
                Phase::Offering
            } else {
                Phase::Sending
            };
            self.publish(phase);
            self.index + 1
        };
        self.stamp(index, to)
    }

    #[inline]
    pub fn confirm_send(&mut self, to: Address, caller: Caller) {
        if self.turns > 0 || self.loan().is_some() || self.hidden_since.is_some() {
            return self.act(Action::Send { to }, Some(caller));
        }
        self.index += 1;
        self.push(Action::Send { to }, Some(caller));
        self.publish(Phase::Idle);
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
        if self.learn(stamp) {
            self.push_clock();
        }
        match self.own_source(stamp) {
            Some(sent) => {
                if stamp.to != Address::Lane(self.outlet.lane) && stamp.to != Address::Unknown {
                    self.note_misdelivery();
                }
                let action = Action::Receive {
                    from: sent.lane,
                    sent: sent.index,
                    owes_receipt: stamp.to == Address::Unknown,
                };
                self.push(action, Some(caller));
            }
            None => self.push(Action::ReceiveOutside, Some(caller)),
        }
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
    #[inline]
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
        self.push_clock();
        self.push(action, Some(caller));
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
        if self.open {
            self.publish(Phase::InTurn);
        }
    }

    pub fn end_turn(&mut self) {
        self.turns = self.turns.saturating_sub(1);
        self.settle();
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
        if self.open {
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
        let run = &self.outlet.run;
        if !self.skipping {
            run.notify(Notice::Exited(self.outlet.lane, stamp.past(run)));
        }
        stamp
    }

    #[inline]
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

    #[inline]
    fn close(&mut self) {
        self.close_unpublished();
        self.publish(Phase::Idle);
    }

    #[inline]
    fn close_unpublished(&mut self) {
        self.open = false;
        self.blank = false;
        if self.staged || self.hidden_since.is_some() {
            self.push_deferred();
        }
    }

    #[inline(never)]
    fn push_deferred(&mut self) {
        let lost = self.skipping;
        if lost && !self.resume() {
            return;
        }
        if std::mem::take(&mut self.staged) && !self.states.push_latest(self.index, &self.outlet) {
            self.skip();
        }
        if let Some(since) = self.hidden_since {
            self.push(Action::Hide { since, lost }, None);
        }
        if !self.skipping {
            self.hidden_since = None;
        }
    }

    /// Starts recording again with the whole state and clock, if there is room for them.
    fn resume(&mut self) -> bool {
        let has_room = !self.outlet.run.is_closed()
            && self.outlet.has_room(&self.clock)
            && self.states.has_room();
        if has_room {
            self.skipping = false;
            self.staged = true;
            self.push_clock();
        }
        has_room
    }

    #[cold]
    fn skip(&mut self) {
        self.skipping = true;
        self.hidden_since.get_or_insert(self.index);
        let gap = Gap::EventsLost(self.name.to_string());
        self.outlet.run.notify(Notice::Gap(gap));
    }

    #[inline(always)]
    fn publish(&self, phase: Phase) {
        self.show_event();
        match self.withheld_since() {
            None => self
                .outlet
                .publish(self.index - u64::from(self.open), phase),
            // The slicer must not wait for these events, nor see them before it is told to hide them.
            Some(since) => {
                let phase = if self.skipping {
                    Phase::Skipping
                } else {
                    Phase::InTurn
                };
                self.outlet.publish(since - 1, phase);
            }
        }
    }

    #[inline(always)]
    fn push(&mut self, action: Action, caller: Option<Caller>) {
        let index = self.index;
        let entry = || Entry {
            index,
            caller,
            action,
        };
        if !self.skipping && !self.outlet.push_entry(entry) {
            self.skip();
        }
    }

    #[inline]
    fn push_clock(&mut self) {
        if !self.skipping && !self.outlet.push_clock(self.index, &self.clock) {
            self.skip();
        }
    }

    #[inline]
    fn note_first_event(&mut self) {
        if !self.has_acted {
            self.has_acted = true;
            self.outlet.run.notify(Notice::FirstEvent);
        }
    }

    #[cold]
    fn note_misdelivery(&self) {
        self.outlet
            .run
            .notify(Notice::TrafficGap(Gap::EdgeLost(format!(
                "{:?} took a message that was counted as another receiver's",
                self.name
            ))));
    }
}
