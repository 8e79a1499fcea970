//! Working out vector clocks from edges.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use crate::model::{EventId, Lane};
use crate::trace::{RelayStep, Step};

/// The clocks of all the events of one lane, as the changes from each to the next.
#[derive(Default)]
struct Past {
    latest: u64,
    is_relay: bool,
    /// For each process's lane: the events at which its entry rose, each with the new entry.
    rises: BTreeMap<Lane, Vec<(u64, u64)>>,
    /// The lost events of a relay lane.
    lost: Vec<Range<u64>>,
    /// The first event that follows an edge whose source's clock is not known.
    incomplete_from: Option<u64>,
}

/// The clocks of the events so far, which must come in causal order. A clock has entries for the
/// lanes of processes only: a relay lane passes its sources' entries on, and has none of its own.
#[derive(Default)]
pub(super) struct Pasts(HashMap<Lane, Past>);

impl Pasts {
    pub fn add_step(&mut self, step: &Step) {
        self.add(step.id, &step.sources);
    }

    pub fn add_relay_step(&mut self, step: &RelayStep) {
        let past = self.0.entry(step.id.lane).or_default();
        past.is_relay = true;
        if step.ends_loss {
            past.lost.push(past.latest + 1..step.id.index);
        }
        self.add(step.id, &step.sources);
    }

    /// The entries of the clock of `event` that are not zero, in lane order.
    pub fn clock(&self, event: EventId) -> Vec<EventId> {
        let Some(past) = self.0.get(&event.lane) else {
            return Vec::new();
        };
        let entries = past.rises.iter().filter_map(|(&lane, rises)| {
            let count = rises.partition_point(|&(at, _)| at <= event.index);
            let &(_, index) = rises[..count].last()?;
            Some(EventId { lane, index })
        });
        let mut clock: Vec<EventId> = entries.collect();
        if !past.is_relay {
            clock.insert(clock.partition_point(|e| e.lane < event.lane), event);
        }
        clock
    }

    /// True if the clock of `event` may lack entries, and no event of a process in it shows that.
    /// That happens after lost events of a relay lane, which a log has no host for.
    pub fn is_incomplete(&self, event: EventId) -> bool {
        self.0.get(&event.lane).is_none_or(|past| {
            past.incomplete_from.is_some_and(|from| from <= event.index)
                || (past.is_relay && event.index > past.latest)
                || past.lost.iter().any(|lost| lost.contains(&event.index))
        })
    }

    fn add(&mut self, event: EventId, sources: &[EventId]) {
        for &source in sources {
            let (clock, is_incomplete) = (self.clock(source), self.is_incomplete(source));
            let past = self.0.entry(event.lane).or_default();
            if is_incomplete {
                past.incomplete_from.get_or_insert(event.index);
            }
            for entry in clock.into_iter().filter(|entry| entry.lane != event.lane) {
                let rises = past.rises.entry(entry.lane).or_default();
                if rises.last().is_none_or(|&(_, known)| known < entry.index) {
                    rises.push((event.index, entry.index));
                }
            }
        }
        self.0.entry(event.lane).or_default().latest = event.index;
    }
}
