//! A message on its way.

use crate::model::Address;
use crate::record::{Stamp, context};

/// A message with its stamp. Dropping it means that the message was destroyed unread.
pub(crate) struct Envelope<T> {
    pub(super) message: T,
    pub(super) postmark: Postmark,
}

pub(super) struct Postmark {
    pub stamp: Stamp,
    /// Whether the message is in its mailbox's count.
    pub is_counted: bool,
    /// Its number in the sender's trail, if it is there.
    pub serial: u32,
}

impl<T> Envelope<T> {
    #[inline]
    pub(super) fn new(message: T, stamp: Stamp, is_counted: bool, serial: u32) -> Self {
        let postmark = Postmark {
            stamp,
            is_counted,
            serial,
        };
        Self { message, postmark }
    }

    /// Unwraps the message and records nothing, as after a send that failed.
    #[inline]
    pub fn into_message(mut self) -> T {
        self.postmark.stamp.to = Address::Outside;
        self.message
    }
}

impl Drop for Postmark {
    #[inline]
    fn drop(&mut self) {
        // Its sender's slicer would wait for ever to hear who took it.
        if self.stamp.to == Address::Unknown {
            context::withdraw(&self.stamp);
        }
    }
}
