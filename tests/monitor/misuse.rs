//! Misuse gets an error or a verdict that names its cause, never a quiet `holds`.

use slicing_runtime::{
    CustomRegular, Cut, Error, Gap, Monitor, Predicate, Verdict, all, any_one, any_two, at,
    counter, custom, deadlock, in_transit_at_least,
};

use crate::{gap, is_set, outcome, pair};

/// What keeps `predicate` from being decided on a run of two idle processes.
fn gap_of(predicate: impl Into<Predicate>) -> Gap {
    let monitor = Monitor::new();
    monitor.never("it", predicate);
    monitor.never("another", any_two(is_set));
    let _processes = pair(&monitor);
    let report = monitor.finish();
    outcome(&report, "another", Verdict::Holds);
    gap(&report, "it")
}

#[track_caller]
fn assert_says(gap: Gap, words: &str) {
    assert!(gap.to_string().contains(words), "{gap}");
}

#[test]
fn a_process_name_used_twice() {
    let monitor = Monitor::new();
    monitor.never("both", any_two(is_set));
    let [_a, b] = pair(&monitor);
    drop(b);
    for name in ["a", "b"] {
        let error = monitor.process(name, true).unwrap_err();
        assert_eq!(error, Error::NameTaken(name.to_owned()));
    }
    let report = monitor.finish();
    let gaps = outcome(&report, "both", Verdict::Inconclusive).gaps();
    assert_says(gaps[0].clone(), "\"a\" was used twice");
}

#[test]
fn a_property_name_used_twice() {
    let monitor = Monitor::new();
    monitor.never("both", any_two(is_set));
    monitor.never("both", any_two(is_set));
    let _processes = pair(&monitor);
    let report = monitor.finish();
    assert_eq!(report.outcomes()[0].verdict(), Verdict::Holds);
    assert_says(gap(&report, "both"), "\"both\" was used twice");
}

#[test]
fn a_stamp_from_another_monitor() {
    let (ours, theirs) = (Monitor::new(), Monitor::new());
    ours.never("both", any_two(is_set));
    let ([_, mut receiver], [mut sender, _]) = (pair(&ours), pair(&theirs));
    assert_eq!(receiver.receive(sender.send("b")), Err(Error::ForeignStamp));
    let step = receiver.step([sender.send("b")], true, &[]);
    assert_eq!(step.unwrap_err(), Error::ForeignStamp);
    assert_says(gap(&ours.finish(), "both"), "from another monitor");
}

#[test]
fn a_name_that_never_starts() {
    assert_eq!(gap_of(at("c", is_set)), Gap::NeverStarted("c".to_owned()));
    assert_eq!(gap_of(!at("c", is_set)), Gap::NeverStarted("c".to_owned()));
    let in_transit = in_transit_at_least("a", "c", 1);
    assert_eq!(gap_of(in_transit), Gap::NeverStarted("c".to_owned()));
}

#[test]
fn a_state_of_the_wrong_type() {
    let is_zero = |number: &u8| *number == 0;
    assert_says(gap_of(at("a", is_zero)), "is a \"bool\", not a \"u8\"");
    assert_eq!(gap_of(any_one(is_zero)), Gap::NoSuchState("u8".to_owned()));
}

#[test]
fn a_check_inside_a_conjunction() {
    assert_says(gap_of(deadlock() & any_one(is_set)), "built-in check");
}

#[test]
fn a_custom_predicate_that_forbids_a_stranger() {
    struct Confused;

    impl CustomRegular for Confused {
        fn processes(&self) -> Vec<String> {
            vec!["a".to_owned()]
        }

        fn forbidden<'a>(&'a self, _: &'a Cut) -> Option<&'a str> {
            Some("b")
        }
    }

    assert_says(gap_of(custom(Confused)), "forbids \"b\"");
}

#[test]
fn a_counter_that_decreases() {
    let monitor = Monitor::new();
    let count = |name| counter(name, |count: &u32| *count);
    monitor.never("caught up", count("a").at_most(count("b"), 0));
    let _a = monitor.process("a", 9_u32).unwrap();
    monitor.process("b", 5_u32).unwrap().update(4);
    assert_says(gap(&monitor.finish(), "caught up"), "decreased");
}

#[test]
fn no_process_at_all() {
    let monitor = Monitor::new();
    assert_eq!(monitor.finish().verdict(), Verdict::Inconclusive);
}

#[test]
fn anything_after_the_finish() {
    let monitor = Monitor::new();
    let [mut a, _] = pair(&monitor);
    monitor.finish().assert_ok();
    a.update(true);
    assert_eq!(monitor.process("c", true).unwrap_err(), Error::Finished);
    monitor.never("late", any_one(is_set));
    assert_says(gap(&monitor.finish(), "late"), "has finished");
}

#[test]
fn too_many_alternatives() {
    let choices = |count| all((0..count).map(|_| at("a", is_set) | at("b", is_set)));
    assert_says(gap_of(choices(64)), "more than 4096 alternatives");

    let monitor = Monitor::new();
    monitor.never("at the limit", choices(12));
    let _processes = pair(&monitor);
    monitor.finish().assert_ok();
}

#[test]
fn too_many_properties() {
    let monitor = Monitor::new();
    let _processes = pair(&monitor);
    let declare = |number: usize| monitor.never(number.to_string(), at("a", is_set));
    let mut properties: Vec<_> = (0..=1024).map(declare).collect();
    properties.swap_remove(0).remove();
    declare(1025);

    let report = monitor.finish();
    outcome(&report, "1023", Verdict::Holds);
    assert_says(gap(&report, "1024"), "at most 1024 properties");
    outcome(&report, "1025", Verdict::Holds);
}

#[test]
fn too_many_processes() {
    let monitor = Monitor::new();
    monitor.never("up", at("0", is_set));
    let start = |number: usize| monitor.process(number.to_string(), false);
    let _processes: Vec<_> = (0..200_000).map(|number| start(number).unwrap()).collect();
    assert_eq!(
        start(200_000).unwrap_err(),
        Error::TooManyProcesses(200_000)
    );
    assert_says(gap(&monitor.finish(), "up"), "at most 200000 processes");
}
