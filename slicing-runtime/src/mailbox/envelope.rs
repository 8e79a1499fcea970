//! A message on its way.

use crate::model::{Address, Lane};
use crate::record::{SERIAL_BITS, SharedOrigin, Stamp, context};

/// A message with its stamp. Dropping it means that the message was destroyed unread.
pub(crate) struct Envelope<T> {
    pub(super) message: T,
    pub(super) postmark: Postmark,
}

impl<T> Envelope<T> {
    /// Unwraps the message and records nothing, as after a send that failed.
    #[inline]
    pub fn into_message(self) -> T {
        self.postmark.into_parts();
        self.message
    }
}

const TO_LANE: u64 = 1;
const TO_UNKNOWN: u64 = 2;
const COUNTED: u64 = 4;
const SERIAL_SHIFT: u32 = 3;
/// Leaves 56 bits, which last twenty years at 10 ns an event.
const INDEX_SHIFT: u32 = SERIAL_SHIFT + SERIAL_BITS;

/// A stamp in two words, since every word that a queue copies shows in the time per message.
pub(super) struct Postmark {
    origin: Option<SharedOrigin>,
    pub code: Code,
}

/// All of a postmark but its origin.
#[derive(Clone, Copy)]
pub(super) struct Code(u64);

impl Postmark {
    /// For a time when no monitor is open, and so nothing that a later one knows has happened.
    pub const BLANK: Self = Self {
        origin: None,
        code: Code(0),
    };

    #[inline]
    pub fn new(stamp: Stamp, is_counted: bool, serial: u8) -> Self {
        let to = match stamp.to {
            Address::Lane(_) => TO_LANE,
            Address::Unknown => TO_UNKNOWN,
            Address::Outside => 0,
        };
        let flags = to | if is_counted { COUNTED } else { 0 };
        let numbers = (stamp.index << INDEX_SHIFT) | (u64::from(serial) << SERIAL_SHIFT);
        Self {
            origin: stamp.origin,
            code: Code(numbers | flags),
        }
    }

    /// Then it has no origin either, since events are numbered from 1.
    #[inline]
    pub fn is_blank(&self) -> bool {
        self.code.0 == 0
    }

    #[inline]
    pub fn into_parts(mut self) -> (Option<SharedOrigin>, Code) {
        let parts = (self.origin.take(), self.code);
        std::mem::forget(self);
        parts
    }
}

impl Drop for Postmark {
    #[cold]
    #[inline(never)]
    fn drop(&mut self) {
        let stamp = self.code.stamp(self.origin.take(), Lane::default);
        // The sender's slicer would wait for ever to hear who took the message.
        if stamp.to == Address::Unknown {
            context::withdraw(&stamp);
        }
    }
}

impl Code {
    /// Whether the message is in its mailbox's count.
    #[inline]
    pub fn is_counted(self) -> bool {
        self.0 & COUNTED != 0
    }

    /// Tells the message from the others of its event.
    #[inline]
    pub fn serial(self) -> u8 {
        ((self.0 % (1 << INDEX_SHIFT)) >> SERIAL_SHIFT) as u8
    }

    #[inline]
    pub fn index(self) -> u64 {
        self.0 >> INDEX_SHIFT
    }

    /// A mailbox only ever addresses one lane, which is `addressee`.
    #[inline]
    pub fn stamp(self, origin: Option<SharedOrigin>, addressee: impl FnOnce() -> Lane) -> Stamp {
        let to = match self.0 & (TO_LANE | TO_UNKNOWN) {
            TO_LANE => Address::Lane(addressee()),
            TO_UNKNOWN => Address::Unknown,
            _ => Address::Outside,
        };
        let index = self.index();
        Stamp { origin, index, to }
    }
}
