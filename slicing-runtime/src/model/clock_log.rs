//! A lane's clocks, stored only at the events where they learnt something.

use std::collections::VecDeque;

use super::{Clock, count_through};

/// Words that precede each clock in a queue: its event's index, and its width.
const HEADER_WORDS: usize = 2;

#[derive(Default)]
pub(crate) struct ClockLog {
    words: VecDeque<u64>,
    /// Each clock's event, and where it begins, counted from the first word ever stored.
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
        let split = self.push_whole(front);
        if split.is_empty() {
            self.push_whole(back);
        } else {
            let width = split
                .iter()
                .chain(back)
                .nth(1)
                .map_or(0, |&width| width as usize);
            let (rest, back) = back.split_at(HEADER_WORDS + width - split.len());
            self.push_whole(&[split, rest].concat());
            self.push_whole(back);
        }
    }

    /// Returns the start of a clock that is cut off.
    fn push_whole<'a>(&mut self, mut words: &'a [u64]) -> &'a [u64] {
        while let [index, width, rest @ ..] = words {
            let Some((counts, rest)) = rest.split_at_checked(*width as usize) else {
                break;
            };
            self.push(*index, counts);
            words = rest;
        }
        words
    }

    #[inline]
    pub fn push(&mut self, index: u64, counts: &[u64]) {
        let start = self.forgotten_words + self.words.len() as u64;
        self.starts.push_back((index, start));
        self.words.extend(counts);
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
        if !tail.is_empty() {
            clock.join_at(head.len(), tail);
        }
    }

    /// Drops every clock but those of `index` and later events.
    pub fn forget_before(&mut self, index: u64) {
        if let Some(position) = self.position(index) {
            let words = self.start(position);
            self.words.drain(..words);
            self.starts.drain(..position);
            self.forgotten_words += words as u64;
        }
    }

    pub fn bytes(&self) -> usize {
        self.words.len() * size_of::<u64>() + self.starts.len() * size_of::<(u64, u64)>()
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
        count_through(&self.starts, index, |start| start.0).checked_sub(1)
    }

    fn start(&self, position: usize) -> usize {
        let start = self.starts.get(position);
        start.map_or(self.words.len(), |start| {
            (start.1 - self.forgotten_words) as usize
        })
    }
}
