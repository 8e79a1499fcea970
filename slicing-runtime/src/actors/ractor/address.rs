//! Sending to an actor, and replying to a call.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::ops::Deref;
use std::panic::Location;
use std::sync::Arc;

use ::ractor::actor::messages::StopMessage;
use ::ractor::concurrency::{self, Duration, JoinHandle, Timeout};
use ::ractor::rpc::CallResult;
use ::ractor::{ActorCell, ActorId, Message, MessagingErr, RactorErr, registry, time};

use crate::actors::mailbox::{ActorMailbox, Directory};
use crate::actors::request::{Replier, Request};
use crate::actors::stamped::{SharedMessage, Stamped};
use crate::actors::wait;
use crate::causality::publish;
use crate::model::Caller;
use crate::record::context;

pub(super) static MAILBOXES: Directory<ActorId> = Directory::new();

/// [`ractor::ActorRef`](::ractor::ActorRef), which stamps what it sends.
///
/// It can be made from the cell of any actor, monitored or not.
pub struct ActorRef<M> {
    cell: ActorCell,
    /// `None` if the actor takes plain messages.
    mailbox: Option<Arc<ActorMailbox>>,
    message: PhantomData<fn() -> M>,
}

impl<M> ActorRef<M> {
    pub(super) fn new(cell: ActorCell, mailbox: Option<Arc<ActorMailbox>>) -> Self {
        let message = PhantomData;
        Self {
            cell,
            mailbox,
            message,
        }
    }

    /// The address without its message type.
    pub fn get_cell(&self) -> ActorCell {
        self.cell.clone()
    }

    /// Stops the actor after its current message, and waits for that.
    ///
    /// # Errors
    /// If it had stopped already, or the time is up.
    pub async fn stop_and_wait(
        &self,
        reason: Option<String>,
        timeout: Option<Duration>,
    ) -> Result<(), RactorErr<StopMessage>> {
        self.after_stop(self.cell.stop_and_wait(reason, timeout).await)
    }

    /// Stops the actor at its next await, and waits for that.
    ///
    /// # Errors
    /// If the time is up.
    pub async fn kill_and_wait(&self, timeout: Option<Duration>) -> Result<(), RactorErr<()>> {
        self.after_stop(self.cell.kill_and_wait(timeout).await)
    }

    /// Stops the actor after the messages in its mailbox, and waits for that.
    ///
    /// # Errors
    /// If it had stopped already, or the time is up.
    pub async fn drain_and_wait(&self, timeout: Option<Duration>) -> Result<(), RactorErr<()>> {
        self.after_stop(self.cell.drain_and_wait(timeout).await)
    }

    /// Waits for the actor to stop.
    ///
    /// # Errors
    /// If the time is up.
    pub async fn wait(&self, timeout: Option<Duration>) -> Result<(), Timeout> {
        self.after_stop(self.cell.wait(timeout).await)
    }

    fn after_stop<T>(&self, result: T) -> T {
        let mailbox = self.mailbox_or_blank();
        if self.cell.get_status() == ::ractor::ActorStatus::Stopped {
            mailbox.end();
        }
        mailbox.follow_all(Location::caller());
        result
    }

    fn mailbox_or_blank(&self) -> Arc<ActorMailbox> {
        (self.mailbox.clone()).unwrap_or_else(|| Arc::new(ActorMailbox::new(None)))
    }
}

impl<M: Message> ActorRef<M> {
    /// The actor of this name, if it takes an `M`.
    pub fn where_is(name: impl AsRef<str>) -> Option<Self> {
        let actor = Self::from(registry::where_is(name)?);
        (actor.mailbox.is_some() || actor.is_message_type_of::<M>() != Some(false)).then_some(actor)
    }

    /// Sends a message.
    ///
    /// # Errors
    /// If the actor has stopped. The error holds the message.
    #[track_caller]
    pub fn send_message(&self, message: M) -> Result<(), MessagingErr<M>> {
        self.send(message, Location::caller())
    }

    /// The same as [`send_message`](Self::send_message).
    ///
    /// # Errors
    /// If the actor has stopped. The error holds the message.
    #[track_caller]
    pub fn cast(&self, message: M) -> Result<(), MessagingErr<M>> {
        self.send(message, Location::caller())
    }

    fn send(&self, message: M, caller: Caller) -> Result<(), MessagingErr<M>> {
        let sent = match &self.mailbox {
            Some(mailbox) => {
                let shared = SharedMessage::new(mailbox, message, None);
                let sent = shared.offer(caller, || self.cell.send_message(shared.stamped()));
                sent.map_err(|error| error.map(Stamped::into_message))
            }
            None => {
                publish(context::release());
                self.cell.send_message(message)
            }
        };
        sent.inspect_err(|_| self.mailbox_or_blank().follow_all(caller))
    }

    /// Sends the message that `build` makes around a port, and waits for the reply.
    ///
    /// # Errors
    /// If the actor has stopped. The error holds the message.
    #[track_caller]
    pub fn call<R, B>(
        &self,
        build: B,
        timeout: Option<Duration>,
    ) -> impl Future<Output = Result<CallResult<R>, MessagingErr<M>>>
    where
        B: FnOnce(RpcReplyPort<R>) -> M,
        R: Send + 'static,
    {
        let caller = Location::caller();
        async move {
            let request = Request::with_port(&self.mailbox_or_blank());
            let (sender, reply) = concurrency::oneshot();
            let port = RpcReplyPort {
                replier: Some(Replier::new(&request)),
                port: match timeout {
                    Some(timeout) => (sender, timeout).into(),
                    None => sender.into(),
                },
            };
            self.send(build(port), caller)?;
            let reply = match timeout {
                Some(timeout) => concurrency::timeout(timeout, reply).await,
                None => Ok(wait::during(reply, caller, || request.reply()).await),
            };
            let Ok(reply) = reply else {
                return Ok(CallResult::Timeout);
            };
            request.conclude(caller);
            Ok(reply.map_or(CallResult::SenderError, CallResult::Success))
        }
    }

    /// Sends the message that `make` returns, once `period` has passed.
    pub fn send_after(
        &self,
        period: Duration,
        make: impl FnOnce() -> M + Send + 'static,
    ) -> JoinHandle<Result<(), MessagingErr<M>>> {
        let (actor, set) = (self.clone(), context::release());
        if self.mailbox.is_none() {
            publish(set);
            return time::send_after(period, actor.cell, make);
        }
        concurrency::spawn(async move {
            concurrency::sleep(period).await;
            let sent = actor.cell.send_message(Stamped::timed(make(), set));
            sent.map_err(|error| error.map(Stamped::into_message))
        })
    }

    /// Sends the message that `make` returns, every `period`.
    pub fn send_interval(
        &self,
        period: Duration,
        make: impl Fn() -> M + Send + 'static,
    ) -> JoinHandle<()> {
        let (cell, set) = (self.get_cell(), context::release());
        if self.mailbox.is_none() {
            publish(set);
            return time::send_interval(period, cell, make);
        }
        time::send_interval(period, cell, move || Stamped::timed(make(), set))
    }
}

impl<M: Message> From<ActorCell> for ActorRef<M> {
    fn from(cell: ActorCell) -> Self {
        let is_monitored = cell.is_message_type_of::<Stamped<M>>() == Some(true);
        let mailbox =
            is_monitored.then(|| MAILBOXES.get_or_open(cell.get_id(), || ActorMailbox::new(None)));
        Self::new(cell, mailbox)
    }
}

impl<M: Message> From<::ractor::ActorRef<M>> for ActorRef<M> {
    fn from(actor: ::ractor::ActorRef<M>) -> Self {
        ActorCell::from(actor).into()
    }
}

impl<M> From<ActorRef<M>> for ActorCell {
    fn from(actor: ActorRef<M>) -> Self {
        actor.cell
    }
}

impl<M> Deref for ActorRef<M> {
    type Target = ActorCell;

    fn deref(&self) -> &ActorCell {
        &self.cell
    }
}

impl<M> Clone for ActorRef<M> {
    fn clone(&self) -> Self {
        Self::new(self.cell.clone(), self.mailbox.clone())
    }
}

impl<M> fmt::Debug for ActorRef<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.cell.fmt(f)
    }
}

impl<M> PartialEq for ActorRef<M> {
    fn eq(&self, other: &Self) -> bool {
        self.cell == other.cell
    }
}

impl<M> Eq for ActorRef<M> {}

impl<M> Hash for ActorRef<M> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.cell.hash(state);
    }
}

/// [`ractor::RpcReplyPort`](::ractor::RpcReplyPort), which stamps the reply.
pub struct RpcReplyPort<R> {
    /// First, so that the wait has ended before the caller can see the port dropped.
    replier: Option<Replier>,
    port: ::ractor::RpcReplyPort<R>,
}

impl<R> RpcReplyPort<R> {
    /// Replies.
    ///
    /// # Errors
    /// If the caller has given up. The error holds the reply.
    #[track_caller]
    pub fn send(self, reply: R) -> Result<(), MessagingErr<R>> {
        let Some(replier) = self.replier else {
            publish(context::release());
            return self.port.send(reply);
        };
        replier.reply(Location::caller(), || self.port.send(reply))
    }

    /// How long the caller waits.
    pub fn get_timeout(&self) -> Option<Duration> {
        self.port.get_timeout()
    }

    /// Whether the caller has given up.
    pub fn is_closed(&self) -> bool {
        self.port.is_closed()
    }
}

impl<R> From<::ractor::RpcReplyPort<R>> for RpcReplyPort<R> {
    fn from(port: ::ractor::RpcReplyPort<R>) -> Self {
        let replier = None;
        Self { replier, port }
    }
}

impl<R> fmt::Debug for RpcReplyPort<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RpcReplyPort").finish_non_exhaustive()
    }
}
