//! Lamport times for events that come in causal order. A file does not store them.

use std::collections::{HashMap, VecDeque};

use super::error::Error;
use crate::model::{EventId, Lane};

/// How many of a lane's latest leaps in time are remembered.
const LEAPS_KEPT: usize = 64;
/// Indices and times stay below this, so that sums of them cannot overflow.
pub(super) const MAX_TIME: u64 = 1 << 62;

/// An edge that put its event's time ahead of what its lane alone would give.
#[derive(Clone, Copy)]
struct Leap {
    index: u64,
    /// The time minus the index, from `index` until the next leap.
    lead: u64,
}

/// Needs constant memory for each lane. An edge from a source that is older than the remembered
/// leaps gets a time that is later than it need be, which is still a valid Lamport time.
#[derive(Default)]
pub(crate) struct LamportTimes(HashMap<Lane, VecDeque<Leap>>);

impl LamportTimes {
    /// Assigns the time of the latest event of a lane, which follows `sources`.
    pub fn assign(&mut self, event: EventId, sources: &[EventId]) -> Result<u64, Error> {
        let by_lane = self.at_least(event);
        let times = sources.iter().map(|&source| self.at_least(source) + 1);
        let time = times.fold(by_lane, u64::max);
        if time >= MAX_TIME {
            return Err(Error::new("the indices of the relay lanes are too large"));
        }
        if time > by_lane {
            let leaps = self.0.entry(event.lane).or_default();
            if leaps.len() == LEAPS_KEPT {
                leaps.pop_front();
            }
            let (index, lead) = (event.index, time - event.index);
            leaps.push_back(Leap { index, lead });
        }
        Ok(time)
    }

    /// The time of `event`, or more if that has been forgotten.
    fn at_least(&self, event: EventId) -> u64 {
        let lead = self.0.get(&event.lane).map_or(0, |leaps| {
            match leaps.partition_point(|leap| leap.index <= event.index) {
                0 if leaps.len() == LEAPS_KEPT => leaps[0].lead,
                0 => 0,
                count => leaps[count - 1].lead,
            }
        });
        event.index + lead
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_rises_along_every_edge_however_old_its_source() {
        for seed in 0..20 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (mut clock, mut times) = (LamportTimes::default(), vec![vec![0_u64]; 4]);
            for _ in 0..3000 {
                let (own, other) = (random.usize(..4), random.usize(..4));
                let id = |lane: usize, index: usize| EventId {
                    lane: lane as Lane,
                    index: index as u64,
                };
                let (latest, is_old) = (times[other].len() - 1, random.u8(..8) == 0);
                let sent = if is_old {
                    random.usize(..=latest)
                } else {
                    latest
                };
                let sources = Vec::from_iter((sent > 0).then_some(id(other, sent)));
                let time = clock.assign(id(own, times[own].len()), &sources).unwrap();
                let least = times[other][sent].max(times[own][times[own].len() - 1]) + 1;
                assert!(time == least || (is_old && time > least), "seed {seed}");
                times[own].push(time);
            }
        }
    }
}
