//! An event's number and source line in two bytes.
//!
//! A queue costs by the cache lines that pass between the cores. So both ends remember the last
//! number and a few lines, and a record says how far the number has moved and which line it is.
//! What cannot be said that way is spelt out in a ring of its own.

use std::collections::VecDeque;

use super::ring::{Reader, Writer, ring};
use crate::model::Caller;

const SLOTS: usize = 32;
/// The step of a record that is spelt out.
const SPELT: u8 = u8::MAX;

/// The slot of the source line, and the step from the previous record's event.
pub(super) type Short = [u8; 2];

type Spelling = (u64, Option<Caller>);

pub(super) fn shorthand(capacity: usize) -> (Shortener, Expander) {
    let (writer, reader) = ring(capacity);
    let shortener = Shortener {
        index: 0,
        callers: [None; SLOTS],
        spellings: writer,
    };
    let expander = Expander {
        index: 0,
        callers: [None; SLOTS],
        spellings: reader,
        unused: VecDeque::new(),
    };
    (shortener, expander)
}

#[inline(always)]
fn address(caller: Option<Caller>) -> usize {
    caller.map_or(0, |caller| std::ptr::from_ref(caller).addr())
}

#[inline(always)]
fn slot(caller: Option<Caller>) -> usize {
    address(caller) / align_of::<Caller>() % SLOTS
}

pub(super) struct Shortener {
    index: u64,
    callers: [Option<Caller>; SLOTS],
    pub spellings: Writer<Spelling>,
}

impl Shortener {
    /// `None` if it has to be spelt out. Otherwise a record with it must be queued.
    #[inline(always)]
    pub fn shorten(&mut self, index: u64, caller: Option<Caller>) -> Option<Short> {
        let (slot, step) = (slot(caller), index - self.index);
        if step >= SPELT.into() || address(self.callers[slot]) != address(caller) {
            return None;
        }
        self.index = index;
        Some([slot as u8, step as u8])
    }

    /// Needs room in `spellings`. A record with the result must be queued.
    pub fn spell(&mut self, index: u64, caller: Option<Caller>) -> Short {
        self.spellings.push((index, caller));
        (self.index, self.callers[slot(caller)]) = (index, caller);
        [slot(caller) as u8, SPELT]
    }
}

pub(super) struct Expander {
    index: u64,
    callers: [Option<Caller>; SLOTS],
    spellings: Reader<Spelling>,
    unused: VecDeque<Spelling>,
}

impl Expander {
    /// Must see every record, in order.
    #[inline(always)]
    pub fn expand(&mut self, [slot, step]: Short) -> Spelling {
        let slot = usize::from(slot) % SLOTS;
        if step == SPELT {
            self.read_spelling(slot);
        } else {
            self.index += u64::from(step);
        }
        (self.index, self.callers[slot])
    }

    #[inline(never)]
    fn read_spelling(&mut self, slot: usize) {
        if self.unused.is_empty() {
            self.spellings
                .drain_into(&mut self.unused, |spelling| spelling);
        }
        let spelling = self.unused.pop_front();
        (self.index, self.callers[slot]) =
            spelling.unwrap_or_else(|| unreachable!("a spelling is queued before its record"));
    }
}
