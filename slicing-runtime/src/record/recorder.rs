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
    Announcement, CallHint, Cause, Joined, Journal, LaneEnd, Mark, Notice, Run, Source,
};
use crate::model::{Address, Caller, EventId, Gap, Lane, Life, State, Update};
use crate::queue::{Phase, Step, Writer};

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
pub(crate) struct Recorder {
    journal: Journal,
    /// Of the latest event.
    phase: Phase,
    turns: u32,
    /// The first of the events that the open one will hide, or [`NEVER`].
    hidden_since: u64,
    loans: Loans,
    state: LatestState,
    /// Where the open event set the latest state, which is queued when that event ends.
    staged: Option<Caller>,
    handle: Arc<Handle>,
    /// The monitor knows that some process has acted.
    is_sealed: bool,
    announcement: Option<Arc<Announcement>>,
    releases: u64,
    heard: Heard,
    pub(super) call_hint: CallHint,
    pub(super) joined: Joined,
    extension: Option<Box<dyn Any + Send>>,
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
        journal.attach();
        journal.push_start(life, birth.after.map(|after| after.event));
        journal.detach();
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
            is_sealed: handle.run.is_sealed(),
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
        self.journal.attach();
    }

    /// It stops running it. Returns the latest event.
    #[inline(always)]
    pub(super) fn leave(&mut self) -> Source {
        self.settle();
        self.resume_if_losing();
        self.journal.detach();
        self.journal.source(0)
    }

    /// Makes this process one of the actors that orderings without a cause follow.
    pub fn announce(&mut self) {
        if self.announcement.is_none() {
            let announcement = Announcement::new(self.lane());
            self.announcement = Some(Arc::clone(&announcement));
            self.update_announcement();
            self.handle.announcement.get_or_init(|| announcement);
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
        let is_whole_event = self.turns == 0 && self.loans.outstanding().is_none();
        self.resume_if_losing();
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
            Ok(Some(Some(copy))) => {
                self.advance(Phase::Whole);
                let mark = self.mark();
                (self.journal).push_state(&mut self.state.ring, copy, caller, mark);
                self.update_announcement();
            }
            Ok(changed) => self.update_open_event(fields, changed.map(|_| caller)),
            Err(_) => self.note_gap(Gap::EventsLost(self.handle.name.to_string())),
        }
    }

    /// Follows a read of `fields` in a turn or a loan, which found a change at `changed`, if any.
    #[inline(never)]
    fn update_open_event(&mut self, fields: Fields, changed: Option<Caller>) {
        if changed.is_some() {
            self.settle();
            self.turns += 1;
            self.open_for_turn();
            self.staged = changed;
        }
        if let Some(loan) = self.loans.outstanding() {
            let repayment = (self.loans).repay(fields, changed.map(|_| self.journal.index()));
            self.hidden_since = self
                .hidden_since
                .min(repayment.wrong_since.unwrap_or(NEVER));
            if repayment.has_missed_change {
                let did = "changed a watched field between other events";
                self.note_gap(loan.gap(&self.handle.name, did));
            }
            if repayment.frees_events {
                self.push(Step::Nothing, None);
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
        self.loans.lend(loan);
        if self.is_in_open_turn() {
            self.loans.doubt(self.journal.index());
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
        if self.turns > 0 {
            return self.release();
        }
        if may_block {
            // Its receiver may go on long before this does, so the slicers must know of the event.
            self.begin(Phase::Offering);
            self.push(Step::Nothing, None);
            return self.release();
        }
        self.seal();
        self.releases += 1;
        self.journal.set_sending(true);
        self.run().cause(self.journal.source(1))
    }

    #[inline(always)]
    pub fn confirm_send(&mut self, to: Address, caller: Caller) {
        match self.phase {
            Phase::Offering => self.phase = Phase::Whole,
            _ => self.begin_or_join(),
        }
        self.push(Step::Send(to), Some(caller));
        self.journal.set_sending(false);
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
        let source = self.run().resolve(cause);
        let is_news = source.is_some_and(|source| self.heard.insert(source.event));
        let source = source.filter(|s| s.is_direct || is_news && s.event.lane != self.lane());
        (self.journal).come_after(source.map_or(0, |source| source.time));
        let mark = Mark {
            has_more_edges: has_more,
            ..self.mark()
        };
        let sent = source.filter(|source| source.is_direct);
        if let Some(Source { event: sent, .. }) = sent {
            let owes_receipt = to == Address::Unknown;
            if !owes_receipt && to != Address::Lane(self.lane()) {
                self.note_misdelivery();
            }
            (self.journal).push(Step::Receive { sent, owes_receipt }, Some(caller), mark);
        } else {
            let step = Step::ReceiveOutside(source.map(|source| source.event));
            self.journal.push(step, Some(caller), mark);
        }
        self.update_announcement();
        sent.is_some()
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
    #[inline]
    pub fn acquire(&mut self, cause: Cause, caller: Caller) {
        self.joined.note(cause);
        let Some(source) = self.run().resolve(cause) else {
            return;
        };
        if source.event.lane == self.lane() || !self.heard.insert(source.event) {
            return;
        }
        if self.is_in_open_turn() {
            self.hidden_since = self.hidden_since.min(self.journal.index());
        }
        self.begin(self.phase_outside_turn(Phase::Whole));
        self.journal.come_after(source.time);
        let step = match source.is_direct {
            true => Step::Follow(source.event),
            false => Step::FollowOutside(source.event),
        };
        self.push(step, Some(caller));
    }

    /// Records that the process is about to block, and returns that event. It is published even
    /// in a turn, since the wait may never end.
    pub fn wait(&mut self, caller: Caller) -> EventId {
        self.begin_or_join();
        self.loans.stop_holding_back();
        self.push(Step::Wait, Some(caller));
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
            self.push(Step::Nothing, None);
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

    /// Makes sure of an event for the next step: that of the turn, or a whole one of its own.
    #[inline(always)]
    fn begin_or_join(&mut self) {
        if !self.is_in_open_turn() {
            self.begin(self.phase_outside_turn(Phase::Whole));
        }
    }

    #[inline(never)]
    fn open_for_turn(&mut self) {
        if !self.is_in_open_turn() {
            self.begin(Phase::InTurn);
            self.push(Step::Nothing, None);
        }
    }

    /// Begins an event, whose first record also ends a held receive.
    #[inline(always)]
    fn begin(&mut self, phase: Phase) {
        self.resume_if_losing();
        self.advance(phase);
    }

    #[inline(always)]
    fn advance(&mut self, phase: Phase) {
        self.seal();
        self.journal.tick();
        self.loans.doubt(self.journal.index());
        self.phase = phase;
    }

    #[inline(never)]
    fn close(&mut self) {
        self.phase = Phase::Whole;
        let staged = self.staged.take();
        if staged.is_some() {
            let (mark, state) = (self.mark(), &mut self.state);
            (self.journal).push_update(mark, |writer| state.push(writer, staged, true));
        }
        match std::mem::replace(&mut self.hidden_since, NEVER) {
            NEVER if staged.is_some() => {}
            NEVER => self.push(Step::Nothing, None),
            since => self.push(Step::Hide { since, lost: false }, None),
        }
    }

    #[inline(always)]
    fn push(&mut self, step: Step, caller: Option<Caller>) {
        self.journal.push(step, caller, self.mark());
        self.update_announcement();
    }

    #[inline(always)]
    fn mark(&self) -> Mark {
        // The slicers must not see an event before they are told to hide it.
        let (whole, phase) = match self.hidden_since.min(self.loans.doubt_since()) {
            NEVER => {
                let is_open = self.phase != Phase::Whole;
                (self.journal.index() - u64::from(is_open), self.phase)
            }
            withheld => (withheld - 1, Phase::InTurn),
        };
        Mark {
            whole,
            phase,
            has_more_edges: false,
        }
    }

    #[inline(always)]
    fn update_announcement(&self) {
        if let Some(announcement) = &self.announcement {
            (self.run().actors).announce(announcement, self.journal.source(0));
        }
    }

    #[inline(always)]
    fn seal(&mut self) {
        if !self.is_sealed {
            self.is_sealed = true;
            self.run().notify(Notice::FirstEvent);
        }
    }

    #[inline(always)]
    fn resume_if_losing(&mut self) {
        if self.journal.is_losing() {
            self.resume();
        }
    }

    #[cold]
    fn resume(&mut self) {
        if self.mark().whole == self.journal.index() {
            let mut push_state = |writer: &mut Writer| self.state.push(writer, None, false);
            self.journal.resume(Some(&mut push_state));
        }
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
        self.push(Step::Exit, None);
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
