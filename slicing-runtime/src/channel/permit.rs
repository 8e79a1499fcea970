//! Room for one message in a bounded channel.

use crate::model::{Address, Caller};
use crate::record::{SharedOrigin, Stamp, context};

/// The stamp of the receive that freed the room, in two words so that it travels in registers.
pub(super) struct Permit {
    origin: Option<SharedOrigin>,
    index: u64,
}

impl Permit {
    /// Room that no message has had.
    pub const UNUSED: Self = Self {
        origin: None,
        index: 0,
    };

    #[inline]
    pub fn after(receive: Stamp) -> Self {
        let Stamp { origin, index, .. } = receive;
        Self { origin, index }
    }

    /// Orders the current thread after that receive.
    #[inline]
    pub fn spend(self, caller: Caller) {
        let (Self { origin, index }, to) = (self, Address::Outside);
        if index > 0 {
            context::acquire(&Stamp { origin, index, to }, caller);
        }
    }
}
