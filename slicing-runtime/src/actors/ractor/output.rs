//! Publishing to any number of actors.

use std::fmt;
use std::panic::Location;

use ::ractor::{Message, MessagingErr, OutputMessage};

use super::address::ActorRef;
use super::target::Address;
use crate::actors::stamped::{Origin, Stamped};

/// [`ractor::OutputPort`](::ractor::OutputPort), whose subscribers come after the publisher.
pub struct OutputPort<T: OutputMessage>(::ractor::OutputPort<(T, Origin)>);

impl<T: OutputMessage> OutputPort<T> {
    /// Has `receiver` sent whatever `convert` makes of each message from now on.
    pub fn subscribe<M, F>(&self, receiver: impl Into<ActorRef<M>>, convert: F)
    where
        M: Message,
        F: Fn(T) -> Option<M> + Send + 'static,
    {
        let receiver = receiver.into();
        let cell = receiver.get_cell();
        // ractor's task gets to send only what was refused, and ends when that fails again.
        let forward = move |(message, origin)| match receiver.deliver(convert(message)?, origin) {
            Err(MessagingErr::SendErr(refused)) => Some(Stamped::from(refused)),
            _ => None,
        };
        self.0.subscribe(cell.into(), forward);
    }

    /// Publishes a message.
    #[track_caller]
    pub fn send(&self, message: T) {
        self.0.send((message, Origin::later(Location::caller())));
    }
}

impl<T: OutputMessage> Default for OutputPort<T> {
    fn default() -> Self {
        Self(::ractor::OutputPort::default())
    }
}

impl<T: OutputMessage> fmt::Debug for OutputPort<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "OutputPort({})", std::any::type_name::<T>())
    }
}

/// Any actor that can subscribe to a port of `T`.
pub type OutputPortSubscriber<T> = Box<dyn OutputPortSubscriberTrait<T>>;

/// An address whose messages can be made from a `T`.
pub trait OutputPortSubscriberTrait<T: OutputMessage>: Send {
    /// Subscribes to all of `port`'s messages.
    fn subscribe_to_port(&self, port: &OutputPort<T>);
}

impl<T: OutputMessage, M: Message + From<T>> OutputPortSubscriberTrait<T> for ActorRef<M> {
    fn subscribe_to_port(&self, port: &OutputPort<T>) {
        port.subscribe(self.clone(), |message| Some(M::from(message)));
    }
}

impl<T: OutputMessage, M: Message + From<T>> OutputPortSubscriberTrait<T>
    for ::ractor::ActorRef<M>
{
    fn subscribe_to_port(&self, port: &OutputPort<T>) {
        ActorRef::from(self.clone()).subscribe_to_port(port);
    }
}
