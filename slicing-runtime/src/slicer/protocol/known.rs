//! The J of a lane's events, for visiting tokens to copy.

use std::collections::VecDeque;

use super::readings::Readings;
use crate::model::{Clock, Lane, count_through};

/// Consecutive cuts at two bytes a lane: how far each lane is ahead of `base`.
struct Page {
    base: Clock,
    /// The event from which each cut applies.
    starts: Vec<u64>,
    leads: Vec<u16>,
}

impl Page {
    fn width(&self) -> usize {
        self.base.counts().len()
    }

    /// Returns false if `cut` does not fit.
    fn push(&mut self, start: u64, cut: &Clock) -> bool {
        let pairs = cut.counts().iter().zip(self.base.counts());
        let leads = pairs.map(|(count, base)| count.wrapping_sub(*base));
        let all_bits = leads.clone().fold(0, |all, lead| all | lead);
        let fits = cut.counts().len() == self.width() && all_bits <= u16::MAX.into();
        if fits {
            self.starts.push(start);
            self.leads.extend(leads.map(|lead| lead as u16));
        }
        fits
    }

    /// The position of the cut that applies at event `index`.
    fn position(&self, index: u64) -> usize {
        (self.starts.partition_point(|&start| start <= index)).saturating_sub(1)
    }

    fn read(&self, index: u64, cut: &mut Clock) {
        cut.assign(&self.base);
        let leads = &self.leads[self.position(index) * self.width()..];
        for (count, &lead) in cut.counts_mut(self.width()).iter_mut().zip(leads) {
            *count += u64::from(lead);
        }
    }

    fn forget_before(&mut self, index: u64) {
        let (stale, width) = (self.position(index), self.width());
        self.starts.drain(..stale);
        self.leads.drain(..stale * width);
    }

    fn bytes(&self) -> usize {
        let cuts = size_of_val(&*self.starts) + size_of_val(&*self.leads);
        size_of::<Self>() + size_of_val(self.base.counts()) + cuts
    }
}

/// The cuts that one lane's token has found, in order.
///
/// Most differ from the one before only in the lane's own entry, so the rest is stored only when
/// it changes.
#[derive(Default)]
pub(super) struct Known {
    /// The cuts' own entries, as runs of consecutive ones: the first and the last. A cut is J of
    /// all events since the entry before. One with readings is a run by itself.
    ends: VecDeque<(u64, u64)>,
    pages: VecDeque<Page>,
    /// The size of all pages but the latest.
    full_page_bytes: usize,
    /// What was read at each cut. Empty if the clause has only local conditions.
    readings: VecDeque<Readings>,
    latest: Clock,
    scratch: (Clock, Readings),
}

impl Known {
    /// The last event whose J is known.
    pub fn covered(&self, lane: Lane) -> u64 {
        self.latest.get(lane)
    }

    pub fn push(&mut self, lane: Lane, cut: &Clock, readings: &Readings) {
        let end = cut.get(lane);
        self.latest.set(lane, end);
        if self.pages.is_empty() || self.latest != *cut {
            self.latest.assign(cut);
            self.store(end, cut);
        }
        if !readings.is_empty() {
            self.readings.push_back(readings.clone());
        }
        match self.ends.back_mut() {
            Some((_, last)) if *last + 1 == end && self.readings.is_empty() => *last = end,
            _ => self.ends.push_back((end, end)),
        }
    }

    fn store(&mut self, end: u64, cut: &Clock) {
        if !(self.pages.back_mut()).is_some_and(|page| page.push(end, cut)) {
            self.full_page_bytes += self.pages.back().map_or(0, Page::bytes);
            self.pages.push_back(Page {
                base: cut.clone(),
                starts: vec![end],
                leads: vec![0; cut.counts().len()],
            });
        }
    }

    /// J of event `index`, which must be covered and retained, and what was read there.
    pub fn get(&mut self, lane: Lane, index: u64) -> (&Clock, &Readings) {
        let position = count_through(&self.ends, index - 1, |&(_, last)| last);
        let end = self.ends[position].0.max(index);
        let page = self.page_of(end);
        let (cut, no_readings) = &mut self.scratch;
        self.pages[page].read(end, cut);
        cut.set(lane, end);
        (cut, self.readings.get(position).unwrap_or(no_readings))
    }

    pub fn forget_before(&mut self, index: u64) {
        let stale = self.ends.partition_point(|&(_, last)| last < index);
        self.ends.drain(..stale);
        self.readings.drain(..stale.min(self.readings.len()));
        self.pages.drain(..self.page_of(index));
        if let Some(page) = self.pages.front_mut() {
            page.forget_before(index);
        }
        self.full_page_bytes = self.pages.iter().rev().skip(1).map(Page::bytes).sum();
    }

    pub fn bytes(&self) -> usize {
        let readings = self.readings.back().map_or(0, Readings::bytes) * self.readings.len();
        let pages = self.full_page_bytes + self.pages.back().map_or(0, Page::bytes);
        self.ends.len() * size_of::<(u64, u64)>() + pages + readings
    }

    fn page_of(&self, index: u64) -> usize {
        count_through(&self.pages, index, |page| page.starts[0]).saturating_sub(1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gives_back_each_retained_cut_across_leaps_and_new_lanes() {
        for seed in 0..100 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (mut known, mut cut) = (Known::default(), Clock::default());
            let (mut cuts, mut first) = (Vec::new(), 1);
            for turn in 0..200 {
                let (lane, step) = (random.u32(..2 + turn / 20), random.u64(..1 << 17));
                cut.set(lane, cut.get(lane) + (step >> random.u32(..24)));
                cut.set(0, cut.get(0) + 1);
                known.push(0, &cut, &Readings::default());
                cuts.push(cut.clone());
                if random.u8(..30) == 0 {
                    first = random.u64(first..=cut.get(0));
                    known.forget_before(first);
                }
                let asked = random.u64(first..=cut.get(0));
                let expected = cuts.iter().find(|cut| cut.get(0) >= asked);
                assert_eq!(Some(known.get(0, asked).0), expected, "seed {seed}");
            }
        }
    }
}
