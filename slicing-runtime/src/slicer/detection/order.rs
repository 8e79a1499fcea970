//! Happened-before, as a coordinator can tell it from the edges that have reached its shard.
//!
//! Those are the edges of the shard's own lanes and, if some property's plan
//! [needs the order](crate::predicate::Plan::needs_order), copies of all the others.

use super::past_search::{Found, PastSearch, extend_past};
use crate::model::{Clock, EventId, Lane};
use crate::slicer::protocol::Lanes;

/// How many edges are read in separate searches, before one pass serves all that are left.
const SEPARATE_EDGES: usize = 256;

/// Whether one event comes before another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Precedence {
    Before,
    NotBefore,
    /// It may, by way of forgotten edges. A token would take it that it does.
    BeyondWindow,
}

/// One lane's part of the greatest consistent cut of what has been reported.
#[derive(Clone, Copy, Default)]
struct Reach {
    /// The cut is known to hold the lane's events up to here.
    index: u64,
    /// The batch in which the next event was found to be outside the cut.
    blocked_in: u64,
    is_on_path: bool,
}

/// Works only when it is asked, so a run whose keys never recur pays nothing for it.
#[derive(Default)]
pub(crate) struct Order {
    reaches: Vec<Reach>,
    batch: u64,
    /// The events whose pasts are being checked, each for the sake of the one before.
    path: Vec<EventId>,
    search: PastSearch,
}

impl Order {
    /// More events may have been reported since the last question.
    pub fn refresh(&mut self) {
        self.batch += 1;
    }

    /// Whether `event` and all that comes before it have been reported. The other answers are
    /// exact only for such an event. Over a run, this reads each edge about once.
    pub fn is_complete(&mut self, lanes: &Lanes, event: EventId) -> bool {
        // Batch 0 would mean that every lane is blocked.
        let batch = self.batch + 1;
        self.path.push(event);
        while let Some(&goal) = self.path.last() {
            let reach = *self.reach(goal.lane);
            let history = lanes.history(goal.lane).filter(|h| goal.index <= h.last());
            if reach.index < goal.index {
                let Some(history) = history.filter(|_| reach.blocked_in != batch) else {
                    self.abandon_path(batch);
                    return false;
                };
                self.reach(goal.lane).is_on_path = true;
                // A source on the path closes a cycle, which only lost events can make.
                let mut edges = history.edges().between(reach.index, goal.index);
                let open = edges.find(|edge| {
                    let reach = self.reach(edge.source.lane);
                    reach.index < edge.source.index && !reach.is_on_path
                });
                self.reach(goal.lane).index = open.map_or(goal.index, |edge| edge.index - 1);
                if let Some(edge) = open {
                    self.path.push(edge.source);
                    continue;
                }
            }
            self.reach(goal.lane).is_on_path = false;
            self.path.pop();
        }
        true
    }

    /// The last event of the path is outside the cut, and so is the next of each lane before it.
    fn abandon_path(&mut self, batch: u64) {
        self.path.pop();
        while let Some(blocked) = self.path.pop() {
            let reach = self.reach(blocked.lane);
            (reach.blocked_in, reach.is_on_path) = (batch, false);
        }
    }

    /// Whether `earlier` is `later`, or happened before it.
    pub fn precedence(&mut self, lanes: &Lanes, earlier: EventId, later: EventId) -> Precedence {
        match self.search.find(lanes, earlier, later) {
            Found::Event(_) => Precedence::Before,
            Found::Nothing => Precedence::NotBefore,
            Found::Perhaps(_) => Precedence::BeyondWindow,
        }
    }

    /// Gives `answer` the [precedence](Self::precedence) of each of `earlier`. However many they
    /// are, that costs little more than one pass over the past of `later`.
    pub fn precedences(
        &mut self,
        lanes: &Lanes,
        mut earlier: &[EventId],
        later: EventId,
        mut answer: impl FnMut(EventId, Precedence),
    ) {
        let mut edges_read = 0;
        while let Some((&first, rest)) = earlier.split_first() {
            if edges_read > SEPARATE_EDGES && !rest.is_empty() {
                break;
            }
            answer(first, self.precedence(lanes, first, later));
            (earlier, edges_read) = (rest, edges_read + self.search.cost());
        }
        let Some(time) = earlier.iter().map(|&event| lanes.time_of(event)).min() else {
            return;
        };
        let mut known = Clock::default();
        let has_passed = extend_past(lanes, &mut known, [later], time);
        let mut possible = known.clone();
        if has_passed {
            extend_past(lanes, &mut possible, lanes.forgotten.sources.latest(), time);
        }
        for &event in earlier {
            let precedence = match (known.contains(event), possible.contains(event)) {
                (true, _) => Precedence::Before,
                (false, true) => Precedence::BeyondWindow,
                (false, false) => Precedence::NotBefore,
            };
            answer(event, precedence);
        }
    }

    /// The latest event of `floor`'s lane that is `event` or comes before it, unless that is below
    /// `floor`, and whether the answer is exact. If forgotten edges make it inexact, it is too late
    /// rather than too early.
    pub fn latest_in_past(
        &mut self,
        lanes: &Lanes,
        mut floor: EventId,
        event: EventId,
    ) -> (Option<u64>, bool) {
        let (mut latest, mut is_exact) = (None, true);
        loop {
            let index = match self.search.find(lanes, floor, event) {
                Found::Nothing => return (latest, is_exact),
                Found::Event(index) => index,
                Found::Perhaps(index) => {
                    is_exact = false;
                    index
                }
            };
            (latest, floor.index) = (Some(index), index + 1);
        }
    }

    #[inline]
    fn reach(&mut self, lane: Lane) -> &mut Reach {
        if self.reaches.len() <= lane as usize {
            self.reaches.resize(lane as usize + 1, Reach::default());
        }
        &mut self.reaches[lane as usize]
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::model::Progress;

    /// Random edges, dense among some lanes and rare among others, with each event's vector clock.
    fn computation(random: &mut Rng) -> (Lanes, Vec<(EventId, Clock)>) {
        let (width, mixing) = (random.u32(1..12), random.f32().powi(3));
        let (mut lanes, mut events) = (Lanes::default(), Vec::new());
        let mut clocks = vec![Clock::default(); width as usize];
        for _ in 0..1500 {
            let (lane, other) = (random.u32(..width), random.u32(..width));
            let (mut clock, theirs) = (clocks[lane as usize].clone(), &clocks[other as usize]);
            let index = clock.get(lane) + 1;
            let source = EventId {
                lane: other,
                index: theirs.get(other),
            };
            if source.index > 0 && (lane % 2 == other % 2 || random.f32() < mixing) {
                let time = lanes.time_of(EventId { lane, index });
                let time = time.max(lanes.time_of(source) + 1);
                lanes.feed(lane).depend(index, time, source);
                clock.join(theirs);
            }
            clock.set(lane, index);
            events.push((EventId { lane, index }, clock.clone()));
            clocks[lane as usize] = clock;
        }
        (lanes, events)
    }

    fn report(lanes: &mut Lanes, event: EventId) {
        lanes.feed(event.lane).advance(Progress {
            whole: event.index,
            ..Progress::default()
        });
    }

    #[test]
    fn an_event_is_complete_exactly_when_its_past_has_been_reported() {
        for seed in 0..100 {
            let random = &mut Rng::with_seed(seed);
            let (mut lanes, events) = computation(random);
            let (mut order, mut reported) = (Order::default(), Clock::default());
            for now in (20..events.len()).step_by(3) {
                let (event, _) = events[random.usize(now - 20..now)];
                report(&mut lanes, event);
                reported.raise(event.lane, event.index);
                order.refresh();
                for _ in 0..4 {
                    let (event, clock) = &events[random.usize(now.saturating_sub(60)..now)];
                    let is_complete = order.is_complete(&lanes, *event);
                    assert_eq!(is_complete, reported.covers(clock), "seed {seed}");
                }
            }
        }
    }

    #[test]
    fn agrees_with_vector_clocks_and_loses_no_path_with_the_edges() {
        for seed in 0..100 {
            let random = &mut Rng::with_seed(seed);
            let ((mut lanes, events), mut order) = (computation(random), Order::default());
            events.iter().for_each(|&(id, _)| report(&mut lanes, id));
            let forgets = random.bool();
            for _ in 0..if forgets { 3 } else { 0 } {
                let (id, _) = events[random.usize(..events.len() / 2)];
                let (slicer, forgotten) = lanes.with_forgotten(id.lane);
                slicer.forget_before(id.index);
                (slicer.history).forget_edges_before(id.index, &mut forgotten.sources);
            }
            for _ in 0..50 {
                let mut pick = || &events[random.usize(..events.len())];
                let ((later, clock), earlier) = (pick(), [(); 8].map(|()| pick().0));
                order.precedences(&lanes, &earlier, *later, |event, precedence| {
                    let is_right = match precedence {
                        Precedence::Before => clock.contains(event),
                        Precedence::NotBefore => !clock.contains(event),
                        Precedence::BeyondWindow => forgets,
                    };
                    assert!(
                        is_right,
                        "seed {seed}: {event:?} is {precedence:?} {later:?}"
                    );
                });
                let floor = earlier[0];
                let expected = Some(clock.get(floor.lane)).filter(|&index| index >= floor.index);
                let (latest, is_exact) = order.latest_in_past(&lanes, floor, *later);
                let is_right = if is_exact {
                    latest == expected
                } else {
                    forgets && latest >= expected
                };
                assert!(is_right, "seed {seed}: {latest:?} for {expected:?}");
            }
        }
    }
}
