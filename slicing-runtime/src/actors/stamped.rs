//! The envelope that all the adapters share.

use std::fmt;
use std::sync::Arc;

use parking_lot::Mutex;

use super::post::Post;
use super::request::{Replier, Request};
use super::turn;
use crate::mailbox::Envelope;
use crate::model::Caller;
use crate::record::{Stamp, context};

/// A message as it lies in a monitored actor's mailbox.
///
/// A monitored address makes these itself. `Stamped::from(message)` makes one without a stamp,
/// for an API that takes the framework's own address.
pub struct Stamped<M>(Form<M>);

enum Form<M> {
    Posted(Arc<Parcel<M>>),
    /// A timer's message, which comes after the timer was set.
    Timed(M, Stamp),
    Plain(M),
}

/// The sender shares it while it waits for room, so that the send is recorded when it happens and
/// a failure can hand the message back.
pub(super) struct Parcel<M> {
    post: Arc<Post>,
    request: Option<Arc<Request>>,
    message: Mutex<Option<M>>,
    envelope: Mutex<Option<Envelope<Cargo>>>,
}

/// Tells the deadlock check that a message may have a reply's sender in it.
type Cargo = Option<Box<()>>;

impl<M> Parcel<M> {
    pub fn new(post: &Arc<Post>, message: M, request: Option<&Arc<Request>>) -> Arc<Self> {
        Arc::new(Self {
            post: Arc::clone(post),
            request: request.cloned(),
            message: Mutex::new(Some(message)),
            envelope: Mutex::default(),
        })
    }

    pub fn stamped(self: &Arc<Self>) -> Stamped<M> {
        Stamped(Form::Posted(Arc::clone(self)))
    }

    /// Records a send, if `enqueue` succeeds in putting [`stamped`](Self::stamped) in the queue.
    pub fn offer<R, E>(
        &self,
        caller: Caller,
        enqueue: impl FnOnce() -> Result<R, E>,
    ) -> Result<R, E> {
        let deliver = |envelope| {
            *self.envelope.lock() = Some(envelope);
            enqueue().inspect_err(|_| drop(self.take_envelope().map(Envelope::into_message)))
        };
        let sent = self.post.outbox.send(None, false, caller, deliver)?;
        turn::count_send();
        self.post.take_room(caller);
        Ok(sent)
    }

    /// Whether the framework has dropped the message unread.
    pub fn is_refused(self: &Arc<Self>) -> bool {
        Arc::strong_count(self) == 1 && self.envelope.lock().is_some()
    }

    fn take_message(&self) -> M {
        let message = self.message.lock().take();
        message.expect("a message is either handled or handed back, and only once")
    }

    fn take_envelope(&self) -> Option<Envelope<Cargo>> {
        self.envelope.lock().take()
    }
}

impl<M> Drop for Parcel<M> {
    fn drop(&mut self) {
        let Some(envelope) = self.envelope.get_mut().take() else {
            return;
        };
        if self.request.as_ref().is_some_and(|r| r.is_recalled()) {
            let latest = self.post.latest();
            let event = latest.as_ref().and_then(Stamp::source);
            (self.post.inbox).recall(envelope, event.map(|(_, event)| event));
        } else {
            // A framework drops any other unread message only along with the queue.
            self.post.close();
        }
    }
}

impl<M> Stamped<M> {
    pub(super) fn timed(message: M, timer_was_set: Stamp) -> Self {
        Self(Form::Timed(message, timer_was_set))
    }

    /// Records that the current process has taken the message. Also returns the duty to reply, if
    /// the sender waits for what the handler returns.
    pub(super) fn open(self, caller: Caller) -> (M, Option<Replier>) {
        match self.0 {
            Form::Posted(parcel) => {
                parcel.post.adopt();
                parcel.post.free_room();
                if let Some(envelope) = parcel.take_envelope() {
                    parcel.post.inbox.receive(envelope, caller);
                }
                let replier = parcel.request.as_ref().map(Replier::new);
                (parcel.take_message(), replier)
            }
            Form::Timed(message, stamp) => {
                context::acquire(&stamp, caller);
                (message, None)
            }
            Form::Plain(message) => {
                turn::follow_unknown_sender(caller);
                (message, None)
            }
        }
    }

    /// Unwraps a message that was not delivered.
    pub(super) fn into_message(self) -> M {
        match self.0 {
            Form::Posted(parcel) => parcel.take_message(),
            Form::Timed(message, _) | Form::Plain(message) => message,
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
