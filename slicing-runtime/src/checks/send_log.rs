//! What a process has lately sent and received, so that a reply's sender can be followed.
//!
//! Moving a sender runs no code of ours. But it can only leave a process in a message, or along
//! another edge, and for each of those the process hands out a cause.

use std::collections::{HashMap, VecDeque};
use std::hash::{BuildHasherDefault, Hasher};
use std::sync::{Arc, Weak};

use super::owner::{Owner, Receivers};
use crate::model::{EventId, Lane};

/// Entries kept. A sender that was made or received longer ago cannot be followed.
const KEPT: usize = 64;

/// The width of [`MessageId::serial`].
pub(crate) const SERIAL_BITS: u32 = 5;

/// Names one message of a run.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct MessageId {
    index: u64,
    lane: Lane,
    /// Tells the messages of one event apart.
    pub serial: u8,
}

impl MessageId {
    pub fn new(EventId { lane, index }: EventId, serial: u8) -> Self {
        Self {
            index,
            lane,
            serial,
        }
    }
}

/// A moment in a log.
#[derive(Clone, Copy)]
pub(crate) struct Position {
    entries: u64,
    /// How often something may have left the process by a way that the log does not show.
    untracked: u64,
}

#[derive(Clone)]
pub(crate) enum Destination {
    Mailbox(Weak<dyn Receivers>),
    /// A channel for one message, with the owner of its receiver if that is known.
    Oneshot(Option<Owner>),
}

impl Destination {
    pub(super) fn owners(&self) -> Vec<Owner> {
        match self {
            Self::Mailbox(mailbox) => mailbox.upgrade().map_or_else(Vec::new, |m| m.owners()),
            Self::Oneshot(owner) => owner.iter().cloned().collect(),
        }
    }
}

#[derive(Clone)]
enum Entry {
    Sent(MessageId, Destination),
    /// With the log's [`Position::untracked`] at that time.
    Received(MessageId, u64),
}

/// Holds only messages that can have a sender in them.
#[derive(Clone, Default)]
pub(crate) struct SendLog {
    recent: VecDeque<Entry>,
    forgotten: u64,
    /// By the sender's lane, the latest send whose receive is forgotten. It can be large, so the
    /// clones of the log share it.
    forgotten_receives: Option<Arc<HashMap<Lane, u64, BuildHasherDefault<LaneHasher>>>>,
    /// The causes that the process has handed out, and those of them that the log accounts for.
    releases: u64,
    tracked_releases: u64,
    /// That of the deadlock check. The log misses what happens while the check is off.
    epoch: u64,
    last_message: Option<MessageId>,
}

impl SendLog {
    /// Call this before any other method.
    #[inline]
    pub(super) fn catch_up(&mut self, epoch: u64, releases: u64) {
        (self.epoch, self.releases) = (epoch, releases);
    }

    #[inline]
    pub fn position(&self) -> Position {
        Position {
            entries: self.forgotten + self.recent.len() as u64,
            // Neither term ever decreases, so the sum changes if either does.
            untracked: self.releases - self.tracked_releases + self.epoch,
        }
    }

    /// Notes that the latest cause cannot have carried a sender to an untracked owner.
    #[inline]
    pub fn track_release(&mut self) {
        self.tracked_releases = self.releases.min(self.tracked_releases + 1);
    }

    /// Names the message that the latest cause goes with. It belongs to the event `sent`.
    #[inline]
    pub fn name_message(&mut self, sent: EventId) -> MessageId {
        const LAST: u8 = (1 << SERIAL_BITS) - 1;
        let earlier = self.last_message.filter(|id| id.index == sent.index);
        let serial = earlier.map_or(0, |id| LAST.min(id.serial + 1));
        // The last serial may be shared, so such a message cannot be followed.
        if serial < LAST {
            self.track_release();
        }
        *self.last_message.insert(MessageId::new(sent, serial))
    }

    #[inline]
    pub fn sent(&mut self, message: MessageId, to: Destination) {
        self.push(Entry::Sent(message, to));
    }

    /// Undoes [`sent`](Self::sent), after a send that failed.
    pub fn unsend(&mut self, message: MessageId) {
        if matches!(self.recent.back(), Some(Entry::Sent(last, _)) if *last == message) {
            self.recent.pop_back();
        }
    }

    #[inline]
    pub fn received(&mut self, message: MessageId) {
        self.push(Entry::Received(message, self.position().untracked));
    }

    pub(super) fn when_received(&self, message: MessageId) -> Option<Position> {
        (self.recent.iter().zip(self.forgotten..)).find_map(|(entry, entries)| match *entry {
            Entry::Received(id, untracked) if id == message => {
                Some(Position { entries, untracked })
            }
            _ => None,
        })
    }

    pub(super) fn may_have_forgotten(&self, message: MessageId) -> bool {
        let latest =
            (self.forgotten_receives.as_ref()).and_then(|by_lane| by_lane.get(&message.lane));
        latest.is_some_and(|&index| index >= message.index)
    }

    /// The messages sent since `start`, as far as they are remembered.
    pub(super) fn sent_since(
        &self,
        start: Position,
    ) -> impl Iterator<Item = (MessageId, &Destination)> {
        let earlier = start.entries.saturating_sub(self.forgotten) as usize;
        (self.recent.iter().skip(earlier)).filter_map(|entry| match entry {
            Entry::Sent(message, to) => Some((*message, to)),
            Entry::Received(..) => None,
        })
    }

    /// Whether nothing has left the process since `start` but in [`sent_since`](Self::sent_since).
    pub(super) fn is_complete_since(&self, start: Position) -> bool {
        self.position().untracked == start.untracked && self.forgotten <= start.entries
    }

    #[inline]
    fn push(&mut self, entry: Entry) {
        if self.recent.len() == KEPT {
            self.forgotten += 1;
            if let Some(Entry::Received(message, _)) = self.recent.pop_front() {
                let by_lane = Arc::make_mut(self.forgotten_receives.get_or_insert_default());
                let latest = by_lane.entry(message.lane).or_default();
                *latest = message.index.max(*latest);
            }
        }
        self.recent.push_back(entry);
    }
}

/// Lanes are consecutive numbers, which one multiplication spreads well.
#[derive(Default)]
struct LaneHasher(u64);

impl Hasher for LaneHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u32(byte.into()));
    }

    fn write_u32(&mut self, lane: u32) {
        self.0 = (self.0 ^ u64::from(lane)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}
