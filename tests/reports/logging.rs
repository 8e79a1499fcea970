//! The `tracing` events.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::time::Duration;

use crossbeam_channel::{Sender, bounded, unbounded};
use slicing_runtime::{Monitor, any_one};
use tracing::field::{Field, Visit};
use tracing::span::{Attributes, Id, Record};
use tracing::subscriber::with_default;
use tracing::{Event, Metadata, Subscriber};

use crate::runs;

#[derive(Default)]
struct Fields(BTreeMap<&'static str, String>);

impl Visit for Fields {
    fn record_str(&mut self, field: &Field, value: &str) {
        self.0.insert(field.name(), value.to_owned());
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.record_str(field, &format!("{value:?}"));
    }
}

/// Sends each event's fields, with its level and target among them.
struct Forward(Sender<BTreeMap<&'static str, String>>);

impl Subscriber for Forward {
    fn event(&self, event: &Event<'_>) {
        let mut fields = Fields::default();
        event.record(&mut fields);
        fields
            .0
            .insert("level", event.metadata().level().to_string());
        fields
            .0
            .insert("target", event.metadata().target().to_owned());
        self.0.send(fields.0).unwrap();
    }

    fn enabled(&self, _: &Metadata<'_>) -> bool {
        true
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

/// While there is only one subscriber, `tracing` lets the first thread to reach a call site decide
/// for all whether it is enabled, and that may be another test's.
fn second_subscriber() -> tracing::Dispatch {
    tracing::Dispatch::new(Forward(unbounded().0))
}

#[test]
fn violations_and_inconclusive_verdicts_are_events_of_plain_text() {
    let _second = second_subscriber();
    let (sender, events) = unbounded();
    let report = with_default(Forward(sender), || runs::named("a\n\x1b"));
    let mut events: Vec<_> = events.try_iter().collect();
    events.sort_by_key(|event| event["level"].clone());
    let [error, warning] = &events[..] else {
        panic!("{events:?}");
    };
    assert_eq!([&error["level"], &error["target"]], ["ERROR", "slicing"]);
    assert_eq!(error["message"], r#"violation of "a\n\u{1b}""#);
    assert_eq!(error["property"], r"a\n\u{1b}");
    assert_eq!(error["involved"], r"a\n\u{1b}, a\n\u{1b}2");
    assert_eq!(error["cut"], r"[a\n\u{1b}: 3, a\n\u{1b}2: 2]");
    assert!(error["site"].starts_with("tests/reports/runs.rs:"));
    assert_eq!(error["text"], runs::first(&report).to_string());
    assert_eq!(warning["level"], "WARN");
    assert_eq!(warning["property"], r"a\n\u{1b} gap");
    assert_eq!(
        warning["gaps"],
        r#"no process named "a\n\u{1b}3" ever started"#
    );
}

#[test]
fn a_subscriber_that_blocks_holds_up_no_slicer() {
    let _second = second_subscriber();
    let patience = Duration::from_secs(60);
    let (sender, events) = bounded(0);
    let (found, findings) = unbounded();
    let monitor = Monitor::new();
    let mut process = monitor.process("a", 0_u8).unwrap();
    with_default(Forward(sender), || {
        for number in 1..=2 {
            let found = found.clone();
            monitor
                .never(number.to_string(), any_one(move |n: &u8| *n == number))
                .on_violation(move |_| found.send(number).unwrap());
        }
    });
    for number in 1..=2 {
        process.update(number);
        assert_eq!(findings.recv_timeout(patience), Ok(number));
    }
    for _ in 1..=2 {
        assert_eq!(events.recv_timeout(patience).unwrap()["level"], "ERROR");
    }
}
