//! What an actor sends itself through its context.

#![allow(missing_docs, reason = "only the attribute calls these methods")]

use std::cell::Cell;
use std::marker::PhantomData;
use std::ops::Deref;
use std::time::Duration;

use ::actix::dev::{SendError, ToEnvelope};
use ::actix::{AsyncContext, Handler, Message, SpawnHandle};

use super::address::Addr;
use super::directory;
use crate::actors::stamped::Stamped;
use crate::record::Monitored;

/// `#[monitored]` on the handler of `M` implements this. An `impl<M> Handler<M>` may take a
/// `Stamped<M>` too, but would not unwrap it.
pub trait Unwraps<M> {}

/// A message of an `A` to itself. Method lookup stamps it if its handler takes stamps, and
/// otherwise reaches `Unstamped` through `Deref`.
pub struct Own<A, M>(Unstamped<A, M>);

pub struct Unstamped<A, M>(Cell<Option<M>>, PhantomData<fn(A)>);

impl<A, M> Own<A, M> {
    pub fn new(message: M) -> Self {
        Self(Unstamped(Cell::new(Some(message)), PhantomData))
    }
}

impl<A, M> Deref for Own<A, M> {
    type Target = Unstamped<A, M>;

    fn deref(&self) -> &Unstamped<A, M> {
        &self.0
    }
}

impl<A, M> Own<A, M>
where
    A: Handler<M> + Handler<Stamped<M>> + Unwraps<M> + Monitored,
    A::Context: AsyncContext<A> + ToEnvelope<A, M> + ToEnvelope<A, Stamped<M>>,
    M: Message<Result: Send> + Send + 'static,
{
    #[track_caller]
    pub fn do_send(&self, context: &A::Context) {
        match Self::address(context) {
            Some(address) => address.do_send::<M>(self.take()),
            None => self.0.do_send(context),
        }
    }

    #[track_caller]
    pub fn try_send(&self, context: &A::Context) -> Result<(), SendError<M>> {
        match Self::address(context) {
            Some(address) => address.try_send::<M>(self.take()),
            None => self.0.try_send(context),
        }
    }

    pub fn notify(&self, context: &mut A::Context) {
        context.notify(Stamped::own(self.take()));
    }

    pub fn notify_later(&self, after: Duration, context: &mut A::Context) -> SpawnHandle {
        context.notify_later(Stamped::own(self.take()), after)
    }

    /// `None` unless a monitor has started the actor.
    fn address(context: &A::Context) -> Option<Addr<A>> {
        let plain = context.address();
        directory::find(&plain).map(|mailbox| Addr { plain, mailbox })
    }
}

impl<A, M> Unstamped<A, M>
where
    A: Handler<M, Context: AsyncContext<A>>,
    M: Message + 'static,
{
    fn take(&self) -> M {
        self.0.take().expect("the attribute calls one method")
    }

    pub fn do_send(&self, context: &A::Context)
    where
        M: Message<Result: Send> + Send,
        A::Context: ToEnvelope<A, M>,
    {
        context.address().do_send(self.take());
    }

    pub fn try_send(&self, context: &A::Context) -> Result<(), SendError<M>>
    where
        M: Message<Result: Send> + Send,
        A::Context: ToEnvelope<A, M>,
    {
        context.address().try_send(self.take())
    }

    pub fn notify(&self, context: &mut A::Context) {
        context.notify(self.take());
    }

    pub fn notify_later(&self, after: Duration, context: &mut A::Context) -> SpawnHandle {
        context.notify_later(self.take(), after)
    }
}
