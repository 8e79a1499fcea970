//! Running a log's regexes over its text.

use std::collections::HashMap;
use std::ops::Range;

use super::clocks::{Capture, parse_clock};
use super::layout::is_blank;
use super::section::Section;
use super::{LogEvent, Pattern};
use crate::trace::Error;

/// The groups that an event's regex must have.
pub(super) const GROUPS: [&str; 3] = ["host", "clock", "event"];

pub(super) struct Grammar {
    pub event: Pattern,
    pub delimiter: Pattern,
}

/// A log's text, by line. A line's *position* is its number less one.
pub(super) struct Log<'a> {
    text: &'a str,
    pub lines: Vec<&'a str>,
    /// Where each line begins, and where the text ends.
    offsets: Vec<usize>,
}

impl<'a> Log<'a> {
    pub fn new(text: &'a str) -> Self {
        let ends = text.match_indices('\n').map(|(offset, _)| offset + 1);
        Self {
            text,
            lines: text.lines().collect(),
            offsets: [0].into_iter().chain(ends).collect(),
        }
    }

    fn position(&self, offset: usize) -> usize {
        self.offsets.partition_point(|&start| start <= offset) - 1
    }

    pub fn starts_event(&self, position: usize, event: &Pattern) -> bool {
        let found = event.regex.find(&self.text[self.offsets[position]..]);
        matches!(found, Ok(Some(found)) if found.start() < self.lines[position].len())
    }

    /// The first section is what stands before any delimiter.
    pub fn scan(&self, grammar: &Grammar, first_line: usize) -> Result<Vec<Section<'a>>, Error> {
        let mut sections = Sections::default();
        let (mut next_line, base) = (first_line, self.offsets[first_line]);
        for groups in grammar.event.regex.captures_iter(&self.text[base..]) {
            let groups = groups.map_err(|error| gave_up(next_line, &error))?;
            let span = |found: fancy_regex::Match<'_>| base + found.start()..base + found.end();
            let whole = groups.get(0).map_or(base..base, span);
            self.skip(
                next_line..self.position(whole.start),
                grammar,
                &mut sections,
            )?;
            next_line = self.position(whole.end.saturating_sub(1)) + 1;

            let group = |name: &str| groups.name(name).map(|found| found.as_str().trim());
            let line = self.position(groups.name("clock").map_or(whole, span).start) as u64 + 1;
            let host = group("host").unwrap_or_default();
            let clock = parse_clock(group("clock").unwrap_or_default()).map_err(|fault| {
                Error::at(
                    line,
                    format!("the clock of {host:?} cannot be read: {fault}"),
                )
            })?;
            let text = group("event").unwrap_or_default();
            if let Some(empty) = groups.name("event").filter(|_| text.is_empty()) {
                let position = self.position(span(empty).start);
                next_line = next_line.max(position + 1);
                sections.textless.push((line, position));
            }
            let names = grammar.event.regex.capture_names().flatten();
            let fields = names.filter(|name| !GROUPS.contains(name));
            let fields = fields.filter_map(|name| Some((name.to_owned(), group(name)?.to_owned())));
            sections.current().captures.push(Capture {
                line,
                host: host.to_owned(),
                clock,
                event: LogEvent::new(text.to_owned(), fields.collect()),
            });
        }
        self.skip(next_line..self.lines.len(), grammar, &mut sections)?;
        self.check_edges(&mut sections)?;
        Ok(sections.all)
    }

    /// Takes note of lines that lie in no event. Only these can be delimiters.
    fn skip(
        &self,
        positions: Range<usize>,
        grammar: &Grammar,
        sections: &mut Sections<'a>,
    ) -> Result<(), Error> {
        for position in positions.filter(|&position| !is_blank(self.lines[position])) {
            let line = self.lines[position];
            let found = grammar.delimiter.regex.captures(line);
            match found.map_err(|error| gave_up(position, &error))? {
                Some(groups) => {
                    sections.begin(groups.name("trace").map(|label| label.as_str().trim()))
                }
                None => sections.current().skipped.push((position as u64 + 1, line)),
            }
        }
        Ok(())
    }

    /// Looks for events that have lost their text, and for a last one that a crash has torn.
    fn check_edges(&self, sections: &mut Sections<'a>) -> Result<(), Error> {
        let skipped = sections.all.iter().flat_map(|section| &section.skipped);
        let mut skipped: Vec<u64> = skipped.map(|&(line, _)| line).collect();
        skipped.sort_unstable();
        let is_skipped = |line: u64| skipped.binary_search(&line).is_ok();
        let last = self
            .lines
            .iter()
            .rposition(|line| !is_blank(line))
            .unwrap_or(0);
        let mut is_torn = is_skipped(last as u64 + 1)
            && self.lines[last].rfind('{') > self.lines[last].rfind('}');
        for &(line, position) in &sections.textless {
            let blank = position as u64 + 1;
            let beyond = if blank > line { blank + 1 } else { blank - 1 };
            if blank != line && is_skipped(beyond) {
                let cause =
                    format!("the event has no text, and line {beyond} beside it has no event");
                return Err(Error::at(line, cause));
            }
            is_torn |= position == self.lines.len();
        }
        if is_torn {
            let gap = format!("the log is cut short in line {}", last + 1);
            sections.current().gaps.push(gap);
        }
        Ok(())
    }
}

fn gave_up(position: usize, error: &fancy_regex::Error) -> Error {
    Error::at(position as u64 + 1, format!("the regex gave up: {error}"))
}

struct Sections<'a> {
    all: Vec<Section<'a>>,
    labelled: HashMap<String, usize>,
    current: usize,
    /// For each event without text, the number of its clock's line and the position of the text's.
    textless: Vec<(u64, usize)>,
}

impl Default for Sections<'_> {
    fn default() -> Self {
        Self {
            all: vec![Section::default()],
            labelled: HashMap::new(),
            current: 0,
            textless: Vec::new(),
        }
    }
}

impl<'a> Sections<'a> {
    fn current(&mut self) -> &mut Section<'a> {
        &mut self.all[self.current]
    }

    /// A label comes again when the files of several hosts have been joined.
    fn begin(&mut self, label: Option<&str>) {
        let next = self.all.len();
        self.current = label.map_or(next, |label| {
            *self.labelled.entry(label.to_owned()).or_insert(next)
        });
        if self.current == next {
            self.all.push(Section {
                label: label.unwrap_or_default().to_owned(),
                ..Section::default()
            });
        }
    }
}
