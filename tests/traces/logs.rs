//! Logs from other programs.

use slicing_runtime::trace::shiviz::{Execution, LogEvent, Parser};
use slicing_runtime::{Monitor, Verdict, at, channels_empty, sent_at_least};

use crate::support::{
    assert_inconclusive, assert_refused, parse, play_log, result, violated_at, when,
};

/// Host by host, with neighbours swapped, a zero entry, and an event that merges two clocks.
const EVENTS: [(&str, &str); 7] = [
    (r#"c {"a":2, "b":2, "c":2}"#, "merged"),
    (r#"c {"c":1, "a":0}"#, "ready"),
    (r#"a {"a":1}"#, "ready"),
    (r#"a {"a":2}"#, "sent {\"n\":1}"),
    (r#"a {"a":3}"#, "=== done ==="),
    (r#"b {"b" : 1}"#, "ready"),
    (r#"b {"b":2}"#, "sent"),
];

fn log(write: impl Fn(&str, &str) -> String) -> String {
    EVENTS
        .iter()
        .map(|(clock, text)| write(clock, text))
        .collect()
}

fn clock_first() -> String {
    log(|clock, text| format!("{clock}\n{text}\n"))
}

fn texts(execution: &Execution) -> String {
    let events = |host| {
        execution
            .events(host)
            .map(LogEvent::text)
            .collect::<Vec<_>>()
            .join(", ")
    };
    execution
        .hosts()
        .map(|host| format!("{host}: {}. ", events(host)))
        .collect()
}

#[test]
fn every_layout_gives_the_same_events() {
    let one_line = r"^\[(?<level>\w+)\] (?<host>\w+) (?<clock>{.*?}) (?<event>.*)$";
    let layouts = [
        clock_first(),
        log(|clock, text| format!("{text}\n{clock}  \n")),
        log(|clock, text| format!("1700000000123456789 {clock}\n{text}\n")),
        log(|clock, text| format!("{}\n{text}\n\n", clock.replace('"', "\\\""))),
        format!("{one_line}\n\n") + &log(|clock, text| format!("[INFO] {clock} {text}\n")),
        "Monday\n\n".to_owned() + &clock_first(),
    ];
    for layout in layouts {
        let executions = parse(&layout).unwrap_or_else(|error| panic!("{error} in\n{layout}"));
        let expected = "a: ready, sent {\"n\":1}, === done ===. b: ready, sent. c: ready, merged. ";
        assert_eq!(
            executions.iter().map(texts).collect::<Vec<_>>(),
            [expected],
            "{layout}"
        );
    }
}

#[test]
fn cuts_count_as_the_clocks_do() {
    let report = play_log(clock_first(), when("c", "merged") & when("a", "done")).unwrap();
    assert_eq!(
        result(&report),
        violated_at(&[("a", 3), ("b", 2), ("c", 2)])
    );
    let cut = report.violations().next().unwrap().cut();
    assert_eq!(
        cut.process("a").unwrap().site().unwrap().to_string(),
        "test.log:9"
    );
    play_log(clock_first(), when("c", "merged") & when("b", "ready"))
        .unwrap()
        .assert_ok();
    let anything = play_log(clock_first(), when("b", "^")).unwrap();
    assert_eq!(
        result(&anything),
        violated_at(&[("a", 0), ("b", 1), ("c", 0)])
    );
}

#[test]
fn a_user_s_regex_overrides_the_header_and_keeps_its_groups() {
    let text =
        "(?<host>x)(?<clock>y)(?<event>z)\n\nWARN|my host|{\"my host\":1}|late\n  at Main.java:3\n";
    let parser = Parser::new().regex(r"(?<level>\w+)\|(?<host>.*)\|(?<clock>.*)\|(?<event>.*)");
    let executions = parser.read("log", text.as_bytes()).unwrap();
    assert_eq!(executions[0].skipped_lines(), [4]);
    let monitor = Monitor::new();
    monitor.never(
        "p",
        at("my host", |event: &LogEvent| {
            event.field("level") == Some("WARN")
        }),
    );
    assert_eq!(
        result(&monitor.play(&executions[0]).unwrap()),
        violated_at(&[("my host", 1)])
    );
}

#[test]
fn several_executions() {
    let run = |delimiter: &str, host: &str| format!("{delimiter}\n{host} {{\"{host}\":1}}\nhi\n");
    let read = |text: String| -> Vec<String> {
        let executions = parse(text).unwrap().into_iter();
        executions
            .map(|execution| format!("{}/{}", execution.label(), texts(&execution)))
            .collect()
    };
    let joined = [
        run(" \n=== 1  ===", "a"),
        run("=== 2 ===", "a"),
        run("=== 1 ===", "b"),
    ];
    assert_eq!(read(joined.concat()), ["1/a: hi. b: hi. ", "2/a: hi. "]);
    let header = "(?<host>\\S*) (?<clock>{.*})\\n(?<event>.*)\n-- (?<trace>.*)\n".to_owned();
    assert_eq!(
        read(header + &run("-- x", "a") + &run("-- y", "b")),
        ["x/a: hi. ", "y/b: hi. "]
    );
    assert_refused(
        parse(run("", "a") + &run("----", "a")),
        5,
        "give their delimiter",
    );
}

#[test]
fn impossible_clocks_name_the_host_and_line() {
    let cases = [
        (
            r#"b {"b":2}"#,
            r#"b {"b":3}"#,
            13,
            r#""b" is impossible: its own count is 3"#,
        ),
        (
            r#"b {"b":2}"#,
            r#"b {"b":1}"#,
            13,
            "line 11 has its count 1 too",
        ),
        (
            r#"b {"b":2}"#,
            r#"b {"a":2}"#,
            13,
            "no count for its own host",
        ),
        (
            r#"b {"b":2}"#,
            r#"b {"b":2,"x":1}"#,
            13,
            r#""x", which has none"#,
        ),
        (r#"b {"b":2}"#, r#"b {"b":2,"a":9}"#, 13, "which has only 3"),
        (
            r#"b {"b":2}"#,
            r#"b {"b":2,"a":2,"c":2}"#,
            13,
            "which comes after it",
        ),
        (
            r#"b {"b":2}"#,
            r#"b {"b":2,"a":3}"#,
            1,
            r#"counts fewer events of "a""#,
        ),
        (
            r#"b {"b" : 1}"#,
            r#"b {"b":1,"a":1}"#,
            13,
            "falls from 1 to 0",
        ),
        (r#"b {"b":2}"#, r#"b {"b":2,"b":2}"#, 13, "twice"),
        (r#"b {"b":2}"#, r#"b {"b":-2}"#, 13, r#""b" cannot be read"#),
        (r#"b {"b":2}"#, r#"b {"b":[[[[2]]]]}"#, 13, "cannot be read"),
    ];
    for (possible, impossible, line, cause) in cases {
        assert_refused(
            parse(clock_first().replace(possible, impossible)),
            line,
            cause,
        );
    }
}

#[test]
fn no_event_is_missed_without_a_word() {
    let narrow = Parser::new().regex(r"^(?<host>\w+) (?<clock>{.*})\n(?<event>.*)");
    let text = clock_first() + "é {\"é\":1}\nready\n";
    assert_refused(
        narrow.read("log", text.as_bytes()),
        15,
        "the regex does not match",
    );
    let interleaved = "a {\"a\":1}\nb {\"b\":1}\nfrom a\nfrom b\n";
    assert_refused(parse(interleaved), 1, "where this event's text should be");
    assert_refused(
        parse(format!("Monday\n{}", clock_first())),
        1,
        "a title or an event's text",
    );
    assert_refused(parse("just words\n"), None, "give the log's regex");
}

#[test]
fn a_torn_log_cannot_hold() {
    for tear in ["a {\"a\":", "a {\"a\":4}", "a {\"a\":4}\n"] {
        let report = play_log(clock_first() + tear, when("a", "crash")).unwrap();
        assert_inconclusive(&report, "cut short in line 15");
    }
}

#[test]
fn what_a_log_cannot_tell_is_inconclusive() {
    for counting in [channels_empty(), sent_at_least("a", 1)] {
        assert_inconclusive(&play_log(clock_first(), counting).unwrap(), "no messages");
    }
    let event = |host: &str, count: u32| format!("{host} {{\"{host}\":{count}}}\n{host}{count}.\n");
    let long: String = (1..=300)
        .flat_map(|count| [event("a", count), event("b", count)])
        .collect();
    let far_apart = || when("a", "a1\\.") & when("b", "b300");
    assert_eq!(
        play_log(&long, far_apart()).unwrap().verdict(),
        Verdict::Violated
    );
    let narrow = Monitor::builder().retained_events(40).build();
    narrow.never("p", when("a", "a1\\.") & when("b", "b301"));
    assert_inconclusive(
        &narrow.play(&parse(&long).unwrap()[0]).unwrap(),
        "retained_events",
    );
}
