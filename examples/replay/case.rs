//! A recorded computation, as it is read and checked.

use std::collections::{BTreeMap, HashMap, HashSet};

use serde::{Deserialize, Serialize};
use slicing_runtime::State;

use crate::predicate::Formula;

#[derive(Deserialize)]
pub struct Case {
    #[serde(default)]
    pub enumerate: bool,
    pub processes: Vec<Process>,
    pub predicate: Formula,
}

#[derive(Deserialize)]
pub struct Process {
    pub initial: Variables,
    pub events: Vec<Event>,
}

#[derive(Deserialize)]
pub struct Event {
    pub state: Variables,
    #[serde(default)]
    pub recv: Vec<i64>,
    #[serde(default)]
    pub send: Vec<Message>,
}

#[derive(Deserialize)]
pub struct Message {
    pub id: i64,
    pub to: usize,
}

#[derive(Clone, Deserialize, Serialize)]
pub struct Variables(pub BTreeMap<String, i64>);

impl State for Variables {
    fn fields(&self) -> Vec<(String, String)> {
        let variables = self.0.iter();
        variables
            .map(|(name, value)| (name.clone(), value.to_string()))
            .collect()
    }

    fn to_json(&self) -> Option<String> {
        serde_json::to_string(self).ok()
    }

    fn from_json(json: &str) -> Option<Self> {
        serde_json::from_str(json).ok()
    }
}

/// A case speaks of processes by number, and their own names need not differ.
pub fn process_name(number: usize) -> String {
    format!("P{number}")
}

impl Case {
    pub fn parse(line: &[u8]) -> Result<Self, String> {
        let case: Self =
            serde_json::from_slice(line).map_err(|error| format!("bad case: {error}"))?;
        if case.processes.is_empty() {
            return Err("the case has no process".to_owned());
        }
        case.check_messages()?;
        Ok(case)
    }

    pub fn process(&self, number: usize) -> Result<&Process, String> {
        self.processes
            .get(number)
            .ok_or_else(|| format!("unknown process {number}"))
    }

    fn check_messages(&self) -> Result<(), String> {
        let mut receivers = HashMap::new();
        for message in self
            .processes
            .iter()
            .flat_map(|p| &p.events)
            .flat_map(|e| &e.send)
        {
            self.process(message.to)?;
            if receivers.insert(message.id, Some(message.to)).is_some() {
                return Err(format!("message {} is sent twice", message.id));
            }
        }
        for (number, process) in self.processes.iter().enumerate() {
            for id in process.events.iter().flat_map(|event| &event.recv) {
                match receivers.insert(*id, None) {
                    Some(Some(to)) if to == number => {}
                    Some(Some(to)) => {
                        return Err(format!("message {id} is for process {to}, not {number}"));
                    }
                    Some(None) => return Err(format!("message {id} is received twice")),
                    None => return Err(format!("unknown message {id}")),
                }
            }
        }
        Ok(())
    }

    /// Every event, as a process and a position, in a random order that respects the messages.
    pub fn causal_order(&self, random: &mut fastrand::Rng) -> Result<Vec<(usize, usize)>, String> {
        let mut next = vec![0; self.processes.len()];
        let (mut sent, mut order) = (HashSet::new(), Vec::new());
        loop {
            let pending = (self.processes.iter().enumerate())
                .filter_map(|(number, process)| Some((number, process.events.get(next[number])?)));
            let ready: Vec<_> = (pending.clone())
                .filter(|(_, event)| event.recv.iter().all(|id| sent.contains(id)))
                .collect();
            let Some((number, event)) = random.choice(ready) else {
                return match pending.count() {
                    0 => Ok(order),
                    _ => Err("the messages form a causal cycle".to_owned()),
                };
            };
            sent.extend(event.send.iter().map(|message| message.id));
            order.push((number, next[number]));
            next[number] += 1;
        }
    }
}
