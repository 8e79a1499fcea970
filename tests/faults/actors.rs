//! Actors that panic, hang or outlive their monitor.

use slicing_runtime::channel::{Receiver, bounded};
use slicing_runtime::{Gap, Monitor, Probe, Verdict, at, monitored};

use crate::scene::{BRIEFLY, Gate, Scene, assert_noted};

#[monitored]
#[derive(Default)]
struct Adder {
    probe: Probe,
    #[watch]
    sum: u64,
}

#[monitored]
impl Adder {
    fn add_all(&mut self, numbers: &Receiver<u64>) -> u64 {
        while let Ok(number) = numbers.recv() {
            self.sum += number;
        }
        self.sum
    }

    fn fail(&mut self) {
        self.sum = 13;
        panic!("out of luck");
    }
}

#[test]
fn a_panic_reaches_the_joiner_and_its_last_state_is_checked() {
    let mut scene = Scene::new(Monitor::builder());
    let is_unlucky = at("adder", |adder: &AdderState| adder.sum == 13);
    scene.monitor.sometimes("unlucky", is_unlucky);
    let thread = scene.monitor.spawn("adder", Adder::default(), Adder::fail);
    let panic = thread.join().unwrap_err();
    assert_eq!(panic.downcast_ref(), Some(&"out of luck"));
    scene.provoke();

    let report = scene.finish(Verdict::Holds);
    assert_eq!(report.outcome("unlucky").unwrap().verdict(), Verdict::Holds);
    assert_noted(&report, "\"adder\" panicked");
    scene.census.assert_all_end();
}

#[test]
fn actors_go_on_when_their_monitor_is_dropped() {
    let Scene {
        monitor, census, ..
    } = Scene::new(Monitor::builder().retained_events(64));
    let (to_adder, numbers) = bounded(16);
    let thread = monitor.spawn("adder", Adder::default(), move |adder| {
        adder.add_all(&numbers)
    });
    let send_many = || (0..5_000).for_each(|_| to_adder.send(1).unwrap());
    send_many();
    drop(monitor);
    census.assert_all_end();
    send_many();
    drop(to_adder);

    assert_eq!(thread.join().unwrap(), 10_000);
}

#[test]
fn the_finish_names_an_actor_that_hangs() {
    let mut scene = Scene::new(Monitor::builder().finish_timeout(BRIEFLY));
    let (gate, pass) = Gate::shut();
    let thread = scene
        .monitor
        .spawn("hung", Adder::default(), move |_| pass());
    gate.wait_for_arrival();
    scene.provoke();

    let report = scene.finish(Verdict::Inconclusive);
    let gaps = report.outcome("sound").unwrap().gaps();
    assert_eq!(gaps, [Gap::StillRunning("hung".to_owned())]);
    scene.census.assert_all_end();
    drop(gate);
    thread.join().unwrap();
}

#[test]
fn an_actor_may_finish_its_own_monitor() {
    let mut scene = Scene::new(Monitor::builder());
    scene.provoke();
    let monitor = scene.monitor.clone();
    let thread = (scene.monitor).spawn("last", Adder::default(), move |_| monitor.finish());

    assert_eq!(thread.join().unwrap().verdict(), Verdict::Violated);
    drop(scene.finish(Verdict::Holds));
    scene.census.assert_all_end();
}
