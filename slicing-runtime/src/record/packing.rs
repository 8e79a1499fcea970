//! Clocks at two bytes a lane.
//!
//! A *row* has one word for every four lanes: their counts, shifted by 0, 16, 32 and 48 bits and
//! added up, wrapping. That is linear, so the difference of two clocks' rows is the row of their
//! difference. An earlier clock, the *base*, therefore gives a row its meaning, as long as no lane
//! is [`REACH`] ahead of it.

use std::array;

use crate::model::{Clock, EventId, Lane};

const LANE_BITS: usize = 16;
const WORD_LANES: usize = 4;
const BLOCK_LANES: usize = 8;
/// A row's counts must be less than this ahead of its base's.
pub(crate) const REACH: u64 = 1 << LANE_BITS;

/// One [`Block`]'s part of a row.
pub(crate) type Piece = [u64; BLOCK_LANES / WORD_LANES];

/// Consecutive lanes. At a fixed size, the work on them needs neither loops nor bounds checks.
#[derive(Clone, Copy, Default)]
pub(crate) struct Block {
    counts: [u64; BLOCK_LANES],
    piece: Piece,
}

impl Block {
    /// Lanes past the end of `counts` count 0.
    fn of(counts: &[u64]) -> Self {
        Self::new(array::from_fn(|lane| {
            counts.get(lane).copied().unwrap_or(0)
        }))
    }

    #[inline]
    fn new(counts: [u64; BLOCK_LANES]) -> Self {
        let piece = array::from_fn(|word| word_of(&counts[word * WORD_LANES..][..WORD_LANES]));
        Self { counts, piece }
    }

    #[inline]
    pub fn piece(&self) -> Piece {
        self.piece
    }

    /// The counts that `piece` stands for, with this as its base. It may lack unused words.
    #[inline]
    fn read(&self, piece: &[u64]) -> [u64; BLOCK_LANES] {
        let lead = |word: usize| Some(piece.get(word)?.wrapping_sub(self.piece[word]));
        let leads: Piece = array::from_fn(|word| lead(word).unwrap_or(0));
        array::from_fn(|lane| {
            self.counts[lane].wrapping_add((leads[lane / WORD_LANES] >> shift(lane)) % REACH)
        })
    }

    fn sum(&self) -> u64 {
        self.counts.into_iter().fold(0, u64::wrapping_add)
    }
}

#[inline]
fn shift(lane: usize) -> usize {
    lane % WORD_LANES * LANE_BITS
}

/// The row of `counts`, without unused words.
pub(super) fn pack(counts: &[u64]) -> impl Iterator<Item = u64> {
    counts.chunks(WORD_LANES).map(word_of)
}

#[inline]
fn word_of(lanes: &[u64]) -> u64 {
    let add = |word: u64, &count| (word << LANE_BITS).wrapping_add(count);
    lanes.iter().rev().fold(0, add)
}

/// A clock that keeps its row and its sum up to date, so that it can be queued as it is.
#[derive(Clone, Default)]
pub(crate) struct PackedClock {
    width: usize,
    sum: u64,
    blocks: Box<[Block]>,
}

impl PackedClock {
    pub fn new(counts: &[u64]) -> Self {
        Self {
            width: counts.len(),
            sum: counts.iter().copied().fold(0, u64::wrapping_add),
            blocks: counts.chunks(BLOCK_LANES).map(Block::of).collect(),
        }
    }

    #[inline]
    pub fn width(&self) -> usize {
        self.width
    }

    /// The length of its row, without unused words.
    #[inline]
    pub(super) fn row_words(&self) -> usize {
        self.width.div_ceil(WORD_LANES)
    }

    /// It wraps. No lane of a growing clock has grown by more than this has.
    #[inline]
    pub fn sum(&self) -> u64 {
        self.sum
    }

    #[inline]
    pub fn blocks(&self) -> &[Block] {
        &self.blocks
    }

    pub fn counts(&self) -> impl Iterator<Item = u64> + '_ {
        let padded = self.blocks.iter().flat_map(|block| block.counts);
        padded.take(self.width)
    }

    #[inline]
    pub fn get(&self, lane: Lane) -> u64 {
        let block = self.blocks.get(lane as usize / BLOCK_LANES);
        block.map_or(0, |block| block.counts[lane as usize % BLOCK_LANES])
    }

    #[inline]
    pub fn contains(&self, event: EventId) -> bool {
        self.get(event.lane) >= event.index
    }

    #[inline(always)]
    pub fn set(&mut self, lane: Lane, count: u64) {
        if self.width <= lane as usize {
            self.widen(lane as usize + 1);
        }
        let block = &mut self.blocks[lane as usize / BLOCK_LANES];
        let lane = lane as usize % BLOCK_LANES;
        let step = count.wrapping_sub(std::mem::replace(&mut block.counts[lane], count));
        let word = &mut block.piece[lane / WORD_LANES];
        *word = word.wrapping_add(step << shift(lane));
        self.sum = self.sum.wrapping_add(step);
    }

    /// Overwrites this clock, keeping its allocation.
    #[inline(always)]
    pub fn assign(&mut self, other: &Self) {
        (self.width, self.sum) = (other.width, other.sum);
        match (&mut *self.blocks, &*other.blocks) {
            ([mine], [theirs]) => *mine = *theirs,
            (mine, theirs) if mine.len() == theirs.len() => mine.copy_from_slice(theirs),
            (_, theirs) => self.blocks = theirs.into(),
        }
    }

    /// Takes the greater count in each lane.
    pub fn join(&mut self, other: &Self) {
        if self.width < other.width {
            self.widen(other.width);
        }
        for (mine, theirs) in self.blocks.iter_mut().zip(&other.blocks) {
            let greater = |lane: usize| mine.counts[lane].max(theirs.counts[lane]);
            let joined = Block::new(array::from_fn(greater));
            self.sum = self.sum.wrapping_add(joined.sum()).wrapping_sub(mine.sum());
            *mine = joined;
        }
    }

    pub fn to_clock(&self) -> Clock {
        let mut clock = Clock::default();
        self.raise(&mut clock, self.blocks.iter().map(|block| block.counts));
        clock
    }

    /// Whether this can be the base of the clock with `counts`.
    pub(super) fn reaches(&self, counts: &[u64]) -> bool {
        let leads = self.counts().zip(counts);
        let leads = leads.fold(0, |all, (base, count)| all | count.wrapping_sub(base));
        counts.len() == self.width && leads < REACH
    }

    /// The counts that `row` stands for, with this as its base.
    pub(super) fn read<'a>(&'a self, row: &'a [u64]) -> impl Iterator<Item = u64> + 'a {
        self.read_blocks(row).flatten().take(self.width)
    }

    /// Raises `clock` to the one that `row` stands for, with this as its base.
    #[inline]
    pub(super) fn join_row_into(&self, row: &[u64], clock: &mut Clock) {
        self.raise(clock, self.read_blocks(row));
    }

    #[inline]
    fn read_blocks(&self, row: &[u64]) -> impl Iterator<Item = [u64; BLOCK_LANES]> {
        (self.blocks.iter().zip(row.chunks(BLOCK_LANES / WORD_LANES)))
            .map(|(block, piece)| block.read(piece))
    }

    #[inline]
    fn raise(&self, clock: &mut Clock, mut blocks: impl Iterator<Item = [u64; BLOCK_LANES]>) {
        let raise = |counts: &mut [u64], block: [u64; BLOCK_LANES]| {
            for (count, least) in counts.iter_mut().zip(block) {
                *count = (*count).max(least);
            }
        };
        let mut whole = clock.counts_mut(self.width).chunks_exact_mut(BLOCK_LANES);
        for (counts, block) in (&mut whole).zip(&mut blocks) {
            raise(counts, block);
        }
        if let Some(block) = blocks.next() {
            raise(whole.into_remainder(), block);
        }
    }

    #[cold]
    #[inline(never)]
    fn widen(&mut self, width: usize) {
        let mut blocks = std::mem::take(&mut self.blocks).into_vec();
        blocks.resize(width.div_ceil(BLOCK_LANES), Block::default());
        (self.width, self.blocks) = (width, blocks.into());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random_counts(random: &mut fastrand::Rng) -> Vec<u64> {
        let width = random.usize(..20);
        let count = |_| random.u64(..u64::MAX - REACH) >> random.u32(..64);
        (0..width).map(count).collect()
    }

    #[test]
    fn a_row_gives_back_every_clock_that_its_base_reaches() {
        for seed in 0..500 {
            let mut random = fastrand::Rng::with_seed(seed);
            let base = PackedClock::new(&random_counts(&mut random));
            let mut lead = || [0, REACH - 1, random.u64(..REACH)][random.usize(..3)];
            let counts: Vec<u64> = base.counts().map(|base| base + lead()).collect();
            assert!(base.reaches(&counts), "seed {seed}");

            let row: Vec<u64> = pack(&counts).collect();
            let mut joined = Clock::from(random_counts(&mut random));
            let mut expected = joined.clone();
            expected.join(&counts.clone().into());
            base.join_row_into(&row, &mut joined);
            assert_eq!(joined, expected, "seed {seed}");
            assert!(base.read(&row).eq(counts.iter().copied()), "seed {seed}");
        }
    }

    #[test]
    fn a_base_reaches_no_clock_that_is_behind_it_too_far_ahead_or_of_another_width() {
        let base = PackedClock::new(&[5, 5]);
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
                        packed.join(&PackedClock::new(&counts));
                        plain.join(&counts.into());
                    }
                }
                let expected = PackedClock::new(plain.counts());
                let row = packed.blocks().iter().flat_map(Block::piece);
                let row = row.take(packed.row_words());
                assert!(row.eq(pack(plain.counts())), "seed {seed}");
                assert_eq!(packed.to_clock().counts(), plain.counts(), "seed {seed}");
                assert_eq!(packed.sum, expected.sum, "seed {seed}");
            }
        }
    }
}
