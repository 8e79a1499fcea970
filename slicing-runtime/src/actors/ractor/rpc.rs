//! [`ractor::rpc`](::ractor::rpc), for monitored actors and plain ones alike.
//!
//! A message may hold the monitored [`RpcReplyPort`](super::RpcReplyPort) or ractor's own.

use std::panic::Location;

use ::ractor::concurrency::{Duration, Instant};
#[doc(no_inline)]
pub use ::ractor::rpc::{CallResult, call_result};
use ::ractor::{ActorCell, Message, MessagingErr};

use super::address::ActorRef;
use super::call::{AnyPort, Call};
use super::target::{Address, Forwarding, Target};

/// Sends a message.
///
/// # Errors
/// If the actor has stopped, or takes another type.
#[track_caller]
pub fn cast<M: Message>(actor: &ActorCell, message: M) -> Result<(), MessagingErr<M>> {
    Target::new::<M>(actor.clone()).deliver(message, Location::caller().into())
}

/// Sends the message that `build` makes around a port, and waits for the reply.
///
/// # Errors
/// If the actor has stopped, or takes another type.
#[track_caller]
pub fn call<M: Message, R: Send + 'static, P: AnyPort<R>>(
    actor: &ActorCell,
    build: impl FnOnce(P) -> M,
    timeout: Option<Duration>,
) -> impl Future<Output = Result<CallResult<R>, MessagingErr<M>>> {
    let (target, caller) = (Target::new::<M>(actor.clone()), Location::caller());
    async move { target.ask(build, timeout, caller).await }
}

/// Calls all the actors at once, and returns their replies in the same order.
///
/// # Errors
/// If one of them has stopped. The earlier ones have been called.
#[track_caller]
pub fn multi_call<M: Message, R: Send + 'static, P: AnyPort<R>>(
    actors: &[impl Clone + Into<ActorRef<M>>],
    build: impl Fn(P) -> M,
    timeout: Option<Duration>,
) -> impl Future<Output = Result<Vec<CallResult<R>>, MessagingErr<M>>> {
    let caller = Location::caller();
    async move {
        let mut calls = Vec::with_capacity(actors.len());
        for actor in actors {
            let target = actor.clone().into().target;
            let (call, port) = Call::new(&target.mailbox_or_blank(), timeout);
            target.deliver(build(port.into()), caller.into())?;
            calls.push(call);
        }
        let (start, mut replies) = (Instant::now(), Vec::with_capacity(calls.len()));
        for call in calls {
            let left = timeout.map(|timeout| timeout.saturating_sub(start.elapsed()));
            replies.push(call.reply(left, caller).await);
        }
        Ok(replies)
    }
}

/// Calls the actor, and has a new task send `next` what `map` makes of the reply.
///
/// # Errors
/// If the actor has stopped, or takes another type.
#[track_caller]
pub fn call_and_forward<M: Message, F: Message, R: Send + 'static, P: AnyPort<R>>(
    actor: &ActorCell,
    build: impl FnOnce(P) -> M,
    next: ActorCell,
    map: impl FnOnce(R) -> F + Send + 'static,
    timeout: Option<Duration>,
) -> Forwarding<M, F> {
    let (target, next) = (Target::new::<M>(actor.clone()), Target::new::<F>(next));
    target.ask_for(build, next, map, timeout, Location::caller())
}
