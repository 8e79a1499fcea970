//! Reading a log: its options, its text and its header.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::Encoding;

use super::layout::{self, DELIMITER, is_blank};
use super::scan::{GROUPS, Grammar, Log};
use super::{Execution, Pattern};
use crate::trace::Error;
use crate::trace::lines::Lines;
use crate::trace::text::composed;

const MAX_LOG_BYTES: usize = 256 << 20;
const MAX_LOG_LINES: usize = 10_000_000;

/// Reads the logs that GoVector and its kin write, and those of [`export`](super::export()).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Parser {
    regex: Option<String>,
    delimiter: Option<String>,
    encoding: Option<String>,
}

impl Parser {
    /// A parser that goes by the log's header lines. Without them it expects two lines to an
    /// event, `host {clock}` and the text, in either order.
    pub fn new() -> Self {
        Self::default()
    }

    /// The [`Pattern`] of one event, with the groups `host`, `clock` and `event`.
    pub fn regex(mut self, regex: impl Into<String>) -> Self {
        self.regex = Some(regex.into());
        self
    }

    /// The [`Pattern`] of the line that begins an execution. Its group `trace` is the label. The
    /// default is the header's, or else `^=== (?<trace>.*) ===$`.
    pub fn delimiter(mut self, delimiter: impl Into<String>) -> Self {
        self.delimiter = Some(delimiter.into());
        self
    }

    /// The encoding of a log that is neither UTF-8 nor UTF-16, such as `windows-1252`.
    pub fn encoding(mut self, label: impl Into<String>) -> Self {
        self.encoding = Some(label.into());
        self
    }

    /// Reads a file's executions, of which there is at least one.
    ///
    /// # Errors
    /// If the file cannot be read, an option is not valid, the regex misses events, or a clock is
    /// impossible.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Vec<Execution>, Error> {
        let path = path.as_ref();
        let file = File::open(path).map_err(|error| Error::opening(path, &error))?;
        self.read(&path.to_string_lossy(), file)
    }

    /// As [`open`](Self::open), from any input. Reports cite its lines under `name`.
    ///
    /// # Errors
    /// As for [`open`](Self::open).
    pub fn read(&self, name: &str, input: impl Read) -> Result<Vec<Execution>, Error> {
        let text = self.decode(input)?;
        let log = Log::new(&text);
        let (grammar, first_line) = self.grammar(&log)?;
        let mut sections = log.scan(&grammar, first_line)?;
        if sections.iter().all(|section| section.captures.is_empty()) {
            return Err(Error::new("the regex matches no event"));
        }
        // What stands before the first delimiter may be a title.
        let title = sections.first().filter(|first| first.captures.is_empty());
        if title.is_some() {
            sections.remove(0).into_execution(name)?;
        }
        let executions = sections
            .into_iter()
            .map(|section| match section.captures.is_empty() {
                true => Err(Error::new(format!(
                    "the regex matches no event of {:?}",
                    section.label
                ))),
                false => section.into_execution(name),
            });
        executions.collect()
    }

    /// The whole text, with a line feed after every line.
    fn decode(&self, input: impl Read) -> Result<String, Error> {
        let encoding = self.encoding.as_ref().map(|label| {
            Encoding::for_label_no_replacement(label.as_bytes())
                .ok_or_else(|| Error::new(format!("the encoding {label:?} is not known")))
        });
        let remedy = "name the log's encoding, such as windows-1252";
        let mut lines = Lines::new(input, encoding.transpose()?, remedy)?;
        let mut text = String::new();
        while let Some(line) = lines.next()? {
            text.extend([&composed(&line.text), "\n"]);
            if text.len() > MAX_LOG_BYTES || line.number > MAX_LOG_LINES as u64 {
                let mebibytes = MAX_LOG_BYTES >> 20;
                let cause = format!(
                    "the log is past the limit of {mebibytes} MiB or {MAX_LOG_LINES} lines"
                );
                return Err(Error::at(line.number, cause));
            }
        }
        match is_blank(&text) {
            true => Err(Error::new("the file is empty")),
            false => Ok(text),
        }
    }

    /// Also returns the position of the first line after the header.
    fn grammar(&self, log: &Log<'_>) -> Result<(Grammar, usize), Error> {
        let header = layout::find_header(&log.lines);
        let in_line = |at: usize| move |error| Error::at(at as u64 + 1, error);
        let event = match (&self.regex, header) {
            (Some(regex), _) => event_pattern(regex)?,
            (None, Some(at)) => event_pattern(log.lines[at].trim()).map_err(in_line(at))?,
            (None, None) => event_pattern(&layout::detect(&log.lines)?)?,
        };
        // The blank second line of a header is easily lost.
        let second = header.map(|at| at + 1).filter(|&at| {
            log.lines.get(at).is_some_and(|line| !is_blank(line)) && !log.starts_event(at, &event)
        });
        let delimiter = match (&self.delimiter, second) {
            (Some(delimiter), _) => Pattern::for_lines(delimiter)?,
            (None, Some(at)) => Pattern::for_lines(log.lines[at].trim()).map_err(in_line(at))?,
            (None, None) => Pattern::for_lines(DELIMITER)?,
        };
        let first_line = second.or(header).map_or(0, |at| at + 1);
        Ok((Grammar { event, delimiter }, first_line))
    }
}

fn event_pattern(source: &str) -> Result<Pattern, Error> {
    let pattern = Pattern::for_lines(source)?;
    let is_missing = |group: &&str| {
        !pattern
            .regex
            .capture_names()
            .any(|name| name == Some(group))
    };
    match GROUPS.into_iter().find(is_missing) {
        Some(group) => Err(Error::new(format!(
            "the regex has no group (?<{group}>...)"
        ))),
        None => Ok(pattern),
    }
}
