//! What a monitored channel needs, whatever queue carries its messages.
//!
//! A channel is a queue of [`Envelope`]s, an [`Outbox`] in each sender and an [`Inbox`] in each
//! receiver. [`open`] makes the first pair, and they are cloned along with the channel's ends.
//!
//! | When the channel | It calls |
//! | --- | --- |
//! | puts a message in the queue | [`Outbox::send`], or [`Outbox::send_unrecorded`] |
//! | has taken an envelope out | [`Inbox::receive`] |
//! | gets an envelope back from a failed send | [`Envelope::into_message`] |
//! | finds the other side gone | [`Outbox::saw_disconnect`], [`Inbox::saw_disconnect`] |
//! | is about to wait | [`Outbox::wait_for_room`], [`Inbox::wait_for_message`] |
//! | is known to belong to the current process | [`Outbox::claim`], [`Inbox::claim`] |
//!
//! Declare an `Outbox` or `Inbox` *before* the queue's own end, so that it is dropped before the
//! other side can see the disconnect. The edge from a receive to the send that reuses its room is
//! the channel's own business: [`Inbox::release`] after the one, `context::acquire` before the
//! other. The built-in checks need nothing more.

mod address;
#[cfg(feature = "tokio")]
mod asynchronous;
mod awaited;
mod end;
mod envelope;
#[cfg_attr(not(all(feature = "actix", feature = "kameo")), allow(dead_code))]
mod foreign;
mod holder;
mod inbox;
mod ledger;
mod outbox;
mod side;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicIsize};

use address::Addressee;
pub(crate) use envelope::Envelope;
pub(crate) use inbox::Inbox;
use ledger::Ledger;
pub(crate) use outbox::Outbox;
use parking_lot::Mutex;
use side::Side;

use crate::record::context;

/// What the ends of one channel share.
#[derive(Default)]
struct Mailbox {
    capacity: Option<usize>,
    /// The [`context::current_id`] of whoever made the channel.
    maker: usize,
    addressee: Addressee,
    senders: Side,
    receivers: Side,
    /// Counted messages whose send has returned, less those whose receive has.
    waiting: AtomicIsize,
    /// A send was under way as the first check came on, and is not in `waiting`.
    is_undercounted: AtomicBool,
    ledger: Mutex<Ledger>,
}

/// The two ends of a new mailbox that holds `capacity` messages, or any number.
pub(crate) fn open(capacity: Option<usize>) -> (Outbox, Inbox) {
    let mailbox = Arc::new(Mailbox {
        capacity,
        maker: context::current_id(),
        ..Mailbox::default()
    });
    (Outbox::new(Arc::clone(&mailbox)), Inbox::new(mailbox))
}
