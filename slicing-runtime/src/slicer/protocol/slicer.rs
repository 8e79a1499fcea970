//! One lane's slicer: its history, its part of each slice, and the tokens that stay with it.

use std::collections::BTreeMap;

use super::instance::{Instance, InstanceId};
use super::known::Known;
use super::token::{Goal, Rank, Token};
use crate::model::{History, Lane, Local, Receipt};

/// One lane's part of one slice.
#[derive(Default)]
pub(super) struct SlicePart {
    pub known: Known,
    /// Tokens that wait for more to be known.
    pub stalled: Vec<Box<Token>>,
}

/// The fields that every batch touches come first, so that they share few cache lines.
#[repr(C)]
pub(crate) struct Slicer {
    /// Tokens that wait for an event, its edges or a receipt.
    pub(super) waiting: Vec<Box<Token>>,
    pub(super) slices: BTreeMap<InstanceId, SlicePart>,
    /// Receipts for sends that have not been read from the queue yet.
    early_receipts: Vec<Receipt>,
    pub(super) tokens_received: u64,
    /// Whether it is in the list of lanes that were fed, and in that of lanes with tokens.
    pub(super) is_fed: bool,
    pub(super) is_hosting: bool,
    pub history: History,
    /// States below the floor that waiting tokens have in their cuts.
    pub pinned_states: Vec<Local>,
}

impl Slicer {
    pub fn new(lane: Lane) -> Self {
        Self {
            history: History::new(lane),
            pinned_states: Vec::new(),
            waiting: Vec::new(),
            slices: BTreeMap::new(),
            early_receipts: Vec::new(),
            tokens_received: 0,
            is_fed: false,
            is_hosting: false,
        }
    }

    /// The last event whose J is known.
    pub(super) fn covered(&self, instance: InstanceId) -> u64 {
        let part = self.slices.get(&instance);
        part.map_or(0, |part| part.known.covered(self.history.lane()))
    }

    pub(super) fn rank(&self, index: u64) -> Rank {
        let index = index.max(self.history.first());
        (self.history.time_at(index), self.history.lane())
    }

    /// How many events and tokens it has received. A relay lane's numbers count nothing.
    #[inline]
    pub fn messages(&self) -> u64 {
        let is_relay = self.history.is_relay();
        self.tokens_received + if is_relay { 0 } else { self.history.last() }
    }

    pub fn local_at(&self, index: u64) -> Option<Local> {
        let pinned = self.pinned_states.iter().find(|l| l.id.index == index);
        pinned.cloned().or_else(|| self.history.local_at(index))
    }

    pub fn add_receipts(&mut self, receipts: &[Receipt]) {
        self.early_receipts.extend(receipts);
    }

    /// Applies the receipts whose sends are here, and yields the waiting tokens that may move.
    #[inline]
    pub fn wake(&mut self, mut resume: impl FnMut(Box<Token>)) {
        let history = &mut self.history;
        self.early_receipts.retain(|&receipt| {
            let is_early = receipt.sent.index > history.last();
            if !is_early {
                history.claim(receipt);
            }
            is_early
        });
        let mut position = 0;
        while let Some(token) = self.waiting.get(position) {
            let is_linked = token.cut().get(history.lane()) <= history.linked();
            match is_linked || matches!(token.goal, Goal::Explain(_)) {
                true => resume(self.waiting.swap_remove(position)),
                false => position += 1,
            }
        }
    }

    /// The tokens that wait or are stalled here.
    pub fn tokens_mut(&mut self) -> impl Iterator<Item = &mut Box<Token>> {
        let stalled = self.slices.values_mut().flat_map(|part| &mut part.stalled);
        self.waiting.iter_mut().chain(stalled)
    }

    /// The instances whose tokens wait here for a receipt.
    pub fn awaiting_claims(&self) -> impl Iterator<Item = &Instance> {
        let tokens = self.waiting.iter().filter(|t| t.awaits_claim.is_some());
        tokens.map(|token| &*token.instance)
    }

    pub fn take_tokens(&mut self) -> impl Iterator<Item = Box<Token>> {
        let stalled = self.slices.values_mut().flat_map(|p| p.stalled.drain(..));
        self.waiting.drain(..).chain(stalled)
    }

    /// Makes `index` the oldest retained event.
    pub fn forget_before(&mut self, index: u64) {
        self.history.forget_before(index);
        for part in self.slices.values_mut() {
            part.known.forget_before(index);
        }
    }

    /// Leaves out the tokens, which come and go.
    #[inline]
    pub fn bytes(&self) -> usize {
        let cuts: usize = self.slices.values().map(|part| part.known.bytes()).sum();
        self.history.bytes() + cuts
    }
}
