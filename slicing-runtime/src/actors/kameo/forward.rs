//! Handlers that pass a request on to another actor.
//!
//! If that one stops first, it sends the asker the message that it was given. kameo expects the
//! type that the asker sent, which was an envelope, and would panic.

use std::any::Any;
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::Arc;

use ::kameo::Reply;
use ::kameo::error::{BoxSendError, SendError};
use ::kameo::message::{Context, DynMessage, Message};
use ::kameo::reply::{ReplyError, ReplySender};

use super::envelope::{Envelope, Form, Shared};
use crate::actors::arrival::announce;
use crate::actors::mailbox::ActorMailbox;
use crate::actors::stamped::SharedMessage;
use crate::actors::turn;
use crate::record::Monitored;
use crate::tokio::waiting::poll_through;

/// Stands for the `ForwardedReply` of an `A` to an `M`. It holds the error of a told handler.
pub struct Forwarding<A, M>(Option<Box<dyn ReplyError>>, PhantomData<fn(A, M)>);

/// Has the user's handler handle a stamped message, and send or forward the reply itself.
#[track_caller]
pub fn handle_forwarding<A: Message<M> + Monitored, M: Send + 'static>(
    actor: &mut A,
    envelope: Envelope<M>,
    context: &mut Context<A, Forwarding<A, M>>,
) -> impl Future<Output = Forwarding<A, M>> {
    let (process, caller) = (turn::process_of(actor), Location::caller());
    let (shared, myself) = (envelope.into_shared(), context.actor_ref().clone());
    let asker = context.reply_sender().1.map(ReplySender::boxed);
    async move {
        let mut stop = false;
        let error = {
            let handling = std::pin::pin!(Some(async {
                drop(shared.receive(caller));
                let handler =
                    Box::new(shared.take_message()).handle_dyn(actor, myself, asker, &mut stop);
                poll_through(handler, |handler, cx| announce(|| handler.poll(cx))).await
            }));
            turn::run(process, handling, caller).await.err()
        };
        if stop {
            context.stop();
        }
        Forwarding(error, PhantomData)
    }
}

impl<A: Message<M>, M: Send + 'static> Reply for Forwarding<A, M> {
    type Ok = <A::Reply as Reply>::Ok;
    type Error = <A::Reply as Reply>::Error;
    type Value = <A::Reply as Reply>::Value;

    fn to_result(self) -> Result<Self::Ok, Self::Error> {
        unreachable!("the user's handler has the reply's sender")
    }

    fn into_value(self) -> Self::Value {
        unreachable!("the user's handler has the reply's sender")
    }

    fn into_any_err(self) -> Option<Box<dyn ReplyError>> {
        self.0
    }

    fn downcast_ok(ok: Box<dyn Any>) -> Self::Ok {
        A::Reply::downcast_ok(ok)
    }

    fn downcast_err<N: 'static>(error: BoxSendError) -> SendError<N, Self::Error> {
        let wrap = |message: Box<M>| -> Box<dyn Any + Send> {
            let shared = SharedMessage::new(Arc::new(ActorMailbox::new(None)), *message, None);
            Box::new(<Envelope<M> as Form<A, M>>::wrap(Shared(&shared)))
        };
        A::Reply::downcast_err(error.map_msg(|any| any.downcast().map_or_else(|any| any, wrap)))
    }
}
