//! Writing a trace as a log that the viewer loads.

use std::collections::HashMap;
use std::io::{self, BufWriter, Write};
use std::sync::Arc;

use super::dialect::{EXITS, GAP_HOST, HIDDEN, LOST, STARTS, STARTS_LATE, encode_host};
use super::layout::CLOCK_FIRST;
use super::past::Pasts;
use crate::model::{Action, Address, Clock, EventId, Lane};
use crate::trace::lines::MAX_LINE_BYTES;
use crate::trace::text::{printable, shorten};
use crate::trace::{Error, FileKind, Item, Step, Trace, Visibility};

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
        pasts: Pasts::default(),
        founders: None,
        gaps: 0,
        missing: match trace.kind {
            FileKind::TraceOfEdges => Visibility::Lost,
            FileKind::TraceOfClocks | FileKind::Log => Visibility::Hidden,
        },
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
    /// The number of its latest event within that event's process.
    number: u64,
    state: String,
    /// Its latest event stands for events that the trace lacks.
    has_stand_in: bool,
}

struct Exporter<W: Write> {
    out: BufWriter<W>,
    lanes: HashMap<Lane, Vec<Host>>,
    /// How many hosts each process name has had.
    uses: HashMap<Arc<str>, usize>,
    pasts: Pasts,
    founders: Option<Clock>,
    gaps: u64,
    /// What stands for missing events. They are lost unless their followers list their past too.
    missing: Visibility,
}

impl<W: Write> Exporter<W> {
    fn write(&mut self, item: Item) -> io::Result<()> {
        match item {
            Item::Founders(founders) => self.founders = Some(founders),
            Item::Step(step) => {
                self.stand_in_for_missing(&step.sources)?;
                self.write_step(&step)?;
            }
            Item::Relay(step) => {
                self.stand_in_for_missing(&step.sources)?;
                self.pasts.add_relay_step(&step);
            }
            Item::End(ending) => ending.gaps.iter().try_for_each(|gap| self.write_gap(gap))?,
            Item::Receipt(_) | Item::Finding(_) | Item::Crowded => {}
        }
        Ok(())
    }

    fn write_gap(&mut self, gap: &str) -> io::Result<()> {
        self.gaps += 1;
        let (count, gap) = (self.gaps, printable(gap));
        writeln!(self.out, "{GAP_HOST} {{\"{GAP_HOST}\":{count}}}\n{gap}")
    }

    /// An edge may come from an event that the trace lacks. Ordering its target after the last
    /// recorded event would put it beside a stale state, so one event stands for the missing ones.
    fn stand_in_for_missing(&mut self, sources: &[EventId]) -> io::Result<()> {
        for &EventId { lane, index } in sources {
            let Some(host) = self.latest(lane) else {
                continue;
            };
            let next = host.first + host.events;
            if index >= next && !host.has_stand_in {
                self.write_step(&Step {
                    id: EventId { lane, index: next },
                    process: Arc::clone(&host.process),
                    number: host.number + 1,
                    sources: Vec::new(),
                    update: None,
                    actions: Vec::new(),
                    visibility: self.missing,
                })?;
                (self.latest_mut(lane).into_iter()).for_each(|host| host.has_stand_in = true);
            }
        }
        Ok(())
    }

    fn write_step(&mut self, step: &Step) -> io::Result<()> {
        let lane = step.id.lane;
        if (self.latest(lane)).is_none_or(|host| host.process != step.process) {
            self.add_host(step)?;
        }
        self.pasts.add_step(step);
        let verbs = self.verbs(step).join(", ");
        let Some(host) = self.latest_mut(lane) else {
            return Ok(());
        };
        (host.events, host.number) = (host.events + 1, step.number);
        if let Some((state, _)) = &step.update {
            let fields = state.describe().into_iter();
            let fields = fields.map(|(name, text)| format!(" {name}={text}"));
            host.state = fields.collect::<Vec<_>>().join(",");
        }
        let sites = step.update.iter().map(|(_, site)| site);
        let sites = sites.chain(step.actions.iter().map(|(_, site)| site));
        let site = sites.flatten().next();
        let rest = host.state.clone() + &site.map_or(String::new(), |site| format!(" ({site})"));
        let colon = if rest.is_empty() { "" } else { ":" };
        let mut text = printable(&format!("#{} {verbs}{colon}{rest}", step.number));
        shorten(&mut text, MAX_LINE_BYTES / 2);
        let name = host.name.clone();
        let clock = self.entries(&self.pasts.clock(step.id)).join(", ");
        writeln!(self.out, "{name} {{{clock}}}\n{text}")
    }

    fn add_host(&mut self, start: &Step) -> io::Result<()> {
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
            number: 0,
            state: String::new(),
            has_stand_in: false,
        });
        Ok(())
    }

    /// A clock over lanes as one over hosts.
    fn entries(&self, clock: &[EventId]) -> Vec<String> {
        let entries = clock.iter().flat_map(|&last| {
            self.hosts_through(last).map(move |host| {
                let count = host.events.min(last.index - host.first + 1);
                format!("\"{}\":{count}", host.name)
            })
        });
        entries.collect()
    }

    fn verbs(&self, step: &Step) -> Vec<String> {
        let name = |host: Option<&Host>| host.map_or("?", |host| &host.name).to_owned();
        let source = |lane, index| name(self.hosts_through(EventId { lane, index }).last());
        let mut verbs = Vec::new();
        if step.number == 0 {
            // No late process starts before the founders are known.
            let is_founder = self
                .founders
                .as_ref()
                .is_none_or(|all| all.contains(step.id));
            verbs.push(if is_founder { STARTS } else { STARTS_LATE }.to_owned());
        }
        for &(action, _) in &step.actions {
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
        let is_lost = step.visibility == Visibility::Lost
            || (self.missing == Visibility::Lost && self.pasts.is_incomplete(step.id));
        verbs.extend((is_lost || step.visibility == Visibility::Hidden).then(|| HIDDEN.to_owned()));
        verbs.extend(is_lost.then(|| LOST.to_owned()));
        if verbs.is_empty() {
            verbs.push("updates".to_owned());
        }
        verbs
    }

    fn latest(&self, lane: Lane) -> Option<&Host> {
        self.lanes.get(&lane)?.last()
    }

    fn latest_mut(&mut self, lane: Lane) -> Option<&mut Host> {
        self.lanes.get_mut(&lane)?.last_mut()
    }

    /// The hosts of an event's lane that have started by then.
    fn hosts_through(&self, event: EventId) -> impl Iterator<Item = &Host> {
        let hosts = self.lanes.get(&event.lane).into_iter().flatten();
        hosts.take_while(move |host| host.first <= event.index)
    }
}
