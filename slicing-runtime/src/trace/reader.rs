//! Turning the lines of a trace into items.

use std::collections::HashMap;
use std::io::Read;

use super::audit::{Audit, check_address, check_position};
use super::error::Error;
use super::format::{
    EndRecord, FORMAT, Header, LaneRange, MAX_DEPTH, Position, Record, VERSION, nests_beyond,
};
use super::item::{Ending, Item};
use super::lines::{Line, Lines};
use super::order::{AnyStep, Order};
use super::text::{json_fault, printable};
use crate::model::{CheckFinding, Clock, EventId, Receipt};

/// How many lines that are not blank may stand before the header.
const MAX_TITLE_LINES: usize = 10;

enum Stage {
    Reading,
    /// No line is left, but events may be.
    Draining(Ending),
    Done,
}

pub(super) struct Reader<R> {
    lines: Lines<R>,
    version: u64,
    stage: Stage,
    audit: Audit,
    order: Order,
    founders: Option<Clock>,
    records: u64,
    /// The line of the latest record.
    line: u64,
}

impl<R: Read> Reader<R> {
    pub fn new(input: R) -> Result<Self, Error> {
        let mut lines = Lines::new(input, None, "save the trace as UTF-8")?;
        let (line, version) = read_header(&mut lines)?;
        Ok(Self {
            line,
            version,
            lines,
            stage: Stage::Reading,
            audit: Audit::new(version),
            order: Order::default(),
            founders: None,
            records: 0,
        })
    }

    pub fn version(&self) -> u64 {
        self.version
    }

    fn next_item(&mut self) -> Result<Option<Item>, Error> {
        loop {
            if let Some(step) = self.order.pop() {
                return Ok(Some(step));
            }
            match std::mem::replace(&mut self.stage, Stage::Done) {
                Stage::Reading => self.stage = Stage::Reading,
                Stage::Draining(ending) => return self.conclude(ending).map(Some),
                Stage::Done => return Ok(None),
            }
            let item = match self.next_record()? {
                Some((record, bytes)) => self.accept(record, bytes)?,
                None => self.stop_short(),
            };
            if item.is_some() {
                return Ok(item);
            }
        }
    }

    /// `None` at the end of the file, or at a last line that a crash has torn.
    fn next_record(&mut self) -> Result<Option<(Record, usize)>, Error> {
        let Some(line) = next_filled(&mut self.lines)? else {
            return Ok(None);
        };
        if nests_beyond(&line.text, MAX_DEPTH) {
            let cause = format!("the record nests deeper than the limit of {MAX_DEPTH}");
            return Err(Error::at(line.number, cause));
        }
        match serde_json::from_str(&line.text) {
            Ok(record) => {
                self.line = line.number;
                Ok(Some((record, line.text.len())))
            }
            Err(error) if self.is_torn(&line, &error)? => Ok(None),
            Err(error) => {
                let cause = format!("{}, at column {}", json_fault(&error), error.column());
                Err(Error::at(
                    line.number,
                    format!("the record is damaged: {cause}"),
                ))
            }
        }
    }

    /// True if `line` is the last, and incomplete. An editor may have added a line end to it.
    fn is_torn(&mut self, line: &Line, error: &serde_json::Error) -> Result<bool, Error> {
        Ok(match line.is_terminated {
            true => error.is_eof() && next_filled(&mut self.lines)?.is_none(),
            false => !error.is_data(),
        })
    }

    fn accept(&mut self, record: Record, bytes: usize) -> Result<Option<Item>, Error> {
        let line = self.line;
        let here = |cause: String| Error::at(line, cause);
        self.records += 1;
        Ok(Some(match record {
            Record::Event(record) => {
                let step = AnyStep::Process(self.audit.event(record).map_err(here)?);
                return self.order.push(step, line, bytes).map(|()| None);
            }
            Record::Relay(record) => {
                let step = AnyStep::Relay(self.audit.relay(record).map_err(here)?);
                return self.order.push(step, line, bytes).map(|()| None);
            }
            Record::End(end) => return self.stop(end).map(|()| None),
            Record::Founders(_) if self.founders.is_some() => {
                return Err(Error::at(line, "the founders are given a second time"));
            }
            Record::Founders(ranges) => {
                let starts = starts_in(ranges).map_err(here)?;
                Item::Founders(self.founders.insert(starts).clone())
            }
            Record::Receipt { sent, taker } => Item::Receipt(Receipt {
                sent: check_position(sent).map_err(here)?,
                taker: check_address(taker).map_err(here)?,
            }),
            Record::Finding {
                check,
                events,
                detail,
            } => {
                let events = events.into_iter().map(check_position);
                let detail: Vec<String> = detail.split('\n').map(printable).collect();
                Item::Finding(CheckFinding {
                    check,
                    events: events.collect::<Result<_, _>>().map_err(here)?,
                    detail: detail.join("\n"),
                })
            }
            Record::Crowded {} => Item::Crowded,
        }))
    }

    fn stop(&mut self, end: EndRecord) -> Result<(), Error> {
        let (written, read) = (end.records, self.records - 1);
        if written != read {
            let cause =
                format!("{written} records were written before the end, but {read} are here");
            return Err(Error::at(self.line, cause));
        }
        if let Some(line) = next_filled(&mut self.lines)? {
            return Err(Error::at(
                line.number,
                "the file goes on after the end of the trace",
            ));
        }
        if end.gaps.is_empty() {
            self.check_nothing_is_missing(&end.unread)?;
        }
        let needing_no_edges = match self.version {
            1 => self.missing_sources().map(|(source, _)| source).collect(),
            _ => Vec::new(),
        };
        // An edge may come from an event that the live monitor had not read by its finish.
        self.order.close();
        let quote = |causes: Vec<String>| {
            let causes = causes.iter().map(|cause| printable(cause));
            causes
                .map(|cause| format!("in the recorded run, {cause}"))
                .collect()
        };
        let checks = end.checks.into_iter();
        self.stage = Stage::Draining(Ending {
            is_whole: true,
            gaps: quote(end.gaps),
            traffic_gaps: quote(end.traffic_gaps),
            checks: checks.map(|on| (on.check, quote(on.gaps))).collect(),
            notes: quote(end.notes),
            added_orderings: (end.added_orderings.iter().map(|text| printable(text))).collect(),
            repeated_names: end.repeated_names,
            needing_no_edges,
        });
        Ok(())
    }

    /// The sources of edges that lie past their lane's last record, each with its edge's line.
    fn missing_sources(&self) -> impl Iterator<Item = (EventId, u64)> {
        let sources = self.order.waiting_sources();
        sources.filter(|(source, _)| source.index > self.audit.latest(source.lane))
    }

    /// Refuses a trace that lacks an event, unless the live monitor lacked it too.
    fn check_nothing_is_missing(&self, unread: &[Position]) -> Result<(), Error> {
        let mut founders = self.founders.iter().flat_map(Clock::latest).peekable();
        if founders.peek().is_none() || !founders.all(|start| self.audit.has_started(start.lane)) {
            let cause = "the founders are not given, or one of them never starts";
            return Err(Error::at(self.line, cause));
        }
        let unread: HashMap<_, _> = unread.iter().copied().collect();
        let is_excused = |source: EventId| match self.version {
            1 => self.audit.is_running(source.lane),
            _ => unread
                .get(&source.lane)
                .is_some_and(|&last| source.index <= last),
        };
        let missing = self.missing_sources().filter(|&(s, _)| !is_excused(s));
        match missing.min_by_key(|&(_, line)| line) {
            Some((EventId { lane, index }, line)) => {
                let cause = format!("the trace has no event {index} of lane {lane} to come after");
                Err(Error::at(line, cause))
            }
            None => Ok(()),
        }
    }

    /// Returns the founders, if the trace did not get as far as naming them.
    fn stop_short(&mut self) -> Option<Item> {
        let mut gap = format!("the trace is cut short after line {}", self.line);
        match std::mem::take(&mut self.order).waiting_lines().count() {
            0 => {}
            count => gap += &format!("; events left out because their past is missing: {count}"),
        }
        self.stage = Stage::Draining(Ending {
            gaps: vec![gap],
            ..Ending::default()
        });
        let starts = self.audit.first_starts();
        (self.founders.is_none()).then(|| Item::Founders(starts.collect()))
    }

    fn conclude(&self, ending: Ending) -> Result<Item, Error> {
        match self.order.waiting_lines().min() {
            Some(line) => Err(Error::at(line, "the past of this event has a cycle in it")),
            None => Ok(Item::End(ending)),
        }
    }
}

impl<R: Read> Iterator for Reader<R> {
    type Item = Result<Item, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_item().transpose()
    }
}

/// The next line that is not blank.
fn next_filled(lines: &mut Lines<impl Read>) -> Result<Option<Line>, Error> {
    loop {
        match lines.next()? {
            Some(line) if line.text.trim().is_empty() => {}
            line => return Ok(line),
        }
    }
}

/// The first event of each lane in `ranges`.
fn starts_in(mut ranges: Vec<LaneRange>) -> Result<Clock, String> {
    ranges.sort_unstable_by_key(|range| range.ends());
    let (mut starts, mut next) = (Clock::default(), 0);
    for (first, last) in ranges.into_iter().map(LaneRange::ends) {
        check_position((last, 1))?;
        if first > last {
            return Err(format!("the lanes from {first} to {last} are out of order"));
        }
        // Skipping the overlap bounds the work by the number of lanes.
        (first.max(next)..=last).for_each(|lane| starts.set(lane, 1));
        next = next.max(last + 1);
    }
    Ok(starts)
}

/// Returns the header's line, and the version.
fn read_header(lines: &mut Lines<impl Read>) -> Result<(u64, u64), Error> {
    for _ in 0..=MAX_TITLE_LINES {
        let Some(line) = next_filled(lines).map_err(Error::without_header)? else {
            break;
        };
        match serde_json::from_str::<Header>(&line.text) {
            Ok(Header { format, version }) if format == FORMAT => {
                let cause =
                    format!("the trace has version {version}; only 1 to {VERSION} can be read");
                return ((1..=VERSION).contains(&version))
                    .then_some((line.number, version))
                    .ok_or(Error::at(line.number, cause));
            }
            Err(error) if line.text.contains(&format!("{FORMAT:?}")) => {
                let cause = format!(
                    "the header is damaged, or is not one line of JSON Lines: {}",
                    json_fault(&error)
                );
                return Err(Error::at(line.number, cause));
            }
            _ => {}
        }
    }
    let cause = format!(r#"a trace begins with {{"format":"{FORMAT}","version":{VERSION}}}"#);
    Err(Error::at(1, cause).without_header())
}
