//! The backlog check: it follows each mailbox's sends and receives, and asks how they are ordered.

use std::collections::{HashMap, VecDeque};

use super::backlog::Backlog;
use super::order::Order;
use crate::model::{Check, CheckFinding, EventId, MailboxChange, MailboxEvent, MailboxOwner};
use crate::slicer::protocol::Lanes;

struct Mailbox {
    owner: MailboxOwner,
    backlog: Backlog,
    /// How many of the limits it has been reported to exceed.
    exceeded: usize,
}

pub(super) struct Mailboxes {
    /// Of the property's backlog checks, the least first.
    limits: Vec<usize>,
    open: HashMap<u64, Mailbox>,
    /// The first waits until all that came before its send has been reported.
    pending: VecDeque<MailboxEvent>,
    /// How many of those were here at the start of the latest round, and of the one before.
    waited: [usize; 2],
    /// A send was taken to come after a receive without that being known.
    pub has_reached_window: bool,
}

impl Mailboxes {
    pub fn new(checks: impl Iterator<Item = Check>) -> Self {
        let limit = |check| match check {
            Check::BacklogAbove(limit) => Some(limit),
            _ => None,
        };
        let mut limits: Vec<usize> = checks.filter_map(limit).collect();
        limits.sort_unstable();
        limits.dedup();
        Self {
            limits,
            open: HashMap::new(),
            pending: VecDeque::new(),
            waited: [0; 2],
            has_reached_window: false,
        }
    }

    pub fn receive(&mut self, events: Vec<MailboxEvent>) {
        self.pending.extend(events);
    }

    pub fn begin_round(&mut self) {
        self.waited = [self.pending.len(), self.waited[0]];
    }

    /// Goes through the pending events, up to one that takes a mailbox above a limit.
    pub fn next_finding(&mut self, lanes: &Lanes, order: &mut Order) -> Option<CheckFinding> {
        loop {
            let event = self.pending.front()?;
            let number = event.mailbox;
            if let (MailboxChange::Sent(sent), Some(mailbox)) =
                (&event.change, self.open.get_mut(&number))
            {
                let known = mailbox.known_by(*sent, lanes, order);
                let (known, is_exact) =
                    known.or((self.waited[1] > 0).then_some((u64::MAX, false)))?;
                self.has_reached_window |= !is_exact;
                mailbox.backlog.send(*sent, known);
            }
            self.waited = self.waited.map(|count| count.saturating_sub(1));
            match (self.pending.pop_front()?.change, self.open.get_mut(&number)) {
                (MailboxChange::Owned(owner), Some(mailbox)) => mailbox.pass_to(owner),
                (MailboxChange::Owned(owner), None) => {
                    self.open.insert(number, Mailbox::new(owner));
                }
                (MailboxChange::Sent(_), Some(mailbox)) => {
                    let finding = mailbox.excess(&self.limits);
                    (mailbox.backlog).forget_above(self.limits.last().copied().unwrap_or(0));
                    if finding.is_some() {
                        return finding;
                    }
                }
                (MailboxChange::Received(event), Some(mailbox)) => mailbox.receive(event),
                (MailboxChange::Closed, _) => drop(self.open.remove(&number)),
                (_, None) => {}
            }
        }
    }
}

impl Mailbox {
    fn new(owner: MailboxOwner) -> Self {
        Self {
            owner,
            backlog: Backlog::default(),
            exceeded: 0,
        }
    }

    /// Several receivers' events have no one order to predict from.
    fn pass_to(&mut self, owner: MailboxOwner) {
        if owner.is_shared || owner.lane != self.owner.lane {
            self.backlog.forget_receives();
        }
        self.owner = owner;
    }

    fn receive(&mut self, event: Option<EventId>) {
        let own = event.filter(|event| !self.owner.is_shared && event.lane == self.owner.lane);
        self.backlog.receive(own.map_or(0, |event| event.index));
    }

    /// The owner's latest event before a send, as far as that matters, and whether it is exact.
    /// `None` while that cannot be told.
    fn known_by(
        &self,
        sent: Option<EventId>,
        lanes: &Lanes,
        order: &mut Order,
    ) -> Option<(u64, bool)> {
        let Some((sent, index)) = sent.zip(self.backlog.oldest_receive()) else {
            return Some((0, true));
        };
        let lane = self.owner.lane;
        order.is_complete(lanes, sent).then(|| {
            let (latest, is_exact) = order.latest_in_past(lanes, EventId { lane, index }, sent);
            (latest.unwrap_or(0), is_exact)
        })
    }

    /// A send adds one message at most, so it passes one limit at most.
    fn excess(&mut self, limits: &[usize]) -> Option<CheckFinding> {
        let MailboxOwner { lane, name, .. } = &self.owner;
        let greatest = (self.backlog.greatest()).min(self.owner.capacity.unwrap_or(usize::MAX));
        let &limit = limits
            .get(self.exceeded)
            .filter(|&&limit| greatest > limit)?;
        self.exceeded += 1;
        let (mut events, lacked) = self.backlog.witness();
        let before = lacked.and_then(|index| index.checked_sub(1));
        events.extend(before.map(|index| EventId { lane: *lane, index }));
        let plural = if greatest == 1 { "" } else { "s" };
        Some(CheckFinding {
            check: Check::BacklogAbove(limit),
            events,
            detail: format!(
                "{greatest} message{plural} can be waiting for {name:?}, above the limit of {limit}"
            ),
        })
    }
}
