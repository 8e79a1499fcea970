//! An actor's task, with monitoring off.

pub use ::actix::Supervised as Restarts;
use ::actix::dev::ContextFut;
use ::actix::{Actor, Addr, Context};

use crate::Monitor;

pub(super) type Running<A> = ContextFut<A, Context<A>>;

pub(super) struct Entry;

pub(super) fn register<A: Actor>(address: Addr<A>) -> (Addr<A>, Entry) {
    (address, Entry)
}

pub(super) fn run<A: Actor<Context = Context<A>>>(
    _: &Monitor,
    _: &str,
    _: Entry,
    mut context: Context<A>,
    make: impl FnOnce(&mut Context<A>) -> A,
    restart: Option<fn(&mut Running<A>) -> bool>,
) {
    let actor = make(&mut context);
    let mut running = context.into_future(actor);
    ::actix::spawn(async move {
        loop {
            (&mut running).await;
            if !restart.is_some_and(|restart| restart(&mut running)) {
                return;
            }
        }
    });
}
