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

mod iter;
mod macros;
mod permit;
mod receiver;
mod select;
mod sender;

use std::time::{Duration, Instant};

use crossbeam_channel as plain;
#[doc(no_inline)]
pub use crossbeam_channel::{
    ReadyTimeoutError, RecvError, RecvTimeoutError, SelectTimeoutError, SendError,
    SendTimeoutError, TryReadyError, TryRecvError, TrySelectError, TrySendError,
};
pub use iter::{IntoIter, Iter, TryIter};
use permit::Permit;
pub use receiver::Receiver;
use receiver::Source;
pub use select::{Select, SelectedOperation};
pub use sender::Sender;
use sender::Sink;

use crate::mailbox::{self, Envelope};
use crate::record::Stamp;
#[doc(inline)]
pub use crate::{__select as select, __select_biased as select_biased};

type Queue<T> = (plain::Sender<Envelope<T>>, plain::Receiver<Envelope<T>>);

/// A message that passes from hand to hand, and the way back for its receiver's stamp.
type Handover<T> = (Envelope<T>, Option<plain::Sender<Stamp>>);

/// A channel that holds any number of messages.
pub fn unbounded<T>() -> (Sender<T>, Receiver<T>) {
    let (outbox, inbox) = mailbox::open(None);
    let (sink, source) = plain::unbounded();
    (
        Sender::new(outbox, Sink::Unbounded(sink)),
        Receiver::new(Source::Unbounded(inbox, source)),
    )
}

/// A channel that holds `capacity` messages. At 0, a send and its receive wait for each other.
pub fn bounded<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    bounded_over(capacity, || plain::bounded(capacity))
}

/// A bounded channel whose messages wait in `queue`, which must have room for them.
pub(crate) fn bounded_over<T>(
    capacity: usize,
    queue: impl FnOnce() -> Queue<T>,
) -> (Sender<T>, Receiver<T>) {
    let (outbox, inbox) = mailbox::open(Some(capacity));
    if capacity == 0 {
        let (sink, source) = plain::bounded(0);
        return (
            Sender::new(outbox, Sink::Rendezvous(sink)),
            Receiver::new(Source::Rendezvous(inbox, source)),
        );
    }
    let (sink, source) = queue();
    let (freed, permits) = plain::bounded(capacity);
    while freed.try_send(Permit::UNUSED).is_ok() {}
    (
        Sender::new(outbox, Sink::Bounded(permits, sink)),
        Receiver::new(Source::Bounded(inbox, freed, source)),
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
