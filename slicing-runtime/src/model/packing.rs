//! Clocks at two bytes a lane.
//!
//! A *row* has one word for every four lanes: their counts, shifted by 0, 16, 32 and 48 bits and
//! added up, wrapping. That is linear, so the difference of two clocks' rows is the row of their
//! difference. An earlier clock, the *base*, therefore gives a row its meaning, as long as no lane
//! is [`REACH`] ahead of it.

use super::{Clock, EventId, Lane};

const LANES_PER_WORD: usize = 4;
const LANE_BITS: usize = 16;
/// A row's counts must be less than this ahead of its base's.
pub(crate) const REACH: u64 = 1 << LANE_BITS;

pub(super) fn pack(counts: &[u64]) -> impl Iterator<Item = u64> {
    counts.chunks(LANES_PER_WORD).map(|lanes| {
        let add = |word: u64, &count| (word << LANE_BITS).wrapping_add(count);
        lanes.iter().rev().fold(0, add)
    })
}

/// A clock in full, against which rows are read.
pub(super) struct Base {
    width: usize,
    /// The counts, and then the row.
    words: Box<[u64]>,
}

impl Base {
    pub fn new(counts: &[u64]) -> Self {
        Self {
            width: counts.len(),
            words: counts.iter().copied().chain(pack(counts)).collect(),
        }
    }

    #[inline]
    pub fn counts(&self) -> &[u64] {
        &self.words[..self.width]
    }

    #[inline]
    pub fn row(&self) -> &[u64] {
        &self.words[self.width..]
    }

    pub fn reaches(&self, counts: &[u64]) -> bool {
        let leads = self.counts().iter().zip(counts);
        let leads = leads.fold(0, |all, (base, count)| all | count.wrapping_sub(*base));
        counts.len() == self.width && leads < REACH
    }

    /// The count of `lane` in the clock that `row` stands for.
    #[inline]
    pub fn count(&self, row: &[u64], lane: usize) -> u64 {
        self.counts().get(lane).map_or(0, |base| {
            let word = lane / LANES_PER_WORD;
            let leads = row[word].wrapping_sub(self.row()[word]);
            base.wrapping_add((leads >> (lane % LANES_PER_WORD * LANE_BITS)) % REACH)
        })
    }

    /// Joins the clock that `row` stands for into `clock`.
    #[inline]
    pub fn join_into(&self, row: &[u64], clock: &mut Clock) {
        let join = |counts: &mut [u64], bases: &[u64], (word, base): (&u64, &u64)| {
            let mut leads = word.wrapping_sub(*base);
            for (count, base) in counts.iter_mut().zip(bases) {
                *count = (*count).max(base.wrapping_add(leads % REACH));
                leads >>= LANE_BITS;
            }
        };
        let mut words = row.iter().zip(self.row());
        let mut counts = clock
            .counts_mut(self.width)
            .chunks_exact_mut(LANES_PER_WORD);
        let mut bases = self.counts().chunks_exact(LANES_PER_WORD);
        for ((counts, bases), words) in (&mut counts).zip(&mut bases).zip(&mut words) {
            join(counts, bases, words);
        }
        if let Some(words) = words.next() {
            join(counts.into_remainder(), bases.remainder(), words);
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.words)
    }
}

/// A clock that keeps its row and its sum up to date, so that it can be queued as it is.
#[derive(Clone, Default)]
pub(crate) struct PackedClock {
    width: usize,
    sum: u64,
    /// The counts, and then the row.
    words: Box<[u64]>,
}

impl PackedClock {
    pub fn new(counts: &[u64]) -> Self {
        let Base { width, words } = Base::new(counts);
        let sum = wrapping_sum(counts);
        Self { width, sum, words }
    }

    #[inline]
    pub fn counts(&self) -> &[u64] {
        &self.words[..self.width]
    }

    #[inline]
    pub fn row(&self) -> &[u64] {
        &self.words[self.width..]
    }

    /// It wraps. No lane of a growing clock has grown by more than this has.
    #[inline]
    pub fn sum(&self) -> u64 {
        self.sum
    }

    #[inline]
    pub fn get(&self, lane: Lane) -> u64 {
        let count = self
            .words
            .get(lane as usize)
            .filter(|_| (lane as usize) < self.width);
        count.copied().unwrap_or(0)
    }

    #[inline]
    pub fn contains(&self, event: EventId) -> bool {
        self.get(event.lane) >= event.index
    }

    #[inline(always)]
    pub fn set(&mut self, lane: Lane, count: u64) {
        let lane = lane as usize;
        if self.width <= lane {
            self.widen(lane + 1);
        }
        let step = count.wrapping_sub(std::mem::replace(&mut self.words[lane], count));
        let word = &mut self.words[self.width + lane / LANES_PER_WORD];
        *word = word.wrapping_add(step << (lane % LANES_PER_WORD * LANE_BITS));
        self.sum = self.sum.wrapping_add(step);
    }

    /// Overwrites this clock, keeping its allocation.
    #[inline(always)]
    pub fn assign(&mut self, other: &Self) {
        (self.width, self.sum) = (other.width, other.sum);
        if self.words.len() == other.words.len() {
            self.words.copy_from_slice(&other.words);
        } else {
            self.words = other.words.clone();
        }
    }

    /// Takes the greater count in each lane.
    pub fn join(&mut self, other: &[u64]) {
        if self.width < other.len() {
            self.widen(other.len());
        }
        let (counts, row) = self.words.split_at_mut(self.width);
        for (mine, &theirs) in counts.iter_mut().zip(other) {
            *mine = (*mine).max(theirs);
        }
        for (word, packed) in row.iter_mut().zip(pack(counts)) {
            *word = packed;
        }
        self.sum = wrapping_sum(counts);
    }

    pub fn to_clock(&self) -> Clock {
        self.counts().to_vec().into()
    }

    #[cold]
    fn widen(&mut self, width: usize) {
        let mut counts = self.counts().to_vec();
        counts.resize(width, 0);
        *self = Self::new(&counts);
    }
}

fn wrapping_sum(counts: &[u64]) -> u64 {
    counts.iter().fold(0, |sum, &count| sum.wrapping_add(count))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random_counts(random: &mut fastrand::Rng) -> Vec<u64> {
        let width = random.usize(..14);
        let count = |_| random.u64(..u64::MAX - REACH) >> random.u32(..64);
        (0..width).map(count).collect()
    }

    #[test]
    fn a_row_gives_back_every_clock_that_its_base_reaches() {
        for seed in 0..500 {
            let mut random = fastrand::Rng::with_seed(seed);
            let base = Base::new(&random_counts(&mut random));
            let mut lead = || [0, REACH - 1, random.u64(..REACH)][random.usize(..3)];
            let counts: Vec<u64> = base.counts().iter().map(|base| base + lead()).collect();
            assert!(base.reaches(&counts), "seed {seed}");

            let row: Vec<u64> = pack(&counts).collect();
            let mut joined = Clock::from(random_counts(&mut random));
            let mut expected = joined.clone();
            expected.join(&counts.clone().into());
            base.join_into(&row, &mut joined);
            assert_eq!(joined, expected, "seed {seed}");
            let each = (0..counts.len()).map(|lane| base.count(&row, lane));
            assert!(each.eq(counts.iter().copied()), "seed {seed}");
        }
    }

    #[test]
    fn a_base_reaches_no_clock_that_is_behind_it_too_far_ahead_or_of_another_width() {
        let base = Base::new(&[5, 5]);
        for counts in [&[4, 5][..], &[5, 5 + REACH], &[5], &[5, 5, 0]] {
            assert!(!base.reaches(counts), "{counts:?}");
        }
    }

    #[test]
    fn a_packed_clock_keeps_its_row_and_sum_through_every_change() {
        for seed in 0..200 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (mut packed, mut plain) = (PackedClock::default(), Clock::default());
            for _ in 0..20 {
                let counts = random_counts(&mut random);
                match random.u8(..3) {
                    0 => {
                        let (lane, count) = (random.u32(..16), random.u64(..));
                        packed.set(lane, count);
                        plain.set(lane, count);
                    }
                    1 => {
                        packed.assign(&PackedClock::new(&counts));
                        plain = counts.into();
                    }
                    _ => {
                        packed.join(&counts);
                        plain.join(&counts.into());
                    }
                }
                let expected = PackedClock::new(plain.counts());
                assert_eq!(packed.words, expected.words, "seed {seed}");
                assert_eq!(packed.sum, expected.sum, "seed {seed}");
            }
        }
    }
}
