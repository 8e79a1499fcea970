//! Turning the lines of a trace into items.

use std::io::Read;

use super::audit::{Audit, check_address, check_position};
use super::format::{EndRecord, FORMAT, Header, MAX_DEPTH, Record, VERSION, nests_beyond};
use super::lines::{Line, Lines};
use super::order::{Order, Unsorted};
use super::text::{json_fault, printable};
use super::{Ending, Error, Item};
use crate::model::{Clock, EventId, Receipt, Sighting};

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
        Ok(Self {
            line: read_header(&mut lines)?,
            lines,
            stage: Stage::Reading,
            audit: Audit::default(),
            order: Order::default(),
            founders: None,
            records: 0,
        })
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

    /// An editor may have put a line end after the tear.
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
                let (process, number) = self.audit.admit(&record).map_err(here)?;
                let event = Unsorted {
                    record,
                    process,
                    number,
                    line,
                    bytes,
                };
                return self.order.push(event).map(|()| None);
            }
            Record::End(end) => return self.stop(end).map(|()| None),
            Record::Founders(_) if self.founders.is_some() => {
                return Err(Error::at(line, "the founders are given a second time"));
            }
            Record::Founders(lanes) => {
                let starts = lanes.into_iter().map(|lane| check_position((lane, 1)));
                let starts: Clock = starts.collect::<Result<_, _>>().map_err(here)?;
                Item::Founders(self.founders.insert(starts).clone())
            }
            Record::Receipt { sent, taker } => Item::Receipt(Receipt {
                sent: check_position(sent).map_err(here)?,
                taker: check_address(taker).map_err(here)?,
            }),
            Record::Sighting {
                check,
                events,
                detail,
            } => {
                let events = events.into_iter().map(check_position);
                let detail: Vec<String> = detail.split('\n').map(printable).collect();
                Item::Sighting(Sighting {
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
            self.check_nothing_is_missing()?;
        }
        // A process that was running at the finish may have been heard from after its last event.
        self.order.close(self.audit.latest.clone());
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
        });
        Ok(())
    }

    fn check_nothing_is_missing(&self) -> Result<(), Error> {
        let latest = &self.audit.latest;
        if !(self.founders.as_ref()).is_some_and(|starts| starts.sum() > 0 && latest.covers(starts))
        {
            let cause = "the founders are not given, or one of them never starts";
            return Err(Error::at(self.line, cause));
        }
        for event in self.order.waiting() {
            for &(lane, index) in &event.record.learns {
                if index > latest.get(lane) && !self.audit.is_running(lane) {
                    let cause =
                        format!("the trace has no event {index} of lane {lane} to learn of");
                    return Err(Error::at(event.line, cause));
                }
            }
        }
        Ok(())
    }

    /// Returns the founders, if the trace did not get as far as naming them.
    fn stop_short(&mut self) -> Option<Item> {
        let mut gap = format!("the trace is cut short after line {}", self.line);
        match std::mem::take(&mut self.order).waiting().count() {
            0 => {}
            count => gap += &format!("; events left out because their past is missing: {count}"),
        }
        self.stage = Stage::Draining(Ending {
            gaps: vec![gap],
            ..Ending::default()
        });
        let starts = self
            .audit
            .latest
            .latest()
            .map(|last| EventId { index: 1, ..last });
        self.founders
            .is_none()
            .then(|| Item::Founders(starts.collect()))
    }

    fn conclude(&self, ending: Ending) -> Result<Item, Error> {
        match self.order.waiting().map(|event| event.line).min() {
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

fn next_filled(lines: &mut Lines<impl Read>) -> Result<Option<Line>, Error> {
    loop {
        match lines.next()? {
            Some(line) if line.text.trim().is_empty() => {}
            line => return Ok(line),
        }
    }
}

/// Returns the header's line.
fn read_header(lines: &mut Lines<impl Read>) -> Result<u64, Error> {
    for _ in 0..=MAX_TITLE_LINES {
        let Some(line) = next_filled(lines).map_err(Error::for_want_of_a_header)? else {
            break;
        };
        match serde_json::from_str::<Header>(&line.text) {
            Ok(Header { format, version }) if format == FORMAT => {
                let cause = format!("the trace has version {version}; only {VERSION} can be read");
                return (version == VERSION)
                    .then_some(line.number)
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
    Err(Error::at(1, cause).for_want_of_a_header())
}
