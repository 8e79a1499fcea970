//! Reading a log's clocks, and refusing those that no run could have had.

use std::collections::{HashMap, HashSet};
use std::fmt;

use serde::de::{Deserializer, Error as _, MapAccess, Visitor};

use super::LogEvent;
use crate::model::{EventId, Lane, MAX_LANES};
use crate::trace::Error;
use crate::trace::text::json_fault;

/// An event as the regex captured it.
pub(super) struct Capture {
    pub line: u64,
    pub host: String,
    pub clock: Vec<(String, u64)>,
    pub event: LogEvent,
}

/// An event with its place among the others. Here a lane is a host, and an index its count.
#[derive(Debug)]
pub(super) struct Logged {
    pub line: u64,
    /// In lane order and without zero entries, so that a wide log takes no more memory than its
    /// text.
    pub clock: Vec<EventId>,
    /// The sources of its edges: the events of other hosts that it directly follows.
    pub sources: Vec<EventId>,
    pub event: LogEvent,
}

#[derive(Debug)]
pub(super) struct Host {
    pub name: String,
    /// In the order of its own count.
    pub events: Vec<Logged>,
}

struct Entries;

impl<'de> Visitor<'de> for Entries {
    type Value = Vec<(String, u64)>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object of hosts and counts")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let entries = std::iter::from_fn(|| map.next_entry().transpose());
        let entries: Self::Value = entries.collect::<Result<_, _>>()?;
        let mut seen = HashSet::new();
        match entries.iter().find(|(host, _)| !seen.insert(host)) {
            Some((host, _)) => Err(A::Error::custom(format!("{host:?} is in it twice"))),
            None => Ok(entries),
        }
    }
}

/// Reads a clock whose quotes may be escaped, as TLA+ writes them. Leaves out zero entries.
pub(super) fn parse_clock(text: &str) -> Result<Vec<(String, u64)>, String> {
    let parse = |text: &str| {
        let mut json = serde_json::Deserializer::from_str(text);
        let entries = json.deserialize_map(Entries)?;
        json.end().map(|()| entries)
    };
    let parsed = parse(text).or_else(|error| match text.contains(r#"\""#) {
        true => parse(&text.replace(r#"\""#, "\"")),
        false => Err(error),
    });
    let mut entries = parsed.map_err(|error| json_fault(&error))?;
    entries.retain(|&(_, count)| count > 0);
    Ok(entries)
}

/// Sorts the events by host and count, and checks their clocks. Hosts are in order of name.
pub(super) fn arrange(captures: Vec<Capture>) -> Result<Vec<Host>, Error> {
    let mut names = HashSet::new();
    for capture in &captures {
        if names.insert(&capture.host) && names.len() > MAX_LANES {
            let cause = format!("the log has more than the limit of {MAX_LANES} hosts");
            return Err(Error::at(capture.line, cause));
        }
    }
    let mut names: Vec<String> = names.into_iter().cloned().collect();
    names.sort_unstable();
    let lanes: HashMap<&str, Lane> = names.iter().map(String::as_str).zip(0..).collect();
    let mut counted: Vec<Vec<(u64, Logged)>> = names.iter().map(|_| Vec::new()).collect();
    for capture in captures {
        let (own, event) = place(capture, &lanes)?;
        counted[own.lane as usize].push((own.index, event));
    }
    let hosts = names
        .into_iter()
        .zip(counted)
        .map(|(name, events)| sort_by_count(name, events));
    let mut hosts = hosts.collect::<Result<Vec<_>, _>>()?;
    for lane in 0..hosts.len() {
        for position in 0..hosts[lane].events.len() {
            let (host, event) = (&hosts[lane], &hosts[lane].events[position]);
            let previous = host.events[..position].last().map_or(&[][..], |e| &e.clock);
            let sources = sources(&hosts, lane as Lane, previous, &event.clock)
                .map_err(|fault| impossible(event.line, &host.name, fault))?;
            hosts[lane].events[position].sources = sources;
        }
    }
    Ok(hosts)
}

fn impossible(line: u64, host: &str, fault: impl fmt::Display) -> Error {
    Error::at(
        line,
        format!("the clock of {host:?} is impossible: {fault}"),
    )
}

fn place(capture: Capture, lanes: &HashMap<&str, Lane>) -> Result<(EventId, Logged), Error> {
    let refuse = |fault: String| impossible(capture.line, &capture.host, fault);
    let own = capture
        .clock
        .iter()
        .position(|(host, _)| *host == capture.host);
    let own = own.ok_or_else(|| refuse("it has no count for its own host".to_owned()))?;
    let clock = capture
        .clock
        .iter()
        .map(|(host, index)| match lanes.get(host.as_str()) {
            Some(&lane) => Ok(EventId {
                lane,
                index: *index,
            }),
            None => Err(refuse(format!(
                "it counts events of {host:?}, which has none in the log"
            ))),
        });
    let mut event = Logged {
        line: capture.line,
        clock: clock.collect::<Result<_, _>>()?,
        sources: Vec::new(),
        event: capture.event,
    };
    let own = event.clock[own];
    event.clock.sort_unstable();
    Ok((own, event))
}

fn sort_by_count(name: String, mut events: Vec<(u64, Logged)>) -> Result<Host, Error> {
    events.sort_by_key(|&(count, _)| count);
    for (due, (count, event)) in (1..).zip(&events) {
        if *count < due {
            let other = events[due as usize - 2].1.line;
            let fault = format!(
                "line {other} has its count {count} too; if the log holds several executions, \
                 give their delimiter"
            );
            return Err(impossible(event.line, &name, fault));
        } else if *count > due {
            let fault = format!("its own count is {count}, but no event has {due}");
            return Err(impossible(event.line, &name, fault));
        }
    }
    let events = events.into_iter().map(|(_, event)| event).collect();
    Ok(Host { name, events })
}

/// The entry of a sparse clock for `lane`.
fn count_in(clock: &[EventId], lane: Lane) -> u64 {
    let found = clock.binary_search_by_key(&lane, |entry| entry.lane);
    found.map_or(0, |position| clock[position].index)
}

/// The edges of an event with this `clock`: the entries that have risen since `previous`, but for
/// those that another of them implies.
///
/// Checks that `clock` holds the past of everything in it, and that none of that holds the event.
/// So there is no cycle, and the sum of a clock grows along happened-before.
fn sources(
    hosts: &[Host],
    own: Lane,
    previous: &[EventId],
    clock: &[EventId],
) -> Result<Vec<EventId>, String> {
    let name = |event: EventId| &hosts[event.lane as usize].name;
    let contains = |clock, event: EventId| count_in(clock, event.lane) >= event.index;
    if let Some(&lost) = previous.iter().find(|&&known| !contains(clock, known)) {
        let (host, was, is) = (name(lost), lost.index, count_in(clock, lost.lane));
        return Err(format!("its count for {host:?} falls from {was} to {is}"));
    }
    let is_news = |other: &EventId| other.lane != own && !contains(previous, *other);
    let mut news: Vec<EventId> = clock.iter().copied().filter(is_news).collect();
    let mut implied = HashSet::new();
    for &source in &news {
        let (host, count) = (name(source), source.index);
        let events = &hosts[source.lane as usize].events;
        let Some(event) = usize::try_from(count - 1)
            .ok()
            .and_then(|at| events.get(at))
        else {
            let logged = events.len();
            return Err(format!(
                "it counts {count} events of {host:?}, which has only {logged}"
            ));
        };
        let fault = |what| {
            format!(
                "it comes after the event of {host:?} on line {}, {what}",
                event.line
            )
        };
        for &known in event.clock.iter().filter(|known| known.lane != source.lane) {
            if known.lane == own && known.index >= count_in(clock, own) {
                return Err(fault("which comes after it".to_owned()));
            } else if !contains(clock, known) {
                return Err(fault(format!(
                    "yet counts fewer events of {:?}",
                    name(known)
                )));
            }
            if known.index == count_in(clock, known.lane) {
                implied.insert(known.lane);
            }
        }
    }
    news.retain(|source| !implied.contains(&source.lane));
    Ok(news)
}
