//! The envelope that all the adapters share.

use std::fmt;
use std::sync::Arc;

use parking_lot::Mutex;

use super::mailbox::ActorMailbox;
use super::request::{Replier, Request};
use super::turn;
use crate::causality::{Cause, publish};
use crate::mailbox::Envelope;
use crate::model::Caller;
use crate::record::context;

/// A message as it lies in a monitored actor's mailbox.
///
/// A monitored address makes these itself. `Stamped::from(message)` makes one without a stamp,
/// for an API that takes the framework's own address.
pub struct Stamped<M>(Form<M>);

enum Form<M> {
    Sent(Arc<SharedMessage<M>>),
    /// One that the actor passes to itself, and that is in no mailbox.
    Own(M),
    Plain(M),
}

/// Where a message comes from.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub caller: Caller,
    /// What the message comes after, if a timer or another task of the framework's passes it on.
    pub relayed: Option<Cause>,
}

impl Origin {
    /// For a message that the current thread orders now, and a timer or a task sends later.
    pub fn later(caller: Caller) -> Self {
        let relayed = Some(context::release());
        Self { caller, relayed }
    }

    /// Puts the sender in the past of the actors that are no processes, which take no stamps.
    pub fn publish(self) {
        publish(self.relayed.unwrap_or_else(context::release));
    }
}

impl From<Caller> for Origin {
    fn from(caller: Caller) -> Self {
        let relayed = None;
        Self { caller, relayed }
    }
}

/// The sender shares it while it waits for room, so that the send is recorded when it happens and
/// a failure can hand the message back.
pub(super) struct SharedMessage<M> {
    pub mailbox: Arc<ActorMailbox>,
    request: Option<Arc<Request>>,
    message: Mutex<Option<M>>,
    envelope: Mutex<Option<Envelope<MayHoldSender>>>,
}

/// Tells the deadlock check that a message may have a reply's sender in it.
type MayHoldSender = Option<Box<()>>;

impl<M> SharedMessage<M> {
    pub fn new(
        mailbox: Arc<ActorMailbox>,
        message: M,
        request: Option<&Arc<Request>>,
    ) -> Arc<Self> {
        Arc::new(Self {
            mailbox,
            request: request.cloned(),
            message: Mutex::new(Some(message)),
            envelope: Mutex::default(),
        })
    }

    pub fn stamped(self: &Arc<Self>) -> Stamped<M> {
        Stamped(Form::Sent(Arc::clone(self)))
    }

    /// Records a send, if `enqueue` succeeds in putting [`stamped`](Self::stamped) in the queue.
    pub fn offer<R, E>(
        &self,
        origin: impl Into<Origin>,
        enqueue: impl FnOnce() -> Result<R, E>,
    ) -> Result<R, E> {
        self.offer_as(origin.into(), false, enqueue)
    }

    /// The same, where `may_block` says whether `enqueue` can wait for another thread.
    pub fn offer_as<R, E>(
        &self,
        Origin { caller, relayed }: Origin,
        may_block: bool,
        enqueue: impl FnOnce() -> Result<R, E>,
    ) -> Result<R, E> {
        let end = &self.mailbox.send_end;
        let deliver = |envelope| {
            *self.envelope.lock() = Some(envelope);
            enqueue().inspect_err(|_| drop(self.take_envelope().map(Envelope::into_message)))
        };
        let sent = match relayed {
            // Only time keeps a timer from running ahead, so its backlog is the one that occurred.
            #[cfg(any(feature = "kameo", feature = "ractor"))]
            Some(cause) => end.relay(None, cause, self.mailbox.latest(), deliver)?,
            _ => end.send(None, may_block, caller, deliver)?,
        };
        turn::count_send();
        self.mailbox.take_room(caller);
        Ok(sent)
    }

    /// Whether the framework has dropped the message unread.
    pub fn is_refused(self: &Arc<Self>) -> bool {
        Arc::strong_count(self) == 1 && self.envelope.lock().is_some()
    }

    /// Records that the current process has taken the message. Returns the duty to reply, if the
    /// sender waits for what the handler returns.
    pub fn receive(&self, caller: Caller) -> Option<Replier> {
        self.mailbox.adopt();
        // The framework made the room before it called the handler.
        self.mailbox.receive_end.free_room();
        if let Some(envelope) = self.take_envelope() {
            self.mailbox.receive_end.receive(envelope, caller);
        }
        self.request.as_ref().map(Replier::new)
    }

    pub fn take_message(&self) -> M {
        let message = self.message.lock().take();
        message.expect("a message is either handled or handed back, and only once")
    }

    fn take_envelope(&self) -> Option<Envelope<MayHoldSender>> {
        self.envelope.lock().take()
    }
}

impl<M> Drop for SharedMessage<M> {
    fn drop(&mut self) {
        let Some(envelope) = self.envelope.get_mut().take() else {
            return;
        };
        if self.request.as_ref().is_some_and(|r| r.is_recalled()) {
            let event =
                (self.mailbox.owner()).and_then(|owner| owner.run.event_of(owner.latest()?));
            self.mailbox.receive_end.recall(envelope, event);
        } else {
            // A framework drops any other unread message only along with the queue.
            self.mailbox.close();
        }
    }
}

impl<M> Stamped<M> {
    pub(super) fn own(message: M) -> Self {
        Self(Form::Own(message))
    }

    pub(super) fn is_own(&self) -> bool {
        matches!(self.0, Form::Own(_))
    }

    /// Unwraps the message, and records its [receive](SharedMessage::receive).
    pub(super) fn open(self, caller: Caller) -> (M, Option<Replier>) {
        match self.0 {
            Form::Sent(shared) => {
                let replier = shared.receive(caller);
                (shared.take_message(), replier)
            }
            Form::Own(message) => (message, None),
            Form::Plain(message) => {
                turn::count_unstamped();
                turn::follow_unknown_sender(caller);
                (message, None)
            }
        }
    }

    /// Unwraps a message that was not delivered.
    pub(super) fn into_message(self) -> M {
        match self.0 {
            Form::Sent(shared) => shared.take_message(),
            Form::Own(message) | Form::Plain(message) => message,
        }
    }
}

impl<M> From<M> for Stamped<M> {
    fn from(message: M) -> Self {
        Self(Form::Plain(message))
    }
}

impl<M> fmt::Debug for Stamped<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stamped").finish_non_exhaustive()
    }
}
