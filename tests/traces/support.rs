//! A file in memory, and short ways to play one.

use std::io::{self, Write};
use std::sync::{Arc, Mutex};

use slicing_runtime::trace::shiviz::{Execution, LogEvent, Parser, Pattern, export};
use slicing_runtime::trace::{Error, Trace};
use slicing_runtime::{Builder, Monitor, Predicate, Regular, Report, Verdict, at};

pub const VERSION_1: &str = include_str!("fixtures/version_1.jsonl");
pub const VERSION_2: &str = include_str!("fixtures/version_2.jsonl");

#[derive(Clone, Default)]
pub struct Tape(Arc<Mutex<Vec<u8>>>);

impl Tape {
    pub fn recorder(&self) -> Builder {
        Monitor::builder().record_trace(self.clone())
    }

    pub fn text(&self) -> String {
        String::from_utf8(self.0.lock().unwrap().clone()).unwrap()
    }
}

impl Write for Tape {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn play(trace: impl AsRef<[u8]>, never: impl Into<Predicate>) -> Result<Report, Error> {
    let monitor = Monitor::new();
    monitor.never("p", never);
    monitor.play(Trace::read(trace.as_ref())?)
}

pub fn exported(trace: &str) -> String {
    let mut log = Vec::new();
    export(Trace::read(trace.as_bytes()).unwrap(), &mut log).unwrap();
    String::from_utf8(log).unwrap()
}

pub fn parse(log: impl AsRef<[u8]>) -> Result<Vec<Execution>, Error> {
    Parser::new().read("test.log", log.as_ref())
}

pub fn play_log(log: impl AsRef<[u8]>, never: impl Into<Predicate>) -> Result<Report, Error> {
    let monitor = Monitor::new();
    monitor.never("p", never);
    monitor.play(&parse(log)?[0])
}

pub fn when(host: &str, pattern: &str) -> Regular {
    let pattern = Pattern::new(pattern).unwrap();
    at(host, move |event: &LogEvent| event.matches(&pattern))
}

/// The verdict, and the least cut by name.
pub fn result(report: &Report) -> (Verdict, Vec<(String, u64)>) {
    let locals = report
        .violations()
        .flat_map(|violation| violation.cut().processes());
    let mut cut: Vec<_> = locals
        .map(|local| (local.name().to_owned(), local.events()))
        .collect();
    cut.sort();
    (report.verdict(), cut)
}

pub fn violated_at(cut: &[(&str, u64)]) -> (Verdict, Vec<(String, u64)>) {
    let cut = cut.iter().map(|&(name, events)| (name.to_owned(), events));
    (Verdict::Violated, cut.collect())
}

#[track_caller]
pub fn assert_inconclusive(report: &Report, cause: &str) {
    let gaps = report.outcomes().iter().flat_map(|outcome| outcome.gaps());
    let causes: Vec<String> = gaps.map(ToString::to_string).collect();
    assert_eq!(report.verdict(), Verdict::Inconclusive, "{report}");
    assert!(
        causes.iter().any(|gap| gap.contains(cause)),
        "{causes:?} lack {cause:?}"
    );
}

#[track_caller]
pub fn assert_refused<T>(result: Result<T, Error>, line: impl Into<Option<u64>>, cause: &str) {
    let error = result
        .err()
        .unwrap_or_else(|| panic!("not refused for {cause:?}"));
    assert_eq!(error.line(), line.into(), "{error}");
    assert!(error.to_string().contains(cause), "{error} lacks {cause:?}");
}
