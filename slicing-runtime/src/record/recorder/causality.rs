//! A recorder's clock: what it learns from stamps, and the stamps that it makes.

use std::sync::Arc;

use super::{Origin, Recorder, Stamp};
use crate::model::{Address, EventId};

/// Clock entries that one recorder keeps in old copies for reuse, so that a steady flow of
/// messages allocates nothing.
const SPARE_WORDS: usize = 8192;
/// What a copy counts as, however narrow.
const MIN_WORDS: usize = 16;

impl Recorder {
    #[inline]
    pub(super) fn own_source(&self, stamp: &Stamp) -> Option<EventId> {
        let (run, event) = stamp.source()?;
        Arc::ptr_eq(run, &self.outlet.run).then_some(event)
    }

    /// Joins `stamp` into the clock, and says whether that changed it.
    #[inline]
    pub(super) fn learn(&mut self, stamp: &Stamp) -> bool {
        let is_news = match (self.own_source(stamp), &stamp.origin) {
            (Some(sent), Some(origin)) => {
                let is_news = sent.lane != self.outlet.lane && !self.clock.contains(sent);
                if is_news {
                    // A sender that has heard of that event knows all that this clock does.
                    if origin.clock.get(self.outlet.lane) >= self.learnt_by {
                        self.clock.assign(&origin.clock);
                    } else {
                        self.clock.join(&origin.clock);
                    }
                    self.clock.set(sent.lane, sent.index);
                }
                is_news
            }
            _ => self.learn_from_outside(stamp),
        };
        if is_news {
            self.origin_is_current = false;
            self.learnt_by = self.index + 1;
            self.show_clock();
        }
        is_news
    }

    /// To this run, a process of another monitor is one more outside thread.
    fn learn_from_outside(&mut self, stamp: &Stamp) -> bool {
        stamp.pass_outside();
        let epoch = match stamp.origin {
            Some(_) => Stamp::outside().index,
            None => stamp.index,
        };
        if epoch <= self.ambient_epoch {
            return false;
        }
        self.ambient_epoch = epoch;
        self.clock.set(self.outlet.lane, self.index);
        let clock = &mut self.clock;
        let learnt = self.outlet.run.ambient.read(epoch, |known| {
            let is_news = !clock.covers(known);
            clock.join(known);
            is_news
        });
        learnt == Some(true)
    }

    #[inline]
    pub(super) fn stamp(&mut self, index: u64, to: Address) -> Stamp {
        self.trail.count_stamp();
        if !self.origin_is_current {
            self.refresh_origin();
        }
        Stamp {
            origin: self.origins.back().cloned(),
            index,
            to,
        }
    }

    fn refresh_origin(&mut self) {
        self.origin_is_current = true;
        // The newest copy is the warmest. Failing that, the oldest is the likeliest to be free.
        if let Some(free) = self.origins.back_mut().and_then(Arc::get_mut) {
            return free.clock.assign(&self.clock);
        }
        if let Some(free) = self.origins.front_mut().and_then(Arc::get_mut) {
            free.clock.assign(&self.clock);
            return self.origins.rotate_left(1);
        }
        if self.origins.len() * self.clock.counts().len().max(MIN_WORDS) > SPARE_WORDS {
            self.origins.pop_front();
        }
        self.origins.push_back(Arc::new(Origin {
            run: Arc::clone(&self.outlet.run),
            lane: self.outlet.lane,
            clock: self.clock.clone(),
        }));
    }
}
