//! The lines of one execution, and the search for events that the regex has missed among them.

use std::collections::HashMap;

use super::Execution;
use super::clocks::{Capture, Host, arrange, parse_clock};
use super::dialect::{GAP_HOST, decode_host, is_start};
use super::layout::own_entry;
use crate::trace::Error;
use crate::trace::text::printable;

#[derive(Default)]
pub(super) struct Section<'a> {
    pub label: String,
    pub captures: Vec<Capture>,
    /// The lines that have text but lie in no match, with their numbers.
    pub skipped: Vec<(u64, &'a str)>,
    pub gaps: Vec<String>,
}

impl Section<'_> {
    pub fn into_execution(mut self, file: &str) -> Result<Execution, Error> {
        self.check_for_missed_events()?;
        let (gaps, captures): (Vec<_>, _) =
            self.captures.into_iter().partition(|c| c.host == GAP_HOST);
        self.gaps
            .extend(gaps.iter().map(|gap| printable(gap.event.text())));
        let mut hosts = arrange(captures)?;
        let is_export = hosts
            .iter()
            .all(|host: &Host| is_start(host.events[0].event.text()));
        for host in hosts.iter_mut().filter(|_| is_export) {
            host.name = decode_host(&host.name);
        }
        Ok(Execution {
            label: self.label,
            file: file.to_owned(),
            hosts,
            skipped_lines: self.skipped.iter().map(|&(line, _)| line).collect(),
            gaps: self.gaps,
            is_export,
        })
    }

    /// The loss of a host's last event would leave no hole in the counts.
    fn check_for_missed_events(&self) -> Result<(), Error> {
        let mut counts = HashMap::<&str, u64>::new();
        for capture in &self.captures {
            *counts.entry(&capture.host).or_default() += 1;
        }
        for &(line, text) in &self.skipped {
            let Some((before, entries)) = find_clock(text) else {
                continue;
            };
            let is_missed = |(host, count): &(String, u64)| match counts.get(host.as_str()) {
                Some(read) => count > read,
                None => before.contains(host.as_str()),
            };
            if let Some((host, _)) = entries.into_iter().find(is_missed) {
                let cause =
                    format!("the line has a clock with {host:?}, but the regex does not match");
                return Err(Error::at(line, cause));
            }
        }
        for capture in &self.captures {
            let is_missed = |(host, count): &(String, u64)| Some(count) > counts.get(host.as_str());
            if let Some((host, _)) = own_entry(capture.event.text()).filter(is_missed) {
                let cause = format!("a clock of {host:?} stands where this event's text should be");
                return Err(Error::at(capture.line, cause));
            }
        }
        Ok(())
    }
}

/// The first clock in `line`, and what stands before it.
fn find_clock(line: &str) -> Option<(&str, Vec<(String, u64)>)> {
    let (before, rest) = line.split_at(line.find('{')?);
    Some((before, parse_clock(&rest[..=rest.find('}')?]).ok()?))
}
