//! A channel that keeps its latest value, as [`tokio::sync::watch`].
//!
//! A write comes before every later look at the value, and drops come before the failures that
//! they cause. As in [`broadcast`](super::broadcast), a value is an ordering and not a message.

use std::panic::Location;
use std::sync::Arc;

use ::tokio::sync::watch as plain;
#[doc(no_inline)]
pub use ::tokio::sync::watch::{Ref, error};
use error::{RecvError, SendError};

use crate::mailbox::{self, ReceiveEnd, SendEnd};
use crate::model::Caller;
use crate::sync::Edge;
use crate::tokio::waiting::unchecked;

/// A writing end. Clone it for more.
pub struct Sender<T> {
    /// Like a receiver's, it only records the drop.
    end: SendEnd,
    writes: Arc<Edge>,
    inner: plain::Sender<T>,
}

/// A reading end. Clone it for more.
pub struct Receiver<T> {
    end: ReceiveEnd,
    writes: Arc<Edge>,
    inner: plain::Receiver<T>,
}

/// A channel whose first value is `initial`.
pub fn channel<T>(initial: T) -> (Sender<T>, Receiver<T>) {
    let sender = Sender::new(initial);
    let receiver = sender.subscribe();
    (sender, receiver)
}

impl<T> Sender<T> {
    /// As [`channel`], with no receiver yet.
    pub fn new(initial: T) -> Self {
        Self {
            end: mailbox::open(None, None).0,
            writes: Arc::default(),
            inner: plain::Sender::new(initial),
        }
    }

    /// Replaces the value, and tells the receivers.
    ///
    /// # Errors
    /// Hands the value back if there is no receiver.
    #[track_caller]
    pub fn send(&self, value: T) -> Result<(), SendError<T>> {
        if self.is_closed() {
            return Err(SendError(value));
        }
        self.send_replace(value);
        Ok(())
    }

    /// Replaces the value even if there is no receiver, and returns the old one.
    #[track_caller]
    pub fn send_replace(&self, mut value: T) -> T {
        self.send_modify(|current| std::mem::swap(current, &mut value));
        value
    }

    /// Changes the value in place, and tells the receivers.
    #[track_caller]
    pub fn send_modify<F: FnOnce(&mut T)>(&self, modify: F) {
        self.send_if_modified(|value| {
            modify(value);
            true
        });
    }

    /// Changes the value in place, and tells the receivers if `modify` returns `true`.
    #[track_caller]
    pub fn send_if_modified<F: FnOnce(&mut T) -> bool>(&self, modify: F) -> bool {
        let caller = Location::caller();
        self.end.note_holder();
        // Under the value's lock, so that a reader follows exactly the writes that it sees.
        self.inner.send_if_modified(|value| {
            self.writes.acquire_at(caller);
            let is_modified = modify(value);
            self.writes.release_over(true);
            is_modified
        })
    }

    /// The latest value. Writers wait while it is borrowed.
    #[track_caller]
    pub fn borrow(&self) -> Ref<'_, T> {
        let value = self.inner.borrow();
        self.writes.acquire();
        value
    }

    is_closed! {
        /// Whether there is no receiver.
    }

    closed!();

    /// A receiver that counts the current value as seen.
    pub fn subscribe(&self) -> Receiver<T> {
        Receiver {
            end: self.end.subscribe(),
            writes: Arc::clone(&self.writes),
            inner: self.inner.subscribe(),
        }
    }

    /// Whether both senders belong to one channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        self.inner.same_channel(&other.inner)
    }

    figures! {
        /// How many receivers there are.
        receiver_count -> usize;
        /// How many senders there are.
        sender_count -> usize;
    }
}

impl<T> Receiver<T> {
    /// The latest value. Writers wait while it is borrowed.
    #[track_caller]
    pub fn borrow(&self) -> Ref<'_, T> {
        let value = self.inner.borrow();
        follow_writes(&self.end, &self.writes, Location::caller());
        value
    }

    /// The same, and marks it as seen.
    #[track_caller]
    pub fn borrow_and_update(&mut self) -> Ref<'_, T> {
        self.borrow_and_update_at(Location::caller())
    }

    pub(crate) fn borrow_and_update_at(&mut self, caller: Caller) -> Ref<'_, T> {
        let value = self.inner.borrow_and_update();
        follow_writes(&self.end, &self.writes, caller);
        value
    }

    /// Whether the latest value is unseen.
    ///
    /// # Errors
    /// If every sender has been dropped.
    #[track_caller]
    pub fn has_changed(&self) -> Result<bool, RecvError> {
        let has_changed = self.inner.has_changed();
        match has_changed {
            Ok(true) => follow_writes(&self.end, &self.writes, Location::caller()),
            Ok(false) => {}
            Err(_) => self.end.saw_disconnect(Location::caller()),
        }
        has_changed
    }

    is_closed! {
        /// Whether every sender has been dropped.
    }

    /// Marks the latest value as unseen.
    pub fn mark_changed(&mut self) {
        self.inner.mark_changed();
    }

    /// Marks the latest value as seen.
    pub fn mark_unchanged(&mut self) {
        self.inner.mark_unchanged();
    }

    /// Waits for an unseen value, and marks it as seen. It is cancel-safe.
    ///
    /// # Errors
    /// If there is none, and every sender has been dropped.
    #[track_caller]
    pub fn changed(&mut self) -> impl Future<Output = Result<(), RecvError>> {
        self.changed_at(Location::caller())
    }

    pub(crate) async fn changed_at(&mut self, caller: Caller) -> Result<(), RecvError> {
        let changed = unchecked(self.inner.changed()).await;
        match changed {
            Ok(()) => follow_writes(&self.end, &self.writes, caller),
            Err(_) => self.end.saw_disconnect(caller),
        }
        changed
    }

    /// Waits for a value that `is_wanted`, and marks it as seen. It is cancel-safe.
    ///
    /// # Errors
    /// If the latest is not, and every sender has been dropped.
    #[track_caller]
    pub fn wait_for(
        &mut self,
        mut is_wanted: impl FnMut(&T) -> bool,
    ) -> impl Future<Output = Result<Ref<'_, T>, RecvError>> {
        let (Self { end, writes, inner }, caller) = (self, Location::caller());
        async move {
            let found = inner.wait_for(|value| {
                follow_writes(end, writes, caller);
                is_wanted(value)
            });
            (unchecked(found).await).inspect_err(|_| end.saw_disconnect(caller))
        }
    }

    /// Whether both receivers belong to one channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        self.inner.same_channel(&other.inner)
    }
}

fn follow_writes(reader: &ReceiveEnd, writes: &Edge, caller: Caller) {
    reader.note_holder();
    writes.acquire_at(caller);
}

impl<T: Default> Default for Sender<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        Self {
            end: self.end.clone(),
            writes: Arc::clone(&self.writes),
            inner: self.inner.clone(),
        }
    }
}

impl<T> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        Self {
            end: self.end.clone(),
            writes: Arc::clone(&self.writes),
            inner: self.inner.clone(),
        }
    }
}

end!(Sender, end);
end!(Receiver, end);
