//! A trace never harms the run that it records, and a long one is played in bounded memory.

use std::io::{self, Write};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use slicing_runtime::trace::Trace;
use slicing_runtime::{Builder, Monitor, Report, State, Verdict, at};

use crate::support::{
    Tape, VERSION_1, assert_inconclusive, assert_refused, play, result, violated_at,
};

/// Runs a closure at each write.
struct Scripted<F>(F);

impl<F: FnMut(&[u8]) -> io::Result<()>> Write for Scripted<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        (self.0)(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn count_to(last: u32, builder: Builder) -> Report {
    let monitor = builder.build();
    monitor.never("p", at("a", move |value: &u32| *value == last));
    let mut process = monitor.process("a", 0_u32).unwrap();
    (1..=last).for_each(|value| process.update(value));
    monitor.finish()
}

#[track_caller]
fn assert_only_the_trace_suffers(builder: Builder, cause: &str) {
    let report = count_to(100, builder);
    assert_eq!(result(&report), violated_at(&[("a", 100)]));
    assert!(
        matches!(report.notes(), [note] if note.contains(cause)),
        "{:?}",
        report.notes()
    );
}

#[test]
fn a_write_that_fails_or_panics_is_a_note() {
    let full = Scripted(|_: &[u8]| Err(io::Error::other("no space left")));
    assert_only_the_trace_suffers(Monitor::builder().record_trace(full), "no space left");
    let broken = Scripted(|_: &[u8]| panic!("a broken writer"));
    assert_only_the_trace_suffers(Monitor::builder().record_trace(broken), "a broken writer");
}

#[test]
fn a_write_that_hangs_is_given_up() {
    let (_release, hang): (Sender<()>, Receiver<()>) = mpsc::channel();
    let stuck = Scripted(move |_: &[u8]| hang.recv().map_err(io::Error::other));
    let builder = Monitor::builder().slicer_timeout(Duration::from_secs(8));
    assert_only_the_trace_suffers(builder.record_trace(stuck), "a write took more than");
}

#[test]
fn two_monitors_never_share_a_file() {
    let builder = Tape::default().recorder();
    assert!(count_to(1, builder.clone()).notes().is_empty());
    assert_only_the_trace_suffers(builder, "another monitor");
}

#[test]
fn events_reach_the_file_while_the_run_goes_on() {
    let (written, chunks) = mpsc::channel();
    let out = Scripted(move |bytes: &[u8]| written.send(bytes.to_vec()).map_err(io::Error::other));
    let monitor = Monitor::builder().record_trace(out).build();
    let mut process = monitor.process("a", 0_u32).unwrap();
    process.update(7);
    let mut so_far = Vec::new();
    while !String::from_utf8_lossy(&so_far).contains(r#""value":7"#) {
        so_far.extend(chunks.recv_timeout(Duration::from_secs(60)).unwrap());
    }
    let report = play(&so_far, at("a", |value: &u32| *value == 7)).unwrap();
    assert_eq!(result(&report), violated_at(&[("a", 1)]));
}

#[derive(Clone)]
struct Awkward(u8);

impl State for Awkward {
    fn fields(&self) -> Vec<(String, String)> {
        assert_ne!(self.0, 0, "a panicking Debug");
        vec![("text".to_owned(), "\u{1}".repeat(1 << 20))]
    }

    fn to_json(&self) -> Option<String> {
        Some(match self.0 {
            0 => panic!("a panicking Serialize"),
            1 => "not json".to_owned(),
            2 => "[".repeat(500) + &"]".repeat(500),
            _ => format!("{:?}", "x".repeat(2 << 20)),
        })
    }

    fn from_json(_json: &str) -> Option<Self> {
        Some(Self(9))
    }
}

#[test]
fn a_state_that_cannot_be_stored_spoils_only_predicates_on_it() {
    for flaw in 0..4 {
        let tape = Tape::default();
        let monitor = tape.recorder().build();
        let _all = (
            monitor.process("a", Awkward(flaw)),
            monitor.process("b", true),
        );
        assert!(monitor.finish().notes().is_empty());
        let on_it = play(tape.text(), at("a", |_: &Awkward| false)).unwrap();
        assert_inconclusive(&on_it, "cannot be read back");
        let beside_it = play(tape.text(), at("b", |value: &bool| *value)).unwrap();
        assert_eq!(beside_it.verdict(), Verdict::Violated);
    }
}

#[test]
fn a_long_trace_is_not_kept_whole() {
    let tape = Tape::default();
    let live = count_to(20_000, tape.recorder());
    let monitor = Monitor::builder().retained_events(500).build();
    monitor.never("p", at("a", |value: &u32| *value == 20_000));
    let played = monitor
        .play(Trace::read(tape.text().as_bytes()).unwrap())
        .unwrap();
    assert_eq!(result(&played), result(&live));
    assert!(
        monitor.counters().retained_bytes() < 100_000,
        "{:?}",
        monitor.counters()
    );
}

#[test]
fn a_monitor_has_one_run() {
    let trace = || Trace::read(VERSION_1.as_bytes()).unwrap();
    let live = Monitor::new();
    let _process = live.process("a", ()).unwrap();
    assert_refused(live.play(trace()), None, "has had a run");
    let played = Monitor::new();
    assert!(played.play(trace()).is_ok());
    assert_refused(played.play(trace()), None, "has had a run");
    assert!(played.process("a", ()).is_err());
}
