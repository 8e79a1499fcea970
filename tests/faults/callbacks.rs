//! Callbacks that panic, block, send or finish.

use std::sync::mpsc;

use slicing_runtime::channel::bounded;
use slicing_runtime::{Monitor, Property, Verdict, at};

use crate::scene::{BRIEFLY, Gate, PATIENCE, Scene, assert_noted};

/// Declares a property that [`Scene::provoke`] violates, with `callback`.
fn alarm(scene: &Scene, name: &str, mut callback: impl FnMut() + Send + 'static) -> Property {
    let census = scene.census.clone();
    let property = scene
        .monitor
        .never(name, at("a", |number: &u32| *number == 1));
    property.on_violation(move |_| {
        census.count_this_thread();
        callback();
    })
}

#[test]
fn one_that_panics_is_noted_and_called_again() {
    let mut scene = Scene::new(Monitor::builder());
    let (called, calls) = mpsc::channel();
    let callback = move || {
        called.send(()).unwrap();
        panic!("no pager");
    };
    alarm(&scene, "loud", callback).every_occurrence(100);
    scene.provoke();
    scene.go_on();
    scene.provoke();

    assert_noted(
        &scene.finish(Verdict::Holds),
        "\"loud\" panicked: \"no pager\"",
    );
    assert_eq!(calls.try_iter().count(), 2);
    scene.census.assert_all_end();
}

#[test]
fn one_that_blocks_holds_up_nothing_else() {
    let mut scene = Scene::new(Monitor::builder().finish_timeout(BRIEFLY));
    let (gate, pass) = Gate::shut();
    alarm(&scene, "stuck", pass);
    scene.provoke();
    gate.wait_for_arrival();
    let (called, calls) = mpsc::channel();
    alarm(&scene, "free", move || called.send(()).unwrap());
    calls.recv_timeout(PATIENCE).unwrap();
    scene.go_on();

    assert_noted(&scene.finish(Verdict::Holds), "\"stuck\" had not returned");
    drop(gate);
    scene.census.assert_all_end();
}

#[test]
fn one_may_send_to_a_process_on_a_monitored_channel() {
    let mut scene = Scene::new(Monitor::builder());
    let (warn, warnings) = bounded(0);
    alarm(&scene, "warns", move || warn.send("stop").unwrap());
    scene.provoke();
    let warning = scene.processes[0].run(|_| warnings.recv_timeout(PATIENCE));
    assert_eq!(warning, Ok("stop"));

    let report = scene.finish(Verdict::Holds);
    assert!(report.notes().is_empty(), "{report}");
    scene.census.assert_all_end();
}

#[test]
fn one_may_finish_the_monitor() {
    let mut scene = Scene::new(Monitor::builder());
    let (monitor, (finished, reports)) = (scene.monitor.clone(), mpsc::channel());
    scene.provoke();
    alarm(&scene, "ends", move || {
        finished.send(monitor.finish()).unwrap()
    });
    let first = reports.recv_timeout(PATIENCE).unwrap();
    scene.go_on();

    assert_eq!(scene.finish(Verdict::Holds).to_string(), first.to_string());
    scene.census.assert_all_end();
}

#[test]
fn one_may_finish_while_the_program_does() {
    let mut scene = Scene::new(Monitor::builder());
    let (monitor, (finished, verdicts)) = (scene.monitor.clone(), mpsc::channel());
    let ends = move || finished.send(monitor.finish().verdict()).unwrap();
    scene.provoke();
    alarm(&scene, "ends", ends);

    let report = scene.finish(Verdict::Holds);
    assert!(report.notes().is_empty(), "{report}");
    assert_eq!(verdicts.try_recv(), Ok(Verdict::Violated));
    scene.census.assert_all_end();
}
