//! What `#[monitored]` calls from an `impl Message` or an `impl Actor`.

use std::any::TypeId;
use std::convert::Infallible;
use std::future::poll_fn;
use std::panic::Location;
use std::pin::pin;

pub use ::kameo::actor::{ActorId, ActorRef};
pub use ::kameo::message::{Context, Message};
use ::kameo::{Actor, Reply};

use super::address::MAILBOXES;
use crate::actors::arrival::announce;
use crate::actors::stamped::Stamped;
use crate::actors::{turn, wait};
use crate::record::{Monitored, context};

/// Has the user's handler handle a stamped message. Its reply is passed on as it is, so that an
/// error still stops an actor that was told.
#[track_caller]
pub fn handle<A, M>(
    actor: &mut A,
    message: Stamped<M>,
    context: &mut Context<A, A::Reply>,
) -> impl Future<Output = A::Reply>
where
    A: Message<M> + Monitored,
    M: Send + 'static,
{
    let (process, caller) = (turn::process_of(actor), Location::caller());
    let handling = async move {
        let (message, replier) = message.open(caller);
        // A delegated or forwarded reply is a marker. The real one leaves at another time.
        let is_direct = TypeId::of::<A::Reply>() == TypeId::of::<<A::Reply as Reply>::Value>();
        let replier = replier.filter(|_| is_direct);
        let mut handler = pin!(async move { actor.handle(message, context).await });
        let mut is_first = true;
        let reply = poll_fn(|cx| match std::mem::take(&mut is_first) {
            true => announce(|| handler.as_mut().poll(cx)),
            false => handler.as_mut().poll(cx),
        })
        .await;
        if let Some(replier) = replier {
            let Ok(()) = replier.reply(caller, || Ok::<(), Infallible>(()));
        }
        reply
    };
    process.run(wait::watch(handling))
}

/// Runs the body of `on_start`.
pub async fn start<A: Actor + Monitored>(
    address: ActorRef<A>,
    body: impl Future<Output = Result<A, A::Error>>,
) -> Result<A, A::Error> {
    let mailbox = super::ActorRef::from(address).mailbox;
    let spawner = mailbox.spawner.lock().take();
    // Until there is an actor to attach, this task is no process.
    context::acquire(spawner.unwrap_or_default(), Location::caller());
    let (actor, has_sent) = turn::start(body).await;
    let actor = actor?;
    turn::started(&mailbox, &actor, has_sent);
    if let Some(process) = actor.probe().holder().filter(|_| spawner.is_none()) {
        context::alone(process, || turn::follow_unknown_sender(Location::caller()));
    }
    Ok(actor)
}

/// Ends the process of a linked actor that has died, which kameo may not have dropped yet.
pub fn end_linked(dead: ActorId) {
    if let Some(mailbox) = MAILBOXES.get(dead) {
        mailbox.end();
    }
}
