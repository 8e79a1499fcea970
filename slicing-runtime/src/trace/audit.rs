//! Checking that a trace's events are ones that a run could have recorded.

use std::collections::HashMap;
use std::sync::Arc;

use super::format::{EventRecord, Position};
use crate::model::{Action, Address, Clock, EventId, Lane, MAX_LANES};

/// A lane's latest process.
struct Tenant {
    name: Arc<str>,
    kind: String,
    start: u64,
    has_exited: bool,
    /// The first of the hidden events that the lane ends with.
    hidden_since: Option<u64>,
}

/// The events so far, in the order of the file.
#[derive(Default)]
pub(super) struct Audit {
    tenants: HashMap<Lane, Tenant>,
    clocks: HashMap<Lane, Clock>,
    /// Each lane's latest event.
    pub latest: Clock,
}

impl Audit {
    /// Returns the event's process, and its number within that.
    pub fn admit(&mut self, event: &EventRecord) -> Result<(Arc<str>, u64), String> {
        let EventRecord { lane, index, .. } = *event;
        check_position((lane, index))?;
        let expected = self.latest.get(lane) + 1;
        if index != expected {
            return Err(format!(
                "lane {lane} has event {index} where event {expected} is due; \
                 a line is missing, repeated or out of place"
            ));
        }
        self.latest.set(lane, index);
        self.admit_clock(event)?;
        if let Some(name) = &event.starts {
            self.admit_start(name, event)?;
        }
        let tenant = self
            .tenants
            .get_mut(&lane)
            .filter(|tenant| !tenant.has_exited);
        let tenant = tenant.ok_or_else(|| format!("no process is running on lane {lane}"))?;
        tenant.admit(event)?;
        Ok((Arc::clone(&tenant.name), index - tenant.start))
    }

    /// Whether `lane` has a process that may have had more events than the trace.
    pub fn is_running(&self, lane: Lane) -> bool {
        self.tenants
            .get(&lane)
            .is_some_and(|tenant| !tenant.has_exited)
    }

    fn admit_start(&mut self, name: &str, event: &EventRecord) -> Result<(), String> {
        let lane = event.lane;
        if self.is_running(lane) {
            return Err(format!(
                "{name:?} starts before the process on lane {lane} has exited"
            ));
        }
        let state = event.state.as_ref();
        let state = state.ok_or_else(|| format!("{name:?} starts without a state"))?;
        let tenant = Tenant {
            name: name.into(),
            kind: state.kind.clone(),
            start: event.index,
            has_exited: false,
            hidden_since: None,
        };
        self.tenants.insert(lane, tenant);
        Ok(())
    }

    fn admit_clock(&mut self, event: &EventRecord) -> Result<(), String> {
        let clock = self.clocks.entry(event.lane).or_default();
        clock.set(event.lane, event.index);
        for &(lane, index) in &event.learns {
            if clock.contains(check_position((lane, index))?) || lane == event.lane {
                return Err(format!(
                    "event {index} of lane {lane} cannot be news to this event"
                ));
            }
            clock.set(lane, index);
        }
        for deed in &event.actions {
            let (lane, index) = match deed.did {
                Action::Receive { from, sent, .. } => (from, sent),
                Action::Follow { from, index } => (from, index),
                Action::Send { to } => {
                    check_address(to)?;
                    continue;
                }
                _ => continue,
            };
            if !clock.contains(check_position((lane, index))?) {
                return Err(format!(
                    "the event hears from event {index} of lane {lane}, but never learns of it"
                ));
            }
        }
        Ok(())
    }
}

impl Tenant {
    fn admit(&mut self, event: &EventRecord) -> Result<(), String> {
        if let Some(state) = event.state.as_ref().filter(|state| state.kind != self.kind) {
            let (name, was, is) = (&self.name, &self.kind, &state.kind);
            return Err(format!(
                "the state of {name:?} turns from a {was:?} into a {is:?}"
            ));
        }
        let hideable = self.hidden_since.unwrap_or(event.index)..=event.index;
        let mut hides = false;
        for deed in &event.actions {
            match deed.did {
                Action::Exit => self.has_exited = true,
                Action::Hide { since, .. } if hideable.contains(&since) => hides = true,
                Action::Hide { since, .. } => {
                    return Err(format!(
                        "the event hides event {since}, which is not hidden"
                    ));
                }
                _ => {}
            }
        }
        if self.hidden_since.is_some() && !event.hidden && !hides {
            return Err("the event follows hidden ones, but does not hide them".to_owned());
        }
        self.hidden_since = event.hidden.then_some(*hideable.start());
        Ok(())
    }
}

pub(super) fn check_position((lane, index): Position) -> Result<EventId, String> {
    check_address(Address::Lane(lane))?;
    match index {
        0 => Err("events are counted from 1, not 0".to_owned()),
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
