//! The addresses of a monitored actor.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::panic::Location;
use std::sync::Arc;

use ::actix::dev::{self, SendError, ToEnvelope};
use ::actix::{Actor, Handler, Message, WeakAddr};

use super::directory;
use super::reply::{Pending, RecipientRequest, Request};
use crate::actors::mailbox::ActorMailbox;
use crate::actors::request;
use crate::actors::stamped::{Origin, SharedMessage, Stamped};
use crate::record::Monitored;

impl<M: Message> Message for Stamped<M> {
    type Result = M::Result;
}

/// [`actix::Addr`](::actix::Addr), which stamps what it sends. It converts to and from actix's.
pub struct Addr<A: Actor> {
    pub(super) plain: ::actix::Addr<A>,
    pub(super) mailbox: Arc<ActorMailbox>,
}

/// [`actix::Recipient`](::actix::Recipient), which stamps what it sends.
pub struct Recipient<M: Message<Result: Send> + Send> {
    plain: ::actix::Recipient<Stamped<M>>,
    mailbox: Arc<ActorMailbox>,
}

/// Defines what the two kinds of address have in common.
macro_rules! address {
    ($address:ident<$of:ident: [$($bound:tt)*]>, $request:ty, [$($message:ident)?] [$($stamps:tt)*] where $($clause:tt)*) => {
        impl<$of: $($bound)* $($stamps)*> $address<$of> {
            /// Sends a message, however full the mailbox is. It is dropped if the actor has stopped.
            #[track_caller]
            pub fn do_send$(<$message>)?(&self, message: M)
            where
                $($clause)*
            {
                let shared = SharedMessage::new(Arc::clone(&self.mailbox), message, None);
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
                let (shared, caller) = (SharedMessage::new(Arc::clone(&self.mailbox), message, None), Location::caller());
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
                let shared = SharedMessage::new(Arc::clone(&self.mailbox), message, Some(&request));
                let reply = enqueue(&self.mailbox, &shared, |stamped| self.plain.send(stamped));
                Pending::new(request, reply)
            }
        }

        impl<$of: $($bound)*> $address<$of> {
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
    Addr<A: [Actor]>, Request<A, M>, [M] [+ Monitored]
    where
        M: Message<Result: Send> + Send + 'static,
        A: Handler<Stamped<M>>,
        A::Context: ToEnvelope<A, Stamped<M>>,
}

address! {
    Recipient<M: [Message<Result: Send> + Send]>, RecipientRequest<M>, [] []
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

/// The sends of an [`Addr`] whose actor is not `#[monitored]`. They carry no stamp, but the actor
/// comes after their sender, and an asker after the actor.
pub trait UnmonitoredAddr<A: Actor> {
    /// As [`Addr::do_send`].
    #[track_caller]
    fn do_send<M: Message<Result: Send> + Send>(&self, message: M)
    where
        A: Handler<M, Context: ToEnvelope<A, M>>;

    /// As [`Addr::try_send`].
    ///
    /// # Errors
    /// If the mailbox is full or closed. The error holds the message.
    #[track_caller]
    fn try_send<M>(&self, message: M) -> Result<(), SendError<M>>
    where
        M: Message<Result: Send> + Send + 'static,
        A: Handler<M, Context: ToEnvelope<A, M>>;

    /// As [`Addr::send`].
    #[track_caller]
    fn send<M>(&self, message: M) -> Pending<dev::Request<A, M>>
    where
        M: Message<Result: Send> + Send + 'static,
        A: Handler<M, Context: ToEnvelope<A, M>>;
}

impl<A: Actor> UnmonitoredAddr<A> for Addr<A> {
    fn do_send<M: Message<Result: Send> + Send>(&self, message: M)
    where
        A: Handler<M, Context: ToEnvelope<A, M>>,
    {
        Origin::from(Location::caller()).publish();
        self.plain.do_send(message);
    }

    fn try_send<M>(&self, message: M) -> Result<(), SendError<M>>
    where
        M: Message<Result: Send> + Send + 'static,
        A: Handler<M, Context: ToEnvelope<A, M>>,
    {
        Origin::from(Location::caller()).publish();
        self.plain.try_send(message)
    }

    fn send<M>(&self, message: M) -> Pending<dev::Request<A, M>>
    where
        M: Message<Result: Send> + Send + 'static,
        A: Handler<M, Context: ToEnvelope<A, M>>,
    {
        Origin::from(Location::caller()).publish();
        let request = request::Request::with_unknown_replier(&self.mailbox);
        Pending::new(request, self.plain.send(message))
    }
}

/// [`actix::WeakRecipient`](::actix::WeakRecipient), which upgrades to the monitored [`Recipient`].
pub struct WeakRecipient<M: Message<Result: Send> + Send> {
    plain: ::actix::WeakRecipient<Stamped<M>>,
    mailbox: Arc<ActorMailbox>,
}

impl<M: Message<Result: Send> + Send> Recipient<M> {
    /// An address that does not keep the actor running.
    pub fn downgrade(&self) -> WeakRecipient<M> {
        let (plain, mailbox) = (self.plain.downgrade(), Arc::clone(&self.mailbox));
        WeakRecipient { plain, mailbox }
    }
}

impl<M: Message<Result: Send> + Send> WeakRecipient<M> {
    /// The address, unless the actor has stopped.
    #[track_caller]
    pub fn upgrade(&self) -> Option<Recipient<M>> {
        let (plain, mailbox) = (self.plain.upgrade(), Arc::clone(&self.mailbox));
        if plain.is_none() {
            mailbox.follow_all(Location::caller());
        }
        plain.map(|plain| Recipient { plain, mailbox })
    }
}

impl<M: Message<Result: Send> + Send> Clone for WeakRecipient<M> {
    fn clone(&self) -> Self {
        let (plain, mailbox) = (self.plain.clone(), Arc::clone(&self.mailbox));
        Self { plain, mailbox }
    }
}

impl<M: Message<Result: Send> + Send> fmt::Debug for WeakRecipient<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.plain.fmt(f)
    }
}

/// Converts an address to one for a single type of message, which the actor takes as a `$taken`.
macro_rules! recipient_from {
    ($($from:ty => $to:ty, $taken:ty, $convert:expr;)*) => {$(
        impl<A, M> From<$from> for $to
        where
            M: Message<Result: Send> + Send + 'static,
            A: Handler<$taken, Context: ToEnvelope<A, $taken>>,
        {
            fn from(address: $from) -> Self {
                let convert: fn($from) -> Self = $convert;
                convert(address)
            }
        }
    )*};
}

recipient_from! {
    Addr<A> => Recipient<M>, Stamped<M>, Addr::recipient;
    ::actix::Addr<A> => Recipient<M>, Stamped<M>, |plain| Addr::from(plain).recipient();
    Addr<A> => WeakRecipient<M>, Stamped<M>, |address| Addr::recipient(address).downgrade();
    Addr<A> => ::actix::Recipient<M>, M, |address: Addr<A>| address.plain.recipient();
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
