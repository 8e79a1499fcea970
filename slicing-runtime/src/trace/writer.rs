//! Turning items into the lines of a trace.

use std::collections::HashMap;
use std::io::{self, BufWriter, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};

use serde::Serialize;
use serde_json::value::RawValue;

use super::format::{
    CheckRecord, Deed, EndRecord, EventRecord, FORMAT, Header, MAX_DEPTH, Position, Record,
    StateRecord, VERSION, nests_beyond,
};
use super::lines::MAX_LINE_BYTES;
use super::text::shorten;
use super::{Ending, Item, Step};
use crate::model::{AnyState, Clock, EventId, Lane, Site};

const BUFFER_BYTES: usize = 64 << 10;
/// These leave room on the line for the rest of the event, even if every byte needs an escape.
const MAX_VALUE_BYTES: usize = MAX_LINE_BYTES / 2;
const MAX_FIELDS_BYTES: usize = MAX_LINE_BYTES / 16;
/// The objects that a state's value lies in: the record, the event and the state.
const VALUE_DEPTH: usize = 3;

pub(super) struct Writer<W: Write> {
    out: BufWriter<W>,
    line: Vec<u8>,
    /// The clock of each lane's latest event.
    clocks: HashMap<Lane, Clock>,
    records: u64,
}

impl<W: Write> Writer<W> {
    pub fn new(out: W) -> io::Result<Self> {
        let mut writer = Self {
            out: BufWriter::with_capacity(BUFFER_BYTES, out),
            line: Vec::new(),
            clocks: HashMap::new(),
            records: 0,
        };
        writer.write_line(&Header {
            format: FORMAT.to_owned(),
            version: VERSION,
        })?;
        Ok(writer)
    }

    pub fn write(&mut self, item: Item) -> io::Result<()> {
        let record = match item {
            Item::Founders(starts) => Record::Founders(starts.latest().map(|e| e.lane).collect()),
            Item::Step(step) => Record::Event(self.event(step)),
            Item::Receipt(receipt) => Record::Receipt {
                sent: position(receipt.sent),
                taker: receipt.taker,
            },
            Item::Sighting(sighting) => Record::Sighting {
                check: sighting.check,
                events: sighting.events.into_iter().map(position).collect(),
                detail: sighting.detail,
            },
            Item::Crowded => Record::Crowded {},
            Item::End(ending) => Record::End(self.end(ending)),
        };
        self.records += 1;
        self.write_line(&record)
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }

    fn write_line(&mut self, record: &impl Serialize) -> io::Result<()> {
        self.line.clear();
        serde_json::to_writer(&mut self.line, record)?;
        if self.line.len() > MAX_LINE_BYTES {
            let cause = format!("a record is longer than the limit of {MAX_LINE_BYTES} bytes");
            return Err(io::Error::other(cause));
        }
        self.line.push(b'\n');
        self.out.write_all(&self.line)
    }

    fn event(&mut self, Step { event, is_hidden }: Step) -> EventRecord {
        let EventId { lane, index } = event.id;
        let known = self.clocks.entry(lane).or_default();
        let is_news = |other: &EventId| other.lane != lane && !known.contains(*other);
        let learns = event.clock.latest().filter(is_news).map(position).collect();
        *known = event.clock;
        let actions = event.actions.into_iter().map(|(did, site)| Deed {
            did,
            at: site.map(Into::into),
        });
        EventRecord {
            lane,
            index,
            starts: (event.number == 0).then(|| event.process.to_string()),
            learns,
            state: event
                .update
                .map(|(state, site)| state_record(&*state, site)),
            actions: actions.collect(),
            hidden: is_hidden,
        }
    }

    fn end(&self, ending: Ending) -> EndRecord {
        let checks = ending.checks.into_iter();
        EndRecord {
            records: self.records,
            gaps: ending.gaps,
            traffic_gaps: ending.traffic_gaps,
            checks: checks
                .map(|(check, gaps)| CheckRecord { check, gaps })
                .collect(),
            notes: ending.notes,
        }
    }
}

fn position(event: EventId) -> Position {
    (event.lane, event.index)
}

/// A value that cannot be stored is left out, which makes a predicate that asks for it
/// inconclusive.
fn state_record(state: &dyn AnyState, site: Option<Site>) -> StateRecord {
    let mut fields = catch_unwind(AssertUnwindSafe(|| state.describe())).unwrap_or_default();
    let share = MAX_FIELDS_BYTES / fields.len().max(1);
    for (_, text) in &mut fields {
        shorten(text, share);
    }
    let json = catch_unwind(AssertUnwindSafe(|| state.json())).unwrap_or_default();
    let value = json
        .filter(|json| json.len() <= MAX_VALUE_BYTES)
        .filter(|json| !nests_beyond(json, MAX_DEPTH - VALUE_DEPTH))
        .and_then(|json| RawValue::from_string(json.replace(['\n', '\r'], " ")).ok());
    StateRecord {
        kind: state.kind().to_owned(),
        fields,
        value,
        at: site.map(Into::into),
    }
}
