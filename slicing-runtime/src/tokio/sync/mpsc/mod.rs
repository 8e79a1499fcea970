//! Channels with many senders and one receiver, as [`tokio::sync::mpsc`].
//!
//! The monitor sees these orderings:
//!
//! - A send comes before the receive of its message.
//! - A receive, or the drop of an unused permit, comes before the send that reuses its room.
//! - The drop of every sender comes before a receive that fails for that reason. The drop or
//!   `close` of the receiver comes before such a send, and before `closed` returns.

mod permit;
mod receiver;
mod sender;

use std::sync::Arc;

use ::tokio::sync::mpsc as plain;
#[doc(no_inline)]
pub use ::tokio::sync::mpsc::error;
pub use permit::{OwnedPermit, Permit, PermitIterator};
pub use receiver::{Receiver, UnboundedReceiver};
pub use sender::{Sender, UnboundedSender, WeakSender, WeakUnboundedSender};

use super::slots::Slots;
use crate::mailbox;

/// A channel that holds `capacity` messages.
///
/// # Panics
/// If `capacity` is 0, or more than tokio allows.
#[track_caller]
pub fn channel<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    let (sink, source) = plain::channel(capacity);
    let (outbox, inbox) = mailbox::open(Some(capacity));
    let room = Arc::new(Slots::new(capacity));
    let receiver = Receiver::new(inbox, Some(Arc::clone(&room)), source);
    let sender = Sender {
        outbox,
        room,
        inner: sink,
    };
    (sender, receiver)
}

/// A channel that holds any number of messages.
pub fn unbounded_channel<T>() -> (UnboundedSender<T>, UnboundedReceiver<T>) {
    let (inner, source) = plain::unbounded_channel();
    let (outbox, inbox) = mailbox::open(None);
    let receiver = UnboundedReceiver::new(inbox, None, source);
    (UnboundedSender { outbox, inner }, receiver)
}
