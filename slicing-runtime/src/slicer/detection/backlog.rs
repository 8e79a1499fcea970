//! The most messages that one mailbox holds in any consistent cut.
//!
//! Each receive frees a slot. A send that comes after that receive may reuse the slot, and any
//! other send needs a new one. If each send reuses the latest slot that it may, the number of
//! slots is the greatest backlog. It is reached just before the oldest receive whose slot is free.

use std::collections::VecDeque;

use crate::model::EventId;

/// Some sends, of which only each lane's latest matters.
#[derive(Default)]
struct Sends {
    events: Vec<EventId>,
    /// How many were left when the others were last dropped.
    distinct: usize,
}

impl Sends {
    fn add(&mut self, events: impl IntoIterator<Item = EventId>) {
        self.events.extend(events);
        if self.events.len() > 2 * self.distinct + 16 {
            self.events = self.latest();
            self.distinct = self.events.len();
        }
    }

    fn absorb(&mut self, mut other: Self) {
        if self.events.len() < other.events.len() {
            std::mem::swap(self, &mut other);
        }
        self.add(other.events);
    }

    fn latest(&self) -> Vec<EventId> {
        let mut events = self.events.clone();
        events.sort_unstable_by(|a, b| b.cmp(a));
        events.dedup_by_key(|event| event.lane);
        events
    }
}

struct FreeSlot {
    /// The index of the receive that freed it, or 0 if every send is taken to come after that.
    freed_at: u64,
    /// The sends that do not come after that receive, but after those of all older free slots.
    sends_before: Sends,
}

/// Takes memory in proportion to the backlog. A send may be told after its own receive.
#[derive(Default)]
pub(super) struct Backlog {
    slots: usize,
    /// Oldest first.
    free: VecDeque<FreeSlot>,
    /// The sends that come after every free slot's receive.
    latest_sends: Sends,
}

impl Backlog {
    pub fn greatest(&self) -> usize {
        self.slots
    }

    /// The sends in the cut with the greatest backlog, and the first receive that it lacks.
    pub fn witness(&self) -> (Vec<EventId>, Option<u64>) {
        match self.free.front() {
            Some(oldest) => (oldest.sends_before.latest(), Some(oldest.freed_at)),
            None => (self.latest_sends.latest(), None),
        }
    }

    /// Counts a send that comes after the receiver's events up to `known`.
    pub fn send(&mut self, sent: Option<EventId>, known: u64) {
        let position = self.free.partition_point(|slot| slot.freed_at <= known);
        self.sends_before(position).add(sent);
        match position.checked_sub(1) {
            Some(reused) => self.remove(reused),
            None => self.slots += 1,
        }
    }

    /// The oldest receive that a send may or may not come after.
    pub fn oldest_receive(&self) -> Option<u64> {
        let unordered = self.free.partition_point(|slot| slot.freed_at == 0);
        Some(self.free.get(unordered)?.freed_at)
    }

    /// Takes every send from now on to come after the receives so far.
    pub fn forget_receives(&mut self) {
        self.free.iter_mut().for_each(|slot| slot.freed_at = 0);
    }

    /// Counts a receive, which is event `index` of the receiver, or 0 if it is not known.
    pub fn receive(&mut self, index: u64) {
        if index == 0 && self.oldest_receive().is_some() {
            self.forget_receives();
        }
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

    fn sends_before(&mut self, position: usize) -> &mut Sends {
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
                backlog.send(None, known);

                let waiting = |q| known_by_send.iter().filter(|&&k| k <= q).count() - q as usize;
                let greatest = (0..=receives).map(waiting).max();
                assert_eq!(Some(backlog.greatest()), greatest, "seed {seed}");
                let witness = backlog.witness().1.map_or(receives, |lacked| lacked - 1);
                assert_eq!(Some(waiting(witness)), greatest, "seed {seed}");
            }
        }
    }
}
