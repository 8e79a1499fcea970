//! Channels that carry causality, with the API of `crossbeam-channel`.
//!
//! Change the import and nothing else. The error types are crossbeam's own.
//!
//! ```
//! use slicing_runtime::channel::{bounded, select, unbounded};
//!
//! let (jobs, inbox) = unbounded();
//! let (_stop, stopped) = bounded::<()>(0);
//! jobs.send(7).unwrap();
//! let job = select! {
//!     recv(inbox) -> job => job.ok(),
//!     recv(stopped) -> _ => None,
//! };
//! assert_eq!(job, Some(7));
//! ```
//!
//! The monitor sees these orderings:
//!
//! - A send comes before the receive of its message.
//! - In a channel of capacity *c*, receive number *k* comes before send number *k + c*.
//! - In a channel of capacity 0, the receive also comes before the send returns.
//! - The drop of every sender comes before a receive that fails for that reason, and the drop of
//!   every receiver before such a send.

mod bounded;
mod iter;
mod macros;
mod receiver;
mod select;
mod sender;

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel as plain;
#[doc(no_inline)]
pub use crossbeam_channel::{
    ReadyTimeoutError, RecvError, RecvTimeoutError, SelectTimeoutError, SendError,
    SendTimeoutError, TryReadyError, TryRecvError, TrySelectError, TrySendError,
};
pub use iter::{IntoIter, Iter, TryIter};
pub use receiver::Receiver;
use receiver::Source;
pub use select::{Select, SelectedOperation};
pub use sender::Sender;
use sender::Sink;

use crate::mailbox;
use crate::sync::Capacity;
#[doc(inline)]
pub use crate::{__select as select, __select_biased as select_biased};

/// A channel that holds any number of messages.
pub fn unbounded<T>() -> (Sender<T>, Receiver<T>) {
    let (send_end, receive_end) = mailbox::open(None, None);
    let (sink, source) = plain::unbounded();
    (
        Sender::new(send_end, Sink::Unbounded(sink)),
        Receiver::new(Source::Unbounded(receive_end, source)),
    )
}

/// A channel that holds `capacity` messages. At 0, a send and its receive wait for each other.
pub fn bounded<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    if capacity == 0 {
        return rendezvous();
    }
    let (sink, source) = plain::bounded(capacity);
    let permits = Capacity::new(capacity, capacity);
    let (send_end, receive_end) = mailbox::open(Some(capacity), Some(permits));
    (
        Sender::new(send_end, Sink::Bounded(sink, Arc::default())),
        Receiver::new(Source::Bounded(receive_end, source)),
    )
}

/// As [`bounded`], but unread messages are dropped along with the receiver, and it cannot be
/// selected on. Of crossbeam's queues, only the unbounded one drops them then.
pub(crate) fn bounded_by_permits<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    if capacity == 0 {
        return rendezvous();
    }
    let (sink, source) = plain::unbounded();
    let permits = Capacity::new(capacity, capacity);
    let (send_end, receive_end) = mailbox::open(Some(capacity), Some(permits));
    (
        Sender::new(send_end, Sink::BoundedByPermits(sink)),
        Receiver::new(Source::Bounded(receive_end, source)),
    )
}

fn rendezvous<T>() -> (Sender<T>, Receiver<T>) {
    let (send_end, receive_end) = mailbox::open(Some(0), None);
    let (sink, source) = plain::bounded(0);
    (
        Sender::new(send_end, Sink::Rendezvous(sink)),
        Receiver::new(Source::Rendezvous(receive_end, source)),
    )
}

/// A receiver of one message, after `duration`. Timers order nothing.
pub fn after(duration: Duration) -> Receiver<Instant> {
    Receiver::new(Source::Timer(plain::after(duration)))
}

/// A receiver of one message, at `when`.
pub fn at(when: Instant) -> Receiver<Instant> {
    Receiver::new(Source::Timer(plain::at(when)))
}

/// A receiver of a message every `duration`.
pub fn tick(duration: Duration) -> Receiver<Instant> {
    Receiver::new(Source::Timer(plain::tick(duration)))
}

/// A receiver that never gets a message and never disconnects.
pub const fn never<T>() -> Receiver<T> {
    Receiver::new(Source::Timer(plain::never()))
}
