//! Writing a trace as a log that the viewer loads.

use std::collections::HashMap;
use std::io::{self, BufWriter, Write};
use std::sync::Arc;

use super::dialect::{EXITS, GAP_HOST, HIDDEN, STARTS, STARTS_LATE, encode_host};
use super::layout::CLOCK_FIRST;
use crate::model::{Action, Address, Clock, Event, EventId, Lane};
use crate::trace::lines::MAX_LINE_BYTES;
use crate::trace::text::{printable, shorten};
use crate::trace::{Error, Item, Step, Trace};

/// Writes `trace` as a ShiViz log, in causal order. `out` need not be buffered.
///
/// Each event's text holds the whole state of its process, as in
/// `#3 sends to b: in_cs=true (src/node.rs:31)`.
///
/// # Errors
/// If the trace is damaged, or a write fails.
pub fn export(trace: Trace<'_>, out: impl Write) -> Result<(), Error> {
    let failed = |error| Error::new(format!("cannot write the log: {error}"));
    let mut exporter = Exporter {
        out: BufWriter::new(out),
        lanes: HashMap::new(),
        uses: HashMap::new(),
        last_events: HashMap::new(),
        founders: None,
        gaps: 0,
    };
    writeln!(exporter.out, "{CLOCK_FIRST}\n").map_err(failed)?;
    for item in trace.items {
        exporter.write(item?).map_err(failed)?;
    }
    exporter.out.flush().map_err(failed)
}

/// The processes of one name that follow each other on one lane.
struct Host {
    process: Arc<str>,
    name: String,
    /// The index of its first event on the lane.
    first: u64,
    events: u64,
    state: String,
}

struct Exporter<W: Write> {
    out: BufWriter<W>,
    lanes: HashMap<Lane, Vec<Host>>,
    /// How many hosts each process name has had.
    uses: HashMap<Arc<str>, usize>,
    /// Of each lane that has needed no stand-in.
    last_events: HashMap<Lane, Event>,
    founders: Option<Clock>,
    gaps: u64,
}

impl<W: Write> Exporter<W> {
    fn write(&mut self, item: Item) -> io::Result<()> {
        match item {
            Item::Founders(founders) => self.founders = Some(founders),
            Item::Step(step) => {
                self.stand_in_for_unrecorded(&step.event)?;
                self.write_step(step)?;
            }
            Item::End(ending) => ending.gaps.iter().try_for_each(|gap| self.write_gap(gap))?,
            Item::Receipt(_) | Item::Sighting(_) | Item::Crowded => {}
        }
        Ok(())
    }

    fn write_gap(&mut self, gap: &str) -> io::Result<()> {
        self.gaps += 1;
        let (count, gap) = (self.gaps, printable(gap));
        writeln!(self.out, "{GAP_HOST} {{\"{GAP_HOST}\":{count}}}\n{gap}")
    }

    /// An event may come after one that was never recorded. Ordering it after the last recorded
    /// one would put it beside a stale state, so a hidden event stands for the missing ones.
    fn stand_in_for_unrecorded(&mut self, later: &Event) -> io::Result<()> {
        let others = later
            .clock
            .latest()
            .filter(|last| last.lane != later.id.lane);
        for EventId { lane, index } in others {
            let last = self.last_events.get(&lane);
            let Some(last) = last.filter(|last| last.id.index < index) else {
                continue;
            };
            let mut event = Event {
                number: last.number + 1,
                update: None,
                actions: Vec::new(),
                ..last.clone()
            };
            event.id.index += 1;
            event.clock.set(lane, event.id.index);
            self.write_step(Step {
                event,
                is_hidden: true,
            })?;
            self.last_events.remove(&lane);
        }
        Ok(())
    }

    fn write_step(&mut self, step: Step) -> io::Result<()> {
        let event = &step.event;
        if self
            .latest(event.id.lane)
            .is_none_or(|host| host.process != event.process)
        {
            self.add_host(event)?;
        }
        let verbs = self.verbs(&step).join(", ");
        let Some(host) = self
            .lanes
            .get_mut(&event.id.lane)
            .and_then(|lane| lane.last_mut())
        else {
            return Ok(());
        };
        host.events += 1;
        if let Some((state, _)) = &event.update {
            let fields = state.describe().into_iter();
            let fields: Vec<_> = fields
                .map(|(name, text)| format!(" {name}={text}"))
                .collect();
            host.state = fields.join(",");
        }
        let sites = event.update.iter().map(|(_, site)| site);
        let site = sites
            .chain(event.actions.iter().map(|(_, site)| site))
            .flatten()
            .next();
        let rest = host.state.clone() + &site.map_or(String::new(), |site| format!(" ({site})"));
        let colon = if rest.is_empty() { "" } else { ":" };
        let mut text = printable(&format!("#{} {verbs}{colon}{rest}", event.number));
        shorten(&mut text, MAX_LINE_BYTES / 2);
        let name = host.name.clone();
        let clock = self.entries(&event.clock).join(", ");
        self.last_events.insert(step.event.id.lane, step.event);
        writeln!(self.out, "{name} {{{clock}}}\n{text}")
    }

    fn add_host(&mut self, start: &Event) -> io::Result<()> {
        let uses = self.uses.entry(Arc::clone(&start.process)).or_default();
        *uses += 1;
        let mut name = encode_host(&start.process);
        if *uses > 1 {
            name = format!("{name}~{uses}");
            self.write_gap(&format!("{:?} came back as the host {name}", start.process))?;
        }
        self.lanes.entry(start.id.lane).or_default().push(Host {
            process: Arc::clone(&start.process),
            name,
            first: start.id.index,
            events: 0,
            state: String::new(),
        });
        Ok(())
    }

    fn entries(&self, clock: &Clock) -> Vec<String> {
        let entries = clock.latest().flat_map(|last| {
            self.hosts_through(last).map(move |host| {
                let count = host.events.min(last.index - host.first + 1);
                format!("\"{}\":{count}", host.name)
            })
        });
        entries.collect()
    }

    fn verbs(&self, Step { event, is_hidden }: &Step) -> Vec<String> {
        let name = |host: Option<&Host>| host.map_or("?", |host| &host.name).to_owned();
        let source = |lane, index| name(self.hosts_through(EventId { lane, index }).last());
        let mut verbs = Vec::new();
        if event.number == 0 {
            // No late process starts before the founders are known.
            let is_founder = self
                .founders
                .as_ref()
                .is_none_or(|all| all.contains(event.id));
            verbs.push(if is_founder { STARTS } else { STARTS_LATE }.to_owned());
        }
        for &(action, _) in &event.actions {
            verbs.push(match action {
                Action::Send {
                    to: Address::Lane(to),
                } if self.latest(to).is_some() => format!("sends to {}", name(self.latest(to))),
                Action::Send { .. } => "sends".to_owned(),
                Action::Receive { from, sent, .. } => {
                    format!("receives from {}", source(from, sent))
                }
                Action::ReceiveOutside => "receives".to_owned(),
                Action::Follow { from, index } => format!("follows {}", source(from, index)),
                Action::FollowOutside => "follows".to_owned(),
                Action::Wait => "waits".to_owned(),
                Action::Exit => EXITS.to_owned(),
                Action::Hide { .. } => continue,
            });
        }
        verbs.extend(is_hidden.then(|| HIDDEN.to_owned()));
        if verbs.is_empty() {
            verbs.push("updates".to_owned());
        }
        verbs
    }

    fn latest(&self, lane: Lane) -> Option<&Host> {
        self.lanes.get(&lane)?.last()
    }

    /// The hosts of an event's lane that have started by then.
    fn hosts_through(&self, event: EventId) -> impl Iterator<Item = &Host> {
        let hosts = self.lanes.get(&event.lane).into_iter().flatten();
        hosts.take_while(move |host| host.first <= event.index)
    }
}
