//! The rules that divide what one process does into events.

use std::any::Any;
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, Location, catch_unwind};
use std::sync::Arc;

use super::heard::Heard;
use super::loans::{Fields, Loan, Loans, NEVER};
use super::process::{Process, RecordsExit};
use super::states::LatestState;
use crate::causality::{
    AddedOrdering, Announcement, CallHint, Cause, Joined, Journal, LaneEnd, Notice, Run, Source,
};
use crate::model::{Address, Caller, EventId, Gap, Lane, Life, State, Update};
use crate::queue::{Phase, Status, Step, Writer};

pub(crate) type Handle = Process<Recorder>;

/// Where and after what a process starts.
pub(crate) struct Birth {
    pub handle: Arc<Handle>,
    pub lane: LaneEnd,
    pub after: Option<Source>,
    pub caller: Caller,
}

/// Records the events of one process.
///
/// Outside a *turn* (an atomic handler), each update, send, receive and acquire is an event. Within
/// one, they all join the open event, until the turn ends or a second message arrives.
///
/// An event's id may be out from the moment it begins, so its past must not grow after that. An
/// acquire in a turn therefore begins another event, and no cut may end between the two.
// The fields that every event touches come first, so that they share cache lines.
#[repr(C)]
pub(crate) struct Recorder {
    journal: Journal,
    /// Of the latest event.
    phase: Phase,
    /// If not set, [`take_care`](Self::take_care) has nothing to do.
    needs_care: bool,
    turns: u32,
    handle: Arc<Handle>,
    announcement: Option<Arc<Announcement>>,
    releases: u64,
    state: LatestState,
    heard: Heard,
    loans: Loans,
    extension: Option<Box<dyn Any + Send>>,
    pub(super) call_hint: CallHint,
    /// The first of the events that the open one will hide, or [`NEVER`].
    hidden_since: u64,
    /// Where the open event set the latest state, which is queued when that event ends.
    staged: Option<Caller>,
    pub(super) joined: Joined,
}

impl Recorder {
    /// A process that has yet to [start](Self::start).
    pub fn process(run: &Arc<Run>, lane: Lane, name: Arc<str>) -> Arc<Handle> {
        Process::new(run, lane, name)
    }

    /// Records a process's start, and shows that event to `started` before the process can run.
    pub fn start<S: State>(birth: Birth, initial: S, started: impl FnOnce(Cause, &mut CallHint)) {
        let handle = birth.handle;
        let mut journal = Journal::new(&handle.run.queues, birth.lane, false);
        journal.tick();
        journal.come_after(birth.after.map_or(0, |after| after.time));
        let first = Update {
            index: journal.index(),
            caller: Some(birth.caller),
            state: initial.clone(),
        };
        let states = Box::new(VecDeque::from([first]));
        let life = Life {
            name: Arc::clone(&handle.name),
            start: journal.index(),
            exit: None,
            states,
        };
        journal.push_start(life, birth.after.map(|after| after.event));
        let (start, mut call_hint) = (journal.source(0), CallHint::default());
        started(handle.run.cause(start), &mut call_hint);
        let recorder = Box::new(Self {
            journal,
            phase: Phase::Whole,
            turns: 0,
            hidden_since: NEVER,
            loans: Loans::NONE,
            state: LatestState::new(initial),
            staged: None,
            handle: Arc::clone(&handle),
            needs_care: !handle.run.is_sealed(),
            announcement: None,
            releases: 0,
            heard: Heard::default(),
            call_hint,
            joined: Joined::default(),
            extension: None,
        });
        handle.park_new(recorder, start);
    }

    #[inline(always)]
    pub fn handle(&self) -> &Arc<Handle> {
        &self.handle
    }

    #[inline(always)]
    pub fn run(&self) -> &Arc<Run> {
        &self.handle.run
    }

    #[inline(always)]
    pub fn lane(&self) -> Lane {
        self.journal.lane()
    }

    /// The latest event.
    #[inline]
    pub fn event(&self) -> EventId {
        self.journal.source(0).event
    }

    /// How many causes it has handed out.
    #[inline]
    pub fn releases(&self) -> u64 {
        self.releases
    }

    /// The state that a later stage keeps for this process. There is room for one type.
    #[inline]
    pub fn extension<T: Default + Send + 'static>(&mut self) -> &mut T {
        let slot = self.extension.get_or_insert_with(|| Box::new(T::default()));
        (slot.downcast_mut()).unwrap_or_else(|| unreachable!("a process has one extension"))
    }

    /// The current thread begins to run the process.
    #[inline(always)]
    pub(super) fn enter(&mut self) {
        if !self.journal.attach() {
            self.needs_care = true;
        }
    }

    /// It stops running it. Returns the latest event.
    #[inline(always)]
    pub(super) fn leave(&mut self) -> Source {
        self.settle();
        if self.needs_care {
            self.resume();
        }
        self.journal.detach();
        self.journal.source(0)
    }

    /// Makes this process one of the actors that orderings without a cause follow.
    #[allow(dead_code, reason = "only the adapters call it")]
    pub fn announce(&mut self) {
        if self.announcement.is_none() {
            let announcement = Announcement::new(self.lane());
            self.announcement = Some(Arc::clone(&announcement));
            self.update_announcement();
            self.run().actors.take_signals(&announcement);
            self.handle.announcement.get_or_init(|| announcement);
        }
    }

    /// Orders an actor of a framework after the signals that may have reached it unseen.
    #[inline(always)]
    pub fn follow_signals(&mut self, caller: Caller) {
        if self.announcement.is_some() {
            self.follow_new_signals(caller);
        }
    }

    #[inline(never)]
    fn follow_new_signals(&mut self, caller: Caller) {
        let has_news = |actor: &Arc<Announcement>| self.run().actors.take_signals(actor);
        // An event in a loan would put the lent fields in doubt.
        if self.loans.outstanding().is_none() && self.announcement.as_ref().is_some_and(has_news) {
            self.run().note_added(AddedOrdering::Actors);
            for cause in self.run().unseen_causes() {
                self.acquire(cause, caller);
            }
        }
    }

    /// The latest state, if this process's state is an `S`.
    #[inline]
    pub fn latest<S: State>(&mut self) -> Option<&S> {
        self.state.get_mut().map(|state| &*state)
    }

    /// Records the state that `next` makes from the latest one, unless it makes none. It has read
    /// `fields`, which ends their loan. Does nothing if this process's state is no `S`.
    ///
    /// The plain program would not call the user's `Clone` and `PartialEq` here, so their panics
    /// go to the verdict and not to the caller.
    #[inline(always)]
    pub fn update_fields<S: State>(
        &mut self,
        fields: Fields,
        caller: Caller,
        next: impl FnOnce(&S) -> Option<S>,
    ) {
        self.follow_signals(caller);
        let is_whole_event = (!self.needs_care || self.prepare_update()) && self.turns == 0;
        let Some(latest) = self.state.get_mut::<S>() else {
            return;
        };
        // If the user's code cannot panic, this guard compiles to nothing.
        let changed = catch_unwind(AssertUnwindSafe(|| {
            *latest = next(latest)?;
            Some(is_whole_event.then(|| latest.clone()))
        }));
        match changed {
            Ok(None) if is_whole_event => {}
            Ok(Some(Some(copy))) => self.push_whole_update(copy, caller),
            Ok(changed) => self.update_open_event(fields, changed.map(|_| caller)),
            Err(_) => self.note_lost_state(),
        }
    }

    /// Resumes while the latest state is still the latest event's. Says whether nothing is lent.
    #[cold]
    fn prepare_update(&mut self) -> bool {
        self.resume();
        self.loans.outstanding().is_none()
    }

    #[inline(always)]
    fn push_whole_update<S: State>(&mut self, state: S, caller: Caller) {
        if self.needs_care {
            self.seal();
        }
        self.journal.tick();
        self.phase = Phase::Whole;
        let is_queued = (self.journal).push_state(&mut self.state.ring, state, caller);
        self.note_push(is_queued);
    }

    /// Follows a read of `fields` in a turn or a loan, which found a change at `changed`, if any.
    #[inline(never)]
    fn update_open_event(&mut self, fields: Fields, changed: Option<Caller>) {
        if changed.is_some() {
            self.settle();
            self.turns += 1;
            self.staged = changed;
            self.open_for_turn();
        }
        if let Some(loan) = self.loans.outstanding() {
            let repayment = (self.loans).repay(fields, changed.map(|_| self.journal.index()));
            self.hidden_since = self
                .hidden_since
                .min(repayment.wrong_since.unwrap_or(NEVER));
            self.note_withheld();
            if repayment.has_missed_change {
                let did = "changed a watched field between other events";
                self.note_gap(loan.gap(&self.handle.name, did));
            }
            if repayment.frees_events {
                self.push(Step::Nothing, None, false);
            }
        }
        if changed.is_some() {
            self.end_turn();
        }
    }

    #[inline(always)]
    pub fn loan(&self) -> Option<Loan> {
        self.loans.outstanding()
    }

    #[inline]
    pub fn lend(&mut self, loan: Loan) {
        self.follow_signals(loan.caller);
        self.loans.lend(loan);
        self.needs_care = true;
        if self.is_in_open_turn() {
            self.loans.doubt(self.journal.index());
            self.note_withheld();
        }
    }

    /// Ends an annotated call. Fields still borrowed stay unread; restores the caller's borrow.
    #[inline(always)]
    pub fn return_to(&mut self, callers_loan: Option<Loan>) {
        self.loans.abandon();
        if let Some(loan) = callers_loan.filter(|loan| loan.is_awaited) {
            self.lend(loan);
        }
    }

    /// The cause for a message about to be sent. [`confirm_send`](Self::confirm_send) or
    /// [`cancel_send`](Self::cancel_send) must be the next call.
    #[inline(always)]
    pub fn prepare_send(&mut self, may_block: bool) -> Cause {
        if self.turns > 0 || may_block {
            return self.open_send();
        }
        if self.needs_care {
            self.seal();
        }
        self.releases += 1;
        self.journal.set_sending(true);
        self.run().cause(self.journal.source(1))
    }

    /// A receiver may go on long before a send that blocks does, so the slicers hear of it first.
    #[inline(never)]
    fn open_send(&mut self) -> Cause {
        if self.turns == 0 {
            self.begin(Phase::Offering);
            self.push(Step::Nothing, None, true);
        }
        self.release()
    }

    #[inline(always)]
    pub fn confirm_send(&mut self, to: Address, caller: Caller) {
        if matches!(self.phase, Phase::Whole | Phase::Held) {
            self.begin(Phase::Whole);
            self.push(Step::Send(to), Some(caller), true);
        } else {
            self.confirm_open_send(to, caller);
        }
    }

    #[inline(never)]
    fn confirm_open_send(&mut self, to: Address, caller: Caller) {
        self.phase = self.phase_outside_turn(Phase::Whole);
        self.push(Step::Send(to), Some(caller), false);
    }

    pub fn cancel_send(&mut self) {
        self.journal.set_sending(false);
        if self.phase == Phase::Offering {
            self.close();
        }
    }

    /// Records a send at once.
    pub fn send(&mut self, to: Address, caller: Caller) -> Cause {
        let cause = self.prepare_send(false);
        self.confirm_send(to, caller);
        cause
    }

    /// Records a receive, and says whether a process of this run sent the message. The event stays
    /// open, in case an atomic handler follows.
    #[inline(always)]
    pub fn receive(&mut self, cause: Cause, to: Address, caller: Caller) -> bool {
        self.begin_receive();
        self.add_receive(cause, to, caller, false)
    }

    /// Records several receives as one event.
    pub fn receive_all(&mut self, messages: &[(Cause, Address)], caller: Caller) {
        if !messages.is_empty() {
            self.begin_receive();
        }
        for (position, &(cause, to)) in messages.iter().enumerate() {
            self.add_receive(cause, to, caller, position + 1 < messages.len());
        }
    }

    #[inline(always)]
    fn begin_receive(&mut self) {
        if self.turns > 0 {
            self.close_if_open();
        }
        self.begin(self.phase_outside_turn(Phase::Held));
    }

    #[inline(always)]
    fn add_receive(&mut self, cause: Cause, to: Address, caller: Caller, has_more: bool) -> bool {
        let status = self.status(true).with_if(Status::INCOMPLETE, has_more);
        let Some(Source {
            event: sent, time, ..
        }) = self.run().direct_source(cause)
        else {
            self.receive_from_outside(cause, caller, status);
            return false;
        };
        self.heard.insert(sent);
        self.journal.come_after(time);
        let owes_receipt = to == Address::Unknown;
        if !owes_receipt && to != Address::Lane(self.lane()) {
            self.note_misdelivery();
        }
        let step = Step::Receive { sent, owes_receipt };
        let is_queued = self.journal.push(step, Some(caller), status);
        self.note_push(is_queued);
        true
    }

    #[inline(never)]
    fn receive_from_outside(&mut self, cause: Cause, caller: Caller, status: Status) {
        let source = self.news_of(cause);
        (self.journal).come_after(source.map_or(0, |source| source.time));
        let step = Step::ReceiveOutside(source.map(|source| source.event));
        let is_queued = self.journal.push(step, Some(caller), status);
        self.note_push(is_queued);
    }

    /// The event that `cause` stands for, unless the process is known to have come after it.
    #[inline(always)]
    fn news_of(&mut self, cause: Cause) -> Option<Source> {
        let source = self.run().resolve(cause)?;
        (source.event.lane != self.lane() && self.heard.insert(source.event)).then_some(source)
    }

    /// What a taker comes after: the latest event. It is no message and no event.
    #[inline(always)]
    pub fn release(&mut self) -> Cause {
        if self.turns > 0 {
            // The rest of the turn is part of what the taker comes after.
            self.open_for_turn();
        }
        self.releases += 1;
        self.run().cause(self.journal.source(0))
    }

    /// Orders what follows after `cause`. It is an event unless that is known to be no news.
    #[inline(always)]
    pub fn acquire(&mut self, cause: Cause, caller: Caller) {
        self.joined.note(cause);
        let Some(source) = self.news_of(cause) else {
            return;
        };
        if self.is_in_open_turn() {
            self.hidden_since = self.hidden_since.min(self.journal.index());
            self.note_withheld();
        }
        self.begin(self.phase_outside_turn(Phase::Whole));
        self.journal.come_after(source.time);
        let step = match source.is_direct {
            true => Step::Follow(source.event),
            false => Step::FollowOutside(source.event),
        };
        self.push(step, Some(caller), true);
    }

    /// Records that the process is about to block, and returns that event. It is published even
    /// in a turn, since the wait may never end.
    pub fn wait(&mut self, caller: Caller) -> EventId {
        let begins = !self.is_in_open_turn();
        if begins {
            self.begin(self.phase_outside_turn(Phase::Whole));
        }
        self.loans.stop_holding_back();
        self.note_withheld();
        self.push(Step::Wait, Some(caller), begins);
        self.close_if_open();
        self.event()
    }

    #[inline]
    pub fn is_in_turn(&self) -> bool {
        self.turns > 0
    }

    pub fn begin_turn(&mut self) {
        self.turns += 1;
        if self.phase == Phase::Held {
            self.phase = Phase::InTurn;
            self.push(Step::Nothing, None, false);
        }
    }

    pub fn end_turn(&mut self) {
        self.turns = self.turns.saturating_sub(1);
        self.settle();
    }

    /// Publishes a receive that no atomic handler has extended. Call this before blocking.
    #[inline(always)]
    pub fn settle(&mut self) {
        if self.phase != Phase::Whole && self.turns == 0 {
            self.close();
        }
    }

    /// Ends the open event even in a turn. Call this before blocking in a receive.
    #[inline]
    pub fn close_if_open(&mut self) {
        if self.phase != Phase::Whole {
            self.close();
        }
    }

    #[inline(always)]
    fn is_in_open_turn(&self) -> bool {
        self.phase == Phase::InTurn
    }

    #[inline(always)]
    fn phase_outside_turn(&self, phase: Phase) -> Phase {
        if self.turns > 0 { Phase::InTurn } else { phase }
    }

    #[inline(never)]
    fn open_for_turn(&mut self) {
        if !self.is_in_open_turn() {
            self.begin(Phase::InTurn);
            self.push(Step::Nothing, None, true);
        }
    }

    /// Begins an event, whose first record also ends a held receive.
    #[inline(always)]
    fn begin(&mut self, phase: Phase) {
        if self.needs_care {
            self.take_care();
        }
        self.journal.tick();
        self.phase = phase;
    }

    /// Does what is rarely needed before an event: for the run's first, after a loss, and in a loan.
    #[inline(never)]
    fn take_care(&mut self) {
        self.resume();
        if self.loans.outstanding().is_some() {
            // The next record may be withheld, and then it would not end this receive.
            if self.phase == Phase::Held {
                self.close();
            }
            self.loans.doubt(self.journal.index() + 1);
            self.note_withheld();
        }
        self.seal();
    }

    /// Tells the monitor that a process has acted, unless it knows.
    #[inline(never)]
    fn seal(&mut self) {
        if !self.run().is_sealed() {
            self.run().notify(Notice::FirstEvent);
        }
        self.needs_care = self.journal.is_losing() || self.loans.outstanding().is_some();
    }

    #[inline(never)]
    fn resume(&mut self) {
        let is_whole = matches!(self.phase, Phase::Whole | Phase::Held) && self.staged.is_none();
        if self.journal.is_losing() && is_whole && !self.journal.is_withholding() {
            let mut push_state = |writer: &mut Writer| self.state.push(writer, None, false);
            self.journal.resume(Some(&mut push_state));
            self.phase = Phase::Whole;
        }
    }

    #[inline(never)]
    fn close(&mut self) {
        self.phase = Phase::Whole;
        let staged = self.staged.take();
        if staged.is_some() {
            let (status, state) = (self.status(false), &mut self.state);
            let push = |writer: &mut Writer| state.push(writer, staged, true);
            self.needs_care |= !self.journal.push_update(status, push);
        }
        match std::mem::replace(&mut self.hidden_since, NEVER) {
            NEVER if staged.is_some() => {}
            NEVER => self.push(Step::Nothing, None, false),
            since => {
                self.note_withheld();
                self.push(Step::Hide { since, lost: false }, None, false);
            }
        }
    }

    /// The slicers must not use an event that may yet be hidden.
    fn note_withheld(&mut self) {
        let since = self.hidden_since.min(self.loans.doubt_since());
        self.journal.set_withholding(since != NEVER);
    }

    /// Queues a step of the latest event, which it `begins` or not.
    #[inline(always)]
    fn push(&mut self, step: Step, caller: Option<Caller>, begins: bool) {
        let is_queued = self.journal.push(step, caller, self.status(begins));
        self.note_push(is_queued);
    }

    #[inline(always)]
    fn status(&self, begins: bool) -> Status {
        Status::of(self.phase).with_if(Status::BEGINS, begins)
    }

    #[inline(always)]
    fn note_push(&mut self, is_queued: bool) {
        if !is_queued {
            self.needs_care = true;
        }
        if self.announcement.is_some() {
            self.update_announcement();
        }
    }

    #[inline(never)]
    fn update_announcement(&self) {
        if let Some(announcement) = &self.announcement {
            (self.run().actors).announce(announcement, self.journal.source(0));
        }
    }

    #[cold]
    fn note_lost_state(&self) {
        self.note_gap(Gap::EventsLost(self.handle.name.to_string()));
    }

    #[cold]
    fn note_gap(&self, gap: Gap) {
        self.run().notify(Notice::Gap(gap));
    }

    #[cold]
    fn note_misdelivery(&self) {
        self.run().notify(Notice::TrafficGap(Gap::EdgeLost(format!(
            "{:?} took a message that was counted as another receiver's",
            self.handle.name
        ))));
    }
}

impl RecordsExit for Recorder {
    fn exit(mut self: Box<Self>) -> Cause {
        self.enter();
        self.turns = 0;
        self.settle();
        let loans = std::mem::replace(&mut self.loans, Loans::NONE);
        if let Some(loan) = loans.outstanding() {
            self.hidden_since = loans.doubt_since();
            self.note_withheld();
            let did = "may have changed a watched field before it exited";
            self.note_gap(loan.gap(&self.handle.name, did));
        }
        // A framework's stop signal carries no cause, nor does the drop of an actor's last address.
        if self.announcement.is_some() {
            for cause in self.run().unseen_causes() {
                self.acquire(cause, Location::caller());
            }
        }
        self.begin(Phase::Whole);
        self.push(Step::Exit, None, true);
        if self.hidden_since != NEVER {
            self.close();
        }
        // Resuming would hide the exit, if that has been lost.
        self.journal.detach();
        if let Some(end) = self.journal.end() {
            self.run().notify(Notice::Exited(end));
        }
        self.run().cause(self.journal.source(0)).of_exit()
    }
}
