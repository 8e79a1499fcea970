//! An actor's task, which runs as its process.

use std::cell::RefCell;
use std::sync::Arc;

use ::actix::dev::ContextFut;
use ::actix::{Actor, Context, Supervised};

use super::Addr;
use super::directory::Entry;
use crate::actors::mailbox::ActorMailbox;
use crate::actors::{turn, wait};
use crate::record::context;
use crate::{Monitor, Monitored, Probe};

pub(super) type Running<A> = ContextFut<A, Context<A>>;

/// `#[monitored]` on an `impl Supervised` implements this.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be restarted as a new process",
    note = "put `#[monitored]` on its `impl Supervised`"
)]
pub trait Restarts: Supervised {}

pub(super) fn register<A: Actor>(address: ::actix::Addr<A>) -> (Addr<A>, Entry) {
    let entry = Entry::new(&address);
    (address.into(), entry)
}

/// What the end of `restarting` needs, and the process that it starts.
struct Restart {
    monitor: Monitor,
    name: String,
    mailbox: Arc<ActorMailbox>,
    successor: Probe,
}

thread_local! {
    static RESTART: RefCell<Option<Restart>> = const { RefCell::new(None) };
}

/// Ends `restarting`. Only that hook has the actor, between its stop and its start.
pub fn restarted(actor: &mut impl Monitored) {
    if let Some(mut restart) = RESTART.take() {
        crate::record::read_back(actor, std::panic::Location::caller());
        // A refusal shows in the verdict.
        drop(restart.monitor.restart(&restart.name, actor));
        turn::give_mailbox(&restart.mailbox, actor, context::release());
        restart.successor = actor.probe().share();
        RESTART.set(Some(restart));
    }
}

#[track_caller]
pub(super) fn run<A: Actor<Context = Context<A>> + Monitored>(
    monitor: &Monitor,
    name: &str,
    entry: Entry,
    mut context: Context<A>,
    make: impl FnOnce(&mut Context<A>) -> A,
    restart: Option<fn(&mut Running<A>) -> bool>,
) {
    let mut actor = make(&mut context);
    let (mut process, _) = monitor.launch(name, &mut actor);
    turn::give_mailbox(&entry.mailbox, &actor, context::release());
    let mut running = context.into_future(actor);
    // The monitor may have added a number to the name.
    let name = process.handle().map_or(name, |process| &process.name);
    let supervisor = restart.map(|restart| (restart, monitor.clone(), name.to_owned()));
    ::actix::spawn(async move {
        let entry = entry;
        loop {
            process.run(wait::watch(&mut running)).await;
            let Some((restart, monitor, name)) = supervisor.clone() else {
                return;
            };
            RESTART.set(Some(Restart {
                monitor,
                name,
                mailbox: Arc::clone(&entry.mailbox),
                successor: Probe::new(),
            }));
            match (restart(&mut running), RESTART.take()) {
                (true, Some(restarted)) => process = restarted.successor,
                _ => return,
            }
        }
    });
}
