//! The cause of a reply, and whom its asker waits for.

use std::sync::Arc;

use parking_lot::Mutex;

use super::mailbox::ActorMailbox;
use crate::causality::Cause;
use crate::checks::{self, Need, Owner, Position, Provider, Providers, Resource, Visit};
use crate::mailbox::{address_of, address_outside};
use crate::model::{Address, Caller};
use crate::record::{Handle, Recorder, context};

/// What an asker and its replier share.
pub(super) struct Request {
    mailbox: Arc<ActorMailbox>,
    /// The process that made the request, and so will probably take the reply.
    asker: Option<Arc<Handle>>,
    stage: Mutex<Stage>,
}

enum Stage {
    /// Only the actor that was asked can reply.
    WithCallee,
    /// Whoever has the port that the asker made at this position of its send log can.
    WithPort(Position),
    /// A reply may come from anywhere, with no stamp.
    Untracked,
    Replied(Cause, Address),
    /// The message is taken back, unless it has been handled.
    Recalled,
}

impl Request {
    /// A request that the handler's result answers.
    pub fn to_handler(mailbox: &Arc<ActorMailbox>) -> Arc<Self> {
        Self::new(mailbox, Stage::WithCallee)
    }

    /// A request that is answered through a port, which may be passed on.
    pub fn with_port(mailbox: &Arc<ActorMailbox>) -> Arc<Self> {
        let made = checks::with_send_log(|log| log.position());
        Self::new(mailbox, made.map_or(Stage::Untracked, Stage::WithPort))
    }

    /// A request to an actor that is not monitored.
    pub fn with_unknown_replier(mailbox: &Arc<ActorMailbox>) -> Arc<Self> {
        Self::new(mailbox, Stage::Untracked)
    }

    fn new(mailbox: &Arc<ActorMailbox>, stage: Stage) -> Arc<Self> {
        Arc::new(Self {
            mailbox: Arc::clone(mailbox),
            asker: context::current(),
            stage: Mutex::new(stage),
        })
    }

    /// Records that the asker has got its reply, or has learnt that none will come.
    pub fn conclude(&self, caller: Caller) {
        let stage = std::mem::replace(&mut *self.stage.lock(), Stage::Untracked);
        match stage {
            Stage::Replied(cause, to) => context::receive(cause, to, caller),
            _ => self.mailbox.follow_all(caller),
        }
    }

    /// Makes the message none, should the framework drop it unread.
    pub fn recall(&self) {
        self.end_wait(Stage::Recalled);
    }

    pub fn is_recalled(&self) -> bool {
        matches!(*self.stage.lock(), Stage::Recalled)
    }

    /// What a wait for the reply is for.
    pub fn reply(self: &Arc<Self>) -> Resource {
        Resource::Shared(Need::Reply, self.clone())
    }

    fn end_wait(&self, next: Stage) {
        let mut stage = self.stage.lock();
        if !matches!(*stage, Stage::Replied(..) | Stage::Recalled) {
            *stage = next;
        }
    }
}

impl Drop for Request {
    fn drop(&mut self) {
        if let Stage::Replied(unread, to) = *self.stage.get_mut() {
            context::withdraw(unread, to);
        }
    }
}

impl Providers for Request {
    fn visit(&self, _: Need, _: &Arc<Handle>, visit: Visit<'_>) {
        let provider = match *self.stage.lock() {
            Stage::WithCallee => (self.mailbox.owner().map(Owner::certain)).map(Provider::Process),
            Stage::WithPort(made) => Some(Provider::Replier(made)),
            Stage::Untracked | Stage::Replied(..) | Stage::Recalled => None,
        };
        provider.map(visit);
    }
}

/// The duty to reply. Once it is dropped, the asker waits for nobody that is known.
pub(super) struct Replier(Arc<Request>);

impl Replier {
    pub fn new(request: &Arc<Request>) -> Self {
        Self(Arc::clone(request))
    }

    /// Records the reply, if `deliver` succeeds in sending it.
    pub fn reply<E>(
        self,
        caller: Caller,
        deliver: impl FnOnce() -> Result<(), E>,
    ) -> Result<(), E> {
        let deliver = |cause, to| {
            *self.0.stage.lock() = Stage::Replied(cause, to);
            deliver().inspect_err(|_| *self.0.stage.lock() = Stage::Untracked)
        };
        let to = |replier: &Recorder| match &self.0.asker {
            Some(asker) => address_of(asker, false, replier.run()),
            None => address_outside(replier.run()),
        };
        context::send(caller, false, to, deliver)
    }

    /// Notes that the reply does not depend on the actor that was asked.
    pub fn detach(&self) {
        self.0.end_wait(Stage::Untracked);
    }
}

impl Drop for Replier {
    fn drop(&mut self) {
        self.detach();
    }
}
