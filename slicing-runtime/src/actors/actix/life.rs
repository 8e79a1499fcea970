//! An actor's task, which runs as its process.

use std::cell::RefCell;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use ::actix::dev::ContextFut;
use ::actix::{Actor, Context, Supervised};

use super::Addr;
use crate::actors::post::{Directory, Post};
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

static POSTS: Directory<usize> = Directory::new();

/// An address hashes as the place of its queue, which is its only name.
fn key<A: Actor>(address: &::actix::Addr<A>) -> usize {
    struct Place(usize);

    impl Hasher for Place {
        fn write(&mut self, _: &[u8]) {}

        fn write_usize(&mut self, place: usize) {
            self.0 ^= place;
        }

        fn finish(&self) -> u64 {
            self.0 as u64
        }
    }

    let mut place = Place(0);
    address.hash(&mut place);
    place.0
}

fn open() -> Post {
    // actix bounds each sender and not the mailbox, and `do_send` not at all.
    let post = Post::new(None);
    post.inbox.allow_recall();
    post
}

pub(super) fn post_of<A: Actor>(address: &::actix::Addr<A>) -> Arc<Post> {
    POSTS.get(key(address)).unwrap_or_else(|| Arc::new(open()))
}

/// Lists an actor's post. Drop it before the queue, whose place may be used again.
pub(super) struct Entry {
    key: usize,
    post: Arc<Post>,
}

impl Drop for Entry {
    fn drop(&mut self) {
        POSTS.remove(self.key, &self.post);
    }
}

pub(super) fn register<A: Actor>(address: ::actix::Addr<A>) -> (Addr<A>, Entry) {
    let (key, post) = (key(&address), Arc::new(open()));
    POSTS.insert(key, Arc::clone(&post));
    (address.into(), Entry { key, post })
}

/// What the end of `restarting` needs, and the process that it starts.
struct Succession {
    monitor: Monitor,
    name: String,
    post: Arc<Post>,
    successor: Probe,
}

thread_local! {
    static SUCCESSION: RefCell<Option<Succession>> = const { RefCell::new(None) };
}

/// Ends `restarting`. Only that hook has the actor, between its stop and its start.
pub fn restarted(actor: &mut impl Monitored) {
    if let Some(mut succession) = SUCCESSION.take() {
        crate::record::read_back(actor, std::panic::Location::caller());
        // A refusal shows in the verdict.
        drop(succession.monitor.restart(&succession.name, actor));
        turn::settle_in(&succession.post, actor, &context::release());
        succession.successor = actor.probe().share();
        SUCCESSION.set(Some(succession));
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
    turn::settle_in(&entry.post, &actor, &context::release());
    let mut running = context.into_future(actor);
    let supervisor = restart.map(|restart| (restart, monitor.clone(), name.to_owned()));
    ::actix::spawn(async move {
        let entry = entry;
        loop {
            process.run(wait::watch(&mut running)).await;
            let Some((restart, monitor, name)) = supervisor.clone() else {
                return;
            };
            SUCCESSION.set(Some(Succession {
                monitor,
                name,
                post: Arc::clone(&entry.post),
                successor: Probe::new(),
            }));
            match (restart(&mut running), SUCCESSION.take()) {
                (true, Some(succession)) => process = succession.successor,
                _ => return,
            }
        }
    });
}
