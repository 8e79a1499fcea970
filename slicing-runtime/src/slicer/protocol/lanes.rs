//! The slicers of one shard, with lists that spare it a pass over all of them.

use super::frontier::Forgotten;
use super::instance::InstanceId;
use super::slicer::Slicer;
use super::token::Token;
use crate::model::{EventId, History, Lane};

/// Slicers are made on first use, since a token may arrive before its lane's start.
///
/// A coordinator's copies of other shards' edges are kept here too, as relay lanes that no token
/// visits. So they are searched and forgotten like the shard's own.
#[derive(Default)]
pub(crate) struct Lanes {
    /// By lane.
    slots: Vec<Option<Box<Slicer>>>,
    pub forgotten: Forgotten,
    /// The lanes that were fed since [`take_fed`](Self::take_fed), each with its last event before.
    fed: Vec<(Lane, u64)>,
    /// The lanes at which tokens stay, among some that they have left.
    hosting: Vec<Lane>,
    pub token_moves: u64,
    /// The most events and tokens that one slicer has received.
    pub busiest_messages: u64,
}

impl Lanes {
    pub fn new(shard: usize) -> Self {
        let mut lanes = Self::default();
        lanes.forgotten.version = (shard, 0);
        lanes
    }

    #[inline]
    pub fn history(&self, lane: Lane) -> Option<&History> {
        Some(&self.slots.get(lane as usize)?.as_ref()?.history)
    }

    /// The Lamport time of `event`, or a lower bound if its lane's edges are not all here.
    #[inline]
    pub fn time_of(&self, event: EventId) -> u64 {
        let history = self.history(event.lane);
        history.map_or(event.index, |history| history.time_at(event.index))
    }

    #[inline(always)]
    pub fn slicer(&mut self, lane: Lane) -> &mut Slicer {
        self.with_forgotten(lane).0
    }

    #[inline(always)]
    pub fn with_forgotten(&mut self, lane: Lane) -> (&mut Slicer, &mut Forgotten) {
        let slicer = slot(&mut self.slots, lane);
        (slicer, &mut self.forgotten)
    }

    /// The history of `lane`, to append to.
    #[inline(always)]
    pub fn feed(&mut self, lane: Lane) -> &mut History {
        let slicer = slot(&mut self.slots, lane);
        if !slicer.is_fed {
            slicer.is_fed = true;
            self.fed.push((lane, slicer.history.last()));
        }
        &mut slicer.history
    }

    /// Calls `visit` with each slicer that was fed since the last call, and its last event before.
    pub fn take_fed(&mut self, mut visit: impl FnMut(&mut Slicer, u64)) {
        for (lane, previous) in self.fed.drain(..) {
            let slicer = slot(&mut self.slots, lane);
            slicer.is_fed = false;
            self.busiest_messages = self.busiest_messages.max(slicer.messages());
            visit(slicer, previous);
        }
    }

    /// The slicer that a token is at, having counted its arrival there if it has moved.
    #[inline(always)]
    pub(super) fn arrive(&mut self, lane: Lane, has_moved: bool) -> (&mut Slicer, &Forgotten) {
        let messages = self.pass(lane, has_moved).0.messages();
        self.busiest_messages = self.busiest_messages.max(messages);
        (slot(&mut self.slots, lane), &self.forgotten)
    }

    /// The same, but `busiest_messages` may miss the arrival until the lane is next fed.
    #[inline(always)]
    pub(super) fn pass(&mut self, lane: Lane, has_moved: bool) -> (&Slicer, &Forgotten) {
        let slicer = slot(&mut self.slots, lane);
        slicer.tokens_received += u64::from(has_moved);
        self.token_moves += u64::from(has_moved);
        (slicer, &self.forgotten)
    }

    /// Leaves `token` at its lane, until that has more events or, if `is_stalled`, more cuts.
    pub(super) fn park(&mut self, token: Box<Token>, is_stalled: bool) {
        let slicer = slot(&mut self.slots, token.at);
        if !std::mem::replace(&mut slicer.is_hosting, true) {
            self.hosting.push(token.at);
        }
        match is_stalled {
            true => (slicer.slices.entry(token.instance.id).or_default().stalled).push(token),
            false => slicer.waiting.push(token),
        }
    }

    /// Calls `visit` with each slicer at which a token stays.
    pub fn for_each_hosting(&mut self, mut visit: impl FnMut(&mut Slicer)) {
        self.hosting.retain(|&lane| {
            let slicer = slot(&mut self.slots, lane);
            visit(slicer);
            let is_hosting = slicer.tokens_mut().next().is_some();
            slicer.is_hosting = is_hosting;
            is_hosting
        });
    }

    pub fn histories(&self) -> impl Iterator<Item = &History> + Clone {
        self.slots.iter().flatten().map(|slicer| &slicer.history)
    }

    /// Drops the tokens and the cuts of the chosen instances. Costs a pass over the lanes.
    pub fn discard(&mut self, is_chosen: impl Fn(InstanceId) -> bool) {
        for slicer in self.slots.iter_mut().flatten() {
            slicer.waiting.retain(|token| !is_chosen(token.instance.id));
            slicer.slices.retain(|&instance, _| !is_chosen(instance));
        }
    }
}

#[inline(always)]
fn slot(slots: &mut Vec<Option<Box<Slicer>>>, lane: Lane) -> &mut Slicer {
    #[cold]
    fn widen(slots: &mut Vec<Option<Box<Slicer>>>, lane: Lane) {
        slots.resize_with(lane as usize + 1, || None);
    }
    #[cold]
    fn create(lane: Lane) -> Box<Slicer> {
        Box::new(Slicer::new(lane))
    }
    if slots.len() <= lane as usize {
        widen(slots, lane);
    }
    slots[lane as usize].get_or_insert_with(|| create(lane))
}
