//! What a lane's events did, and the message counts that follow from it.

use std::collections::VecDeque;
use std::ops::Range;

use super::clock::{EventId, Lane};
use super::event::{Action, Address, Entry, Receipt, Site};
use super::message_counts::MessageCounts;
use super::packed_entry::PackedEntry;
use super::search::count_through;

#[derive(Default)]
#[repr(C)]
pub(super) struct ActionLog {
    entries: VecDeque<PackedEntry>,
    /// No entry belongs to an earlier event than this.
    first: u64,
    /// The first entry that owes a receipt which has not been taken.
    owing_from: Option<usize>,
    /// Counts over the forgotten entries and the first `counted` retained ones.
    counts: MessageCounts,
    counted: usize,
    /// The source line of each entry that came from a file, and so has no caller.
    sites: VecDeque<Option<Site>>,
}

impl ActionLog {
    #[inline(always)]
    pub fn push(&mut self, entry: Entry) {
        if matches!(entry.action, Action::Receive { owes_receipt, .. } if owes_receipt) {
            self.owing_from.get_or_insert(self.entries.len());
        }
        self.entries.push_back(PackedEntry::new(entry));
    }

    /// Gives the source line of the entry just pushed. A log has one for each entry, or for none.
    #[cfg(feature = "trace")]
    pub fn push_site(&mut self, site: Option<Site>) {
        self.sites.push_back(site);
    }

    /// Yields the receipts that the entries since the last call owe. `lane` took their messages.
    #[inline]
    pub fn take_receipts(&mut self, lane: Lane, receipts: &mut Vec<Receipt>) {
        let Some(first) = self.owing_from.take() else {
            return;
        };
        let owed = |entry: &PackedEntry| match entry.action() {
            Action::Receive {
                from,
                sent,
                owes_receipt: true,
            } => Some(Receipt {
                sent: EventId {
                    lane: from,
                    index: sent,
                },
                taker: Address::Lane(lane),
            }),
            _ => None,
        };
        receipts.extend(self.entries.range(first..).filter_map(owed));
    }

    /// Gives a receiver to one unclaimed message of a retained event.
    pub fn claim(&mut self, receipt: Receipt) {
        let to = Address::Unknown;
        let mut positions = self.positions(receipt.sent.index);
        if let Some(at) = positions.find(|&at| self.entries[at].action() == Action::Send { to }) {
            self.entries[at] = PackedEntry::new(Entry {
                index: receipt.sent.index,
                caller: self.entries[at].caller,
                action: Action::Send { to: receipt.taker },
            });
            if at < self.counted {
                self.counts.claim(receipt.taker);
            }
        }
    }

    /// Gives a receiver to one unclaimed message of a forgotten event.
    pub fn claim_forgotten(&mut self, taker: Address) {
        self.counts.claim(taker);
    }

    /// The actions of event `index`, with their source lines.
    pub fn of_event(&self, index: u64) -> Vec<(Action, Option<Site>)> {
        let with_site = |at: usize| {
            let entry = self.entries[at];
            let stored = || self.sites.get(at)?.clone();
            (entry.action(), entry.caller.map(Site::of).or_else(stored))
        };
        self.positions(index).map(with_site).collect()
    }

    /// The counts after event `index`. Costs the distance from the index last asked for.
    #[inline]
    pub fn counts_at(&mut self, index: u64) -> &MessageCounts {
        let is_before = |entry: &&PackedEntry| entry.index(self.first) <= index;
        let start = self.counted;
        while let Some(entry) = self.entries.get(self.counted).filter(is_before) {
            self.counts.count(entry.action(), 1);
            self.counted += 1;
        }
        while self.counted <= start {
            let previous = self.entries.get(self.counted.wrapping_sub(1));
            let Some(entry) = previous.filter(|entry| !is_before(entry)) else {
                break;
            };
            self.counts.count(entry.action(), -1);
            self.counted -= 1;
        }
        &self.counts
    }

    pub fn forget_before(&mut self, index: u64) {
        let count = self.count_through(index - 1);
        for entry in self.entries.range(self.counted.min(count)..count) {
            self.counts.count(entry.action(), 1);
        }
        self.first = index;
        self.entries.drain(..count);
        self.sites.drain(..count.min(self.sites.len()));
        self.counted = self.counted.saturating_sub(count);
        self.owing_from = self.owing_from.map(|first| first.saturating_sub(count));
    }

    pub fn bytes(&self) -> usize {
        self.entries.len() * size_of::<PackedEntry>()
    }

    fn count_through(&self, index: u64) -> usize {
        count_through(&self.entries, index, |entry| entry.index(self.first))
    }

    fn positions(&self, index: u64) -> Range<usize> {
        let end = self.count_through(index);
        let earlier = self.entries.range(..end).rev();
        end - earlier
            .take_while(|entry| entry.index(self.first) == index)
            .count()..end
    }
}
