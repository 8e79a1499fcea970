//! Processes of several types, that start, exit, restart and share lanes.

use slicing_runtime::{
    Error, Gap, Monitor, Probe, Process, Verdict, any_one, any_two, at, monitored, sent_at_least,
};

use crate::{gap, is_set, outcome, pulse, violations};

#[monitored]
#[derive(Default)]
struct Reader {
    probe: Probe,
    #[watch]
    is_reading: bool,
}

#[monitored]
impl Reader {
    fn begin(&mut self) {
        self.is_reading = true;
    }
}

#[monitored]
#[derive(Default)]
struct Writer {
    probe: Probe,
    #[watch]
    pending: Vec<u8>,
}

#[monitored]
impl Writer {
    fn write(&mut self) {
        self.pending.push(7);
        self.pending.clear();
    }
}

/// Starts a child of `parent`, lets it do `work`, and orders the parent after its exit.
fn run_child(
    monitor: &Monitor,
    parent: &mut Process<()>,
    name: &str,
    work: impl FnOnce(&mut Process<bool>),
) {
    let mut child = parent.run(|_| monitor.process(name, false)).unwrap();
    work(&mut child);
    parent.run(|_| drop(child));
}

/// Enough children, one after another, that lanes are used again many times.
fn churn(monitor: &Monitor) -> Process<()> {
    let mut parent = monitor.process("parent", ()).unwrap();
    parent.update(());
    for number in 0..500 {
        run_child(monitor, &mut parent, &format!("child-{number}"), |child| {
            pulse(child);
            let _ = child.send("parent");
        });
    }
    parent
}

#[test]
fn actors_of_different_types_meet_in_one_predicate() {
    let monitor = Monitor::new();
    let reads = |reader: &ReaderState| reader.is_reading;
    let writes = any_one(|writer: &WriterState| !writer.pending.is_empty());
    monitor.never("torn read", any_one(reads) & writes);
    monitor.never("two readers", any_two(reads));
    monitor.spawn("reader", Reader::default(), Reader::begin);
    monitor.spawn("writer", Writer::default(), Writer::write);

    let report = monitor.finish();
    outcome(&report, "two readers", Verdict::Holds);
    let cut = outcome(&report, "torn read", Verdict::Violated).violations()[0].cut();
    assert_eq!(cut.state::<WriterState>("writer").unwrap().pending, [7]);
    assert!(cut.state::<WriterState>("reader").is_none());
}

#[test]
fn quantifiers_drop_an_exited_process_and_names_keep_it() {
    let monitor = Monitor::new();
    monitor.never("both live", any_two(is_set));
    monitor.never("both named", at("old", is_set) & at("new", is_set));
    let mut parent = monitor.process("parent", ()).unwrap();
    for name in ["old", "new"] {
        run_child(&monitor, &mut parent, name, |child| child.update(true));
    }

    let report = monitor.finish();
    outcome(&report, "both live", Verdict::Holds);
    let cut = outcome(&report, "both named", Verdict::Violated).violations()[0].cut();
    assert!(cut.process("old").unwrap().has_exited());
}

#[test]
fn a_name_follows_its_process_through_a_restart() {
    let monitor = Monitor::new();
    monitor.never("reads", at("r", |reader: &ReaderState| reader.is_reading));
    let mut reader = Reader::default();
    monitor.attach("r", &mut reader).unwrap();
    monitor.restart("r", &mut reader).unwrap();
    reader.begin();
    let again = monitor.attach("other", &mut reader);
    assert_eq!(again, Err(Error::AlreadyAttached("r".to_owned())));

    assert_eq!(violations(&monitor.finish(), "reads"), ["[r: 1]"]);
}

#[test]
fn lanes_are_used_again_without_a_false_alarm_or_a_miss() {
    let monitor = Monitor::builder().slicer_threads(2).build();
    let during_churn = monitor.never("during", any_two(is_set));
    monitor.never("after", any_two(is_set));
    let mut parent = churn(&monitor);
    during_churn.remove();
    let start = |name| parent.run(|_| monitor.process(name, false)).unwrap();
    ["x", "y"].map(start).iter_mut().for_each(pulse);

    let report = monitor.finish();
    assert_eq!(
        outcome(&report, "during", Verdict::Holds).windows_reached(),
        0
    );
    let violation = &outcome(&report, "after", Verdict::Violated).violations()[0];
    let mut names: Vec<_> = violation.involved().map(|local| local.name()).collect();
    names.sort_unstable();
    assert_eq!(names, ["x", "y"]);
    assert!(violation.cut().processes().len() < 100);
}

#[test]
fn a_named_process_inherits_nothing_with_its_lane() {
    let monitor = Monitor::new();
    monitor.never("expected", at("first", is_set) | sent_at_least("first", 1));
    let mut parent = churn(&monitor);
    let start = |name| parent.run(|_| monitor.process(name, false)).unwrap();
    let _processes = ["first", "second"].map(start);
    monitor.never("late state", at("second", is_set));
    monitor.never("late count", sent_at_least("second", 1));

    let report = monitor.finish();
    outcome(&report, "expected", Verdict::Holds);
    outcome(&report, "late state", Verdict::Holds);
    assert!(matches!(gap(&report, "late count"), Gap::LimitReached(_)));
}

#[test]
fn unrelated_short_lives_cost_only_predictions() {
    let monitor = Monitor::new();
    monitor.never("up", any_one(is_set));
    for number in 0..600 {
        let mut process = monitor.process(number.to_string(), false).unwrap();
        process.update(number == 599);
    }

    let report = monitor.finish();
    let violation = &outcome(&report, "up", Verdict::Violated).violations()[0];
    assert_eq!(violation.involved().next().unwrap().name(), "599");
}
