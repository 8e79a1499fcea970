//! Checking that a trace's events are ones that a run could have recorded.

use std::collections::HashMap;
use std::sync::Arc;

use super::format::{EventRecord, Position, RelayRecord};
use super::item::{RelayStep, Step, Visibility, source_of};
use super::lamport::MAX_TIME;
use crate::model::{Action, Address, EventId, Lane, MAX_LANES, Recorded, Snapshot};

struct LaneState {
    latest: u64,
    /// The lane's latest process, or `None` on a relay lane.
    process: Option<Process>,
}

struct Process {
    name: Arc<str>,
    kind: String,
    start: u64,
    has_exited: bool,
    /// The first of the hidden or lost events that the lane ends with.
    hidden_since: Option<u64>,
    /// Those events are lost ones.
    is_losing: bool,
}

/// What is known of each lane, from the records so far in the order of the file.
pub(super) struct Audit {
    lanes: HashMap<Lane, LaneState>,
    /// Set for a trace of version 1.
    learned: Option<Learned>,
}

impl Audit {
    pub fn new(version: u64) -> Self {
        Self {
            lanes: HashMap::new(),
            learned: (version == 1).then(Learned::default),
        }
    }

    /// The index of the lane's latest record, or 0.
    pub fn latest(&self, lane: Lane) -> u64 {
        self.lanes.get(&lane).map_or(0, |state| state.latest)
    }

    pub fn has_started(&self, lane: Lane) -> bool {
        self.process(lane).is_some()
    }

    /// True if `lane` has a process that may have had more events than the trace.
    pub fn is_running(&self, lane: Lane) -> bool {
        self.process(lane)
            .is_some_and(|process| !process.has_exited)
    }

    /// The first event of every lane on which a process has started.
    pub fn first_starts(&self) -> impl Iterator<Item = EventId> {
        let lanes = self.lanes.keys().filter(|&&lane| self.has_started(lane));
        lanes.map(|&lane| EventId { lane, index: 1 })
    }

    pub fn event(&mut self, record: EventRecord) -> Result<Step, String> {
        let id @ EventId { lane, index } = check_position((record.lane, record.index))?;
        if self.lanes.contains_key(&lane) && !self.has_started(lane) {
            return Err(format!("lane {lane} is a relay lane, and has no process"));
        }
        let expected = self.latest(lane) + 1;
        if index != expected {
            return Err(format!(
                "lane {lane} has event {index} where event {expected} is due; \
                 a line is missing, repeated or out of place"
            ));
        }
        let sources = self.sources(id, &record)?;
        if let Some(name) = &record.starts {
            self.start(name, &record)?;
        }
        let process = self.lanes.get_mut(&lane).and_then(|state| {
            state.latest = index;
            state.process.as_mut().filter(|process| !process.has_exited)
        });
        let process = process.ok_or_else(|| format!("no process is running on lane {lane}"))?;
        let visibility = process.admit(&record)?;
        let update = record.state.map(|state| {
            let json = state.value.map(|value| Box::<str>::from(value).into());
            let recorded = Recorded::new(state.kind.into(), state.fields, json);
            (Arc::new(recorded) as Snapshot, state.at.map(Into::into))
        });
        let actions = record.actions.into_iter();
        Ok(Step {
            id,
            process: Arc::clone(&process.name),
            number: index - process.start,
            sources,
            update,
            actions: actions.map(|a| (a.did, a.at.map(Into::into))).collect(),
            visibility,
        })
    }

    pub fn relay(&mut self, record: RelayRecord) -> Result<RelayStep, String> {
        let id @ EventId { lane, index } = check_position((record.lane, record.index))?;
        let latest = self.latest(lane);
        if self.learned.is_some() {
            return Err("a trace of version 1 has no relay lanes".to_owned());
        } else if self.has_started(lane) {
            return Err(format!("lane {lane} has a process, and is no relay lane"));
        } else if index <= latest {
            return Err(format!(
                "lane {lane} has event {index} after event {latest}; \
                 a line is repeated or out of place"
            ));
        }
        let state = LaneState {
            latest: index,
            process: None,
        };
        self.lanes.insert(lane, state);
        Ok(RelayStep {
            id,
            sources: check_sources(id, record.after)?,
            ends_loss: record.ends_loss,
        })
    }

    fn process(&self, lane: Lane) -> Option<&Process> {
        self.lanes.get(&lane)?.process.as_ref()
    }

    fn start(&mut self, name: &str, record: &EventRecord) -> Result<(), String> {
        let lane = record.lane;
        if self.is_running(lane) {
            return Err(format!(
                "{name:?} starts before the process on lane {lane} has exited"
            ));
        }
        let state = record.state.as_ref();
        let state = state.ok_or_else(|| format!("{name:?} starts without a state"))?;
        let process = Some(Process {
            name: name.into(),
            kind: state.kind.clone(),
            start: record.index,
            has_exited: false,
            hidden_since: None,
            is_losing: false,
        });
        let latest = record.index;
        self.lanes.insert(lane, LaneState { latest, process });
        Ok(())
    }

    /// The sources of an event's edges, from its keys and its actions.
    fn sources(&mut self, id: EventId, record: &EventRecord) -> Result<Vec<EventId>, String> {
        let mut named = Vec::new();
        for action in &record.actions {
            if let Action::Send { to } = action.did {
                check_address(to)?;
            }
            named.extend(source_of(action.did).map(|source| (source.lane, source.index)));
        }
        match &mut self.learned {
            Some(_) if !record.after.is_empty() || record.lost => {
                return Err("`after` and `lost` are no keys of version 1".to_owned());
            }
            Some(learned) => learned.admit(id, &record.learns, &named)?,
            None if !record.learns.is_empty() => {
                return Err("`learns` is a key of version 1 only".to_owned());
            }
            None => {}
        }
        check_sources(id, [&record.after[..], &record.learns, &named].concat())
    }
}

impl Process {
    fn admit(&mut self, record: &EventRecord) -> Result<Visibility, String> {
        if let Some(state) = record.state.as_ref().filter(|s| s.kind != self.kind) {
            let (name, was, is) = (&self.name, &self.kind, &state.kind);
            return Err(format!(
                "the state of {name:?} turns from a {was:?} into a {is:?}"
            ));
        }
        let hideable = self.hidden_since.unwrap_or(record.index)..=record.index;
        let mut hides = false;
        for action in &record.actions {
            match action.did {
                Action::Exit => self.has_exited = true,
                Action::Hide { lost: false, .. } if self.is_losing && !record.lost => {
                    return Err("the event hides lost events as if they were recorded".to_owned());
                }
                Action::Hide { since, .. } if hideable.contains(&since) => hides = true,
                Action::Hide { since, .. } => {
                    return Err(format!(
                        "the event hides event {since}, which is not hidden"
                    ));
                }
                _ => {}
            }
        }
        let is_hidden = record.hidden || record.lost;
        if self.hidden_since.is_some() && !is_hidden && !hides {
            return Err("the event follows hidden ones, but does not hide them".to_owned());
        }
        self.hidden_since = is_hidden.then_some(*hideable.start());
        self.is_losing = record.lost;
        Ok(match (record.lost, record.hidden) {
            (true, _) => Visibility::Lost,
            (false, true) => Visibility::Hidden,
            (false, false) => Visibility::Visible,
        })
    }
}

/// The clock entries that the lanes of a version 1 trace have learned, by lane and other lane.
#[derive(Default)]
struct Learned(HashMap<(Lane, Lane), u64>);

impl Learned {
    /// Checks that the clock of `event` only rises, and holds the events that its actions name.
    fn admit(
        &mut self,
        event: EventId,
        learns: &[Position],
        named: &[Position],
    ) -> Result<(), String> {
        for &(lane, index) in learns {
            check_position((lane, index))?;
            if self.0.insert((event.lane, lane), index) >= Some(index) || lane == event.lane {
                return Err(format!(
                    "event {index} of lane {lane} cannot be news to this event"
                ));
            }
        }
        for &(lane, index) in named.iter().filter(|&&(lane, _)| lane != event.lane) {
            check_position((lane, index))?;
            if self.0.get(&(event.lane, lane)) < Some(&index) {
                return Err(format!(
                    "the event hears from event {index} of lane {lane}, but never learns of it"
                ));
            }
        }
        Ok(())
    }
}

/// The distinct sources on other lanes than that of `event`, whose own order needs no edges.
fn check_sources(event: EventId, positions: Vec<Position>) -> Result<Vec<EventId>, String> {
    let mut sources = Vec::with_capacity(positions.len());
    for position in positions {
        match check_position(position)? {
            source if source.lane != event.lane => sources.push(source),
            EventId { index, .. } if index > event.index => {
                return Err(format!(
                    "the event comes after event {index} of its own lane"
                ));
            }
            _ => {}
        }
    }
    sources.sort_unstable();
    sources.dedup();
    Ok(sources)
}

pub(super) fn check_position((lane, index): Position) -> Result<EventId, String> {
    check_address(Address::Lane(lane))?;
    match index {
        0 => Err("events are counted from 1, not 0".to_owned()),
        MAX_TIME.. => Err(format!("the index {index} is past the limit of 2^62")),
        _ => Ok(EventId { lane, index }),
    }
}

pub(super) fn check_address(address: Address) -> Result<Address, String> {
    match address {
        Address::Lane(lane) if lane as usize >= MAX_LANES => Err(format!(
            "lane {lane} is past the limit of {MAX_LANES} lanes"
        )),
        _ => Ok(address),
    }
}
