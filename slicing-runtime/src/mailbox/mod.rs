//! What a monitored channel needs, whatever queue carries its messages.
//!
//! A channel is a queue of [`Envelope`]s, a [`SendEnd`] in each sender and a [`ReceiveEnd`] in each
//! receiver. [`open`] makes the first pair, and they are cloned along with the channel's ends.
//!
//! | When the channel | It calls |
//! | --- | --- |
//! | puts a message in the queue | [`SendEnd::send`] |
//! | has taken an envelope out | [`ReceiveEnd::receive`] |
//! | gets an envelope back from a failed send | [`Envelope::into_message`] |
//! | finds the other side gone | `saw_disconnect` |
//! | is about to wait | The deadlock check, with [`SendEnd::room`] or [`ReceiveEnd::message`] |
//! | is known to belong to the current process | `claim` |
//!
//! Declare such an end *before* the queue's own, so that it is dropped before the other side can
//! see the disconnect. A bounded channel also takes one of its `permits` before each send, and puts
//! one back after each receive.
//!
//! A function that takes or returns a message is not inlined by force in a debug build. There each
//! copy has a stack slot of its own, and those of a large message would overflow the stack.

// Some of this serves only the async channels, or one actor framework.
#![cfg_attr(
    not(all(feature = "actix", feature = "kameo")),
    allow(dead_code, unused_imports)
)]

mod address;
mod end;
mod envelope;
mod receive_end;
mod send_end;
mod shared;

use std::sync::Arc;

pub(crate) use address::{address_of, address_outside};
pub(crate) use end::{release, release_by};
pub(crate) use envelope::Envelope;
pub(crate) use receive_end::ReceiveEnd;
pub(crate) use send_end::SendEnd;

use self::shared::Mailbox;
use crate::sync::Capacity;

/// The two ends of a new mailbox that holds `capacity` messages, or any number. It needs `permits`
/// unless it is unbounded or a rendezvous.
pub(crate) fn open(capacity: Option<usize>, permits: Option<Capacity>) -> (SendEnd, ReceiveEnd) {
    let mailbox = Arc::new(Mailbox::new(capacity, permits));
    (SendEnd::new(Arc::clone(&mailbox)), ReceiveEnd::new(mailbox))
}
