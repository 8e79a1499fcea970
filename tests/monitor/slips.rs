//! What a newcomer forgets, and what the monitor then says.

use std::sync::{Arc, Mutex, mpsc};

use slicing_runtime::{Monitor, Monitored, Probe, Report, Verdict, any_one, channel, monitored};

use crate::{gap, outcome};

#[monitored]
#[derive(Default)]
struct Lamp {
    probe: Probe,
    #[watch]
    is_on: bool,
}

impl Lamp {
    fn blink_unannotated(&mut self) {
        self.is_on = true;
        self.is_on = false;
    }
}

#[monitored]
impl Lamp {
    fn during(&mut self, body: impl FnOnce()) {
        body();
    }
}

fn check_lamps(run: impl FnOnce(&Monitor)) -> Report {
    let monitor = Monitor::new();
    monitor.never("lit", any_one(|lamp: &LampState| lamp.is_on));
    run(&monitor);
    monitor.finish()
}

fn attached(monitor: &Monitor, name: &str) -> Lamp {
    let mut lamp = Lamp::default();
    monitor.attach(name, &mut lamp).unwrap();
    lamp
}

#[test]
fn an_impl_without_the_attribute() {
    let spawned = check_lamps(|m| drop(m.spawn("a", Lamp::default(), Lamp::blink_unannotated)));
    let called = check_lamps(|monitor| attached(monitor, "a").blink_unannotated());
    for report in [spawned, called] {
        let cause = gap(&report, "lit").to_string();
        assert!(cause.contains("ran on any `Lamp`"), "{cause}");
    }
}

#[test]
fn removing_the_property_does_not_hide_that() {
    let report = check_lamps(|monitor| {
        let property = monitor.never("removed", any_one(|lamp: &LampState| lamp.is_on));
        attached(monitor, "a").blink_unannotated();
        property.remove();
    });
    assert_eq!(gap(&report, "removed"), gap(&report, "lit"));
}

#[test]
fn a_property_that_reads_no_lamp_is_still_decided() {
    let report = check_lamps(|monitor| {
        monitor.never("flag", any_one(crate::is_set));
        let _flag = monitor.process("b", false).unwrap();
        attached(monitor, "a").blink_unannotated();
    });
    outcome(&report, "flag", Verdict::Holds);
    outcome(&report, "lit", Verdict::Inconclusive);
}

#[test]
fn an_idle_actor_among_others_is_no_slip() {
    let report = check_lamps(|monitor| {
        let _idle = attached(monitor, "a");
        attached(monitor, "b").during(|| ());
    });
    report.assert_ok();
    check_lamps(|monitor| attached(monitor, "a").record_state()).assert_ok();
}

#[test]
fn an_attached_actor_that_outlasts_the_finish() {
    let ((started, has_started), (stop, is_stopped)) = (mpsc::channel(), mpsc::channel::<()>());
    let report = check_lamps(|monitor| {
        let mut lamp = attached(monitor, "a");
        std::thread::spawn(move || {
            lamp.during(|| {
                started.send(()).unwrap();
                is_stopped.recv().ok();
            });
        });
        has_started.recv().unwrap();
    });
    drop(stop);
    let note = "\"a\" was still running at the finish, and was checked only up to there";
    assert_eq!(report.notes(), [note]);
}

#[test]
fn a_plain_channel_is_named_beside_the_violation() {
    #[monitored]
    struct Relay {
        probe: Probe,
        _seen: channel::Sender<mpsc::RecvError>,
        _next: Option<mpsc::SyncSender<()>>,
        _log: Arc<Mutex<()>>,
        _stop: std::sync::atomic::AtomicBool,
        _jobs: flume::Sender<()>,
    }

    let monitor = Monitor::new();
    monitor.never("alive", any_one(|_: &RelayState| true));
    let mut relay = Relay {
        probe: Probe::new(),
        _seen: channel::unbounded().0,
        _next: None,
        _log: Arc::default(),
        _stop: false.into(),
        _jobs: flume::unbounded().0,
    };
    monitor.attach("a", &mut relay).unwrap();
    let report = monitor.finish();
    let text = outcome(&report, "alive", Verdict::Violated).violations()[0].to_string();
    let help = "this is a false alarm\n  \
        = `Relay::_next`: import it from `slicing_runtime::mpsc`\n  \
        = `Relay::_log`: import it from `slicing_runtime::sync`\n  \
        = `Relay::_stop`: state the ordering with a `slicing_runtime::sync::Edge`\n  \
        = `Relay::_jobs`: send each message in a `slicing_runtime::sync::Envelope`";
    assert!(text.contains(help), "{text}");
}

/// With `tracing`, every violation has a reader.
#[cfg(not(feature = "tracing"))]
#[test]
fn a_violation_that_nobody_reads_is_printed() {
    const IS_CHILD: &str = "SLICING_TEST_CHILD";
    if std::env::var_os(IS_CHILD).is_some() {
        for name in ["unread", "called back", "finished"] {
            let monitor = Monitor::new();
            let property = monitor.never(name, any_one(crate::is_set));
            let _process = monitor.process("a", true).unwrap();
            match name {
                "called back" => drop(property.on_violation(|_| ())),
                "finished" => drop(monitor.finish()),
                _ => {}
            }
        }
        return;
    }
    let mut child = std::process::Command::new(std::env::current_exe().unwrap());
    let child = child
        .args(["nobody_reads", "--nocapture"])
        .env(IS_CHILD, "1");
    let printed = String::from_utf8(child.output().unwrap().stderr).unwrap();
    assert!(printed.contains("violation of \"unread\""), "{printed}");
    assert_eq!(printed.matches("violation of").count(), 1, "{printed}");
}
