//! A mailbox's books for the lost-message and backlog checks.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Weak};

use parking_lot::MutexGuard;

use super::Mailbox;
use crate::checks::{self, Backlog};
use crate::model::{Check, EventId};
use crate::record::{Checks, Handle, Inspect, Past, Place, Stamp};

#[derive(Default)]
pub(super) struct Ledger {
    /// The process that last had a receiver.
    owner: Option<Arc<Handle>>,
    /// Earlier owners, which may still have one.
    sharers: Vec<Arc<Handle>>,
    is_claimed: bool,
    /// Whether the owner's run will look into the mailbox at its finish.
    is_listed: bool,
    /// What came before the drop of the last receiver.
    closed_after: Option<Past>,
    sent: u64,
    latest_sends: Past,
    loss_is_reported: bool,
    backlog: Backlog,
    /// The limits below this have been reported.
    reported_backlog: usize,
}

impl Mailbox {
    /// Notes who has a receiver: a process, or a thread that is none.
    pub(super) fn set_owner(self: &Arc<Self>, owner: Option<Arc<Handle>>, is_claim: bool) {
        let mut ledger = self.ledger.lock();
        ledger.is_claimed |= is_claim;
        let earlier = std::mem::replace(&mut ledger.owner, owner);
        if let Some(earlier) = earlier.filter(|_| self.addressee.is_shared()) {
            let sharers = &mut ledger.sharers;
            sharers.retain(|other| other.exit_stamp().is_none() && !Arc::ptr_eq(other, &earlier));
            sharers.push(earlier);
            ledger.is_listed = false;
        }
        if Checks::any_is_on() {
            self.review(ledger);
        }
    }

    /// Makes `process` the owner, unless there is one.
    pub(super) fn adopt(&self, process: Arc<Handle>) {
        self.ledger.lock().owner.get_or_insert(process);
    }

    /// Enters a message that is in the queue, or has been.
    pub(super) fn enter_send(self: &Arc<Self>, stamp: Stamp) {
        let mut ledger = self.ledger.lock();
        ledger.sent += 1;
        if self.tracks_backlog(&ledger) {
            // Several receivers' events have no one order to predict from.
            let known = match &ledger.owner {
                Some(owner) if !self.addressee.is_shared() => {
                    stamp.past(&owner.run).get(owner.lane)
                }
                _ => u64::MAX,
            };
            ledger.backlog.send(stamp.clone(), known);
        }
        ledger.latest_sends.add(stamp);
        self.review(ledger);
    }

    /// Enters a receive, which is `event` unless a thread that is no process made it.
    pub(super) fn enter_receive(&self, event: Option<EventId>) {
        let mut ledger = self.ledger.lock();
        if self.tracks_backlog(&ledger) {
            let index = event.filter(|_| !self.addressee.is_shared());
            ledger.backlog.receive(index.map_or(0, |event| event.index));
        }
    }

    /// Notes that the last receiver is gone.
    pub(super) fn close(self: &Arc<Self>, after: Past) {
        let mut ledger = self.ledger.lock();
        ledger.closed_after = Some(after);
        self.review(ledger);
    }

    fn tracks_backlog(&self, ledger: &Ledger) -> bool {
        let can_grow = self.capacity != Some(0);
        can_grow
            && (ledger.owner.as_ref()).is_none_or(|o| o.run.checks.greatest_backlog().is_some())
    }

    fn review(self: &Arc<Self>, mut ledger: MutexGuard<'_, Ledger>) {
        let Some(owner) = ledger.owner.clone() else {
            return;
        };
        if !ledger.is_listed && self.waiting.load(Ordering::SeqCst) > 0 {
            ledger.is_listed = true;
            let mailbox: Weak<Self> = Arc::downgrade(self);
            owner.run.checks.mailboxes.push(mailbox);
        }
        let mut found = self.excess(&mut ledger, &owner);
        if ledger.closed_after.is_some() {
            found.extend(self.loss(&mut ledger, &owner));
        }
        drop(ledger);
        for (check, events, detail) in found {
            checks::report(&owner.run, check, events, detail);
        }
    }

    fn excess(&self, ledger: &mut Ledger, owner: &Handle) -> Vec<Finding> {
        let checks = &owner.run.checks;
        let greatest = (ledger.backlog.greatest()).min(self.capacity.unwrap_or(usize::MAX));
        let mut found = Vec::new();
        if greatest > ledger.reported_backlog {
            let (sends, lacked) = ledger.backlog.witness();
            let limits = checks.backlogs_below(greatest).into_iter();
            for limit in limits.filter(|&limit| limit >= ledger.reported_backlog) {
                let mut events = sends.events(&owner.run);
                let lacked = lacked.filter(|_| !self.addressee.is_shared());
                let before = lacked.and_then(|index| index.checked_sub(1));
                let lane = owner.lane;
                events.extend(before.map(|index| EventId { lane, index }));
                let (name, count) = (&owner.name, messages(greatest));
                let detail =
                    format!("{count} can be waiting for {name:?}, above the limit of {limit}");
                found.push((Check::BacklogAbove(limit), events, detail));
            }
            let reported = found.iter().filter_map(|(check, ..)| match check {
                Check::BacklogAbove(limit) => Some(limit + 1),
                _ => None,
            });
            ledger.reported_backlog = reported.max().unwrap_or(ledger.reported_backlog);
        }
        let limit = checks.greatest_backlog().unwrap_or(0);
        ledger.backlog.forget_above(limit);
        found
    }

    fn loss(&self, ledger: &mut Ledger, owner: &Arc<Handle>) -> Option<Finding> {
        let unread = usize::try_from(self.waiting.load(Ordering::SeqCst)).ok()?;
        if unread == 0 || ledger.loss_is_reported || !owner.run.checks.is_on(Check::LostMessages) {
            return None;
        }
        // A process may give up on the replies to its own requests, one for each sender.
        let is_for_replies = !ledger.is_claimed
            && self.maker == Arc::as_ptr(owner).addr()
            && ledger.sent <= self.senders.ends_made();
        if is_for_replies {
            return None;
        }
        ledger.loss_is_reported = true;
        let mut past = ledger.closed_after.clone().unwrap_or_default();
        past.absorb(ledger.latest_sends.clone());
        let mut events = past.events(&owner.run);
        events.extend(
            owner
                .exit_stamp()
                .and_then(Stamp::source)
                .map(|(_, exit)| exit),
        );
        let detail = format!("{:?} left {} unread", owner.name, messages(unread));
        Some((Check::LostMessages, events, detail))
    }
}

type Finding = (Check, Vec<EventId>, String);

fn messages(count: usize) -> String {
    format!("{count} message{}", if count == 1 { "" } else { "s" })
}

impl Inspect for Mailbox {
    fn takers(&self) -> Vec<Place> {
        let is_shared = self.addressee.is_shared();
        let places = self.receivers.whereabouts().into_iter().map(|end| Place {
            is_certain: end.place.is_certain && !is_shared,
            ..end.place
        });
        places.collect()
    }

    fn report_unread(&self) {
        let mut ledger = self.ledger.lock();
        let has_exited = |process: &Arc<Handle>| process.exit_stamp().is_some();
        let all_have_exited = ledger.sharers.iter().all(has_exited);
        let owner = ledger.owner.clone();
        let Some(owner) = owner.filter(|owner| all_have_exited && has_exited(owner)) else {
            return;
        };
        let found = self.loss(&mut ledger, &owner);
        drop(ledger);
        if let Some((check, events, detail)) = found {
            checks::report(&owner.run, check, events, detail);
        }
    }
}
