//! Two ways of losing history that random programs seldom get far enough to depend on.

use std::sync::{Arc, RwLock};

use slicing_runtime::{Gap, Monitor, Verdict, WhenBehind, any_two};

#[test]
fn a_newcomer_in_the_place_of_a_stranger_counts_as_a_window() {
    let monitor = Monitor::builder().separate_tasks().build();
    monitor.never("two inside", any_two(|is_inside: &bool| *is_inside));
    let start = |number: usize| monitor.process(number.to_string(), false).unwrap();
    let mut crowd: Vec<_> = (0..2000).map(start).collect();
    crowd[0].update(true);
    // They exit on a thread that the newcomer's starter never hears from.
    std::thread::spawn(move || drop(crowd)).join().unwrap();
    let _newcomer = monitor.process("newcomer", true).unwrap();

    let report = monitor.finish();
    let is_explained =
        report.outcomes()[0].windows_reached() > 0 && !report.added_orderings().is_empty();
    assert!(
        report.verdict() == Verdict::Violated || is_explained,
        "{report}"
    );
}

#[test]
fn a_receive_that_was_skipped_still_orders_what_follows() {
    let builder = Monitor::builder().when_behind(WhenBehind::Skip);
    let monitor = builder.retained_events(64).slicer_threads(1).build();
    let gate = Arc::new(RwLock::new(()));
    let slicers_gate = Arc::clone(&gate);
    let is_inside = move |&is_inside: &bool| slicers_gate.read().is_ok() && is_inside;
    monitor.never("two inside", any_two(is_inside));
    let mut a = monitor.process("a", true).unwrap();
    let mut b = monitor.process("b", false).unwrap();
    a.update(false);
    let token = a.send("b");
    monitor.flush();

    let closed = gate.write().unwrap();
    (0..100_000).for_each(|_| b.update(false));
    b.receive(token).unwrap();
    drop(closed);
    monitor.flush();
    (0..2).for_each(|_| b.update(true));

    let report = monitor.finish();
    assert_eq!(report.verdict(), Verdict::Inconclusive, "{report}");
    assert!(
        report.gaps().contains(&Gap::EventsLost("b".into())),
        "{report}"
    );
}
