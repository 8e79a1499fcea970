//! What `#[monitored]` calls from an `impl Handler` or an `impl Supervised`.

use std::any::TypeId;
use std::panic::Location;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake};

use ::actix::dev::MessageResponse;
pub use ::actix::{Actor, Handler, Message};
use ::actix::{ActorResponse, AtomicResponse, ResponseActFuture};
use ::tokio::sync::oneshot;
use ::tokio::task::coop::unconstrained;
use parking_lot::Mutex;

pub use super::own::{Own, Unwraps};
pub use super::task::{Restarts, restarted};
use crate::actors::arrival::{Arrival, announce, arrive_with_message};
use crate::actors::request::Replier;
use crate::actors::stamped::Stamped;
use crate::actors::turn;
use crate::causality::{Notice, publish};
use crate::model::{Caller, Gap};
use crate::record::{Monitored, context};

/// Has the user's handler handle a stamped message.
#[track_caller]
pub fn handle<A, M>(
    actor: &mut A,
    message: Stamped<M>,
    context: &mut A::Context,
) -> Response<A::Result>
where
    A: Handler<M> + Monitored,
    M: Message,
{
    let (process, caller) = (turn::process_of(actor), Location::caller());
    if let Some(own) = process.handle().filter(|_| !message.is_own()) {
        if !context::is_current(own) && !own.is_retired() {
            own.run.notify(Notice::Gap(Gap::Misuse(format!(
                "the futures of {:?} do not run as its process; start it with `monitor.start`",
                own.name
            ))));
        }
    }
    let _scope = process.enter();
    let (message, replier) = message.open(caller);
    let response = announce(|| actor.handle(message, context));
    let replier = replier.map(|replier| (replier, caller));
    Response { response, replier }
}

/// Begins the user's handler, which other crates and actix's own address call with no stamp.
#[track_caller]
pub fn arrive<A: Handler<M, Result: 'static>, M: Message>() -> Arrival {
    arrive_with_message(stays_in_actor::<A, M, A::Result>())
}

/// Whether a response of type `R` may go on among the actor's futures, after its handler.
fn stays_in_actor<A: Actor, M: Message, R: 'static>() -> bool {
    let futures = [
        TypeId::of::<ResponseActFuture<A, M::Result>>(),
        TypeId::of::<AtomicResponse<A, M::Result>>(),
        TypeId::of::<ActorResponse<A, M::Result>>(),
    ];
    futures.contains(&TypeId::of::<R>())
}

/// A handler's response, and the duty to stamp the reply that it comes to.
pub struct Response<R> {
    response: R,
    replier: Option<(Replier, Caller)>,
}

impl<A, M, R> MessageResponse<A, Stamped<M>> for Response<R>
where
    A: Actor,
    M: Message<Result: Send>,
    R: MessageResponse<A, M> + 'static,
{
    fn handle(self, context: &mut A::Context, asker: Option<oneshot::Sender<M::Result>>) {
        let (sender, mut reply) = oneshot::channel();
        self.response.handle(context, Some(sender));
        if !reply.is_empty() {
            if let Some((asker, reply)) = asker.zip(reply.try_recv().ok()) {
                forward(reply, asker, self.replier);
            }
            return;
        }
        // Any other response that is not ready goes on in a task that is no process.
        if !stays_in_actor::<A, M, R>() {
            publish(context::release());
            self.replier
                .iter()
                .for_each(|(replier, _)| replier.detach());
        }
        if let Some(asker) = asker {
            Arc::new(Forwarder(Mutex::new(Some((reply, asker, self.replier))))).wake();
        }
    }
}

type Route<T> = (
    oneshot::Receiver<T>,
    oneshot::Sender<T>,
    Option<(Replier, Caller)>,
);

/// Passes a reply on to the asker. It does so as a waker, which the reply's sender calls, so that
/// the reply is stamped where and when it is sent.
struct Forwarder<T>(Mutex<Option<Route<T>>>);

impl<T: Send + 'static> Wake for Forwarder<T> {
    fn wake(self: Arc<Self>) {
        let mut route = self.0.lock();
        let Some((reply, ..)) = route.as_mut() else {
            return;
        };
        let waker = Arc::clone(&self).into();
        let polled = Pin::new(&mut unconstrained(reply)).poll(&mut Context::from_waker(&waker));
        let Poll::Ready(reply) = polled else { return };
        if let (Some((_, asker, replier)), Ok(reply)) = (route.take(), reply) {
            drop(route);
            forward(reply, asker, replier);
        }
    }
}

fn forward<T>(reply: T, asker: oneshot::Sender<T>, replier: Option<(Replier, Caller)>) {
    drop(match replier {
        Some((replier, caller)) => replier.reply(caller, || asker.send(reply)),
        None => asker.send(reply),
    });
}
