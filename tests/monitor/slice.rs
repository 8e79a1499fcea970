//! Reading a slice.

use std::sync::mpsc;

use slicing_runtime::{Cut, Monitor, all, at, channels_empty};

use crate::{PATIENCE, is_set, pair, pulse};

fn text(cut: Option<Cut>) -> String {
    cut.map_or("none".to_owned(), |cut| cut.to_string())
}

#[test]
fn a_slice_grows_with_the_run() {
    let monitor = Monitor::builder().slicer_threads(2).build();
    let (found, emitted) = mpsc::channel();
    let slice = monitor
        .slice("quiet", at("a", is_set) & channels_empty())
        .on_cut(move |cut| found.send(cut.to_string()).unwrap());
    let [mut a, mut b] = pair(&monitor);
    monitor.flush();
    assert_eq!((slice.least(), slice.greatest()), (None, None));
    assert_eq!(slice.cuts().count(), 0);

    a.update(true);
    assert_eq!(emitted.recv_timeout(PATIENCE).unwrap(), "[a: 1, b: 0]");
    let message = a.send("b");
    b.update(true);
    monitor.flush();
    assert_eq!(text(slice.least_containing("a", 2)), "none");
    assert_eq!(text(slice.greatest()), "[a: 1, b: 1]");

    b.receive(message).unwrap();
    a.update(false);
    monitor.finish().assert_ok();
    assert_eq!(text(slice.least()), "[a: 1, b: 0]");
    assert_eq!(text(slice.least_containing("b", 0)), "[a: 1, b: 0]");
    assert_eq!(text(slice.least_containing("a", 2)), "[a: 2, b: 2]");
    assert_eq!(text(slice.least_containing("a", 3)), "none");
    assert_eq!(text(slice.least_containing("a", u64::MAX)), "none");
    assert_eq!(text(slice.least_containing("nobody", 0)), "none");
    assert_eq!(text(slice.greatest()), "[a: 2, b: 2]");
    let cuts: Vec<_> = slice.cuts().map(|cut| cut.to_string()).collect();
    assert_eq!(cuts, ["[a: 1, b: 0]", "[a: 1, b: 1]", "[a: 2, b: 2]"]);
    assert_eq!(emitted.try_iter().collect::<Vec<_>>(), cuts[1..]);
}

#[test]
fn survivors_know_only_the_line_that_their_own_cuts_make() {
    let monitor = Monitor::new();
    let slice = monitor.slice("quiet", channels_empty());
    let [mut a, mut b] = pair(&monitor);
    b.receive(a.send("b")).unwrap();
    pulse(&mut a);
    monitor.finish().assert_ok();

    assert_eq!(text(slice.greatest()), "[a: 3, b: 1]");
    assert_eq!(text(slice.greatest_of(["b"])), "[a: 1, b: 1]");
}

#[test]
fn cuts_are_made_only_when_asked_for() {
    let monitor = Monitor::new();
    let slice = monitor.slice("everything", all([]));
    let start = |number| monitor.process(format!("p{number}"), false).unwrap();
    let mut processes: Vec<_> = (0..60).map(start).collect();
    processes.iter_mut().for_each(pulse);
    monitor.finish().assert_ok();

    // There are 3 to the power of 60.
    assert_eq!(slice.cuts().take(100).count(), 100);
}

#[test]
fn a_long_slice_keeps_its_latest_cuts_and_says_so() {
    let monitor = Monitor::builder().retained_events(32).build();
    let slice = monitor.slice("up", at("a", is_set));
    let mut a = monitor.process("a", false).unwrap();
    (0..500).for_each(|_| pulse(&mut a));
    let report = monitor.finish();

    report.assert_ok();
    assert!(report.outcomes()[0].windows_reached() > 0);
    assert_eq!(text(slice.greatest()), "[a: 999]");
    assert_eq!(text(slice.least_containing("a", 998)), "[a: 999]");
    assert_eq!(text(slice.least_containing("a", 1)), "none");
    assert!((32..=64).contains(&slice.cuts().count()));
}

#[test]
fn a_removed_slice_stays_as_it_was() {
    let monitor = Monitor::new();
    let slice = monitor.slice("up", at("a", is_set));
    let mut a = monitor.process("a", false).unwrap();
    pulse(&mut a);
    slice.clone().remove();
    pulse(&mut a);
    monitor.finish().assert_ok();

    assert_eq!(text(slice.greatest()), "[a: 1]");
}
