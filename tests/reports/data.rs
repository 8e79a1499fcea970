//! The `serde` format, which programs rely on.

use serde_json::{json, to_value};
use slicing_runtime::{Monitor, any_one, at};

use crate::runs::{self, first};

#[test]
fn a_report_has_the_documented_shape() {
    let monitor = Monitor::new();
    monitor.never("on", any_one(|on: &bool| *on));
    monitor.sometimes("misspelt", at("nobody", |on: &bool| *on));
    let mut process = monitor.process("a", false).unwrap();
    let line = line!() + 1;
    process.update(true);
    let report = monitor.finish();
    let expected = json!({
        "version": 1,
        "verdict": "violated",
        "events": 2,
        "added_orderings": [],
        "coverage": {
            "processes": 1,
            "messages_sent": 0,
            "messages_received": 0,
            "messages_unstamped": 0,
        },
        "outcomes": [
            {
                "name": "on",
                "kind": "invariant",
                "verdict": "violated",
                "violations": [{
                    "property": "on",
                    "detail": null,
                    "involved": ["a"],
                    "cut": [{
                        "name": "a",
                        "events": 1,
                        "exited": false,
                        "fields": { "value": "true" },
                        "site": { "file": file!(), "line": line },
                    }],
                    "text": first(&report).to_string(),
                }],
                "reported": 1,
                "held_back": 0,
                "windows_reached": 0,
                "gaps": [],
            },
            {
                "name": "misspelt",
                "kind": "sometimes",
                "verdict": "inconclusive",
                "violations": [],
                "reported": 0,
                "held_back": 0,
                "windows_reached": 0,
                "gaps": [{
                    "kind": "never_started",
                    "message": "no process named \"nobody\" ever started",
                }],
            },
        ],
        "gaps": [],
        "notes": [],
    });
    assert_eq!(to_value(&report).unwrap(), expected);
}

#[test]
fn names_and_values_come_back_exactly() {
    let text = runs::HOSTILE;
    let json = serde_json::to_string(first(&runs::named(text))).unwrap();
    assert!(!json.contains(['\n', '\x1b']));
    let violation: serde_json::Value = serde_json::from_str(&json).unwrap();
    assert_eq!(violation["property"], text);
    assert_eq!(violation["cut"][0]["name"], text);
    assert_eq!(violation["cut"][0]["fields"][text], text);
}
