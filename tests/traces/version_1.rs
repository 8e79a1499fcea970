//! A version 1 trace reads the same for ever. Never regenerate the fixture.

use slicing_runtime::{
    Regular, State, Verdict, at, backlog_above, channels_empty, deadlock, lost_messages,
    sent_at_least,
};

use crate::support::{VERSION_1, assert_inconclusive, exported, play, result, violated_at};

#[derive(Clone, State)]
pub struct Door {
    open: bool,
}

pub fn both_open() -> Regular {
    at("zoë", |door: &Door| door.open) & at("back door", |door: &Door| door.open)
}

pub const BOTH_OPEN: [(&str, u64); 2] = [("back door", 2), ("zoë", 2)];

#[test]
fn states_names_lines_and_notes_come_back() {
    let report = play(VERSION_1, both_open()).unwrap();
    assert_eq!(result(&report), violated_at(&BOTH_OPEN));
    let cut = report.violations().next().unwrap().cut();
    assert_eq!(
        cut.process("zoë").unwrap().site().unwrap().to_string(),
        "src/door.rs:30"
    );
    assert_eq!(
        report.notes(),
        ["in the recorded run, the process \"back door\" panicked"]
    );
}

#[test]
fn receipts_and_hidden_events_come_back() {
    let report = play(VERSION_1, sent_at_least("back door", 1) & channels_empty()).unwrap();
    assert_eq!(
        result(&report),
        violated_at(&[("back door", 4), ("zoë", 3)])
    );
}

#[test]
fn a_built_in_check_is_decided_only_if_it_was_on() {
    assert_eq!(
        play(VERSION_1, backlog_above(0)).unwrap().verdict(),
        Verdict::Violated
    );
    assert_eq!(
        play(VERSION_1, deadlock()).unwrap().verdict(),
        Verdict::Holds
    );
    assert_inconclusive(&play(VERSION_1, lost_messages()).unwrap(), "was not on");
}

#[test]
fn its_export_has_the_header_and_counts_from_one() {
    let expected = r#"(?<host>\S*) (?<clock>{.*})\n(?<event>.*)

zoë {"zoë":1}
#0 starts: open=false (src/door.rs:10)
back%20door {"back%20door":1}
#0 starts: open=false (src/door.rs:11)
zoë {"zoë":2}
#1 updates: open=true (src/door.rs:30)
zoë {"zoë":3}
#2 sends to back%20door: open=true (src/door.rs:31)
back%20door {"zoë":3, "back%20door":2}
#1 receives from zoë: open=false (src/door.rs:20)
"#;
    assert_eq!(exported(VERSION_1).get(..expected.len()), Some(expected));
}
