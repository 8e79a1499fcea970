//! A lower bound on a cut, which becomes consistent as the edges into it are followed.

use crate::model::{Clock, EventId, History, Lane};

/// What a frontier knows of one lane, beside its place in the cut.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
struct Mark {
    /// The sources of the lane's edges up to this event have been added to the cut.
    followed: u64,
    /// The cut has moved since the lane was last visited.
    is_due: bool,
}

/// The greatest sources of all the edges that one shard has forgotten.
#[derive(Default)]
pub(crate) struct Forgotten {
    pub sources: Clock,
    /// The shard, and how often `sources` has changed there.
    pub version: (usize, u64),
}

/// Each edge is read once, and no step looks at a lane that has not moved.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Frontier {
    /// A relay lane is in it only until it has been visited.
    cut: Clock,
    marks: Vec<Mark>,
    /// The lanes that are due, the latest last, among some that no longer are.
    due: Vec<Lane>,
    /// Those of them that were found to be on other shards.
    due_elsewhere: Vec<Lane>,
    /// Covers the sources of the forgotten edges that were passed, and is yet to join the cut.
    passed: Clock,
    passed_version: Option<(usize, u64)>,
}

impl Frontier {
    #[inline]
    pub fn cut(&self) -> &Clock {
        &self.cut
    }

    /// How far each lane's edges have been followed.
    pub fn followed(&self) -> Clock {
        Clock::from(Vec::from_iter(self.marks.iter().map(|mark| mark.followed)))
    }

    /// Adds `event` to the cut. If that is news, its lane becomes due.
    #[inline(always)]
    pub fn require(&mut self, event: EventId) {
        let lane = event.lane;
        match (self.cut.get_mut(lane), self.marks.get_mut(lane as usize)) {
            (Some(bound), Some(mark)) if event.index > mark.followed.max(*bound) => {
                *bound = event.index;
                if !std::mem::replace(&mut mark.is_due, true) {
                    self.due.push(lane);
                }
            }
            (Some(_), Some(_)) => {}
            _ => self.require_on_new_lane(event),
        }
    }

    #[cold]
    fn require_on_new_lane(&mut self, event: EventId) {
        if event.index > 0 {
            self.mark(event.lane);
            self.cut.counts_mut(event.lane as usize + 1);
            self.require(event);
        }
    }

    /// Moves the cut on the lane that is being visited, or is to be visited next.
    #[inline]
    pub fn advance_to(&mut self, lane: Lane, index: u64) {
        self.cut.raise(lane, index);
    }

    #[inline(always)]
    pub fn make_due(&mut self, lane: Lane) {
        if !std::mem::replace(&mut self.mark(lane).is_due, true) {
            self.due.push(lane);
        }
    }

    #[inline]
    pub fn begin_visit(&mut self, lane: Lane) {
        self.mark(lane).is_due = false;
    }

    /// Puts `event` at the end of its lane's part of the cut. Its past must be in the cut already.
    #[inline]
    pub fn settle(&mut self, event: EventId) {
        self.cut.set(event.lane, event.index);
        *self.mark(event.lane) = Mark {
            followed: event.index,
            is_due: false,
        };
    }

    /// Requires the sources of the lane's edges up to event `index`.
    #[inline(always)]
    pub fn follow(&mut self, history: &History, index: u64, forgotten: &Forgotten) {
        let mark = self.mark(history.lane());
        let followed = mark.followed;
        if index <= followed {
            return;
        }
        mark.followed = index;
        if followed < history.edges().forgotten_through() {
            self.pass(forgotten);
        }
        (history.edges()).for_each_source(followed, index, |source| self.require(source));
    }

    /// Follows the edges of a lane whose states do not matter, as far as they are known. Says
    /// whether that reached the cut.
    #[inline(always)]
    pub fn pass_through(&mut self, history: &History, forgotten: &Forgotten) -> bool {
        let Some(bound) = self.cut.get_mut(history.lane()) else {
            return true;
        };
        let index = history.recorded_from(*bound);
        let is_linked = index <= history.linked();
        *bound = if is_linked && history.is_relay() {
            0
        } else {
            index
        };
        self.follow(history, index.min(history.linked()), forgotten);
        is_linked
    }

    /// Takes the lane that became due last, if it passes `is_wanted`.
    #[inline(always)]
    pub fn begin_visit_if(&mut self, is_wanted: impl Fn(Lane) -> bool) -> Option<Lane> {
        let lane = *self.due.last()?;
        let mark = (self.marks.get_mut(lane as usize)).filter(|mark| mark.is_due)?;
        is_wanted(lane).then(|| {
            mark.is_due = false;
            self.due.pop();
            lane
        })
    }

    #[cold]
    fn pass(&mut self, forgotten: &Forgotten) {
        if self.passed_version.replace(forgotten.version) != Some(forgotten.version) {
            self.passed.join(&forgotten.sources);
        }
    }

    /// Requires whatever the forgotten edges that were passed could have led to, since a lost path
    /// would be a false alarm. Says whether any were passed.
    #[inline]
    pub fn require_forgotten(&mut self) -> bool {
        if self.passed.counts().is_empty() {
            return false;
        }
        let passed = std::mem::take(&mut self.passed);
        passed.latest().for_each(|source| self.require(source));
        true
    }

    /// The next lane to visit: a local one if any is due, and `last` only if no other is.
    #[inline(always)]
    pub fn next_due(
        &mut self,
        is_local: impl Fn(Lane) -> bool,
        last: Option<Lane>,
    ) -> Option<Lane> {
        while let Some(lane) = self.due.pop() {
            if self.is_due(lane) && Some(lane) != last {
                if is_local(lane) {
                    return Some(lane);
                }
                self.due_elsewhere.push(lane);
            }
        }
        if !self.due_elsewhere.is_empty() {
            // The next shard sorts them anew, in the same order.
            self.due.extend(self.due_elsewhere.drain(..).rev());
            while let Some(lane) = self.due.pop() {
                if self.is_due(lane) {
                    return Some(lane);
                }
            }
        }
        last.filter(|&lane| self.is_due(lane))
    }

    #[inline(always)]
    fn is_due(&self, lane: Lane) -> bool {
        (self.marks.get(lane as usize)).is_some_and(|mark| mark.is_due)
    }

    #[inline(always)]
    fn mark(&mut self, lane: Lane) -> &mut Mark {
        if self.marks.len() <= lane as usize {
            self.widen(lane);
        }
        &mut self.marks[lane as usize]
    }

    #[cold]
    fn widen(&mut self, lane: Lane) {
        self.marks.resize(lane as usize + 1, Mark::default());
    }

    /// Whether its numbers are in range, if it comes from another machine.
    #[cfg(feature = "nats")]
    pub fn is_well_formed(&self) -> bool {
        use crate::model::{MAX_LANES, wire::MAX_EVENTS};
        self.marks.len() <= MAX_LANES && self.marks.iter().all(|mark| mark.followed < MAX_EVENTS)
    }
}
