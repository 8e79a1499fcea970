//! Counts of the messages that a lane has sent and received.

use super::clock::Lane;
use super::event::{Action, Address};

/// Marks an unused slot. It is above every lane.
const VACANT: Lane = Lane::MAX;
const FEWEST_SLOTS: usize = 4;

/// The messages that one lane has sent to, and received from, another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Peer {
    pub lane: Lane,
    pub sent: u64,
    pub received: u64,
}

impl Peer {
    const NONE: Self = Self {
        lane: VACANT,
        sent: 0,
        received: 0,
    };
}

/// A hash table by lane, with linear probing. It is as large as a lane's peers are many, and in
/// the usual case finds one with a single comparison.
#[derive(Clone, Debug, Default)]
pub(crate) struct Peers {
    /// A power of two of them, at most three quarters in use.
    slots: Vec<Peer>,
    count: usize,
}

impl Peers {
    /// Zeros for a lane that is no peer.
    #[inline]
    pub fn get(&self, lane: Lane) -> Peer {
        *self.slots.get(self.slot_of(lane)).unwrap_or(&Peer::NONE)
    }

    /// In no particular order.
    pub fn iter(&self) -> impl Iterator<Item = Peer> + '_ {
        self.slots.iter().copied().filter(|p| p.lane != VACANT)
    }

    #[inline(always)]
    fn entry(&mut self, lane: Lane) -> &mut Peer {
        let mut slot = self.slot_of(lane);
        if self.slots.get(slot).is_none_or(|peer| peer.lane != lane) {
            slot = self.insert(lane);
        }
        &mut self.slots[slot]
    }

    /// The slot that has `lane`, or else the vacant one where it would go.
    #[inline(always)]
    fn slot_of(&self, lane: Lane) -> usize {
        let mask = self.slots.len().wrapping_sub(1);
        let mut slot = (u64::from(lane).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize & mask;
        let is_taken = |peer: &Peer| peer.lane != lane && peer.lane != VACANT;
        while self.slots.get(slot).is_some_and(is_taken) {
            slot = (slot + 1) & mask;
        }
        slot
    }

    #[cold]
    fn insert(&mut self, lane: Lane) -> usize {
        self.count += 1;
        if 4 * self.count > 3 * self.slots.len() {
            let larger = vec![Peer::NONE; FEWEST_SLOTS.max(2 * self.slots.len())];
            let old = std::mem::replace(&mut self.slots, larger);
            for peer in old.into_iter().filter(|peer| peer.lane != VACANT) {
                let slot = self.slot_of(peer.lane);
                self.slots[slot] = peer;
            }
        }
        let slot = self.slot_of(lane);
        self.slots[slot].lane = lane;
        slot
    }
}

impl FromIterator<Peer> for Peers {
    fn from_iter<I: IntoIterator<Item = Peer>>(peers: I) -> Self {
        let mut table = Self::default();
        for peer in peers {
            *table.entry(peer.lane) = peer;
        }
        table
    }
}

/// A lane's message counts after one of its events.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct MessageCounts {
    pub peers: Peers,
    /// Sent, with no receiver known yet.
    pub unclaimed: u64,
    /// Whoever they were for, threads that are no processes included.
    pub sent: u64,
    pub received: u64,
}

impl MessageCounts {
    /// Counts `action` in (`step` is 1) or out (`step` is -1).
    #[inline(always)]
    pub(super) fn count(&mut self, action: Action, step: i64) {
        let bump = |count: &mut u64| *count = count.saturating_add_signed(step);
        match action {
            Action::Send { to } => {
                bump(&mut self.sent);
                match to {
                    Address::Lane(to) => bump(&mut self.peers.entry(to).sent),
                    Address::Unknown => bump(&mut self.unclaimed),
                    Address::Outside => {}
                }
            }
            Action::Receive { from, .. } => {
                bump(&mut self.received);
                bump(&mut self.peers.entry(from).received);
            }
            Action::ReceiveOutside => bump(&mut self.received),
            _ => {}
        }
    }

    /// Moves one counted message from no receiver to `taker`.
    pub(super) fn claim(&mut self, taker: Address) {
        if self.unclaimed > 0 {
            let to = Address::Unknown;
            self.count(Action::Send { to }, -1);
            self.count(Action::Send { to: taker }, 1);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn the_table_of_peers_agrees_with_a_map() {
        for seed in 0..50 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (mut peers, mut expected) = (Peers::default(), BTreeMap::<Lane, u64>::new());
            for _ in 0..500 {
                let lane = random.u32(..=10 * seed as u32) << (seed % 8);
                let known = expected.entry(lane).or_default();
                assert_eq!(peers.get(lane).sent, *known, "seed {seed}");
                peers.entry(lane).sent += 1;
                *known += 1;
            }
            let listed: BTreeMap<_, _> = peers.iter().map(|p| (p.lane, p.sent)).collect();
            assert_eq!(listed, expected, "seed {seed}");
        }
    }
}
