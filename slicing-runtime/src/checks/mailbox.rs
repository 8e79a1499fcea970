//! A mailbox's messages, as the lost-message and backlog checks count them.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};

use parking_lot::{Mutex, MutexGuard};

use super::enabled::any_is_on;
use super::ends::Ends;
use super::state::{RunChecks, Unread, report};
use crate::causality::{Cause, Notice, Run};
use crate::model::{Check, EventId, MailboxChange, MailboxEvent, MailboxOwner};
use crate::record::Handle;

/// The latest sends whose causes are kept, for the cut of a report.
const KEPT_SENDS: usize = 32;

static NEXT_NUMBER: AtomicU64 = AtomicU64::new(0);

/// What the checks know of one mailbox. They count only the messages sent while one is on.
#[derive(Default)]
pub(crate) struct CheckedMailbox {
    pub capacity: Option<usize>,
    pub senders: Ends,
    pub receivers: Ends,
    /// The [`current_id`](crate::record::context::current_id) of whoever made the channel.
    maker: usize,
    contents: Mutex<Contents>,
}

#[derive(Default)]
struct Contents {
    /// Messages whose send has returned, less those whose receive has.
    waiting: isize,
    sent: u64,
    latest_sends: VecDeque<Cause>,
    /// The process that last had a receiver.
    owner: Option<Arc<Handle>>,
    /// Earlier owners, which may still have one.
    sharers: Vec<Arc<Handle>>,
    /// More than one process or thread has had a receiver.
    is_shared: bool,
    /// A receiver is a field of an actor.
    is_claimed: bool,
    /// The owner's run will look into the mailbox at its finish.
    is_listed: bool,
    /// What came before the drop of the last receiver.
    closed_after: Option<[Cause; 2]>,
    loss_is_reported: bool,
    log: Option<BacklogLog>,
}

/// A mailbox's place in the log from which the backlog is predicted.
struct BacklogLog {
    run: Arc<Run>,
    number: u64,
}

impl BacklogLog {
    fn push(&self, change: MailboxChange) {
        let mailbox = self.number;
        self.run.log_mailbox(MailboxEvent { mailbox, change });
    }

    /// Logs a send, after which `waiting` messages are in the queue.
    fn push_send(&self, send: Cause, waiting: isize) {
        let run = &self.run;
        self.push(MailboxChange::Sent(run.resolve(send).map(|s| s.event)));
        // The slicers decide nothing until some process has acted, which may never be.
        let waiting = Some(waiting.max(0).unsigned_abs());
        if !run.is_sealed() && RunChecks::of(run).enabled.limits_backlog_of(waiting) {
            run.notify(Notice::FirstEvent);
        }
    }
}

impl Drop for BacklogLog {
    fn drop(&mut self) {
        self.push(MailboxChange::Closed);
    }
}

impl CheckedMailbox {
    pub fn new(capacity: Option<usize>, maker: usize) -> Arc<Self> {
        Arc::new(Self {
            capacity,
            maker,
            ..Self::default()
        })
    }

    /// Whether a single unread message for `owner` can violate a check, in a channel that `maker`
    /// made. It cannot if it is the reply to the owner's own request.
    #[inline]
    pub fn minds_one_message(owner: &Arc<Handle>, is_claimed: bool, maker: usize) -> bool {
        let enabled = &RunChecks::of(&owner.run).enabled;
        is_claimed || maker != Arc::as_ptr(owner).addr() || enabled.limits_backlog_of(Some(1))
    }

    pub fn waiting(&self) -> isize {
        self.contents.lock().waiting
    }

    /// Notes who has a receiver: a process, or a thread that is none.
    pub fn set_owner(
        self: &Arc<Self>,
        owner: Option<Arc<Handle>>,
        is_claim: bool,
        is_shared: bool,
    ) {
        let mut contents = self.contents.lock();
        contents.is_claimed |= is_claim;
        contents.is_shared |= is_shared;
        let earlier = std::mem::replace(&mut contents.owner, owner);
        if let Some(earlier) = earlier.filter(|_| contents.is_shared) {
            let sharers = &mut contents.sharers;
            if sharers.len() == sharers.capacity() {
                sharers.retain(|other| other.exit().is_none());
                sharers.reserve(sharers.len());
            }
            sharers.push(earlier);
            contents.is_listed = false;
        }
        self.log_owner(&mut contents);
        if any_is_on() {
            self.review(contents);
        }
    }

    /// Notes that the receiver has been cloned.
    pub fn share(&self) {
        let mut contents = self.contents.lock();
        if !std::mem::replace(&mut contents.is_shared, true) {
            self.log_owner(&mut contents);
        }
    }

    /// Makes `process` the owner, unless there is one.
    pub fn adopt(&self, process: Arc<Handle>) {
        self.contents.lock().owner.get_or_insert(process);
    }

    /// Counts a message that is in the queue, or has been.
    pub fn count_send(self: &Arc<Self>, send: Cause) {
        let mut contents = self.contents.lock();
        let waiting = contents.waiting + 1;
        self.log(&mut contents, |log| log.push_send(send, waiting));
        contents.waiting += 1;
        contents.sent += 1;
        if contents.latest_sends.len() == KEPT_SENDS {
            contents.latest_sends.pop_front();
        }
        contents.latest_sends.push_back(send);
        self.review(contents);
    }

    /// Counts a receive, which is `event` unless a thread that is no process made it.
    pub fn count_receive(&self, event: Option<EventId>) {
        let mut contents = self.contents.lock();
        self.log(&mut contents, |log| {
            log.push(MailboxChange::Received(event))
        });
        contents.waiting -= 1;
    }

    /// Notes that the last receiver is gone.
    pub fn close(self: &Arc<Self>, after: [Cause; 2]) {
        let mut contents = self.contents.lock();
        contents.closed_after = Some(after);
        self.review(contents);
    }

    /// The owner, if its run wants this mailbox's backlog.
    #[inline]
    fn backlog_owner<'a>(&self, contents: &'a Contents) -> Option<&'a Arc<Handle>> {
        let is_wanted = |run: &Run| RunChecks::of(run).enabled.limits_backlog_of(self.capacity);
        contents.owner.as_ref().filter(|o| is_wanted(&o.run))
    }

    /// Call this before the change that `push` logs is counted.
    #[inline]
    fn log(&self, contents: &mut Contents, push: impl FnOnce(&BacklogLog)) {
        if self.backlog_owner(contents).is_some() != contents.log.is_some() {
            self.log_owner(contents);
        }
        if let Some(log) = &contents.log {
            push(log);
        }
    }

    /// Logs the present owner. A new log starts with the messages that are waiting.
    fn log_owner(&self, contents: &mut Contents) {
        let earlier = contents.log.take();
        let Some(owner) = self.backlog_owner(contents) else {
            return;
        };
        let earlier = earlier.filter(|log| Arc::ptr_eq(&log.run, &owner.run));
        let is_new = earlier.is_none();
        let log = earlier.unwrap_or_else(|| BacklogLog {
            run: Arc::clone(&owner.run),
            number: NEXT_NUMBER.fetch_add(1, Ordering::Relaxed),
        });
        log.push(MailboxChange::Owned(MailboxOwner {
            lane: owner.lane,
            name: Arc::clone(&owner.name),
            is_shared: contents.is_shared,
            capacity: self.capacity,
        }));
        if is_new {
            let forgotten = contents.latest_sends.len() as isize..contents.waiting;
            let sends = forgotten
                .map(|_| Cause::NONE)
                .chain(contents.unread_sends());
            sends.for_each(|send| log.push_send(send, contents.waiting));
            (contents.waiting..0).for_each(|_| log.push(MailboxChange::Received(None)));
        }
        contents.log = Some(log);
    }

    #[inline]
    fn review(self: &Arc<Self>, mut contents: MutexGuard<'_, Contents>) {
        if contents.is_listed && contents.closed_after.is_none() {
            return;
        }
        let Some(owner) = self.owner_of_unread(&contents) else {
            return;
        };
        if contents.closed_after.is_some() {
            return Self::report_loss(contents, &owner);
        }
        contents.is_listed = true;
        let mailbox: Weak<Self> = Arc::downgrade(self);
        RunChecks::of(&owner.run).mailboxes.push(mailbox);
    }

    /// The owner, if it would lose a message by stopping now.
    fn owner_of_unread(&self, contents: &Contents) -> Option<Arc<Handle>> {
        let owner = contents.owner.as_ref().filter(|_| contents.waiting > 0)?;
        // A process may give up on the replies to its own requests, one for each sender.
        let is_for_replies = !contents.is_claimed
            && self.maker == Arc::as_ptr(owner).addr()
            && contents.sent <= self.senders.made().max(1);
        (!is_for_replies).then(|| Arc::clone(owner))
    }

    fn report_loss(mut contents: MutexGuard<'_, Contents>, owner: &Handle) {
        let is_on = (RunChecks::of(&owner.run).enabled).contains(Check::LostMessages);
        if !is_on || std::mem::replace(&mut contents.loss_is_reported, true) {
            return;
        }
        let closing = contents.closed_after.into_iter().flatten();
        let causes = closing.chain(contents.unread_sends()).chain(owner.exit());
        let events = causes.filter_map(|c| owner.run.sender_of(c)).collect();
        let (name, count) = (&owner.name, contents.waiting);
        let plural = if count == 1 { "" } else { "s" };
        let detail = format!("{name:?} left {count} message{plural} unread");
        drop(contents);
        report(&owner.run, Check::LostMessages, events, detail);
    }
}

impl Contents {
    /// The sends of the waiting messages, as far as they are kept.
    fn unread_sends(&self) -> impl Iterator<Item = Cause> {
        let read = (self.latest_sends.len()).saturating_sub(self.waiting.max(0) as usize);
        self.latest_sends.iter().skip(read).copied()
    }
}

impl Unread for CheckedMailbox {
    fn report_unread(&self) {
        let contents = self.contents.lock();
        let mut processes = contents.sharers.iter().chain(&contents.owner);
        let all_have_exited = processes.all(|process| process.exit().is_some());
        if let Some(owner) = self.owner_of_unread(&contents).filter(|_| all_have_exited) {
            Self::report_loss(contents, &owner);
        }
    }
}
