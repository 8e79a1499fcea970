//! Estimating what a state's values own on the heap.
//!
//! No trait tells that of any type. A standard collection of plain values is measured exactly.
//! Anything else is judged now and then by its `Debug` text, which errs towards too much.

use std::fmt::{self, Write};
use std::mem::needs_drop;

use super::fields::Fields;

/// Of the values of a field that cannot be measured, at least one in this many is printed.
const SAMPLING_PERIOD: u32 = 64;
/// An allocation's pointer, length, capacity and header.
const ALLOCATION_BYTES: usize = 40;

/// The size of a standard collection.
#[derive(Clone, Copy)]
pub struct Extent {
    pub(crate) len: usize,
    /// What a clone allocates for the elements themselves.
    pub(crate) bytes: usize,
    /// The elements own nothing further.
    pub(crate) is_flat: bool,
}

pub type Measure<T> = Option<fn(&T) -> Extent>;
pub type Show<T> = Option<fn(&T, &mut fmt::Formatter<'_>) -> fmt::Result>;

/// A value, and the function that formats it.
pub(crate) struct Shown<'a, T>(
    pub &'a T,
    pub fn(&T, &mut fmt::Formatter<'_>) -> fmt::Result,
);

impl<T> fmt::Debug for Shown<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (self.1)(self.0, f)
    }
}

#[derive(Clone, Copy, Default)]
struct Size {
    /// Of the latest value, on the heap and off it.
    bytes: usize,
    /// The last value that was printed: its heap bytes, and its length if it is a collection.
    sample: (usize, usize),
    /// How many values are to go by before the next is printed.
    skips: u32,
}

/// Remembers the sizes of one process's fields.
#[derive(Default)]
pub struct Scale {
    sizes: Vec<Size>,
    wanted: Fields,
    heap_bytes: usize,
}

impl Scale {
    /// The heap bytes of `fields`, which `weigh` must [add](Self::add).
    #[inline]
    pub(crate) fn total(&mut self, fields: Fields, weigh: impl FnOnce(&mut Self)) -> usize {
        (self.wanted, self.heap_bytes) = (fields, 0);
        weigh(self);
        self.heap_bytes
    }

    /// The fields whose latest values took more than `bytes`, and what they took together.
    pub(crate) fn larger_than(&self, bytes: usize) -> (Fields, usize) {
        let large = (0..)
            .zip(&self.sizes)
            .filter(|(_, size)| size.bytes > bytes);
        large.fold((Fields::NONE, 0), |(fields, sum), (position, size)| {
            (fields | Fields::at(position), sum + size.bytes)
        })
    }

    /// Counts the field at `position`, if it is wanted.
    #[inline]
    pub fn add<T>(&mut self, position: u32, value: &T, measure: Measure<T>, show: Show<T>) {
        if (needs_drop::<T>() || size_of::<T>() > 64) && self.wanted.has(position) {
            let extent = measure.map(|measure| measure(value));
            let shown = show.filter(|_| needs_drop::<T>()).map(|f| Shown(value, f));
            let shown = shown.as_ref().map(|shown| shown as &dyn fmt::Debug);
            self.add_erased(position as usize, size_of::<T>(), extent, shown);
        }
    }

    fn add_erased(
        &mut self,
        position: usize,
        own_bytes: usize,
        extent: Option<Extent>,
        shown: Option<&dyn fmt::Debug>,
    ) {
        if self.sizes.len() <= position {
            self.sizes.resize(position + 1, Size::default());
        }
        let size = &mut self.sizes[position];
        let heap_bytes = match (extent, shown) {
            (Some(extent), Some(shown)) if !extent.is_flat => {
                size.estimate(shown, extent.len).max(extent.bytes)
            }
            (Some(extent), _) => extent.bytes,
            (None, Some(shown)) => size.estimate(shown, 1),
            (None, None) => 0,
        };
        size.bytes = own_bytes + heap_bytes;
        self.heap_bytes += heap_bytes;
    }
}

impl Size {
    /// Prints the value if that is due, and otherwise scales the last one that was printed.
    fn estimate(&mut self, value: &dyn fmt::Debug, len: usize) -> usize {
        let (bytes, sampled_len) = self.sample;
        if self.skips > 0 && len <= 2 * sampled_len {
            self.skips -= 1;
            return bytes.saturating_mul(len) / sampled_len.max(1);
        }
        let mut tally = Tally::default();
        _ = write!(tally, "{value:?}");
        // A value that has just doubled may well do so again.
        self.skips = if tally.bytes > 2 * bytes {
            0
        } else {
            SAMPLING_PERIOD
        };
        self.sample = (tally.bytes, len);
        tally.bytes
    }
}

/// Counts a word of memory for each number, an allocation for each list, map or string, and a byte
/// for each other character of a word.
#[derive(Default)]
struct Tally {
    bytes: usize,
    digits: usize,
}

impl Write for Tally {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for byte in text.bytes() {
            self.digits = if byte.is_ascii_digit() {
                self.digits + 1
            } else {
                0
            };
            self.bytes += match byte {
                b'0'..=b'9' if self.digits == 1 => size_of::<u64>(),
                b'0'..=b'9' => usize::from(self.digits > size_of::<u64>()),
                b'[' | b'{' => ALLOCATION_BYTES,
                b'"' => ALLOCATION_BYTES / 2,
                b',' | b':' | b']' | b'}' => 0,
                _ => 1,
            };
        }
        Ok(())
    }
}
