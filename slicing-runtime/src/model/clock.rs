//! Vector clocks, which also serve as cuts.

use std::hash::{Hash, Hasher};

/// A component of the vector clocks.
pub(crate) type Lane = u32;

/// The most lanes. A cut is this wide at worst.
pub(crate) const MAX_LANES: usize = 1 << 20;

/// One event of one lane.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "nats", derive(serde::Serialize))]
pub(crate) struct EventId {
    pub lane: Lane,
    pub index: u64,
}

/// An event count per lane. Lanes past the end count 0.
#[derive(Clone, Debug, Default)]
pub(crate) struct Clock(Vec<u64>);

impl Clock {
    #[inline]
    pub fn get(&self, lane: Lane) -> u64 {
        self.0.get(lane as usize).copied().unwrap_or(0)
    }

    #[inline]
    pub fn set(&mut self, lane: Lane, count: u64) {
        self.widen(lane as usize + 1);
        self.0[lane as usize] = count;
    }

    #[inline]
    pub fn raise(&mut self, lane: Lane, count: u64) {
        if count > self.get(lane) {
            self.set(lane, count);
        }
    }

    /// The count of `lane`, unless that is past the end.
    #[inline(always)]
    pub fn get_mut(&mut self, lane: Lane) -> Option<&mut u64> {
        self.0.get_mut(lane as usize)
    }

    /// Takes the greater count in each lane.
    #[inline]
    pub fn join(&mut self, other: &Self) {
        for (mine, &theirs) in self.counts_mut(other.0.len()).iter_mut().zip(&other.0) {
            *mine = (*mine).max(theirs);
        }
    }

    /// Takes the lesser count in each lane.
    pub fn meet(&mut self, other: &Self) {
        self.0.truncate(other.0.len());
        for (mine, &theirs) in self.0.iter_mut().zip(&other.0) {
            *mine = (*mine).min(theirs);
        }
    }

    /// Sets every count to 0, keeping the allocation.
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Overwrites this clock, keeping its allocation.
    #[inline]
    pub fn assign(&mut self, other: &Self) {
        self.0.clone_from(&other.0);
    }

    pub fn contains(&self, event: EventId) -> bool {
        self.get(event.lane) >= event.index
    }

    /// Whether no lane of `other` is ahead of this clock.
    pub fn covers(&self, other: &Self) -> bool {
        let (shared, beyond) = other.0.split_at(other.0.len().min(self.0.len()));
        let pairs = self.0.iter().zip(shared);
        pairs.fold(true, |covers, (mine, theirs)| covers & (mine >= theirs))
            && beyond.iter().all(|&count| count == 0)
    }

    /// Grows strictly along happened-before.
    pub fn sum(&self) -> u64 {
        self.0
            .iter()
            .fold(0, |sum, &count| sum.saturating_add(count))
    }

    /// The last event of each lane that has one.
    pub fn latest(&self) -> impl Iterator<Item = EventId> + '_ {
        (0..)
            .zip(&self.0)
            .filter(|&(_, &index)| index > 0)
            .map(|(lane, &index)| EventId { lane, index })
    }

    #[inline]
    pub fn counts(&self) -> &[u64] {
        &self.0
    }

    /// The counts of the first `width` lanes.
    #[inline]
    pub fn counts_mut(&mut self, width: usize) -> &mut [u64] {
        self.widen(width);
        &mut self.0[..width]
    }

    #[inline]
    fn widen(&mut self, width: usize) {
        if self.0.len() < width {
            self.0.resize(width, 0);
        }
    }

    fn trimmed(&self) -> &[u64] {
        let width = self.0.iter().rposition(|&count| count > 0);
        &self.0[..width.map_or(0, |last| last + 1)]
    }
}

impl From<Vec<u64>> for Clock {
    fn from(counts: Vec<u64>) -> Self {
        Self(counts)
    }
}

impl FromIterator<EventId> for Clock {
    fn from_iter<I: IntoIterator<Item = EventId>>(events: I) -> Self {
        let mut clock = Self::default();
        for event in events {
            clock.raise(event.lane, event.index);
        }
        clock
    }
}

impl PartialEq for Clock {
    fn eq(&self, other: &Self) -> bool {
        self.trimmed() == other.trimmed()
    }
}

impl Eq for Clock {}

impl Hash for Clock {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.trimmed().hash(hasher);
    }
}
