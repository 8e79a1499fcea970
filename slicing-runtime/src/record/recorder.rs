//! The rules that divide what one process does into events.

use std::any::Any;
use std::panic::Location;
use std::sync::Arc;

use super::activity::{Activity, Exposure, Told};
use super::heard::Heard;
use super::loans::{Borrower, Loan, Loans, NEVER, Write};
use super::process::{Process, RecordsExit};
use super::stale::{self, Doubt, Reason};
use super::states::States;
use crate::causality::{
    AddedOrdering, Announcement, CallHint, Cause, Joined, Journal, LaneEnd, Notice, Run, Source,
};
use crate::model::{Address, Caller, Change, EventId, Fields, Gap, Lane, Life};
use crate::queue::{Payload, Phase, Status, Step, Writer};

pub(crate) type Handle = Process<Recorder>;

/// Where and after what a process starts.
pub(crate) struct Birth {
    pub handle: Arc<Handle>,
    pub lane: LaneEnd,
    pub after: Option<Source>,
    pub caller: Caller,
}

/// Whether several reads are to make one update.
#[derive(Clone, Copy, PartialEq)]
enum Batch {
    Off,
    Asked,
    /// One of them has found a change, and begun a turn.
    Open,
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
    pub(super) states: States,
    heard: Heard,
    pub(super) exposure: Exposure,
    /// The caller's activity when it last left the process.
    left_at: Activity,
    /// The event at which the last process that called this one heard of the return.
    pub(super) returned_to: Option<EventId>,
    pub(super) loans: Loans,
    extension: Option<Box<dyn Any + Send>>,
    pub(super) call_hint: CallHint,
    /// The first of the events that the open one will hide, or [`NEVER`].
    hidden_since: u64,
    /// The event that ended the last such range.
    hidden_until: u64,
    batch: Batch,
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
    pub fn start<C: Change>(
        birth: Birth,
        initial: C::State,
        started: impl FnOnce(Cause, &mut CallHint),
    ) {
        let handle = birth.handle;
        let mut journal = Journal::new(&handle.run.queues, birth.lane, false);
        journal.tick();
        journal.come_after(birth.after.map_or(0, |after| after.time));
        let (states, log) = States::new::<C>(initial, journal.index(), birth.caller);
        let life = Life {
            name: Arc::clone(&handle.name),
            start: journal.index(),
            exit: None,
            states: log,
        };
        journal.push_start(life, birth.after.map(|after| after.event));
        let (start, mut call_hint) = (journal.source(0), CallHint::default());
        started(handle.run.cause(start), &mut call_hint);
        let recorder = Box::new(Self {
            journal,
            phase: Phase::Whole,
            turns: 0,
            hidden_since: NEVER,
            hidden_until: 0,
            batch: Batch::Off,
            loans: Loans::default(),
            states,
            left_at: Activity::of_thread(),
            exposure: Exposure::default(),
            returned_to: None,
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
    pub(super) fn enter(&mut self, caller: Activity) {
        if !self.journal.attach() {
            self.needs_care = true;
        }
        if self.left_at != caller {
            self.note_absence(caller);
        }
    }

    /// Someone may have been told of a change to the fields since the process last ran.
    #[inline]
    fn note_absence(&mut self, caller: Activity) {
        // Another caller has been handed an actor that has not run yet, or else may have done anything.
        let moved = if self.states.has_run {
            Told::Sent
        } else {
            Told::Released
        };
        let told = caller.since(self.left_at).unwrap_or(moved);
        self.exposure.add(told);
        if !self.loans.unread().is_empty() && self.turns == 0 {
            self.loans.pass_outside(self.journal.index(), told);
        }
    }

    /// It stops running it. Returns the latest event.
    #[inline(always)]
    pub(super) fn leave(&mut self, caller: Activity) -> Source {
        self.settle();
        if self.needs_care {
            self.resume();
            self.date_writes();
            if !self.loans.unread().is_empty() {
                self.handle.mark_lent();
            }
        }
        self.left_at = caller;
        self.journal.detach();
        self.journal.source(0)
    }

    /// What this process has told, as a caller of others.
    pub(super) fn activity(&self) -> Activity {
        Activity::of_process(self.handle.id(), self.exposure)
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
        if self.loans.unread().is_empty() && self.announcement.as_ref().is_some_and(has_news) {
            self.run().note_added(AddedOrdering::Actors);
            for cause in self.run().unseen_causes() {
                self.acquire(cause, caller);
            }
        }
    }

    #[inline(always)]
    pub(super) fn is_losing(&self) -> bool {
        self.journal.is_losing()
    }

    /// The fields that are lent, or have been written to, and are yet to be read.
    #[inline(always)]
    pub fn unread(&self) -> Fields {
        self.loans.unread()
    }

    /// The event that an update would now be, or be part of.
    pub(super) fn next_update(&self) -> u64 {
        self.journal.index() + u64::from(!self.is_in_open_turn())
    }

    /// Whether an update of `fields` can be a whole event, with nothing else to do. If so, their
    /// loan has ended.
    #[inline(always)]
    pub(super) fn prepare_update(&mut self, fields: Fields) -> bool {
        self.turns == 0 && (!self.needs_care || self.prepare_update_with_care(fields))
    }

    #[inline(never)]
    fn prepare_update_with_care(&mut self, fields: Fields) -> bool {
        // While the latest state is still the latest event's.
        self.resume();
        let is_plain = self.batch == Batch::Off
            && (self.loans.unread() - fields).is_empty()
            && self.loans.is_uneventful();
        if is_plain {
            self.loans.repay(fields);
            self.needs_care = self.journal.is_losing() || !self.run().is_sealed();
        }
        is_plain
    }

    #[inline(always)]
    pub(super) fn push_whole_update(&mut self, update: impl Payload, caller: Caller) {
        if self.needs_care {
            self.seal();
        }
        self.journal.tick();
        self.phase = Phase::Whole;
        let is_queued = (self.journal).push_state(&mut self.states.ring, update, caller);
        self.note_push(is_queued);
    }

    /// Makes the latest values of `fields` part of the open turn, or else an event of their own.
    /// No cut may end at the events from `stale_since` up to that one.
    pub(super) fn commit(&mut self, fields: Fields, caller: Caller, stale_since: u64) {
        self.settle();
        if stale_since != NEVER {
            self.hidden_since = self.hidden_since.min(stale_since.max(self.hidden_until));
        }
        self.open_for_turn();
        self.note_withheld();
        self.states.unqueued |= fields;
        self.staged = Some(caller);
        if self.batch == Batch::Asked {
            (self.batch, self.turns) = (Batch::Open, self.turns + 1);
        }
        self.settle();
    }

    /// Gives the latest value of `field` to the withheld event `index`. Says whether there was room.
    pub(super) fn amend(&mut self, index: u64, field: Fields, caller: Caller) -> bool {
        let (status, states) = (self.status(false), &mut self.states);
        let push = |writer: &mut Writer| states.push_amendment(writer, index, field, caller);
        let is_queued = self.journal.push_update(status, push);
        self.needs_care |= !is_queued;
        is_queued
    }

    /// Publishes the events that no loan holds back any more.
    pub(super) fn publish(&mut self) {
        let was_withholding = self.journal.is_withholding();
        self.note_withheld();
        if was_withholding && !self.journal.is_withholding() {
            self.push(Step::Nothing, None, false);
        }
    }

    /// The reads up to [`end_batch`](Self::end_batch) make one update.
    pub fn begin_batch(&mut self) {
        (self.batch, self.needs_care) = (Batch::Asked, true);
    }

    pub fn end_batch(&mut self) {
        if std::mem::replace(&mut self.batch, Batch::Off) == Batch::Open {
            self.end_turn();
        }
    }

    #[inline]
    pub fn lend(&mut self, fields: Fields, borrower: Borrower, caller: Caller) {
        self.follow_signals(caller);
        self.loans
            .lend(fields & self.states.all(), borrower, caller);
        self.needs_care = true;
    }

    /// Notes a write to fields that cannot be read yet.
    pub fn note_write(&mut self, mut write: Write<'_>) {
        self.follow_signals(write.caller);
        write.fields = write.fields & self.states.all();
        if !write.fields.is_empty() {
            self.loans.write(write, self.journal.index(), self.exposure);
            self.needs_care = true;
        }
    }

    /// What the caller of a function that is about to begin has lent to it.
    #[inline]
    pub fn callers_loan(&mut self, callee: u32) -> Option<Loan> {
        if self.loans.unread().is_empty() {
            return None;
        }
        if self.loans.is_lent_to(callee) {
            // The borrower records for itself.
            self.loans.repay(Fields::ALL);
        }
        self.loans.awaited()
    }

    /// Ends an annotated call. Fields still borrowed stay unread; restores the caller's borrow.
    #[inline(always)]
    pub fn return_to(&mut self, callers_loan: Option<Loan>) {
        if !self.loans.unread().is_empty() {
            self.abandon_loans();
        }
        if let Some(Loan { fields, caller }) = callers_loan {
            self.lend(fields, Borrower::Callee(0), caller);
        }
        self.states.trust(self.journal.index(), self.exposure);
    }

    #[inline(never)]
    fn abandon_loans(&mut self) {
        let viewed = self.loans.abandon();
        self.loans.repay(viewed);
        self.publish();
    }

    /// Gives up on the fields that are unread, since the process or the run is at its end.
    pub fn write_off_loans(&mut self) {
        if self.loans.unread().is_empty() {
            return;
        }
        let (owed, since) = (self.loans.owed(), self.loans.doubt_since());
        let first = self.loans.first_event();
        self.loans.repay(Fields::ALL);
        if let Some(Loan { fields, caller }) = owed {
            self.report_stale(
                Doubt {
                    fields,
                    incomparable: Fields::NONE,
                    since: first,
                    told: Told::Sent,
                },
                Reason::Unread,
                caller,
            );
            if since != NEVER && !self.run().shows_stale_events() {
                self.commit(Fields::NONE, caller, since);
            }
        }
        self.publish();
    }

    #[cold]
    pub(super) fn report_stale(&self, doubt: Doubt, reason: Reason, caller: Caller) {
        let (lane, index) = (self.lane(), self.next_update());
        let (name, next_update) = (&self.handle.name, EventId { lane, index });
        let stale = stale::describe(name, &self.states, next_update, doubt, reason, caller);
        self.run().notify(Notice::Stale(stale));
    }

    /// The cause for a message about to be sent. [`confirm_send`](Self::confirm_send) or
    /// [`cancel_send`](Self::cancel_send) must be the next call.
    #[inline(always)]
    pub fn prepare_send(&mut self, may_block: bool) -> Cause {
        if self.turns > 0 || may_block {
            return self.open_send();
        }
        if self.needs_care {
            self.date_writes();
            self.seal();
        }
        self.releases += 1;
        self.exposure.add(Told::Sent);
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
        let cause = self.hand_over();
        self.exposure.add(Told::Sent);
        cause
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
        if self.needs_care {
            self.prepare_release();
        }
        let cause = self.hand_over();
        self.exposure.add(Told::Released);
        cause
    }

    /// A borrower may have written before it releases, and that takes an event to hide.
    #[inline(never)]
    fn prepare_release(&mut self) {
        if self.turns == 0 && self.phase != Phase::Offering && !self.loans.newly_lent().is_empty() {
            let (newly_lent, released) = (self.loans.newly_lent(), self.loans.only_released);
            self.begin(Phase::Whole);
            self.loans.only_released = released | newly_lent;
            self.push(Step::Nothing, None, true);
        }
    }

    /// The same for a direct call between processes.
    #[inline(always)]
    pub(super) fn hand_over(&mut self) -> Cause {
        if self.turns > 0 {
            // The rest of the turn is part of what the taker comes after.
            self.open_for_turn();
        } else if self.needs_care {
            self.date_writes();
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
        self.loans.stop_holding_back(self.journal.index());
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
        // A turn's event is in doubt only if the loan outlasts it.
        if !self.loans.unread().is_empty() && self.turns == 0 {
            self.date_writes();
            // The next record may be withheld, and then it would not end this receive.
            self.close_if_open();
            self.loans.pass(self.journal.index() + 1);
            self.note_withheld();
        }
        self.seal();
    }

    /// Adds an event for the latest writes through borrows. It gets its state when that is known.
    #[inline(never)]
    fn date_writes(&mut self) {
        if self.loans.has_undated_writes() && self.turns == 0 && self.phase != Phase::Offering {
            self.close_if_open();
            self.seal();
            self.journal.tick();
            self.loans.date_writes(self.journal.index(), self.exposure);
            self.note_withheld();
            self.push(Step::Nothing, None, true);
        }
    }

    /// Tells the monitor that a process has acted, unless it knows.
    #[inline(never)]
    fn seal(&mut self) {
        if !self.run().is_sealed() {
            self.run().notify(Notice::FirstEvent);
        }
        self.needs_care =
            self.journal.is_losing() || !self.loans.unread().is_empty() || self.batch != Batch::Off;
    }

    #[inline(never)]
    pub(super) fn resume(&mut self) {
        let is_whole = matches!(self.phase, Phase::Whole | Phase::Held) && self.staged.is_none();
        if self.journal.is_losing() && is_whole && !self.journal.is_withholding() {
            self.states.unqueued = Fields::ALL;
            let mut push_state = |writer: &mut Writer| self.states.push(writer, None, false);
            self.journal.resume(Some(&mut push_state));
            self.phase = Phase::Whole;
        }
    }

    #[inline(never)]
    fn close(&mut self) {
        let was_turn = std::mem::replace(&mut self.phase, Phase::Whole) == Phase::InTurn;
        if was_turn && !self.loans.unread().is_empty() {
            self.loans.date_writes(self.journal.index(), self.exposure);
            self.loans.pass(self.journal.index());
            self.note_withheld();
        }
        let staged = self.staged.take();
        if staged.is_some() {
            let (status, state) = (self.status(false), &mut self.states);
            let push = |writer: &mut Writer| state.push(writer, staged, true);
            self.needs_care |= !self.journal.push_update(status, push);
        }
        match std::mem::replace(&mut self.hidden_since, NEVER) {
            NEVER if staged.is_some() => {}
            NEVER => self.push(Step::Nothing, None, false),
            since => {
                self.hidden_until = self.journal.index();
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
    fn note_misdelivery(&self) {
        self.run().notify(Notice::TrafficGap(Gap::EdgeLost(format!(
            "{:?} took a message that was counted as another receiver's",
            self.handle.name
        ))));
    }
}

impl RecordsExit for Recorder {
    fn exit(mut self: Box<Self>) -> Cause {
        self.enter(self.left_at);
        self.turns = 0;
        self.settle();
        self.write_off_loans();
        // A framework's stop signal carries no cause, nor does the drop of an actor's last address.
        if self.announcement.is_some() {
            for cause in self.run().unseen_causes() {
                self.acquire(cause, Location::caller());
            }
        }
        self.begin(Phase::Whole);
        self.push(Step::Exit, None, true);
        // Resuming would hide the exit, if that has been lost.
        self.journal.detach();
        if let Some(end) = self.journal.end() {
            self.run().notify(Notice::Exited(end));
        }
        self.run().cause(self.journal.source(0)).of_exit()
    }
}
