//! A message on its way, and what its send and its receive record.

use crate::causality::Cause;
use crate::checks::{self, Destination, MessageId, SERIAL_BITS};
use crate::model::{Address, Caller, EventId, Lane};
use crate::record::{Recorder, context};

/// A message with its cause. Dropping it means that the message was destroyed unread.
// With the message first, the queues copy a small one faster.
#[repr(C)]
pub(crate) struct Envelope<T> {
    message: T,
    label: Label,
}

/// A cause whose tag holds the constants below, and the message's serial above them.
struct Label(Cause);

const ADDRESS: u8 = 3;
const TO_LANE: u8 = 1;
const TO_UNKNOWN: u8 = 2;
const TO_OUTSIDE: u8 = 3;
/// The checks count the message.
const COUNTED: u8 = 4;
const SERIAL_SHIFT: u32 = u8::BITS - SERIAL_BITS;

impl Label {
    #[inline(always)]
    fn new(cause: Cause, to: Address, flags: u8) -> Self {
        let to = match to {
            Address::Lane(_) => TO_LANE,
            Address::Unknown => TO_UNKNOWN,
            Address::Outside => TO_OUTSIDE,
        };
        Self(cause.with_tag(to | flags))
    }

    #[inline(always)]
    fn into_cause(self) -> Cause {
        std::mem::ManuallyDrop::new(self).0
    }
}

impl Drop for Label {
    #[cold]
    fn drop(&mut self) {
        // The sender's slicer would wait for ever to hear who took the message.
        if self.0.tag() & ADDRESS == TO_UNKNOWN {
            context::withdraw(self.0, Address::Unknown);
        }
    }
}

impl<T> Envelope<T> {
    /// For a time when no monitor is open, and so nothing that a later one knows has happened.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn unrecorded(message: T) -> Self {
        let label = Label(Cause::NONE);
        Self { message, label }
    }

    /// One that no process sends, and whose receive comes after `cause`.
    #[cfg(any(feature = "kameo", feature = "ractor"))]
    pub fn relayed(message: T, cause: Cause, is_counted: bool) -> Self {
        let flags = if is_counted { COUNTED } else { 0 };
        let label = Label::new(cause.passed_on(), Address::Outside, flags);
        Self { message, label }
    }

    #[inline(always)]
    pub fn is_unrecorded(&self) -> bool {
        self.label.0.tag() == 0
    }

    /// The cause of the send, if the checks count the message.
    #[inline(always)]
    pub fn counted_send(&self) -> Option<Cause> {
        Some(self.label.0).filter(|cause| cause.tag() & COUNTED != 0)
    }

    /// Unwraps the message and records nothing, as after a send that failed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn into_message(self) -> T {
        self.label.into_cause();
        self.message
    }

    /// Records a send that no check counts. See [`context::send`].
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn send<R, E>(
        message: T,
        may_block: bool,
        caller: Caller,
        to: impl FnOnce(&Recorder) -> Address,
        deliver: impl FnOnce(Self) -> Result<R, E>,
    ) -> Result<R, E> {
        context::send(caller, may_block, to, |cause, to| {
            let label = Label::new(cause, to, 0);
            deliver(Self { message, label })
        })
    }

    /// Records a send that the checks count. Also returns its cause.
    pub fn send_counted<R, E>(
        message: T,
        may_block: bool,
        caller: Caller,
        to: impl FnOnce(&Recorder) -> Address,
        destination: impl FnOnce() -> Destination,
        deliver: impl FnOnce(Self) -> Result<R, E>,
    ) -> Result<(R, Cause), E> {
        context::send(caller, may_block, to, |cause, to| {
            // A message that needs no drop cannot hold a sender.
            let id = log_send(cause, std::mem::needs_drop::<T>().then_some(destination));
            let label = Label::new(
                cause,
                to,
                COUNTED | id.map_or(0, |id| id.serial << SERIAL_SHIFT),
            );
            let delivered = deliver(Self { message, label });
            if let Some(id) = id.filter(|_| delivered.is_err()) {
                checks::with_send_log(|log| log.unsend(id));
            }
            Ok((delivered?, cause))
        })
    }

    /// Records the receive. `lane` is the one that the send named, if it named one. `count` is
    /// called if the checks count the message, with the event if a process took it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn receive(
        self,
        lane: impl FnOnce() -> Lane,
        caller: Caller,
        count: impl FnOnce(Option<EventId>),
    ) -> T {
        let cause = self.label.into_cause();
        let to = match cause.tag() & ADDRESS {
            TO_LANE => Address::Lane(lane()),
            TO_UNKNOWN => Address::Unknown,
            _ => Address::Outside,
        };
        context::receive(cause, to, caller);
        if cause.tag() & COUNTED != 0 {
            count(log_receive(cause, std::mem::needs_drop::<T>()));
        }
        self.message
    }
}

#[inline]
fn log_send(send: Cause, destination: Option<impl FnOnce() -> Destination>) -> Option<MessageId> {
    context::with_recorder(|recorder| {
        let sent = recorder.run().sender_of(send)?;
        let log = checks::send_log_of(recorder)?;
        let id = log.name_message(sent);
        destination.into_iter().for_each(|to| log.sent(id, to()));
        Some(id)
    })?
}

#[inline]
fn log_receive(send: Cause, may_hold_sender: bool) -> Option<EventId> {
    context::with_recorder(|recorder| {
        if let Some(sent) = recorder.run().sender_of(send).filter(|_| may_hold_sender) {
            let id = MessageId::new(sent, send.tag() >> SERIAL_SHIFT);
            (checks::send_log_of(recorder).into_iter()).for_each(|log| log.received(id));
        }
        recorder.event()
    })
}
