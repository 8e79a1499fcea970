//! Patterns mean what they mean in JavaScript, and none runs away.

use slicing_runtime::trace::shiviz::{Parser, Pattern};

use crate::support::{assert_inconclusive, assert_refused, parse, play_log, when};

fn log_of(text: &str) -> String {
    format!("a {{\"a\":1}}\n{text}\n")
}

#[test]
fn javascript_s_rules() {
    let cases = [
        (r"^{.*}$", "{x}", "x}"),
        (r"^a{2}b{1,}c{,2}$", "aabbc{,2}", "aabbc"),
        (r"^\w+$", "a_1", "é"),
        (r"^\d$", "7", "٣"),
        (r"a\sb", "a\u{a0}b", "a_b"),
        (r"^\S+$", "é€", "a b"),
        (r"\bin\b", "éin!", "inside"),
        (r"\Bin", "bin", "in"),
        (r"^[[\]]+]$", "[]]", "a]"),
        (r"^[a&&b~~]+$", "a&~", "c"),
        (r"^[\w-.]+$", "a-b.c", "a,b"),
        (r"^[^\W\d]+$", "ab", "a1"),
        (r"^[a-c-]$", "-", "d"),
        (r"^a[^]b$", "a-b", "ab"),
        (r"a[]|b", "b", "a"),
        (r"^\/\-\<\x41\u00e9#$", "/-<Aé#", "/-<Ae#"),
        (r"^(?!.*idle)", "busy", "is idle"),
        (r"(?<=n=)1", "n=1", "m=1"),
        (r"(.)\1", "aa", "ab"),
        (r"(?<x>.)\k<x>", "aa", "ab"),
    ];
    for (source, matching, other) in cases {
        let pattern = Pattern::new(source).unwrap();
        for (text, expected) in [(matching, true), (other, false)] {
            let log = parse(log_of(text)).unwrap();
            let event = log[0].events("a").next().unwrap();
            assert_eq!(event.matches(&pattern), expected, "/{source}/ on {text:?}");
        }
    }
}

#[test]
fn bad_patterns_are_refused() {
    assert_refused(Pattern::new("(a"), None, "/(a/ is not valid");
    assert_refused(Pattern::new("[a"), None, "never closed");
    assert_refused(Pattern::new(r"\p{L}"), None, r"`\p` is not supported");
    assert_refused(
        Pattern::new(&"a".repeat(5000)),
        None,
        "longer than the limit",
    );
    assert_refused(Pattern::new(&"(".repeat(4000)), None, "not valid");
    assert_refused(
        Parser::new()
            .regex("(?<host>.)(?<event>.)")
            .read("", &b"x"[..]),
        None,
        "(?<clock>",
    );
}

#[test]
fn no_pattern_runs_away() {
    let text = "a".repeat(100) + "!";
    play_log(log_of(&text), when("a", "^(a+)+$"))
        .unwrap()
        .assert_ok();
    let backtracking = play_log(log_of(&text), when("a", r"^(a+\1?(?=.))+$")).unwrap();
    assert_inconclusive(&backtracking, "gave up");
}
