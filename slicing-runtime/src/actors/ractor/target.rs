//! What every kind of address does: sending, calling, setting timers and waiting for a stop.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use ::ractor::concurrency::{self, Duration, JoinHandle};
use ::ractor::rpc::CallResult;
use ::ractor::{ACTIVE_STATES, ActorCell, ActorId, ActorStatus, Message, MessagingErr};

use super::call::{AnyPort, Call};
use crate::actors::mailbox::{ActorMailbox, Directory};
use crate::actors::signal;
use crate::actors::stamped::{Origin, SharedMessage, Stamped};
use crate::actors::task::after_spawner;
use crate::model::Caller;
use crate::record::context;

pub(super) static MAILBOXES: Directory<ActorId> = Directory::new();

pub(super) type Sent<M> = Result<(), MessagingErr<M>>;
pub(super) type Forwarding<M, F> = Result<JoinHandle<CallResult<Sent<F>>>, MessagingErr<M>>;

/// An actor, monitored or not.
#[derive(Clone)]
pub(super) struct Target {
    pub cell: ActorCell,
    /// `None` if the actor takes plain messages.
    pub mailbox: Option<Arc<ActorMailbox>>,
}

// As ractor's addresses are. No user's code runs under a mailbox's locks.
impl UnwindSafe for Target {}
impl RefUnwindSafe for Target {}

impl Target {
    /// The actor of `cell`, as a receiver of `M`.
    pub fn new<M: Message>(cell: ActorCell) -> Self {
        let is_monitored = cell.is_message_type_of::<Stamped<M>>() == Some(true);
        let mailbox =
            is_monitored.then(|| MAILBOXES.get_or_open(cell.get_id(), || ActorMailbox::new(None)));
        Self { cell, mailbox }
    }

    pub fn mailbox_or_blank(&self) -> Arc<ActorMailbox> {
        (self.mailbox.clone()).unwrap_or_else(|| Arc::new(ActorMailbox::new(None)))
    }

    /// Comes before a stop or a kill.
    pub fn before_stop(&self, caller: Caller) {
        match self.mailbox {
            Some(_) => signal::before_stop(),
            None => Origin::from(caller).publish(),
        }
    }

    /// Orders the current thread after the actor, which it has seen stop or refuse a message.
    pub fn after_stop(&self, caller: Caller) {
        let mailbox = self.mailbox_or_blank();
        if self.cell.get_status() == ActorStatus::Stopped {
            mailbox.end();
        }
        mailbox.follow_all(caller);
    }

    /// Awaits `stop`, which stops the actor's children and waits for them.
    pub async fn stop_children(&self, stop: impl Future<Output = ()>, caller: Caller) {
        let children = self.cell.get_children().into_iter().map(|cell| {
            let mailbox = MAILBOXES.get(cell.get_id());
            Self { cell, mailbox }
        });
        let children: Vec<_> = children.collect();
        children.iter().for_each(|child| child.before_stop(caller));
        stop.await;
        // One that has stopped by itself is no child any more, and is found among all the actors.
        for actor in children.iter().chain([self]) {
            actor.after_stop(caller);
        }
    }
}

/// An address for messages of type `M`.
pub(super) trait Address<M: Message>: Clone + Send + Sync + 'static {
    fn target(&self) -> &Target;

    fn deliver(&self, message: M, origin: Origin) -> Sent<M>;

    async fn ask<R, P: AnyPort<R>>(
        &self,
        build: impl FnOnce(P) -> M,
        timeout: Option<Duration>,
        caller: Caller,
    ) -> Result<CallResult<R>, MessagingErr<M>> {
        let (call, port) = Call::new(&self.target().mailbox_or_blank(), timeout);
        self.deliver(build(port.into()), caller.into())?;
        Ok(call.reply(timeout, caller).await)
    }

    fn ask_for<R: Send + 'static, P: AnyPort<R>, F: Message>(
        &self,
        build: impl FnOnce(P) -> M,
        next: Target,
        map: impl FnOnce(R) -> F + Send + 'static,
        timeout: Option<Duration>,
        caller: Caller,
    ) -> Forwarding<M, F> {
        // The reply is for the task below, and not for the current process.
        let (call, port) = context::apart(|| Call::new(&self.target().mailbox_or_blank(), timeout));
        self.deliver(build(port.into()), caller.into())?;
        Ok(concurrency::spawn(after_spawner(async move {
            let reply = call.reply(timeout, caller).await;
            reply.map(|reply| next.deliver(map(reply), caller.into()))
        })))
    }

    fn deliver_after(
        self,
        period: Duration,
        make: impl FnOnce() -> M + Send + 'static,
        caller: Caller,
    ) -> JoinHandle<Sent<M>> {
        let origin = Origin::later(caller);
        concurrency::spawn(async move {
            concurrency::sleep(period).await;
            self.deliver(make(), origin)
        })
    }

    fn deliver_every(
        self,
        period: Duration,
        make: impl Fn() -> M + Send + 'static,
        caller: Caller,
    ) -> JoinHandle<()> {
        let origin = Origin::later(caller);
        concurrency::spawn(async move {
            let mut ticks = concurrency::interval(period);
            // An interval's first tick is at once, and ractor sends nothing for it.
            ticks.tick().await;
            let mut is_open = true;
            while is_open && ACTIVE_STATES.contains(&self.target().cell.get_status()) {
                ticks.tick().await;
                is_open = self.deliver(make(), origin).is_ok();
            }
        })
    }
}

impl<M: Message> Address<M> for Target {
    fn target(&self) -> &Target {
        self
    }

    fn deliver(&self, message: M, origin: Origin) -> Sent<M> {
        let sent = match &self.mailbox {
            Some(mailbox) => {
                let shared = SharedMessage::new(Arc::clone(mailbox), message, None);
                let sent = shared.offer(origin, || self.cell.send_message(shared.stamped()));
                sent.map_err(|error| error.map(Stamped::into_message))
            }
            None => {
                origin.publish();
                self.cell.send_message(message)
            }
        };
        if sent.is_err() && origin.relayed.is_none() {
            self.after_stop(origin.caller);
        }
        sent
    }
}
