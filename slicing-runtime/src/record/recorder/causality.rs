//! A recorder's clock: what it learns from stamps, and the stamps that it makes.

use std::sync::Arc;

use super::{Origin, Recorder, SharedOrigin, Stamp};
use crate::model::{Address, EventId};
use crate::record::PackedClock;

/// Clock entries that one recorder keeps in old copies for reuse, so that a steady flow of
/// messages allocates nothing.
const SPARE_WORDS: usize = 8192;
/// What a copy counts as, however narrow.
const MIN_WORDS: usize = 16;

impl Recorder {
    #[inline]
    pub(super) fn own_source(&self, stamp: &Stamp) -> Option<EventId> {
        let (run, event) = stamp.source()?;
        Arc::ptr_eq(run, self.run()).then_some(event)
    }

    /// Joins `stamp` into the clock, and says whether that changed it.
    pub(super) fn learn(&mut self, stamp: &Stamp) -> bool {
        let is_news = match (self.own_source(stamp), &stamp.origin) {
            (Some(sent), Some(origin)) => self.learn_from(origin, sent.index),
            _ => self.learn_from_outside(stamp),
        };
        if is_news {
            self.show_clock();
        }
        is_news
    }

    /// The same for event `index` of a process of this run.
    #[inline(always)]
    pub(super) fn learn_from(&mut self, origin: &Origin, index: u64) -> bool {
        let (lane, own) = (origin.lane, self.lane());
        if lane == own || self.origin.clock.contains(EventId { lane, index }) {
            return false;
        }
        // A sender that has heard of that event knows all that this clock does.
        let knows_all = origin.clock.get(own) >= self.learnt_by;
        let clock = self.change_clock();
        if knows_all {
            clock.assign(&origin.clock);
        } else {
            clock.join(&origin.clock);
        }
        clock.set(lane, index);
        true
    }

    /// Whether the outside has learnt nothing up to `epoch` that this process has not looked at.
    #[inline]
    pub fn has_heard(&self, epoch: u64) -> bool {
        epoch <= self.ambient_epoch
    }

    /// To this run, a process of another monitor is one more outside thread.
    fn learn_from_outside(&mut self, stamp: &Stamp) -> bool {
        stamp.pass_outside();
        let epoch = match stamp.origin {
            Some(_) => Stamp::outside().index,
            None => stamp.index,
        };
        if self.has_heard(epoch) {
            return false;
        }
        self.ambient_epoch = epoch;
        let (run, own) = (Arc::clone(self.run()), self.lane());
        let learnt = run.ambient.read(epoch, |known| {
            let is_new = |(lane, count)| lane != own && count > self.origin.clock.get(lane);
            let is_news = (0..).zip(known.counts()).any(is_new);
            if is_news {
                self.change_clock().join(known);
            }
            is_news
        });
        learnt == Some(true)
    }

    #[inline(always)]
    pub(super) fn stamp(&mut self, index: u64, to: Address) -> Stamp {
        self.trail.count_stamp();
        Stamp {
            origin: Some(SharedOrigin::clone(&self.origin)),
            index,
            to,
        }
    }

    #[inline(always)]
    fn change_clock(&mut self) -> &mut PackedClock {
        self.learnt_by = self.index + 1;
        if !self.origin.is_unique() {
            self.leave_origin_to_stamps();
        }
        match SharedOrigin::get_mut(&mut self.origin) {
            Some(origin) => &mut origin.clock,
            None => unreachable!("only its recorder can share an origin anew"),
        }
    }

    /// Goes on with a copy. The oldest origin is the likeliest to be free for that.
    #[inline(never)]
    fn leave_origin_to_stamps(&mut self) {
        let clock = &self.origin.clock;
        let reused = match self.old_origins.front_mut().and_then(SharedOrigin::get_mut) {
            Some(free) => {
                free.clock.assign(clock);
                self.old_origins.pop_front()
            }
            None => {
                if self.old_origins.len() * clock.width().max(MIN_WORDS) > SPARE_WORDS {
                    self.old_origins.pop_front();
                }
                None
            }
        };
        let copy = reused
            .unwrap_or_else(|| Origin::shared(&self.origin.run, self.origin.lane, clock.clone()));
        self.old_origins
            .push_back(std::mem::replace(&mut self.origin, copy));
    }
}
