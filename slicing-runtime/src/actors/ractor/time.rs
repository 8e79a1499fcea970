//! [`ractor::time`](::ractor::time), for monitored actors and plain ones alike.

use std::panic::Location;

use ::ractor::concurrency::{Duration, JoinHandle};
use ::ractor::{ActorCell, Message, MessagingErr};

use super::target::{Address, Target};
use crate::actors::signal;

/// Sends the message that `make` returns, every `period`.
#[track_caller]
pub fn send_interval<M, F>(period: Duration, actor: ActorCell, make: F) -> JoinHandle<()>
where
    M: Message,
    F: Fn() -> M + Send + 'static,
{
    Target::new::<M>(actor).deliver_every(period, make, Location::caller())
}

/// Sends the message that `make` returns, once `period` has passed.
#[track_caller]
pub fn send_after<M, F>(
    period: Duration,
    actor: ActorCell,
    make: F,
) -> JoinHandle<Result<(), MessagingErr<M>>>
where
    M: Message,
    F: FnOnce() -> M + Send + 'static,
{
    Target::new::<M>(actor).deliver_after(period, make, Location::caller())
}

/// Stops the actor once `period` has passed.
pub fn exit_after(period: Duration, actor: ActorCell) -> JoinHandle<()> {
    signal::before_stop();
    ::ractor::time::exit_after(period, actor)
}

/// Kills the actor once `period` has passed.
pub fn kill_after(period: Duration, actor: ActorCell) -> JoinHandle<()> {
    signal::before_stop();
    ::ractor::time::kill_after(period, actor)
}
