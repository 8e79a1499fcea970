//! The kinds of claim, and properties that come and go.

use slicing_runtime::{
    Cut, Gap, Monitor, Property, Verdict, any_one, any_two, at, channels_empty, every, global,
    in_transit_at_least,
};

use crate::{gap, is_set, outcome, pair, pulse, violations};

#[test]
fn sometimes_fails_at_the_finish_if_no_cut_reached_it() {
    let monitor = Monitor::new();
    monitor.sometimes("one", any_one(is_set));
    monitor.sometimes("both", any_two(is_set));
    let removed = monitor.sometimes("removed", any_one(is_set));
    let [mut a, mut b] = pair(&monitor);
    removed.remove();
    pulse(&mut a);
    b.receive(a.send("b")).unwrap();
    pulse(&mut b);

    let report = monitor.finish();
    outcome(&report, "one", Verdict::Holds);
    assert_eq!(violations(&report, "both"), ["[]"]);
    assert_eq!(gap(&report, "removed"), Gap::Removed);
    assert_eq!(monitor.finish().to_string(), report.to_string());
}

#[test]
fn always_reports_the_least_cut_where_it_fails() {
    let monitor = Monitor::new();
    monitor.always("all down", every(|flag: &bool| !flag));
    monitor.always("b implies a", !at("b", is_set) | at("a", is_set));
    let [mut a, mut b] = pair(&monitor);
    a.update(true);
    b.receive(a.send("b")).unwrap();
    b.step([], true, &[]).unwrap();

    let report = monitor.finish();
    assert_eq!(violations(&report, "all down"), ["[a: 1, b: 0]"]);
    outcome(&report, "b implies a", Verdict::Holds);
}

#[test]
fn a_message_is_in_transit_before_its_receiver_has_started() {
    let monitor = Monitor::new();
    monitor.never("busy", at("a", is_set) & !channels_empty());
    let mut a = monitor.process("a", true).unwrap();
    let message = a.send("b");
    a.update(false);
    let mut b = a.run(|_| monitor.process("b", false)).unwrap();
    b.receive(message).unwrap();

    assert_eq!(violations(&monitor.finish(), "busy"), ["[a: 1]"]);
}

#[test]
fn a_message_that_nobody_takes_has_no_known_receiver() {
    let monitor = Monitor::new();
    monitor.never("on its way", in_transit_at_least("a", "b", 1));
    let mut a = monitor.process("a", ()).unwrap();
    let _ = a.send("b");
    let _b = monitor.process("b", ()).unwrap();

    let gap = gap(&monitor.finish(), "on its way");
    assert!(matches!(gap, Gap::EdgeLost(_)), "{gap}");
}

#[test]
fn an_exhausted_budget_is_inconclusive_and_a_regular_part_saves_it() {
    let monitor = Monitor::builder().search_budget(200).build();
    let is_absurd = || global(|cut: &Cut| cut.states::<u32>().sum::<u32>() > 1000);
    monitor.never("alone", is_absurd());
    monitor.never("sliced", every(|count: &u32| *count > 8) & is_absurd());
    let mut processes = ["a", "b", "c"].map(|name| monitor.process(name, 0_u32).unwrap());
    for process in &mut processes {
        (1..=10).for_each(|count| process.update(count));
    }

    let report = monitor.finish();
    assert_eq!(gap(&report, "alone"), Gap::BudgetExhausted(200));
    outcome(&report, "sliced", Verdict::Holds);
    assert_eq!(monitor.counters().cuts_searched(), 200 + 2 * 2 * 2);
}

#[test]
fn properties_come_and_go_while_the_program_runs() {
    let monitor = Monitor::builder().slicer_threads(2).build();
    let early = monitor.never("both", any_two(is_set));
    let [mut a, mut b] = pair(&monitor);
    pulse(&mut a);
    early.remove();
    pulse(&mut b);
    monitor.flush();
    monitor.never("both", any_two(is_set)).remove();

    let report = monitor.finish();
    assert_eq!(report.outcomes()[0].verdict(), Verdict::Holds);
    assert_eq!(violations(&report, "both"), ["[a: 1, b: 1]"]);
}

#[test]
fn what_is_undecided_at_a_removal_is_a_gap() {
    let monitor = Monitor::builder().slicer_threads(2).build();
    let properties = [
        monitor.never("name", at("c", is_set)),
        monitor.never("type", any_one(|_: &u8| true)),
        monitor.never("receiver", in_transit_at_least("a", "b", 1)),
    ];
    monitor.never("stays", at("c", is_set));
    let mut a = monitor.process("a", false).unwrap();
    let _never_taken = a.send("b");
    let _b = monitor.process("b", false).unwrap();
    properties.into_iter().for_each(Property::remove);
    let _c = monitor.process("c", false).unwrap();

    let report = monitor.finish();
    assert_eq!(gap(&report, "name"), Gap::NeverStarted("c".into()));
    assert_eq!(gap(&report, "type"), Gap::NoSuchState("u8".into()));
    assert!(matches!(gap(&report, "receiver"), Gap::EdgeLost(_)));
    outcome(&report, "stays", Verdict::Holds);
}

#[test]
fn a_property_that_comes_after_the_window_says_so() {
    let monitor = Monitor::builder().retained_events(16).build();
    let mut a = monitor.process("a", true).unwrap();
    for _ in 0..10 {
        (0..16).for_each(|_| a.update(false));
        monitor.flush();
    }
    monitor.never("named", at("a", is_set));
    monitor.never("quantified", any_one(is_set));
    monitor.sometimes("reached", any_one(is_set));

    let report = monitor.finish();
    for property in ["named", "quantified"] {
        assert!(outcome(&report, property, Verdict::Holds).windows_reached() > 0);
    }
    assert_eq!(gap(&report, "reached"), Gap::WindowReached);
}

#[test]
fn two_monitors_side_by_side_never_mix() {
    let monitors = [Monitor::new(), Monitor::new()];
    for monitor in &monitors {
        monitor.never("both", any_two(is_set));
    }
    let [[mut a, _b], [mut other_a, mut other_b]] = monitors.each_ref().map(pair);
    pulse(&mut other_a);
    pulse(&mut a);
    pulse(&mut other_b);

    monitors[0].finish().assert_ok();
    assert_eq!(violations(&monitors[1].finish(), "both"), ["[a: 1, b: 1]"]);
}
