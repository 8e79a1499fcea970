//! The addresses of a monitored actor.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::panic::Location;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use ::actix::dev::{self, SendError, ToEnvelope};
use ::actix::{Actor, Handler, MailboxError, Message, WeakAddr};

use super::directory;
use crate::actors::mailbox::ActorMailbox;
use crate::actors::stamped::{SharedMessage, Stamped};
use crate::actors::{request, wait};
use crate::model::Caller;
use crate::tokio::waiting::Waiting;

impl<M: Message> Message for Stamped<M> {
    type Result = M::Result;
}

/// [`actix::Addr`](::actix::Addr), which stamps what it sends. It converts to and from actix's.
pub struct Addr<A: Actor> {
    plain: ::actix::Addr<A>,
    mailbox: Arc<ActorMailbox>,
}

/// [`actix::Recipient`](::actix::Recipient), which stamps what it sends.
pub struct Recipient<M: Message<Result: Send> + Send> {
    plain: ::actix::Recipient<Stamped<M>>,
    mailbox: Arc<ActorMailbox>,
}

/// Defines what the two kinds of address have in common.
macro_rules! address {
    ($address:ident<$of:ident: [$($bound:tt)*]>, $request:ty, [$($message:ident)?] where $($clause:tt)*) => {
        impl<$of: $($bound)*> $address<$of> {
            /// Sends a message, however full the mailbox is. It is dropped if the actor has stopped.
            #[track_caller]
            pub fn do_send$(<$message>)?(&self, message: M)
            where
                $($clause)*
            {
                let shared = SharedMessage::new(&self.mailbox, message, None);
                enqueue(&self.mailbox, &shared, |stamped| self.plain.do_send(stamped));
            }

            /// Sends a message, if there is room.
            ///
            /// # Errors
            /// If the mailbox is full or closed. The error holds the message.
            #[track_caller]
            pub fn try_send$(<$message>)?(&self, message: M) -> Result<(), SendError<M>>
            where
                $($clause)*
            {
                let (shared, caller) = (SharedMessage::new(&self.mailbox, message, None), Location::caller());
                let sent = shared.offer(caller, || self.plain.try_send(shared.stamped()));
                sent.map_err(|error| match error {
                    SendError::Full(stamped) => SendError::Full(stamped.into_message()),
                    SendError::Closed(stamped) => {
                        self.mailbox.follow_all(caller);
                        SendError::Closed(stamped.into_message())
                    }
                })
            }

            /// Sends a message, and returns the future of its reply. If that is dropped before the
            /// actor takes the message, the handler is skipped and the message counts as none.
            #[track_caller]
            pub fn send$(<$message>)?(&self, message: M) -> $request
            where
                $($clause)*
            {
                let request = request::Request::to_handler(&self.mailbox);
                let shared = SharedMessage::new(&self.mailbox, message, Some(&request));
                let reply = enqueue(&self.mailbox, &shared, |stamped| self.plain.send(stamped));
                let asker = Asker::new(request);
                Pending { asker, reply }
            }

            /// Whether the actor still takes messages.
            #[track_caller]
            pub fn connected(&self) -> bool {
                let is_connected = self.plain.connected();
                if !is_connected {
                    self.mailbox.follow_all(Location::caller());
                }
                is_connected
            }
        }

        impl<$of: $($bound)*> Clone for $address<$of> {
            fn clone(&self) -> Self {
                Self {
                    plain: self.plain.clone(),
                    mailbox: Arc::clone(&self.mailbox),
                }
            }
        }

        impl<$of: $($bound)*> PartialEq for $address<$of> {
            fn eq(&self, other: &Self) -> bool {
                self.plain == other.plain
            }
        }

        impl<$of: $($bound)*> Eq for $address<$of> {}

        impl<$of: $($bound)*> Hash for $address<$of> {
            fn hash<H: Hasher>(&self, state: &mut H) {
                self.plain.hash(state);
            }
        }

        impl<$of: $($bound)*> fmt::Debug for $address<$of> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.plain.fmt(f)
            }
        }
    };
}

address! {
    Addr<A: [Actor]>, Request<A, M>, [M]
    where
        M: Message<Result: Send> + Send + 'static,
        A: Handler<Stamped<M>>,
        A::Context: ToEnvelope<A, Stamped<M>>,
}

address! {
    Recipient<M: [Message<Result: Send> + Send]>, RecipientRequest<M>, []
    where
}

/// Records a send through a call that does not say whether the mailbox was closed.
#[track_caller]
fn enqueue<M, R>(
    mailbox: &ActorMailbox,
    shared: &Arc<SharedMessage<M>>,
    send: impl FnOnce(Stamped<M>) -> R,
) -> R {
    let caller = Location::caller();
    let sent = shared.offer(caller, || {
        let result = send(shared.stamped());
        match shared.is_refused() {
            true => Err(result),
            false => Ok(result),
        }
    });
    sent.unwrap_or_else(|result| {
        mailbox.follow_all(caller);
        result
    })
}

impl<A: Actor> Addr<A> {
    /// An address for one type of message.
    pub fn recipient<M>(self) -> Recipient<M>
    where
        M: Message<Result: Send> + Send + 'static,
        A: Handler<Stamped<M>>,
        A::Context: ToEnvelope<A, Stamped<M>>,
    {
        Recipient {
            plain: self.plain.recipient(),
            mailbox: self.mailbox,
        }
    }

    /// actix's weak address. Convert what it upgrades to with `into`.
    pub fn downgrade(&self) -> WeakAddr<A> {
        self.plain.downgrade()
    }
}

impl<A: Actor> From<::actix::Addr<A>> for Addr<A> {
    fn from(plain: ::actix::Addr<A>) -> Self {
        let mailbox = directory::mailbox_of(&plain);
        Self { plain, mailbox }
    }
}

impl<A: Actor> From<Addr<A>> for ::actix::Addr<A> {
    fn from(address: Addr<A>) -> Self {
        address.plain
    }
}

impl<A: Actor, M: Message<Result = Addr<B>>, B: Actor> dev::MessageResponse<A, M> for Addr<B> {
    fn handle(self, _: &mut A::Context, asker: Option<dev::OneshotSender<Self>>) {
        if let Some(asker) = asker {
            drop(asker.send(self));
        }
    }
}

/// The reply to [`Addr::send`].
pub type Request<A, M> = Pending<dev::Request<A, Stamped<M>>>;

/// The reply to [`Recipient::send`].
pub type RecipientRequest<M> = Pending<dev::RecipientRequest<Stamped<M>>>;

pin_project_lite::pin_project! {
    /// A reply that has not come yet.
    #[must_use = "the handler may be skipped unless this is awaited"]
    pub struct Pending<F> {
        // First, so that the message is recalled before actix can skip it.
        asker: Asker,
        #[pin]
        reply: F,
    }
}

struct Asker {
    request: Arc<request::Request>,
    waiting: Waiting,
    caller: Caller,
}

impl Asker {
    #[track_caller]
    fn new(request: Arc<request::Request>) -> Self {
        Self {
            request,
            waiting: Waiting::default(),
            caller: Location::caller(),
        }
    }
}

impl Drop for Asker {
    fn drop(&mut self) {
        self.request.recall();
    }
}

impl<A, M> Request<A, M>
where
    M: Message<Result: Send> + Send + 'static,
    A: Handler<Stamped<M>, Context: ToEnvelope<A, Stamped<M>>>,
{
    /// Limits the wait for the reply.
    pub fn timeout(self, timeout: Duration) -> Self {
        let (asker, reply) = (self.asker, self.reply.timeout(timeout));
        Self { asker, reply }
    }
}

impl<M: Message<Result: Send> + Send + 'static> RecipientRequest<M> {
    /// Limits the wait for the reply.
    pub fn timeout(self, timeout: Duration) -> Self {
        let (asker, reply) = (self.asker, self.reply.timeout(timeout));
        Self { asker, reply }
    }
}

impl<T, F: Future<Output = Result<T, MailboxError>>> Future for Pending<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        let this = self.project();
        let Asker {
            request,
            waiting,
            caller,
        } = this.asker;
        let reply = ready!(wait::poll(waiting, this.reply, cx, caller, || request.reply()));
        if !matches!(reply, Err(MailboxError::Timeout)) {
            request.conclude(caller);
        }
        Poll::Ready(reply)
    }
}
