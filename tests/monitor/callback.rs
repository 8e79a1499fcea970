//! When a callback runs, where, and what it is given.

use std::sync::mpsc;
use std::thread;

use slicing_runtime::{Monitor, Probe, Verdict, any_two, monitored};

use crate::{PATIENCE, is_set, outcome, pair, pulse, violations};

#[monitored]
struct Node {
    probe: Probe,
    #[watch]
    inside: bool,
    #[watch]
    visits: u32,
}

#[monitored]
impl Node {
    /// Returns the line on which it entered.
    fn visit(&mut self) -> u32 {
        self.visits += 1;
        self.inside = true;
        let line = line!() - 1;
        self.inside = false;
        line
    }
}

#[test]
fn it_comes_once_while_the_program_runs_with_the_least_cut() {
    let monitor = Monitor::builder().slicer_threads(2).build();
    let (found, calls) = mpsc::channel();
    monitor
        .never("two inside", any_two(|node: &NodeState| node.inside))
        .on_violation(move |violation| {
            found
                .send((violation.clone(), thread::current().id()))
                .unwrap();
        });

    let running = ["a", "b"].map(|name| {
        let (release, released) = mpsc::channel::<()>();
        let node = Node {
            probe: Probe::new(),
            inside: false,
            visits: 0,
        };
        let thread = monitor.spawn(name, node, move |node| {
            node.visit();
            released.recv().ok();
            node.visit()
        });
        (release, thread)
    });
    let (violation, callback_thread) = calls.recv_timeout(PATIENCE).unwrap();

    assert_eq!(violation.property(), "two inside");
    assert_eq!(violation.cut().to_string(), "[a: 2, b: 2]");
    assert_eq!(violation.involved().count(), 2);
    assert_ne!(callback_thread, thread::current().id());
    for ((release, thread), local) in running.into_iter().zip(violation.involved()) {
        assert!(!thread.is_finished());
        assert_ne!(callback_thread, thread.thread().id());
        drop(release);
        let line = thread.join().unwrap();
        let (state, site) = (local.state::<NodeState>().unwrap(), local.site().unwrap());
        assert_eq!((state.inside, state.visits), (true, 1));
        assert_eq!((site.file(), site.line()), (file!(), line));
    }
    let report = monitor.finish();
    assert_eq!(
        outcome(&report, "two inside", Verdict::Violated).reported(),
        1
    );
    assert!(calls.try_recv().is_err());
}

#[test]
fn one_added_later_gets_what_was_found_before() {
    let monitor = Monitor::new();
    let property = monitor.never("both", any_two(is_set));
    pair(&monitor).iter_mut().for_each(pulse);
    monitor.flush();

    let (found, calls) = mpsc::channel();
    property.on_violation(move |violation| found.send(violation.cut().to_string()).unwrap());
    assert_eq!(calls.recv_timeout(PATIENCE).unwrap(), "[a: 1, b: 1]");
}

#[test]
fn every_occurrence_is_reported_once_even_if_asked_for_after_the_first() {
    let monitor = Monitor::new();
    let property = monitor.never("both", any_two(is_set));
    let [mut a, mut b] = pair(&monitor);
    pulse(&mut a);
    b.update(true);
    monitor.flush();
    property.every_occurrence(1000);
    pulse(&mut a);
    // Staying in the condition is no new occurrence.
    b.update(true);
    pulse(&mut a);

    let expected = ["[a: 1, b: 1]", "[a: 3, b: 1]", "[a: 5, b: 1]"];
    assert_eq!(violations(&monitor.finish(), "both"), expected);
}

#[test]
fn occurrences_over_the_rate_limit_are_counted() {
    let monitor = Monitor::new();
    monitor.never("both", any_two(is_set)).every_occurrence(2);
    let [mut a, mut b] = pair(&monitor);
    b.update(true);
    (0..1000).for_each(|_| pulse(&mut a));

    let report = monitor.finish();
    let outcome = outcome(&report, "both", Verdict::Violated);
    assert_eq!(outcome.reported() + outcome.held_back(), 1000);
    assert!(outcome.reported() >= 2 && outcome.held_back() > 0);
}
