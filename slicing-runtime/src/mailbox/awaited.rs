//! A mailbox as something that a process waits for.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::Mailbox;
use super::side::{Side, Whereabouts};
use crate::checks::Wait;
use crate::model::Caller;
use crate::record::{Awaited, Handle, Keeper};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Need {
    Room,
    Message,
}

struct Awaiting {
    mailbox: Arc<Mailbox>,
    need: Need,
    process: Arc<Handle>,
}

impl Mailbox {
    pub(super) fn wait(self: &Arc<Self>, process: Arc<Handle>, need: Need, caller: Caller) -> Wait {
        self.providers(need).add_waiter(&process);
        let awaiting = Awaiting {
            mailbox: Arc::clone(self),
            need,
            process: Arc::clone(&process),
        };
        Wait::begin(process, awaiting, need == Need::Message, caller)
    }

    fn providers(&self, need: Need) -> &Side {
        match need {
            Need::Room => &self.receivers,
            Need::Message => &self.senders,
        }
    }

    /// A wait ends before its own send or receive is counted. So a waiter that has been handed
    /// what it needs, and is only slow to wake, does not lack it.
    pub(super) fn lacks(&self, need: Need) -> bool {
        let waiting = self.waiting.load(Ordering::SeqCst);
        match need {
            Need::Room => (self.capacity.zip(usize::try_from(waiting).ok()))
                .is_some_and(|(capacity, waiting)| waiting >= capacity),
            Need::Message => waiting <= 0,
        }
    }
}

impl Awaiting {
    fn keeper(&self, whereabouts: Whereabouts) -> Keeper {
        let Whereabouts { mut place, made } = whereabouts;
        let is_undercounted = self.mailbox.is_undercounted.load(Ordering::SeqCst);
        place.is_certain &= !is_undercounted;
        match made {
            Some(made) if !is_undercounted && Arc::ptr_eq(&place.process, &self.process) => {
                Keeper::Replier(made)
            }
            _ => Keeper::At(place),
        }
    }
}

impl Awaited for Awaiting {
    fn keepers(&self) -> Vec<Keeper> {
        let mailbox = &*self.mailbox;
        let is_rendezvous = mailbox.capacity == Some(0);
        let will_meet =
            is_rendezvous && mailbox.senders.is_awaited() && mailbox.receivers.is_awaited();
        if will_meet || !mailbox.lacks(self.need) {
            return Vec::new();
        }
        let ends = mailbox.providers(self.need).whereabouts();
        ends.into_iter().map(|end| self.keeper(end)).collect()
    }

    fn phrase(&self) -> &'static str {
        match self.need {
            Need::Room => "for room in the mailbox of",
            Need::Message if self.is_idle() => "for a message from",
            Need::Message => "for a reply from",
        }
    }

    fn is_idle(&self) -> bool {
        let is_own = |end: &Whereabouts| {
            end.made.is_some() && Arc::ptr_eq(&end.place.process, &self.process)
        };
        self.need == Need::Message && !self.mailbox.senders.whereabouts().iter().any(is_own)
    }
}

impl Drop for Awaiting {
    fn drop(&mut self) {
        (self.mailbox.providers(self.need)).remove_waiter(&self.process);
    }
}
