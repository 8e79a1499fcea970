//! A version 2 trace reads the same for ever. Never regenerate the fixture.

use slicing_runtime::{Verdict, any_one, at, backlog_above};

use crate::support::{
    VERSION_2, assert_inconclusive, assert_refused, exported, play, play_log, result, violated_at,
    when,
};
use crate::version_1::{Door, both_open};

/// The first time that zoë's door is open comes before the other's, by way of the relay lane.
pub const BOTH_OPEN: [(&str, u64); 2] = [("back door", 2), ("zoë", 4)];

#[test]
fn an_edge_between_two_relay_records_follows_only_the_earlier() {
    let report = play(VERSION_2, both_open()).unwrap();
    assert_eq!(result(&report), violated_at(&BOTH_OPEN));
    let too_early = VERSION_2.replace("[[2,12]]", "[[2,8]]");
    assert_eq!(
        result(&play(too_early, both_open()).unwrap()),
        violated_at(&[("back door", 2), ("zoë", 1)])
    );
}

#[test]
fn a_later_process_of_the_same_name_and_lane_comes_back() {
    let report = play(VERSION_2, any_one(|guest: &u8| *guest == 2)).unwrap();
    assert_eq!(
        result(&report),
        violated_at(&[("back door", 3), ("guest#2", 0), ("zoë", 3)])
    );
}

#[test]
fn findings_and_added_orderings_come_back() {
    let found = play(VERSION_2, backlog_above(0)).unwrap();
    assert_eq!(found.verdict(), Verdict::Violated);
    let holds = play(VERSION_2, at("zoë", |_: &Door| false)).unwrap();
    assert_eq!(holds.verdict(), Verdict::Holds);
    assert_eq!(holds.added_orderings(), ["plain threads were chained"]);
}

#[test]
fn its_export_has_whole_clocks_and_no_relay_lane() {
    let log = exported(VERSION_2);
    let clocks: Vec<&str> = log.lines().skip(2).step_by(2).collect();
    for clock in [
        r#"back%20door {"zoë":4, "back%20door":2}"#,
        r#"guest {"zoë":4, "back%20door":4, "guest":1}"#,
        r#"guest#2 {"zoë":5, "back%20door":4, "guest":2, "guest#2":3}"#,
        r#"back%20door {"zoë":4, "back%20door":5, "guest":2, "guest#2":2}"#,
    ] {
        assert!(clocks.contains(&clock), "{clock} is not in\n{log}");
    }
    assert_eq!(clocks.len(), 16, "{log}");
    let by_text = when("zoë", "open=true") & when("back door", "open=true");
    assert_eq!(
        result(&play_log(log, by_text).unwrap()),
        violated_at(&BOTH_OPEN)
    );
}

/// The edge from zoë moves to the relay lane's second record, so only that tells what came first.
#[test]
fn lost_events_of_a_relay_lane_raise_no_false_alarm() {
    let lossy = VERSION_2
        .replace(
            "{\"relay\":{\"lane\":2,\"index\":9,\"after\":[[0,4]]}}\n",
            "",
        )
        .replace("[[1,4]]}}", r#"[[0,4],[1,4]],"ends_loss":true}}"#)
        .replace(
            r#""records":21,"gaps":[]"#,
            r#""records":20,"gaps":["lost"]"#,
        );
    let report = play(&lossy, both_open()).unwrap();
    let cut = report.violations().next().unwrap().cut();
    assert_eq!(cut.process("zoë").unwrap().events(), 4);

    let first_time = when("zoë", "#1 ") & when("back door", "open=true");
    assert_inconclusive(&play_log(exported(&lossy), first_time).unwrap(), "lost");
}

#[test]
fn cut_after_any_line_it_opens_and_raises_no_false_alarm() {
    for (line, (end, _)) in (1..23).zip(VERSION_2.match_indices('\n')) {
        let report = play(&VERSION_2[..end], both_open()).unwrap();
        match line {
            ..14 => assert_inconclusive(&report, "cut short after line"),
            _ => assert_eq!(result(&report), violated_at(&BOTH_OPEN), "line {line}"),
        }
    }
}

#[test]
fn damage_is_refused_with_its_line_and_cause() {
    let cases = [
        ("[[0,1]]", "[[1,0]]", 3, "out of order"),
        ("[[0,1]]", "[[0,2]]", 23, "never starts"),
        ("[[0,1]]", "[[0,1048576]]", 3, "limit of 1048576 lanes"),
        ("[[0,1]]", "[[0]]", 3, "expected a lane"),
        (
            r#""after":[[2,12]]"#,
            r#""learns":[[2,12]]"#,
            5,
            "version 1",
        ),
        (
            r#""version":2"#,
            r#""version":1"#,
            5,
            "no keys of version 1",
        ),
        ("[[2,12]]", "[[2,20]]", 5, "cycle"),
        ("[[2,12]]", "[[1,3]]", 5, "of its own lane"),
        ("[[2,12]]", "[[7,1]]", 5, "no event 1 of lane 7"),
        ("[[2,12]]", "[[2,4611686018427387904]]", 5, "past the limit"),
        (r#","unread":[[2,31]]"#, "", 22, "no event 31 of lane 2"),
        (r#""index":20"#, r#""index":9"#, 10, "repeated"),
        (r#"2,"index":9"#, r#"1,"index":9"#, 9, "is no relay lane"),
        (r#"3,"index":1"#, r#"2,"index":21"#, 15, "is a relay lane"),
        (
            r#""hidden":true"#,
            r#""lost":true"#,
            19,
            "hides lost events",
        ),
    ];
    for (whole, damaged, line, cause) in cases {
        assert!(VERSION_2.contains(whole), "{whole}");
        let damaged = VERSION_2.replacen(whole, damaged, 1);
        assert_refused(play(damaged, both_open()), line, cause);
    }
}
