//! A lane's clocks, stored only at the events where they learnt something.

use std::collections::VecDeque;

use super::{Clock, count_through};

#[derive(Default)]
pub(crate) struct ClockLog {
    words: VecDeque<u64>,
    /// Each clock's event, and where it ends, counted from the first word ever stored.
    ends: VecDeque<(u64, u64)>,
    forgotten_words: u64,
}

impl ClockLog {
    /// Lets `fill` append each new clock's event and width to one column, and its counts to the
    /// other. The counts may run ahead.
    pub fn append(&mut self, fill: impl FnOnce(&mut VecDeque<(u64, u64)>, &mut VecDeque<u64>)) {
        let known = self.ends.len();
        let mut end = self
            .ends
            .back()
            .map_or(self.forgotten_words, |&(_, end)| end);
        fill(&mut self.ends, &mut self.words);
        for (_, width) in self.ends.range_mut(known..) {
            end += *width;
            *width = end;
        }
    }

    pub fn push(&mut self, index: u64, counts: &[u64]) {
        self.append(|clocks, words| {
            clocks.push_back((index, counts.len() as u64));
            words.extend(counts);
        });
    }

    /// The event at which the clock in force at `index` was stored, or 0.
    pub fn last_change(&self, index: u64) -> u64 {
        self.position(index).map_or(0, |at| self.ends[at].0)
    }

    /// The first event after `index` that changed the clock.
    pub fn next_change(&self, index: u64) -> Option<u64> {
        let next = self.position(index).map_or(0, |at| at + 1);
        self.ends.get(next).map(|&(event, _)| event)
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
        if !tail.is_empty() {
            clock.join_at(head.len(), tail);
        }
    }

    /// Drops every clock but those of `index` and later events.
    pub fn forget_before(&mut self, index: u64) {
        if let Some(position) = self.position(index) {
            let words = self.start(position);
            self.words.drain(..words);
            self.ends.drain(..position);
            self.forgotten_words += words as u64;
        }
    }

    pub fn bytes(&self) -> usize {
        self.words.len() * size_of::<u64>() + self.ends.len() * size_of::<(u64, u64)>()
    }

    fn slices(&self, index: u64) -> (&[u64], &[u64]) {
        let Some(position) = self.position(index) else {
            return (&[], &[]);
        };
        let (start, end) = (self.start(position), self.start(position + 1));
        let (front, back) = self.words.as_slices();
        let split = front.len();
        (
            &front[start.min(split)..end.min(split)],
            &back[start.saturating_sub(split)..end.saturating_sub(split)],
        )
    }

    fn position(&self, index: u64) -> Option<usize> {
        count_through(&self.ends, index, |&(event, _)| event).checked_sub(1)
    }

    fn start(&self, position: usize) -> usize {
        let previous = position.checked_sub(1).map(|previous| self.ends[previous]);
        previous.map_or(0, |(_, end)| (end - self.forgotten_words) as usize)
    }
}
