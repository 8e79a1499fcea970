//! Traces that are cut short, damaged, or past a limit.

use std::io::{self, Read};

use slicing_runtime::trace::Trace;
use slicing_runtime::{Monitor, Verdict, at};

use crate::support::{
    VERSION_1, VERSION_2, assert_inconclusive, assert_refused, play, result, violated_at,
};
use crate::version_1::{BOTH_OPEN, Door, both_open};

fn end_of_line(number: usize) -> usize {
    VERSION_1.match_indices('\n').nth(number - 1).unwrap().0
}

#[test]
fn cut_anywhere_it_opens_and_says_so() {
    let inside_a_character = VERSION_1.find('ë').unwrap() + 1;
    let ends = (1..17).flat_map(|line| [0, 1, 2].map(|past| end_of_line(line) + past));
    let cuts = (end_of_line(1)..end_of_line(17)).step_by(37).chain(ends);
    for length in cuts.chain([inside_a_character]) {
        let report = play(&VERSION_1.as_bytes()[..length], both_open()).unwrap();
        // Line 8 has the send that line 5 receives.
        if length >= end_of_line(8) {
            assert_eq!(result(&report), violated_at(&BOTH_OPEN), "{length} bytes");
        } else {
            assert_inconclusive(&report, "cut short after line");
        }
    }
}

#[test]
fn an_event_whose_past_is_missing_is_left_out() {
    let opens = at("back door", |_: &Door| true) & both_open();
    let report = play(&VERSION_1[..end_of_line(7)], opens).unwrap();
    assert_inconclusive(
        &report,
        "after line 7; events left out because their past is missing: 2",
    );
}

#[test]
fn a_tear_may_be_followed_by_zeros_or_a_line_end() {
    for tail in ["\0\0\0\0", "\r\n\r\n"] {
        let torn = VERSION_1[..end_of_line(3) + 20].to_owned() + tail;
        assert_inconclusive(&play(torn, both_open()).unwrap(), "cut short after line 3");
    }
}

#[test]
fn damage_is_refused_with_its_line_and_cause() {
    let cases = [
        (r#""version":1"#, r#""version":3"#, 1, "version 3"),
        (r#""version":1}"#, r#""version":}"#, 1, "header is damaged"),
        (r#"[0,1]}"#, r#"[0,1]"#, 3, "damaged"),
        (r#"[0,1]}"#, r#"[0,1,2]}"#, 17, "never starts"),
        (r#"[0,1]}"#, r#"[4000000000]}"#, 3, "limit of 1048576 lanes"),
        (
            r#""learns":[[0,3]]"#,
            r#""lerns":[[0,3]]"#,
            5,
            "unknown field `lerns`",
        ),
        (r#""learns":[[0,3]],"#, "", 5, "never learns of it"),
        (
            r#""learns":[[0,3]]"#,
            r#""learns":[[0,3],[7,1]]"#,
            5,
            "no event 1 of lane 7",
        ),
        (
            r#""learns":[[0,4]]"#,
            r#""learns":[[0,2]]"#,
            12,
            "cannot be news",
        ),
        (
            r#""lane":0,"index":2,"#,
            r#""lane":0,"index":2,"learns":[[1,3]],"#,
            5,
            "cycle",
        ),
        (
            r#""lane":0,"index":2"#,
            r#""lane":0,"index":3"#,
            7,
            "event 2 is due",
        ),
        (
            r#""lane":0,"index":2"#,
            r#""lane":0,"index":-2"#,
            7,
            "invalid value",
        ),
        (r#""starts":"zoë","#, "", 2, "no process is running"),
        (
            r#""lane":0,"index":4,"#,
            r#""lane":0,"index":4,"starts":"x","#,
            9,
            "has exited",
        ),
        (
            r#""index":4,"state":{"type":"Door""#,
            r#""index":4,"state":{"type":"Gate""#,
            9,
            "turns",
        ),
        (r#","hidden":true"#, "", 12, "is not hidden"),
        (r#""sent":[1,4]"#, r#""sent":[1,0]"#, 11, "counted from 1"),
        (
            "{\"receipt\":{\"sent\":[1,4],\"taker\":\"outside\"}}",
            "",
            17,
            "but 14 are here",
        ),
    ];
    for (whole, damaged, line, cause) in cases {
        assert!(VERSION_1.contains(whole), "{whole}");
        assert_refused(
            play(VERSION_1.replacen(whole, damaged, 1), both_open()),
            line,
            cause,
        );
    }
    assert_refused(play(VERSION_1.repeat(2), both_open()), 18, "after the end");
}

#[test]
fn an_ignored_error_is_in_the_verdict() {
    let monitor = Monitor::new();
    monitor.never("p", both_open());
    let damaged = VERSION_1.replace("founders", "founder");
    assert!(
        monitor
            .play(Trace::read(damaged.as_bytes()).unwrap())
            .is_err()
    );
    assert_inconclusive(&monitor.finish(), "line 3");
}

#[test]
fn a_value_of_another_shape_is_never_taken_for_false() {
    let report = play(
        VERSION_1.replace(r#"{"open":true}"#, r#"{"ajar":true}"#),
        both_open(),
    );
    assert_inconclusive(&report.unwrap(), "cannot be read back");
}

#[test]
fn other_files_are_told_apart() {
    for other in [
        "",
        "a {\"a\":1}\nhello\n",
        "{\"format\":\"other\",\"version\":1}\n",
    ] {
        assert!(Trace::read(other.as_bytes()).unwrap_err().is_not_a_trace());
    }
    assert_refused(
        Trace::open("no/such/file"),
        None,
        "cannot open no/such/file",
    );
    assert_refused(Trace::read(&[0x1f, 0x8b, 8][..]), None, "gzip");
}

#[test]
fn an_endless_line_and_deep_nesting_are_refused() {
    let header = &VERSION_1.as_bytes()[..=end_of_line(1)];
    let endless = Trace::read(header.chain(io::repeat(b'x'))).unwrap();
    assert_refused(Monitor::new().play(endless), 2, "longer than the limit");
    let deep = VERSION_1.replacen(r#"{"open":false}"#, &"[".repeat(200_000), 1);
    assert_refused(play(deep, both_open()), 2, "nests deeper");
}

#[test]
fn terminal_escapes_in_a_file_stay_text() {
    let error = play(VERSION_1.replace("founders", r"\u001b[2J\n"), both_open()).unwrap_err();
    assert!(error.to_string().contains(r"\u{1b}[2J\n"), "{error}");
}

#[test]
fn random_damage_never_panics_a_slicer() {
    for seed in 0..400 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let trace = if seed < 200 { VERSION_1 } else { VERSION_2 };
        let mut bytes = trace.as_bytes().to_vec();
        let digits: Vec<usize> = (0..bytes.len())
            .filter(|&at| bytes[at].is_ascii_digit())
            .collect();
        bytes[digits[rng.usize(..digits.len())]] = rng.u8(b'0'..=b'9');
        if let Ok(report) = play(bytes, both_open()) {
            assert_ne!(
                report.verdict(),
                Verdict::Inconclusive,
                "seed {seed}: {report}"
            );
        }
    }
}
