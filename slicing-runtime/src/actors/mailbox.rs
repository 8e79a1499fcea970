//! What is recorded of one actor's mailbox.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use parking_lot::Mutex;

use super::signal;
use crate::causality::Cause;
use crate::mailbox::{self, ReceiveEnd, SendEnd};
use crate::model::Caller;
use crate::record::{Handle, Recorder, context};
use crate::sync::Capacity;

/// Shared by an actor and all its addresses. It outlives a restart if the framework's queue does.
pub(super) struct ActorMailbox {
    pub send_end: SendEnd,
    pub receive_end: ReceiveEnd,
    owner: Mutex<Option<Arc<Handle>>>,
    /// The owner's [`context::current_id`].
    owner_id: AtomicUsize,
    /// What came before the spawn, until the actor has started.
    pub spawner: Mutex<Option<Cause>>,
}

impl ActorMailbox {
    pub fn new(capacity: Option<usize>) -> Self {
        let permits = capacity.map(|capacity| Capacity::new(capacity, capacity));
        let (send_end, receive_end) = mailbox::open(capacity, permits);
        Self {
            send_end,
            receive_end,
            owner: Mutex::default(),
            owner_id: AtomicUsize::new(context::OUTSIDE),
            spawner: Mutex::default(),
        }
    }

    pub fn owner(&self) -> Option<Arc<Handle>> {
        self.owner.lock().clone()
    }

    /// Gives the mailbox to the current process.
    #[inline]
    pub fn adopt(&self) {
        let id = context::current_id();
        if id != context::OUTSIDE && id != self.owner_id.load(Ordering::Relaxed) {
            context::with_recorder(Recorder::announce);
            *self.owner.lock() = context::current();
            self.owner_id.store(id, Ordering::Relaxed);
            self.receive_end.claim(true);
        }
    }

    /// The actor's latest event.
    pub fn latest(&self) -> Cause {
        let owner = self.owner.lock();
        (owner.as_ref().and_then(|owner| owner.latest())).unwrap_or(Cause::NONE)
    }

    /// Orders the current thread after the actor.
    pub fn follow(&self, caller: Caller) {
        context::acquire(self.latest(), caller);
    }

    /// Orders the current thread after the actor, and whoever may have answered or stopped it.
    pub fn follow_all(&self, caller: Caller) {
        if let Some(process) = self.owner().or_else(context::current) {
            context::follow_actors(&process.run, caller);
        }
    }

    /// Ends the process of an actor that is known to have stopped.
    pub fn end(&self) {
        if let Some(process) = self.owner() {
            process.end_actor();
        }
    }

    /// The same, where another actor may be waiting for that in a way that is not seen.
    pub fn end_with_signal(&self) {
        self.owner().inspect(|process| _ = signal::begin(process));
        self.end();
    }

    /// Notes that the framework has destroyed the queue.
    pub fn close(&self) {
        self.receive_end.note_destroyed(self.latest());
    }

    /// Orders a sender after the receive that made room for its message.
    #[inline]
    pub fn take_room(&self, caller: Caller) {
        if let Some(permits) = self.send_end.permits() {
            if !permits.take_or_owe(caller) {
                self.follow(caller);
            }
            self.send_end.note_room_taken();
        }
    }

    fn is_spent(self: &Arc<Self>) -> bool {
        Arc::strong_count(self) == 1 && self.owner().is_none_or(|o| o.exit().is_some())
    }
}

/// Finds an actor's mailbox from the framework's name for it. No send or receive looks here.
pub(super) struct Directory<K>(LazyLock<Mutex<HashMap<K, Arc<ActorMailbox>>>>);

impl<K: Copy + Eq + Hash> Directory<K> {
    pub const fn new() -> Self {
        Self(LazyLock::new(Mutex::default))
    }

    pub fn get(&self, actor: K) -> Option<Arc<ActorMailbox>> {
        self.0.lock().get(&actor).cloned()
    }

    pub fn get_or_open(&self, actor: K, open: impl FnOnce() -> ActorMailbox) -> Arc<ActorMailbox> {
        let mut mailboxes = self.0.lock();
        if let Some(mailbox) = mailboxes.get(&actor) {
            return Arc::clone(mailbox);
        }
        let mut spent = Vec::new();
        if mailboxes.len() == mailboxes.capacity() {
            mailboxes.retain(|_, mailbox| {
                let is_spent = mailbox.is_spent();
                spent.extend(is_spent.then(|| Arc::clone(mailbox)));
                !is_spent
            });
            let live = mailboxes.len();
            mailboxes.reserve(live);
        }
        let mailbox = Arc::new(open());
        mailboxes.insert(actor, Arc::clone(&mailbox));
        // Dropping a mailbox may report, which must not happen under the lock.
        drop(mailboxes);
        mailbox
    }

    pub fn insert(&self, actor: K, mailbox: Arc<ActorMailbox>) {
        let replaced = self.0.lock().insert(actor, mailbox);
        drop(replaced);
    }

    /// Leaves the entry alone if it has passed to another actor.
    pub fn remove(&self, actor: K, mailbox: &Arc<ActorMailbox>) {
        let mut mailboxes = self.0.lock();
        if (mailboxes.get(&actor)).is_some_and(|listed| Arc::ptr_eq(listed, mailbox)) {
            mailboxes.remove(&actor);
        }
    }
}
