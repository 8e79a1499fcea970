//! What all the ends of one channel share.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;

use super::address::Addressee;
use crate::causality::SyncPoint;
use crate::checks::{
    CheckedMailbox, Ends, Need, Owner, Provider, Providers, Receivers, Visit, Waiters,
};
use crate::model::Caller;
use crate::record::{Handle, context};
use crate::sync::Capacity;

pub(super) struct Mailbox {
    pub addressee: Addressee,
    pub permits: Option<Capacity>,
    pub sender_drops: Drops,
    pub receiver_drops: Drops,
    /// A send was under way as the first check came on, and is not counted.
    pub is_undercounted: AtomicBool,
    pub checked: Arc<CheckedMailbox>,
}

/// What came before the drop, or the close, of each end of one side.
#[derive(Default)]
pub(super) struct Drops(pub Mutex<SyncPoint>);

impl Drops {
    #[cold]
    pub fn follow(&self, caller: Caller) {
        context::acquire_all(&self.0.lock(), caller);
    }
}

impl Mailbox {
    pub fn new(capacity: Option<usize>, permits: Option<Capacity>) -> Self {
        Self {
            addressee: Addressee::default(),
            permits,
            sender_drops: Drops::default(),
            receiver_drops: Drops::default(),
            is_undercounted: AtomicBool::new(false),
            checked: CheckedMailbox::new(capacity, context::current_id()),
        }
    }

    /// Notes that there is a further receiver.
    pub fn share(&self) {
        self.addressee.share();
        self.checked.share();
    }

    /// A wait ends before its own send or receive is counted. So a waiter that has been handed
    /// what it needs, and is only slow to wake, does not lack it.
    pub fn lacks(&self, need: Need) -> bool {
        match (need, &self.permits) {
            (Need::Room, Some(permits)) => permits.is_exhausted(),
            (Need::Room, None) => self.is_rendezvous() && self.checked.waiting() >= 0,
            _ => self.checked.waiting() <= 0,
        }
    }

    fn is_rendezvous(&self) -> bool {
        self.checked.capacity == Some(0)
    }

    fn providers(&self, need: Need) -> &Ends {
        match need {
            Need::Room => &self.checked.receivers,
            _ => &self.checked.senders,
        }
    }
}

impl Providers for Mailbox {
    fn visit(&self, need: Need, waiter: &Arc<Handle>, visit: Visit<'_>) {
        let (senders, receivers) = (&self.checked.senders, &self.checked.receivers);
        let will_meet = self.is_rendezvous() && senders.has_waiters() && receivers.has_waiters();
        if will_meet || !self.lacks(need) {
            return;
        }
        let is_undercounted = self.is_undercounted.load(Ordering::SeqCst);
        self.providers(need).with_locations(|ends| {
            let mut providers = ends.map(|end| match is_undercounted {
                true => Provider::Process(end.owner.clone().doubted_if(true)),
                false => end.provider(waiter),
            });
            providers.try_for_each(visit)
        });
    }

    fn waiters(&self, need: Need) -> Option<&Arc<Waiters>> {
        Some(self.providers(need).waiters())
    }

    fn owes_reply(&self, waiter: &Arc<Handle>) -> bool {
        let senders = &self.checked.senders;
        senders.with_locations(|mut ends| (&mut ends).any(|end| end.made_by(waiter).is_some()))
            == Some(true)
    }
}

impl Receivers for Mailbox {
    fn owners(&self) -> Vec<Owner> {
        let is_shared = self.addressee.is_shared();
        let owners = (self.checked.receivers).with_locations(|ends| {
            ends.map(|e| e.owner.clone().doubted_if(is_shared))
                .collect()
        });
        owners.unwrap_or_default()
    }
}
