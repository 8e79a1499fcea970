//! Starting an actor under a monitor.

use std::panic::Location;

use ::actix::dev::channel;
use ::actix::{Actor, ArbiterHandle, AsyncContext, Context};

use super::Addr;
use super::task::{self, Restarts};
use crate::record::context;
use crate::{Monitor, Monitored};

/// That of `Context::new`, which actix does not export.
const MAILBOX_CAPACITY: usize = 16;

/// Starts actix actors. Each method attaches the actor under `name`, and runs its handlers and
/// all the futures in its context as that process.
pub trait Start {
    /// In place of [`Actor::start`].
    #[track_caller]
    fn start<A>(&self, name: impl AsRef<str>, actor: A) -> Addr<A>
    where
        A: Actor<Context = Context<A>> + Monitored,
    {
        self.create(name, |_| actor)
    }

    /// In place of [`Actor::create`].
    #[track_caller]
    fn create<A>(&self, name: impl AsRef<str>, make: impl FnOnce(&mut Context<A>) -> A) -> Addr<A>
    where
        A: Actor<Context = Context<A>> + Monitored;

    /// In place of [`Actor::start_in_arbiter`].
    fn start_in_arbiter<A>(
        &self,
        name: impl AsRef<str>,
        arbiter: &ArbiterHandle,
        make: impl FnOnce(&mut Context<A>) -> A + Send + 'static,
    ) -> Addr<A>
    where
        A: Actor<Context = Context<A>> + Monitored;

    /// In place of [`Supervisor::start`](::actix::Supervisor::start). The actor's
    /// `impl Supervised` must be `#[monitored]`. Each restart begins a new process.
    #[track_caller]
    fn supervise<A>(
        &self,
        name: impl AsRef<str>,
        make: impl FnOnce(&mut Context<A>) -> A,
    ) -> Addr<A>
    where
        A: Actor<Context = Context<A>> + Monitored + Restarts;
}

impl Start for Monitor {
    fn create<A>(&self, name: impl AsRef<str>, make: impl FnOnce(&mut Context<A>) -> A) -> Addr<A>
    where
        A: Actor<Context = Context<A>> + Monitored,
    {
        let context = Context::new();
        let (address, entry) = task::register(context.address());
        task::run(self, name.as_ref(), entry, context, make, None);
        address
    }

    fn start_in_arbiter<A>(
        &self,
        name: impl AsRef<str>,
        arbiter: &ArbiterHandle,
        make: impl FnOnce(&mut Context<A>) -> A + Send + 'static,
    ) -> Addr<A>
    where
        A: Actor<Context = Context<A>> + Monitored,
    {
        let (sender, receiver) = channel::channel(MAILBOX_CAPACITY);
        let (address, entry) = task::register(::actix::Addr::new(sender));
        let (monitor, name, spawner) = (self.clone(), name.as_ref().to_owned(), context::release());
        let caller = Location::caller();
        arbiter.spawn_fn(move || {
            context::acquire(spawner, caller);
            let context = Context::with_receiver(receiver);
            task::run(&monitor, &name, entry, context, make, None);
        });
        address
    }

    fn supervise<A>(
        &self,
        name: impl AsRef<str>,
        make: impl FnOnce(&mut Context<A>) -> A,
    ) -> Addr<A>
    where
        A: Actor<Context = Context<A>> + Monitored + Restarts,
    {
        let context = Context::new();
        let (address, entry) = task::register(context.address());
        let restart = Some(task::Running::<A>::restart as _);
        task::run(self, name.as_ref(), entry, context, make, restart);
        address
    }
}
