//! The most messages that one mailbox holds in any consistent cut.
//!
//! Each receive frees a slot. A send that comes after that receive may reuse the slot, and any
//! other send needs a new one. If each send reuses the latest slot that it may, the number of
//! slots is the greatest backlog. It is reached just before the oldest receive whose slot is free.

use std::collections::VecDeque;

use crate::record::{Past, Stamp};

struct FreeSlot {
    /// The index of the receive that freed it.
    freed_at: u64,
    /// The sends that do not come after that receive, but after those of all older free slots.
    sends_before: Past,
}

/// Takes memory in proportion to the backlog. A send may be told after its own receive.
#[derive(Default)]
pub(crate) struct Backlog {
    slots: usize,
    /// Oldest first.
    free: VecDeque<FreeSlot>,
    /// The sends that come after every free slot's receive.
    latest_sends: Past,
}

impl Backlog {
    pub fn greatest(&self) -> usize {
        self.slots
    }

    /// The sends in the cut with the greatest backlog, and the first receive that it lacks.
    pub fn witness(&self) -> (&Past, Option<u64>) {
        match self.free.front() {
            Some(oldest) => (&oldest.sends_before, Some(oldest.freed_at)),
            None => (&self.latest_sends, None),
        }
    }

    /// Counts a send that comes after the receiver's events up to `known`.
    pub fn send(&mut self, stamp: Stamp, known: u64) {
        let position = self.free.partition_point(|slot| slot.freed_at <= known);
        self.sends_before(position).add(stamp);
        match position.checked_sub(1) {
            Some(reused) => self.remove(reused),
            None => self.slots += 1,
        }
    }

    /// Counts a receive, which is event `index` of the receiver.
    pub fn receive(&mut self, index: u64) {
        self.free.push_back(FreeSlot {
            freed_at: index,
            sends_before: std::mem::take(&mut self.latest_sends),
        });
    }

    /// Gives up the oldest predictions, until the backlog is at most `limit` or the present one.
    pub fn forget_above(&mut self, limit: usize) {
        while self.slots > limit && !self.free.is_empty() {
            self.remove(0);
            self.slots -= 1;
        }
    }

    fn remove(&mut self, position: usize) {
        if let Some(slot) = self.free.remove(position) {
            self.sends_before(position).absorb(slot.sends_before);
        }
    }

    fn sends_before(&mut self, position: usize) -> &mut Past {
        match self.free.get_mut(position) {
            Some(slot) => &mut slot.sends_before,
            None => &mut self.latest_sends,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_trying_every_cut() {
        for seed in 0..2000 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let (mut backlog, mut receives, mut known_by_send) = (Backlog::default(), 0, vec![]);
            for _ in 0..40 {
                if receives < known_by_send.len() as u64 && rng.bool() {
                    receives += 1;
                    backlog.receive(receives);
                    continue;
                }
                let known = receives.saturating_sub(rng.u64(..=seed % 8));
                known_by_send.push(known);
                backlog.send(Stamp::outside(), known);

                let waiting = |q| known_by_send.iter().filter(|&&k| k <= q).count() - q as usize;
                let greatest = (0..=receives).map(waiting).max();
                assert_eq!(Some(backlog.greatest()), greatest, "seed {seed}");
                let witness = backlog.witness().1.map_or(receives, |lacked| lacked - 1);
                assert_eq!(Some(waiting(witness)), greatest, "seed {seed}");
            }
        }
    }
}
