//! What `#[monitored]` calls from an `impl Message` or an `impl Actor`.

use std::any::TypeId;
use std::cell::RefCell;
use std::convert::Infallible;
use std::panic::Location;
use std::pin::{Pin, pin};
use std::task::{Poll, ready};

pub use ::kameo::actor::{ActorId, ActorRef};
use ::kameo::message::BoxMessage;
pub use ::kameo::message::{Context, Message};
use ::kameo::{Actor, Reply};

use super::address::{MAILBOXES, mailbox_of};
pub use super::enlisted::enlist;
use super::envelope::{self, Receipt};
pub use super::envelope::{Envelope, Handles};
pub use super::forward::{Forwarding, handle_forwarding};
pub use super::own::Own;
use crate::actors::arrival::{Arrival, announce, arrive_to_reply, arrive_with_message};
use crate::actors::request::Replier;
pub use crate::actors::task::after_spawner;
use crate::actors::turn;
use crate::model::Caller;
use crate::record::{Monitored, Probe, context};
use crate::tokio::waiting::poll_through;

/// A delegated or forwarded reply is a marker. The real one leaves at another time.
fn is_direct<R: Reply>() -> bool {
    TypeId::of::<R>() == TypeId::of::<R::Value>()
}

fn note_reply(replier: Option<Replier>, caller: Caller) {
    if let Some(replier) = replier {
        let Ok(()) = replier.reply(caller, || Ok::<(), Infallible>(()));
    }
}

/// Has the user's handler handle a stamped message. Its reply is passed on as it is, so that an
/// error still stops an actor that was told.
#[track_caller]
pub fn handle<A, M>(
    actor: &mut A,
    envelope: Envelope<M>,
    context: &mut Context<A, A::Reply>,
) -> impl Future<Output = A::Reply>
where
    A: Message<M> + Monitored,
    M: Send + 'static,
{
    let (process, caller) = (turn::process_of(actor), Location::caller());
    let shared = envelope.into_shared();
    async move {
        let handling = pin!(Some(async move {
            let replier = shared.receive(caller).filter(|_| is_direct::<A::Reply>());
            // An `async` block, since a handler that is no `async fn` begins when it is called.
            let handler = pin!(async move { actor.handle(shared.take_message(), context).await });
            let reply = poll_through(handler, |handler, cx| announce(|| handler.poll(cx))).await;
            note_reply(replier, caller);
            reply
        }));
        turn::run(process, handling, caller).await
    }
}

thread_local! {
    /// The duty to reply to the message that `on_message` has, until its handler takes it.
    static REPLIER: RefCell<Option<Replier>> = const { RefCell::new(None) };
}

/// Lasts as long as the user's handler.
pub struct Handling {
    _arrival: Arrival,
    replier: Option<Replier>,
    caller: Caller,
}

/// Begins the user's handler, which replies with an `R`. Unless the result lasts for the `whole`
/// handler, it is dropped when the handler's future has been made.
#[track_caller]
pub fn arrive<R: Reply>(whole: bool) -> Handling {
    let replies_at_drop = whole && is_direct::<R>();
    Handling {
        _arrival: arrive_with_message(!replies_at_drop),
        replier: REPLIER.take().filter(|_| replies_at_drop),
        caller: Location::caller(),
    }
}

/// Begins a method that `#[messages]` has made a handler. A test may also call it with no kameo.
#[track_caller]
pub fn arrive_in_method<R: Reply>() -> Option<Handling> {
    let is_spawned = context::current().is_some_and(|process| process.is_announced());
    match is_spawned || ::tokio::task::try_id().is_some() {
        true => Some(arrive::<R>(true)),
        false => None,
    }
}

impl Drop for Handling {
    fn drop(&mut self) {
        note_reply(
            self.replier.take().filter(|_| !std::thread::panicking()),
            self.caller,
        );
    }
}

/// A message that `on_message` is about to get.
pub struct Delivery {
    process: Probe,
    receipt: Option<Receipt>,
    caller: Caller,
}

/// Takes the user's own message out of its envelope, for `on_message`.
#[track_caller]
pub fn deliver<A: Actor + Monitored>(
    actor: &A,
    message: BoxMessage<A>,
) -> (Delivery, BoxMessage<A>) {
    let (message, receipt) = envelope::unwrap(message);
    let delivery = Delivery {
        process: turn::process_of(actor),
        receipt,
        caller: Location::caller(),
    };
    (delivery, message)
}

impl Delivery {
    /// Runs the hook, after the message's receive.
    pub async fn run<F: Future>(self, mut hook: Pin<&mut Option<F>>) -> F::Output {
        let caller = self.caller;
        let handling = pin!(Some(async {
            let hook = turn::Pinned(hook.as_mut());
            let Some(receipt) = self.receipt else {
                let _arrival = arrive_to_reply(false);
                return hook.await;
            };
            let mut replier = receipt(caller);
            let hook = poll_through(hook, |hook, cx| {
                let _lent = LentReplier::new(&mut replier);
                announce(|| hook.poll(cx))
            });
            hook.await
        }));
        turn::run(self.process, handling, caller).await
    }
}

/// Keeps the duty to reply in [`REPLIER`] for one poll.
struct LentReplier<'a>(&'a mut Option<Replier>);

impl<'a> LentReplier<'a> {
    fn new(replier: &'a mut Option<Replier>) -> Self {
        REPLIER.set(replier.take());
        Self(replier)
    }
}

impl Drop for LentReplier<'_> {
    fn drop(&mut self) {
        *self.0 = REPLIER.take();
    }
}

/// The user's own messages, for `on_undelivered`. They count as unread.
pub fn unwrap_all<A: Actor>(messages: Vec<BoxMessage<A>>) -> Vec<BoxMessage<A>> {
    let unwrap = |message| envelope::unwrap(message).0;
    messages.into_iter().map(unwrap).collect()
}

/// kameo's address, from either kind.
pub fn plain<A: Actor>(address: impl Into<ActorRef<A>>) -> ActorRef<A> {
    address.into()
}

/// Runs the body of `on_start`.
pub fn start<A: Actor + Monitored>(
    address: ActorRef<A>,
    body: impl Future<Output = Result<A, A::Error>>,
) -> impl Future<Output = Result<A, A::Error>> {
    let (mailbox, caller) = (mailbox_of(&address), Location::caller());
    let spawner = mailbox.spawner.lock().take();
    // Until there is an actor to attach, this task is no process.
    context::acquire(spawner.unwrap_or_default(), caller);
    poll_through(turn::start(body), move |body, cx| {
        let (actor, has_sent) = ready!(body.poll(cx));
        Poll::Ready(actor.inspect(|actor| {
            turn::started(&mailbox, actor, has_sent);
            if let Some(process) = actor.probe().holder().filter(|_| spawner.is_none()) {
                context::alone(process, || turn::follow_unknown_sender(caller));
            }
        }))
    })
}

/// Ends the process of a linked actor that has died, which kameo may not have dropped yet.
pub fn end_linked(dead: ActorId) -> ActorId {
    MAILBOXES.get(dead).inspect(|mailbox| mailbox.end());
    dead
}
