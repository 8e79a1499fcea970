//! The addresses of an actor.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::ops::Deref;
use std::panic::Location;
use std::sync::Arc;

use ::ractor::actor::messages::StopMessage;
use ::ractor::concurrency::{Duration, JoinHandle, Timeout};
use ::ractor::rpc::CallResult;
use ::ractor::{
    ActorCell, ActorStatus, Message, MessagingErr, RactorErr, SupervisionEvent, registry, time,
};

use super::call::RpcReplyPort;
use super::target::{Address, Forwarding, Sent, Target};
use crate::actors::signal;
use crate::actors::stamped::Origin;

/// [`ractor::ActorRef`](::ractor::ActorRef), which stamps what it sends.
///
/// It can be made from the cell of any actor, monitored or not.
pub struct ActorRef<M> {
    pub(super) target: Target,
    message: PhantomData<fn() -> M>,
}

/// [`ractor::DerivedActorRef`](::ractor::DerivedActorRef), which stamps what it sends.
pub struct DerivedActorRef<M> {
    target: Target,
    convert_and_send: Arc<dyn Fn(M, Origin) -> Sent<M> + Send + Sync>,
}

/// Defines methods that pass a stop on to the cell, and ones that also wait for it.
macro_rules! stops {
    ($($name:ident($($arg:ident: $ty:ty),*) $(-> $output:ty)?;)*) => {$(
        #[doc = concat!("As [`ActorCell::", stringify!($name), "`].")]
        #[track_caller]
        pub fn $name(&self, $($arg: $ty),*) $(-> $output)? {
            self.target.before_stop(Location::caller());
            self.target.cell.$name($($arg),*)
        }
    )*};
    ($(async $name:ident($($arg:ident: $ty:ty),*) -> $output:ty;)*) => {$(
        #[doc = concat!("As [`ActorCell::", stringify!($name), "`]. Comes after the actor's exit.")]
        #[track_caller]
        pub fn $name(&self, $($arg: $ty),*) -> impl Future<Output = $output> {
            let (target, caller) = (&self.target, Location::caller());
            async move {
                target.before_stop(caller);
                let result = target.cell.$name($($arg),*).await;
                target.after_stop(caller);
                result
            }
        }
    )*};
}

/// Defines what the two kinds of address have in common.
macro_rules! address {
    ($address:ident) => {
        impl<M> $address<M> {
            /// The address without its message type.
            pub fn get_cell(&self) -> ActorCell {
                self.target.cell.clone()
            }

            /// As [`ActorCell::get_status`]. A stop that it shows comes before its return.
            #[track_caller]
            pub fn get_status(&self) -> ActorStatus {
                let status = self.target.cell.get_status();
                if status >= ActorStatus::Stopping {
                    self.target.after_stop(Location::caller());
                }
                status
            }

            stops! {
                stop(reason: Option<String>);
                kill();
                drain() -> Sent<()>;
                stop_children(reason: Option<String>);
                drain_children();
            }

            stops! {
                async stop_and_wait(reason: Option<String>, timeout: Option<Duration>)
                    -> Result<(), RactorErr<StopMessage>>;
                async kill_and_wait(timeout: Option<Duration>) -> Result<(), RactorErr<()>>;
                async drain_and_wait(timeout: Option<Duration>) -> Result<(), RactorErr<()>>;
                async wait(timeout: Option<Duration>) -> Result<(), Timeout>;
            }

            /// As [`ActorCell::stop_children_and_wait`]. Comes after the children's exits.
            #[track_caller]
            pub fn stop_children_and_wait(
                &self,
                reason: Option<String>,
                timeout: Option<Duration>,
            ) -> impl Future<Output = ()> {
                let stop = self.target.cell.stop_children_and_wait(reason, timeout);
                self.target.stop_children(stop, Location::caller())
            }

            /// As [`ActorCell::drain_children_and_wait`]. Comes after the children's exits.
            #[track_caller]
            pub fn drain_children_and_wait(
                &self,
                timeout: Option<Duration>,
            ) -> impl Future<Output = ()> {
                let stop = self.target.cell.drain_children_and_wait(timeout);
                self.target.stop_children(stop, Location::caller())
            }
        }

        impl<M: Message> $address<M> {
            /// Sends a message.
            ///
            /// # Errors
            /// If the actor has stopped. The error holds the message.
            #[track_caller]
            pub fn send_message(&self, message: M) -> Result<(), MessagingErr<M>> {
                self.deliver(message, Location::caller().into())
            }

            /// The same as [`send_message`](Self::send_message).
            ///
            /// # Errors
            /// If the actor has stopped. The error holds the message.
            #[track_caller]
            pub fn cast(&self, message: M) -> Result<(), MessagingErr<M>> {
                self.send_message(message)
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
                self.ask(build, timeout, Location::caller())
            }

            /// Sends the message that `make` returns, once `period` has passed.
            #[track_caller]
            pub fn send_after(
                &self,
                period: Duration,
                make: impl FnOnce() -> M + Send + 'static,
            ) -> JoinHandle<Result<(), MessagingErr<M>>> {
                self.clone().deliver_after(period, make, Location::caller())
            }

            /// Sends the message that `make` returns, every `period`.
            #[track_caller]
            pub fn send_interval(
                &self,
                period: Duration,
                make: impl Fn() -> M + Send + 'static,
            ) -> JoinHandle<()> {
                self.clone().deliver_every(period, make, Location::caller())
            }

            /// Stops the actor once `period` has passed.
            #[track_caller]
            pub fn exit_after(&self, period: Duration) -> JoinHandle<()> {
                self.target.before_stop(Location::caller());
                time::exit_after(period, self.get_cell())
            }

            /// Kills the actor once `period` has passed.
            #[track_caller]
            pub fn kill_after(&self, period: Duration) -> JoinHandle<()> {
                self.target.before_stop(Location::caller());
                time::kill_after(period, self.get_cell())
            }
        }

        impl<M> Deref for $address<M> {
            type Target = ActorCell;

            fn deref(&self) -> &ActorCell {
                &self.target.cell
            }
        }

        impl<M> fmt::Debug for $address<M> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.target.cell.fmt(f)
            }
        }
    };
}

address!(ActorRef);
address!(DerivedActorRef);

impl<M> ActorRef<M> {
    pub(super) fn new(target: Target) -> Self {
        let message = PhantomData;
        Self { target, message }
    }

    /// Sends `event` to the actor's supervisor.
    pub fn notify_supervisor_and_monitors(&self, event: SupervisionEvent) {
        signal::before_stop();
        self.target.cell.notify_supervisor(event);
    }
}

impl<M: Message> ActorRef<M> {
    /// The actor of this name, if it takes an `M`.
    pub fn where_is(name: impl AsRef<str>) -> Option<Self> {
        let actor = Self::from(registry::where_is(name)?);
        (actor.is_message_type_of::<M>() != Some(false)).then_some(actor)
    }

    /// Whether the actor takes a `T`. `None` for a remote one.
    pub fn is_message_type_of<T: Message>(&self) -> Option<bool> {
        let takes_stamped = Target::new::<T>(self.get_cell()).mailbox.is_some();
        Some(self.target.cell.is_message_type_of::<T>()? || takes_stamped)
    }

    /// Calls the actor, and has a new task send `next` what `map` makes of the reply.
    ///
    /// # Errors
    /// If the actor has stopped. The error holds the message.
    #[track_caller]
    pub fn call_and_forward<R: Send + 'static, F: Message>(
        &self,
        build: impl FnOnce(RpcReplyPort<R>) -> M,
        next: &ActorRef<F>,
        map: impl FnOnce(R) -> F + Send + 'static,
        timeout: Option<Duration>,
    ) -> Forwarding<M, F> {
        self.ask_for(build, next.target.clone(), map, timeout, Location::caller())
    }

    /// An address for the messages that convert to this one's.
    ///
    /// A send through it panics if the actor has stopped and the message does not convert back.
    pub fn get_derived<T: TryFrom<M>>(&self) -> DerivedActorRef<T>
    where
        M: From<T>,
    {
        let actor = self.clone();
        let convert_and_send = move |message: T, origin| {
            let convert_back = |message| {
                let message = T::try_from(message).ok();
                message.expect("a refused message must convert back to the type that was sent")
            };
            let sent = actor.deliver(message.into(), origin);
            sent.map_err(|error| error.map(convert_back))
        };
        DerivedActorRef {
            target: self.target.clone(),
            convert_and_send: Arc::new(convert_and_send),
        }
    }
}

impl<M: Message> Address<M> for ActorRef<M> {
    fn target(&self) -> &Target {
        &self.target
    }

    fn deliver(&self, message: M, origin: Origin) -> Sent<M> {
        self.target.deliver(message, origin)
    }
}

impl<M: Message> Address<M> for DerivedActorRef<M> {
    fn target(&self) -> &Target {
        &self.target
    }

    fn deliver(&self, message: M, origin: Origin) -> Sent<M> {
        (self.convert_and_send)(message, origin)
    }
}

impl<M: Message> From<ActorCell> for ActorRef<M> {
    fn from(cell: ActorCell) -> Self {
        Self::new(Target::new::<M>(cell))
    }
}

impl<M: Message> From<::ractor::ActorRef<M>> for ActorRef<M> {
    fn from(actor: ::ractor::ActorRef<M>) -> Self {
        ActorCell::from(actor).into()
    }
}

/// For an actor that is not monitored.
impl<M: Message> From<::ractor::DerivedActorRef<M>> for DerivedActorRef<M> {
    fn from(actor: ::ractor::DerivedActorRef<M>) -> Self {
        let (cell, mailbox) = (actor.get_cell(), None);
        Self {
            target: Target { cell, mailbox },
            convert_and_send: Arc::new(move |message, origin| {
                origin.publish();
                actor.send_message(message)
            }),
        }
    }
}

impl<M> From<ActorRef<M>> for ActorCell {
    fn from(actor: ActorRef<M>) -> Self {
        actor.target.cell
    }
}

impl<M> Clone for ActorRef<M> {
    fn clone(&self) -> Self {
        Self::new(self.target.clone())
    }
}

impl<M> Clone for DerivedActorRef<M> {
    fn clone(&self) -> Self {
        Self {
            target: self.target.clone(),
            convert_and_send: Arc::clone(&self.convert_and_send),
        }
    }
}

impl<M> PartialEq for ActorRef<M> {
    fn eq(&self, other: &Self) -> bool {
        self.target.cell == other.target.cell
    }
}

impl<M> Eq for ActorRef<M> {}

impl<M> Hash for ActorRef<M> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.target.cell.hash(state);
    }
}
