//! A lane's clocks, stored only at the events where they learnt something.

#![allow(dead_code)]
use std::cell::Cell;
use std::collections::VecDeque;

use super::packing::pack;
use super::{PackedClock, Piece};
use crate::model::{Clock, count_through};

#[derive(Default)]
pub(crate) struct ClockLog {
    /// The event of each clock.
    events: VecDeque<u64>,
    pages: VecDeque<Page>,
    forgotten: u64,
    page_bytes: usize,
    /// Where the last search ended. Tokens and scans move on in small steps.
    finger: Cell<usize>,
}

/// Consecutive clocks, as [rows](super::packing) of one base.
struct Page {
    /// How many clocks came before its first row, the forgotten ones included.
    start: u64,
    base: PackedClock,
    rows: Vec<u64>,
}

impl Page {
    fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(self.base.blocks()) + size_of_val(&*self.rows)
    }
}

impl ClockLog {
    pub fn push(&mut self, index: u64, counts: &[u64]) {
        match self.pages.back_mut() {
            Some(page) if page.base.reaches(counts) => {
                page.rows.extend(pack(counts));
                self.page_bytes += page.base.row_words() * size_of::<u64>();
                self.events.push_back(index);
            }
            _ => self.push_base(index, counts),
        }
    }

    /// Adds a clock that later rows are read against.
    pub fn push_base(&mut self, index: u64, counts: &[u64]) {
        let base = PackedClock::new(counts);
        let page = Page {
            start: self.forgotten + self.events.len() as u64,
            rows: pack(counts).collect(),
            base,
        };
        self.page_bytes += page.bytes();
        self.pages.push_back(page);
        self.events.push_back(index);
    }

    /// Adds a clock that the latest base reaches.
    #[inline]
    pub fn push_row(&mut self, index: u64, row: &[Piece]) {
        if let Some(page) = self.pages.back_mut() {
            let row = &row.as_flattened()[..page.base.row_words()];
            page.rows.extend_from_slice(row);
            self.page_bytes += size_of_val(row);
            self.events.push_back(index);
        }
    }

    /// The event at which the clock in force at `index` was stored, or 0.
    pub fn last_change(&self, index: u64) -> u64 {
        self.position(index).map_or(0, |at| self.events[at])
    }

    /// The first event after `index` that changed the clock.
    pub fn next_change(&self, index: u64) -> Option<u64> {
        let next = self.position(index).map_or(0, |at| at + 1);
        self.events.get(next).copied()
    }

    /// The counts of the clock in force at `index`. The lane's own may be stale.
    pub fn counts(&self, index: u64) -> impl Iterator<Item = u64> + '_ {
        (self.row(index).into_iter()).flat_map(|(base, row)| base.read(row))
    }

    /// Joins the clock in force at `index` into `clock`.
    pub fn join_into(&self, index: u64, clock: &mut Clock) {
        if let Some((base, row)) = self.row(index) {
            base.join_row_into(row, clock);
        }
    }

    /// Drops every clock but those of `index` and later events.
    pub fn forget_before(&mut self, index: u64) {
        let Some(position) = self.position(index) else {
            return;
        };
        let whole_pages = self.page_of(position);
        self.events.drain(..position);
        self.forgotten += position as u64;
        for page in self.pages.drain(..whole_pages) {
            self.page_bytes -= page.bytes();
        }
        let page = &mut self.pages[0];
        let words = (self.forgotten - page.start) as usize * page.base.row_words();
        page.rows.drain(..words);
        page.start = self.forgotten;
        self.page_bytes -= words * size_of::<u64>();
    }

    pub fn bytes(&self) -> usize {
        self.page_bytes + self.events.len() * size_of::<u64>()
    }

    #[inline]
    fn row(&self, index: u64) -> Option<(&PackedClock, &[u64])> {
        let position = self.position(index)?;
        let page = &self.pages[self.page_of(position)];
        let number = (self.forgotten + position as u64 - page.start) as usize;
        let words = page.base.row_words();
        Some((&page.base, &page.rows[number * words..][..words]))
    }

    #[inline]
    fn position(&self, index: u64) -> Option<usize> {
        let finger = self.finger.get();
        let has_come = |at: usize| self.events.get(at).is_some_and(|&event| event <= index);
        let position = match [finger, finger + 1, finger + 2].map(has_come) {
            [true, false, _] => finger,
            [_, true, false] => finger + 1,
            _ => count_through(&self.events, index, |&event| event).checked_sub(1)?,
        };
        self.finger.set(position);
        Some(position)
    }

    #[inline]
    fn page_of(&self, position: usize) -> usize {
        let number = self.forgotten + position as u64;
        count_through(&self.pages, number, |page| page.start) - 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gives_back_each_retained_clock_across_leaps_and_new_lanes() {
        for seed in 0..100 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (mut log, mut clock) = (ClockLog::default(), Clock::default());
            let (mut expected, mut first) = (Vec::new(), 0);
            for index in 0..200 {
                let (lane, step) = (random.u32(..2 + index as u32 / 20), random.u64(..1 << 17));
                clock.set(lane, clock.get(lane) + (step >> random.u32(..17)));
                log.push(index, clock.counts());
                expected.push(clock.clone());
                if random.u8(..30) == 0 {
                    first = random.u64(first..=index);
                    log.forget_before(first);
                }
                let asked = random.u64(first..=index);
                let mut joined = Clock::default();
                log.join_into(asked, &mut joined);
                assert_eq!(joined, expected[asked as usize], "seed {seed}");
                assert!(
                    log.counts(asked).eq(joined.counts().iter().copied()),
                    "seed {seed}"
                );
            }
            let bytes: usize = log.pages.iter().map(Page::bytes).sum();
            assert_eq!(log.page_bytes, bytes, "seed {seed}");
        }
    }
}
