//! The few events that a process has lately come after.

use crate::model::{EventId, Lane};

const SLOTS: usize = 4;

/// Spares an event for most acquires that bring no news, such as polling an unchanged value. It
/// may forget, which only costs a needless edge.
#[derive(Default)]
pub(super) struct Heard {
    lanes: [Lane; SLOTS],
    indices: [u64; SLOTS],
}

impl Heard {
    /// Notes `event`, and says whether it may be news.
    #[inline(always)]
    pub fn insert(&mut self, event: EventId) -> bool {
        let slot = event.lane as usize % SLOTS;
        let is_news = self.lanes[slot] != event.lane || self.indices[slot] < event.index;
        if is_news {
            (self.lanes[slot], self.indices[slot]) = (event.lane, event.index);
        }
        is_news
    }
}
