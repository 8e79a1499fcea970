//! A lane's clocks, stored only at the events where they learnt something.

use std::collections::VecDeque;

use super::Clock;

/// Words that precede each clock: its event's index, and its width.
const HEADER_WORDS: usize = 2;

#[derive(Default)]
pub(crate) struct ClockLog {
    words: VecDeque<u64>,
    /// Each clock's event, and where its header lies, counted from the first word ever stored.
    starts: VecDeque<(u64, u64)>,
    forgotten_words: u64,
}

impl ClockLog {
    /// The words that stand before `clock` in the form that [`extend`](Self::extend) reads.
    #[inline]
    pub fn header(index: u64, clock: &Clock) -> [u64; HEADER_WORDS] {
        [index, clock.counts().len() as u64]
    }

    /// Appends whole clocks, each behind its header, split anywhere between the two slices.
    pub fn extend(&mut self, front: &[u64], back: &[u64]) {
        let mut at = self.words.len();
        self.words.extend(front);
        self.words.extend(back);
        while at < self.words.len() {
            let offset = self.forgotten_words + at as u64;
            self.starts.push_back((self.words[at], offset));
            at += HEADER_WORDS + self.words[at + 1] as usize;
        }
    }

    /// The event at which the clock in force at `index` was stored, or 0.
    pub fn last_change(&self, index: u64) -> u64 {
        self.position(index).map_or(0, |at| self.starts[at].0)
    }

    /// The first event after `index` that changed the clock.
    pub fn next_change(&self, index: u64) -> Option<u64> {
        let next = self.position(index).map_or(0, |at| at + 1);
        self.starts.get(next).map(|&(event, _)| event)
    }

    /// The counts of the clock in force at `index`. The lane's own may be stale.
    pub fn counts(&self, index: u64) -> impl Iterator<Item = u64> + '_ {
        let (head, tail) = self.slices(index);
        head.iter().chain(tail).copied()
    }

    /// Joins the clock in force at `index` into `clock`.
    pub fn join_into(&self, index: u64, clock: &mut Clock) {
        let (head, tail) = self.slices(index);
        clock.join_at(0, head);
        clock.join_at(head.len(), tail);
    }

    fn slices(&self, index: u64) -> (&[u64], &[u64]) {
        let Some(position) = self.position(index) else {
            return (&[], &[]);
        };
        let start = self.header_at(position) + HEADER_WORDS;
        let end = start + self.words[start - 1] as usize;
        let (front, back) = self.words.as_slices();
        let split = front.len();
        (
            &front[start.min(split)..end.min(split)],
            &back[start.saturating_sub(split)..end.saturating_sub(split)],
        )
    }

    /// Drops every clock but those of `index` and later events.
    pub fn forget_before(&mut self, index: u64) {
        if let Some(position) = self.position(index) {
            let words = self.header_at(position);
            self.words.drain(..words);
            self.starts.drain(..position);
            self.forgotten_words += words as u64;
        }
    }

    pub fn bytes(&self) -> usize {
        self.words.len() * size_of::<u64>() + self.starts.len() * size_of::<(u64, u64)>()
    }

    fn position(&self, index: u64) -> Option<usize> {
        super::state_log::count_through(&self.starts, index, |start| start.0).checked_sub(1)
    }

    fn header_at(&self, position: usize) -> usize {
        (self.starts[position].1 - self.forgotten_words) as usize
    }
}
