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

use ::tokio::sync::mpsc as plain;
#[doc(no_inline)]
pub use ::tokio::sync::mpsc::error;
pub use permit::{Permit, PermitIterator};
pub use receiver::{Receiver, UnboundedReceiver};
pub use sender::{OwnedPermit, Sender, UnboundedSender, WeakSender, WeakUnboundedSender};

use crate::mailbox;
use crate::sync::{Capacity, KEPT_RELEASES};

/// A channel that holds `capacity` messages.
///
/// # Panics
/// If `capacity` is 0, or more than tokio allows.
#[track_caller]
pub fn channel<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    let (inner, source) = plain::channel(capacity);
    let permits = Capacity::new(capacity, KEPT_RELEASES);
    let (end, receive_end) = mailbox::open(Some(capacity), Some(permits));
    (Sender { end, inner }, Receiver::new(receive_end, source))
}

/// A channel that holds any number of messages.
pub fn unbounded_channel<T>() -> (UnboundedSender<T>, UnboundedReceiver<T>) {
    let (inner, source) = plain::unbounded_channel();
    let (end, receive_end) = mailbox::open(None, None);
    let receiver = UnboundedReceiver::new(receive_end, source);
    (UnboundedSender { end, inner }, receiver)
}
