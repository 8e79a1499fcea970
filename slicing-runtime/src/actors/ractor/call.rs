//! The two ends of a call: the port that replies, and the wait for its reply.

use std::fmt;
use std::panic::Location;
use std::sync::Arc;

use ::ractor::MessagingErr;
use ::ractor::concurrency::{self, Duration, OneshotReceiver, OneshotSender};
use ::ractor::rpc::CallResult;

use crate::actors::mailbox::ActorMailbox;
use crate::actors::request::{Replier, Request};
use crate::actors::{signal, wait};
use crate::model::Caller;
use crate::record::context;

/// [`ractor::RpcReplyPort`](::ractor::RpcReplyPort), which stamps the reply.
pub struct RpcReplyPort<R> {
    /// First, so that the wait has ended before the caller can see the port dropped.
    replier: Option<Replier>,
    port: ::ractor::RpcReplyPort<R>,
}

impl<R> RpcReplyPort<R> {
    /// Replies.
    ///
    /// # Errors
    /// If the caller has given up. The error holds the reply.
    #[track_caller]
    pub fn send(self, reply: R) -> Result<(), MessagingErr<R>> {
        let Some(replier) = self.replier else {
            context::current().inspect(|process| signal::give(process));
            return self.port.send(reply);
        };
        replier.reply(Location::caller(), || self.port.send(reply))
    }

    /// How long the caller waits.
    pub fn get_timeout(&self) -> Option<Duration> {
        self.port.get_timeout()
    }

    /// Whether the caller has given up.
    pub fn is_closed(&self) -> bool {
        self.port.is_closed()
    }
}

impl<R> From<OneshotSender<R>> for RpcReplyPort<R> {
    fn from(sender: OneshotSender<R>) -> Self {
        ::ractor::RpcReplyPort::from(sender).into()
    }
}

impl<R> From<(OneshotSender<R>, Duration)> for RpcReplyPort<R> {
    fn from(sender_and_timeout: (OneshotSender<R>, Duration)) -> Self {
        ::ractor::RpcReplyPort::from(sender_and_timeout).into()
    }
}

/// The reply then has no stamp, and the caller comes after every actor.
impl<R> From<RpcReplyPort<R>> for ::ractor::RpcReplyPort<R> {
    fn from(port: RpcReplyPort<R>) -> Self {
        port.port
    }
}

impl<R> From<::ractor::RpcReplyPort<R>> for RpcReplyPort<R> {
    fn from(port: ::ractor::RpcReplyPort<R>) -> Self {
        let replier = None;
        Self { replier, port }
    }
}

impl<R> fmt::Debug for RpcReplyPort<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RpcReplyPort").finish_non_exhaustive()
    }
}

/// The monitored port or ractor's own, whichever a message has room for.
pub trait AnyPort<R>: From<RpcReplyPort<R>> {}

impl<R> AnyPort<R> for RpcReplyPort<R> {}
impl<R> AnyPort<R> for ::ractor::RpcReplyPort<R> {}

/// A call that has not been answered yet.
pub(super) struct Call<R> {
    request: Arc<Request>,
    reply: OneshotReceiver<R>,
}

impl<R> Call<R> {
    pub fn new(callee: &Arc<ActorMailbox>, timeout: Option<Duration>) -> (Self, RpcReplyPort<R>) {
        let (request, (sender, reply)) = (Request::with_port(callee), concurrency::oneshot());
        let port = RpcReplyPort {
            replier: Some(Replier::new(&request)),
            port: match timeout {
                Some(timeout) => (sender, timeout).into(),
                None => sender.into(),
            },
        };
        (Self { request, reply }, port)
    }

    pub async fn reply(self, timeout: Option<Duration>, caller: Caller) -> CallResult<R> {
        let Self { request, reply } = self;
        let reply = match timeout {
            Some(timeout) => concurrency::timeout(timeout, reply).await,
            None => Ok(wait::during(reply, caller, || request.reply()).await),
        };
        let Ok(reply) = reply else {
            return CallResult::Timeout;
        };
        request.conclude(caller);
        reply.map_or(CallResult::SenderError, CallResult::Success)
    }
}
