//! The books of one actor's mailbox.

use std::collections::{HashMap, VecDeque};
use std::hash::Hash;
use std::sync::{Arc, LazyLock};

use parking_lot::Mutex;

use crate::mailbox::{self, Inbox, Outbox};
use crate::model::Caller;
use crate::record::{Handle, Past, Stamp, context};

/// Shared by an actor and all its addresses. It outlives a restart if the mailbox does.
pub(super) struct Post {
    pub outbox: Outbox,
    pub inbox: Inbox,
    owner: Mutex<Option<Arc<Handle>>>,
    room: Option<Mutex<Room>>,
    /// What came before the spawn, until the actor has started.
    pub spawner: Mutex<Option<Stamp>>,
}

/// Pairs the receives of a bounded mailbox with the sends that reuse their room.
#[derive(Default)]
struct Room {
    unused: usize,
    freed: VecDeque<Stamp>,
    /// Sends that reused room before its receive was recorded.
    early: usize,
}

impl Post {
    pub fn new(capacity: Option<usize>) -> Self {
        let (outbox, inbox) = mailbox::open(capacity);
        let room = capacity.map(|unused| Room {
            unused,
            ..Room::default()
        });
        Self {
            outbox,
            inbox,
            owner: Mutex::default(),
            room: room.map(Mutex::new),
            spawner: Mutex::default(),
        }
    }

    pub fn owner(&self) -> Option<Arc<Handle>> {
        self.owner.lock().clone()
    }

    /// Gives the mailbox to the current process.
    pub fn adopt(&self) {
        let mut owner = self.owner.lock();
        if owner.as_ref().is_some_and(context::is_current) {
            return;
        }
        let Some(process) = context::current() else {
            return;
        };
        context::with_recorder(|recorder| recorder.light_beacon(&process));
        *owner = Some(process);
        drop(owner);
        self.inbox.claim(true);
    }

    /// The stamp of the actor's latest event.
    pub fn latest(&self) -> Option<Stamp> {
        self.owner()?.beacon_stamp()
    }

    /// Orders the current thread after the actor.
    pub fn follow(&self, caller: Caller) {
        if let Some(latest) = self.latest() {
            context::acquire(&latest, caller);
        }
    }

    /// Orders the current thread after the actor and whoever may have stood in for it or stopped it.
    pub fn follow_all(&self, caller: Caller) {
        if let Some(process) = self.owner().or_else(context::current) {
            process.run.follow_actors(caller);
        }
    }

    /// Ends the process of an actor that is known to have stopped.
    pub fn end(&self) {
        if let Some(process) = self.owner() {
            process.end_actor();
        }
    }

    /// Notes that the framework has destroyed the queue.
    pub fn close(&self) {
        let mut after = Past::new();
        self.latest().into_iter().for_each(|stamp| after.add(stamp));
        self.inbox.note_destroyed(after);
    }

    /// Call this before recording a receive: the framework has made room already.
    pub fn free_room(&self) {
        let Some(room) = &self.room else { return };
        let stamp = self.inbox.release();
        let mut room = room.lock();
        match room.early.checked_sub(1) {
            Some(early) => room.early = early,
            None => room.freed.push_back(stamp),
        }
    }

    /// Orders a sender after the receive that made room for its message.
    pub fn take_room(&self, caller: Caller) {
        let Some(room) = &self.room else { return };
        let mut room = room.lock();
        if room.unused > 0 {
            room.unused -= 1;
            return;
        }
        let freed = room.freed.pop_front();
        room.early += usize::from(freed.is_none());
        drop(room);
        match freed {
            Some(freed) => context::acquire(&freed, caller),
            None => self.follow(caller),
        }
    }

    fn is_spent(self: &Arc<Self>) -> bool {
        Arc::strong_count(self) == 1 && self.owner().is_none_or(|o| o.exit_stamp().is_some())
    }
}

/// Finds an actor's post from the framework's name for it. No send or receive looks here.
pub(super) struct Directory<K>(LazyLock<Mutex<HashMap<K, Arc<Post>>>>);

impl<K: Copy + Eq + Hash> Directory<K> {
    pub const fn new() -> Self {
        Self(LazyLock::new(Mutex::default))
    }

    pub fn get(&self, actor: K) -> Option<Arc<Post>> {
        self.0.lock().get(&actor).cloned()
    }

    pub fn get_or_open(&self, actor: K, open: impl FnOnce() -> Post) -> Arc<Post> {
        let mut posts = self.0.lock();
        if let Some(post) = posts.get(&actor) {
            return Arc::clone(post);
        }
        let mut spent = Vec::new();
        if posts.len() == posts.capacity() {
            posts.retain(|_, post| {
                let is_spent = post.is_spent();
                spent.extend(is_spent.then(|| Arc::clone(post)));
                !is_spent
            });
            let live = posts.len();
            posts.reserve(live);
        }
        let post = Arc::new(open());
        posts.insert(actor, Arc::clone(&post));
        // Dropping a post may report, which must not happen under the lock.
        drop(posts);
        post
    }

    pub fn insert(&self, actor: K, post: Arc<Post>) {
        let replaced = self.0.lock().insert(actor, post);
        drop(replaced);
    }

    /// Leaves the entry alone if it has passed to another actor.
    pub fn remove(&self, actor: K, post: &Arc<Post>) {
        let mut posts = self.0.lock();
        if (posts.get(&actor)).is_some_and(|listed| Arc::ptr_eq(listed, post)) {
            posts.remove(&actor);
        }
    }
}
