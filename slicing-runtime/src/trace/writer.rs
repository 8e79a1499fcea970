//! Turning items into the lines of a trace.

use std::collections::{BTreeMap, HashSet};
use std::io::{self, BufWriter, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};

use serde::Serialize;
use serde_json::value::RawValue;

use super::format::{
    ActionAt, CheckRecord, EndRecord, EventRecord, FORMAT, Header, LaneRange, MAX_DEPTH, Position,
    Record, RelayRecord, StateRecord, VERSION, nests_beyond,
};
use super::item::{Ending, Item, RelayStep, Step, Visibility, source_of};
use super::lines::MAX_LINE_BYTES;
use super::text::shorten;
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
    /// Each lane's latest written event.
    written: Clock,
    /// For each lane, the latest source of an edge, if it was not written at the time.
    named: BTreeMap<Lane, u64>,
    records: u64,
}

impl<W: Write> Writer<W> {
    pub fn new(out: W) -> io::Result<Self> {
        let mut writer = Self {
            out: BufWriter::with_capacity(BUFFER_BYTES, out),
            line: Vec::new(),
            written: Clock::default(),
            named: BTreeMap::new(),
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
            Item::Founders(starts) => Record::Founders(lane_ranges(&starts)),
            Item::Step(step) => Record::Event(self.event(step)),
            Item::Relay(step) => Record::Relay(self.relay(step)),
            Item::Receipt(receipt) => Record::Receipt {
                sent: position(receipt.sent),
                taker: receipt.taker,
            },
            Item::Finding(finding) => Record::Finding {
                check: finding.check,
                events: finding.events.into_iter().map(position).collect(),
                detail: finding.detail,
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

    fn event(&mut self, step: Step) -> EventRecord {
        let in_actions = step.actions.iter().filter_map(|&(did, _)| source_of(did));
        let in_actions: HashSet<EventId> = in_actions.collect();
        self.note(step.id, step.sources.iter().chain(&in_actions));
        let after = step.sources.into_iter().filter(|s| !in_actions.contains(s));
        let actions = step.actions.into_iter().map(|(did, site)| ActionAt {
            did,
            at: site.map(Into::into),
        });
        EventRecord {
            lane: step.id.lane,
            index: step.id.index,
            starts: (step.number == 0).then(|| step.process.to_string()),
            after: after.map(position).collect(),
            learns: Vec::new(),
            state: (step.update).map(|(state, site)| state_record(&*state, site)),
            actions: actions.collect(),
            hidden: step.visibility == Visibility::Hidden,
            lost: step.visibility == Visibility::Lost,
        }
    }

    fn relay(&mut self, step: RelayStep) -> RelayRecord {
        self.note(step.id, step.sources.iter());
        RelayRecord {
            lane: step.id.lane,
            index: step.id.index,
            after: step.sources.into_iter().map(position).collect(),
            ends_loss: step.ends_loss,
        }
    }

    fn note<'a>(&mut self, event: EventId, sources: impl Iterator<Item = &'a EventId>) {
        self.written.set(event.lane, event.index);
        for source in sources.filter(|&&source| !self.written.contains(source)) {
            let latest = self.named.entry(source.lane).or_default();
            *latest = source.index.max(*latest);
        }
    }

    fn end(&self, ending: Ending) -> EndRecord {
        let checks = ending.checks.into_iter();
        let named = self.named.iter().map(|(&lane, &index)| (lane, index));
        let unread = named.filter(|&(lane, index)| index > self.written.get(lane));
        EndRecord {
            records: self.records,
            unread: unread.filter(|_| ending.gaps.is_empty()).collect(),
            gaps: ending.gaps,
            traffic_gaps: ending.traffic_gaps,
            checks: checks
                .map(|(check, gaps)| CheckRecord { check, gaps })
                .collect(),
            notes: ending.notes,
            repeated_names: ending.repeated_names,
            added_orderings: ending.added_orderings,
        }
    }
}

/// The lanes of `starts`, with each run of consecutive lanes as one range.
fn lane_ranges(starts: &Clock) -> Vec<LaneRange> {
    let lanes: Vec<Lane> = starts.latest().map(|start| start.lane).collect();
    let range = |run: &[Lane]| match *run {
        [first, .., last] => LaneRange::Between(first, last),
        _ => LaneRange::One(run[0]),
    };
    lanes.chunk_by(|a, b| a + 1 == *b).map(range).collect()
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
