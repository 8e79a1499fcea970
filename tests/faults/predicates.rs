//! Predicates that panic or block, and slicers that are behind.

use slicing_runtime::{
    Builder, Gap, Monitor, Predicate, Verdict, WhenBehind, any_one, any_two_by_key, at, counter,
    every, global,
};

use crate::scene::{BRIEFLY, Gate, Scene};

/// A scene in which the slicer of `a` is stuck in a predicate until the gate is dropped.
fn stuck(builder: Builder) -> (Scene, Gate) {
    let mut scene = Scene::new(builder);
    scene.provoke();
    let (gate, pass) = Gate::shut();
    let blocks = move |number: &u32| {
        if *number == 7 {
            pass();
        }
        false
    };
    scene.monitor.never("slow", at("a", blocks));
    scene.monitor.flush();
    scene.processes[0].update(7);
    gate.wait_for_arrival();
    (scene, gate)
}

#[test]
fn a_panic_costs_only_its_own_property() {
    fn fails(number: &u32) -> bool {
        assert!(*number == 0, "not ready");
        false
    }

    let mut scene = Scene::new(Monitor::builder());
    let count = |name| counter(name, |number: &u32| u32::from(fails(number)));
    let predicates: [(&str, Predicate); 6] = [
        ("named", at("a", fails).into()),
        ("every", every(fails).into()),
        ("quantified", any_one(fails)),
        ("key", any_two_by_key(|number: &u32| *number > 0, fails)),
        ("counter", count("a").at_most(count("b"), -1).into()),
        ("global", global(|cut| cut.states().any(fails))),
    ];
    for (name, predicate) in predicates.clone() {
        scene.monitor.never(name, predicate);
    }
    scene.provoke();
    scene.go_on();

    let report = scene.finish(Verdict::Holds);
    for (name, _) in predicates {
        let gaps = report.outcome(name).unwrap().gaps();
        assert_eq!(
            gaps,
            [Gap::PredicatePanicked("not ready".to_owned())],
            "{name}"
        );
    }
    scene.census.assert_all_end();
}

#[test]
fn one_that_blocks_for_good_does_not_hold_the_host() {
    let mut scene = Scene::new(Monitor::builder().slicer_timeout(BRIEFLY));
    let (gate, pass) = Gate::shut();
    let blocks = move |_: &u32| {
        pass();
        false
    };
    scene.monitor.never("slow", at("a", blocks));
    gate.wait_for_arrival();
    scene.go_on();

    let report = scene.monitor.finish();
    let gaps = report.outcome("slow").unwrap().gaps();
    assert!(
        matches!(gaps, [Gap::EventsLost(_), Gap::SlicerFailed(_)]),
        "{report}"
    );
    drop(gate);
    scene.census.assert_all_end();
}

#[test]
fn a_property_that_is_removed_before_it_is_decided_does_not_hold() {
    let monitor = Monitor::builder().slicer_timeout(BRIEFLY).build();
    let (gate, pass) = Gate::shut();
    let is_true_but_slow = move |_: &u32| {
        pass();
        true
    };
    let property = monitor.never("slow", at("a", is_true_but_slow));
    monitor.process("a", 0_u32).unwrap().update(1);
    gate.wait_for_arrival();
    property.remove();
    drop(gate);

    let report = monitor.finish();
    let gaps = report.outcome("slow").unwrap().gaps();
    assert!(matches!(gaps, [Gap::SlicerFailed(_)]), "{report}");
}

#[test]
fn a_process_that_skips_is_not_held_up_and_is_checked_again_later() {
    let builder = Monitor::builder().when_behind(WhenBehind::Skip);
    let (mut scene, gate) = stuck(builder.retained_events(64));
    scene
        .monitor
        .never("later", at("a", |number: &u32| *number == 9));
    scene.go_on();
    drop(gate);
    scene.monitor.flush();
    scene.processes[0].update(9);

    let report = scene.finish(Verdict::Inconclusive);
    let gaps = report.outcome("sound").unwrap().gaps();
    assert_eq!(gaps, [Gap::EventsLost("a".to_owned())]);
    assert_eq!(
        report.outcome("later").unwrap().verdict(),
        Verdict::Violated
    );
    scene.census.assert_all_end();
}

#[test]
fn a_state_that_was_skipped_over_raises_no_false_alarm() {
    let builder = Monitor::builder().when_behind(WhenBehind::Skip);
    let (mut scene, gate) = stuck(builder.retained_events(64));
    let is_inside = |number: &u32| *number >= 100;
    scene
        .monitor
        .never("both", at("a", is_inside) & at("b", is_inside));
    let [a, b] = &mut scene.processes;
    (100..10_000).for_each(|number| a.update(number));
    a.update(0);
    b.step([a.send("b")], 100, &[]).unwrap();
    drop(gate);
    scene.monitor.flush();
    a.update(2);

    let report = scene.finish(Verdict::Inconclusive);
    assert_eq!(
        report.outcome("both").unwrap().verdict(),
        Verdict::Inconclusive
    );
}

#[test]
fn a_process_that_waits_loses_nothing() {
    let (mut scene, gate) = stuck(Monitor::builder().retained_events(64));
    std::thread::scope(|scope| {
        scope.spawn(|| (2..2_000).for_each(|number| scene.processes[0].update(number)));
        drop(gate);
    });

    drop(scene.finish(Verdict::Holds));
    assert_eq!(scene.monitor.counters().lag(), 0);
}

#[test]
fn counters_can_be_read_while_a_slicer_is_stuck() {
    let (mut scene, gate) = stuck(Monitor::builder());
    (0..10).for_each(|_| scene.processes[0].update(2));
    let behind = scene.monitor.counters();
    drop(gate);
    scene.monitor.flush();
    let caught_up = scene.monitor.counters();

    // Two starts, two ones, the seven, and ten more.
    assert_eq!((behind.events(), caught_up.events()), (15, 15));
    assert!(behind.lag() >= 10);
    assert_eq!((caught_up.lag(), caught_up.windows_reached()), (0, 0));
    assert!(caught_up.token_moves() > 0 && caught_up.retained_bytes() > 0);
}
