//! What a process waits for, and who can provide it.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::owner::Owner;
use super::send_log::Position;
use super::waiters::Waiters;
use crate::record::Handle;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Need {
    /// It is a reply if the waiter made one of the senders, and nobody has used that.
    Message,
    Reply,
    Room,
    Lock,
    Exit,
}

/// Someone who can end a wait.
#[derive(Clone)]
pub(crate) enum Provider {
    Process(Owner),
    /// Whoever has the sender that the waiter made at this position of its send log.
    Replier(Position),
}

pub(crate) type Visit<'a> = &'a mut dyn FnMut(Provider) -> ControlFlow<()>;

/// Something whose providers can change during a wait, such as a mailbox or a lock.
pub(crate) trait Providers: Send + Sync {
    /// Shows `visit` everyone who could end the wait. Shows nobody if one of them is not known, or
    /// if what is needed is on its way. That has to be right only while all of them wait too.
    fn visit(&self, need: Need, waiter: &Arc<Handle>, visit: Visit<'_>);

    /// The list that a waiter joins, if a change of providers can complete a deadlock.
    fn waiters(&self, _need: Need) -> Option<&Arc<Waiters>> {
        None
    }

    /// Whether `waiter` made one of the senders, and nobody has used that.
    fn owes_reply(&self, _waiter: &Arc<Handle>) -> bool {
        false
    }
}

#[derive(Clone)]
pub(crate) enum Resource {
    Shared(Need, Arc<dyn Providers>),
    /// With its one provider, if that is known.
    Fixed(Need, Option<Provider>),
}

impl Resource {
    pub fn exit_of(process: Arc<Handle>) -> Self {
        Self::Fixed(Need::Exit, Some(Provider::Process(Owner::certain(process))))
    }

    pub(super) fn visit_providers(&self, waiter: &Arc<Handle>, visit: Visit<'_>) {
        match self {
            Self::Shared(need, providers) => providers.visit(*need, waiter, visit),
            Self::Fixed(_, provider) => drop(provider.clone().map(visit)),
        }
    }

    pub(super) fn waiters(&self) -> Option<&Arc<Waiters>> {
        match self {
            Self::Shared(need, providers) => providers.waiters(*need),
            Self::Fixed(..) => None,
        }
    }

    /// Whether getting it is a receive, which ends an atomic handler's event anyway.
    pub(super) fn is_input(&self) -> bool {
        let (Self::Shared(need, _) | Self::Fixed(need, _)) = self;
        matches!(need, Need::Message | Need::Reply)
    }

    /// Whether `waiter` waits for work, as opposed to waiting in the middle of some.
    pub(super) fn is_idle(&self, waiter: &Arc<Handle>) -> bool {
        self.need_of(waiter) == Need::Message
    }

    /// Stands between "waits" and the provider's name.
    pub(super) fn phrase(&self, waiter: &Arc<Handle>) -> &'static str {
        match self.need_of(waiter) {
            Need::Message => "for a message from",
            Need::Reply => "for a reply from",
            Need::Room => "for room in the mailbox of",
            Need::Lock => "for a lock held by",
            Need::Exit => "for the exit of",
        }
    }

    fn need_of(&self, waiter: &Arc<Handle>) -> Need {
        match self {
            Self::Shared(Need::Message, providers) if providers.owes_reply(waiter) => Need::Reply,
            Self::Shared(need, _) | Self::Fixed(need, _) => *need,
        }
    }
}
