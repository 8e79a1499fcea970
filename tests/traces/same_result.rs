//! A run's verdict and least cut are the same live, from its trace, and from its export.

use std::collections::VecDeque;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use fastrand::Rng;
use slicing_runtime::channel::{Receiver, Sender, unbounded};
use slicing_runtime::sync::Mutex;
use slicing_runtime::trace::Trace;
use slicing_runtime::trace::shiviz::LogEvent;
use slicing_runtime::{
    Monitor, Predicate, Probe, Process, Stamp, Verdict, WhenBehind, all, any_two, at,
    backlog_above, channels_empty, deadlock, in_transit_at_least, lost_messages, monitored,
    sent_at_least,
};

use crate::support::{
    Tape, assert_inconclusive, exported, play, play_log, result, violated_at, when,
};

const NAMES: [&str; 6] = ["a", "b c", "\"é\"\n{x}", "constructor", "", "50%~\u{1b}[2J"];

/// Processes start late, exit, merge several messages into one event, and leave some unread.
fn random_run(monitor: &Monitor, rng: &mut Rng, count: usize, steps: usize) {
    let start = |at: usize, rng: &mut Rng| monitor.process(NAMES[at], rng.u8(..4)).unwrap();
    let founders = rng.usize(1..=count);
    let mut processes: Vec<Process<u8>> = (0..founders).map(|at| start(at, rng)).collect();
    let mut inboxes: Vec<VecDeque<Stamp>> = vec![VecDeque::new(); count];
    for _ in 0..steps {
        let (from, to) = (rng.usize(..processes.len()), rng.usize(..count));
        match rng.u8(..10) {
            0 if processes.len() < count => processes.push(start(processes.len(), rng)),
            0..3 => processes[from].update(rng.u8(..4)),
            3..6 => inboxes[to].push_back(processes[from].send(NAMES[to])),
            6..9 => {
                if let Some(stamp) = inboxes[from].pop_front() {
                    processes[from].receive(stamp).unwrap();
                }
            }
            _ => {
                let received: Vec<Stamp> = inboxes[from].drain(..).collect();
                let sent = processes[from].step(received, rng.u8(..4), &[NAMES[to]]);
                inboxes[to].extend(sent.unwrap());
            }
        }
    }
    processes.extend((processes.len()..count).map(|at| start(at, rng)));
    let running = processes.split_off(rng.usize(..=count));
    drop(processes);
    drop(monitor.finish());
    drop(running);
}

#[test]
fn random_conjunctions() {
    let mut verdicts = Vec::new();
    for seed in 0..150 {
        let mut rng = Rng::with_seed(seed);
        let count = rng.usize(2..=NAMES.len());
        let wanted: Vec<_> = NAMES[..rng.usize(2..=count)]
            .iter()
            .map(|name| (*name, rng.u8(..4)))
            .collect();
        let typed = || {
            all(wanted
                .iter()
                .map(|&(name, value)| at(name, move |v: &u8| *v == value)))
        };
        let textual = all(wanted
            .iter()
            .map(|(name, value)| when(name, &format!("value={value}"))));

        let tape = Tape::default();
        let monitor = tape.recorder().slicer_threads(rng.usize(1..=3)).build();
        monitor.never("p", typed());
        random_run(&monitor, &mut rng, count, 60);
        let live = result(&monitor.finish());

        let later = match seed % 3 {
            0 => Monitor::builder().thread_per_process().build(),
            threads => Monitor::builder().slicer_threads(threads as usize).build(),
        };
        later.never("p", typed());
        let trace = tape.text();
        let played = later.play(Trace::read(trace.as_bytes()).unwrap());
        assert_eq!(
            played.map(|report| result(&report)),
            Ok(live.clone()),
            "trace, seed {seed}"
        );
        let imported = play_log(exported(&trace), textual);
        assert_eq!(
            imported.map(|report| result(&report)),
            Ok(live.clone()),
            "log, seed {seed}"
        );
        verdicts.push(live.0);
    }
    assert!(verdicts.contains(&Verdict::Holds) && verdicts.contains(&Verdict::Violated));
}

#[test]
fn channel_predicates_that_the_live_run_never_heard_of() {
    let predicates: [fn() -> Predicate; 2] = [
        || in_transit_at_least(NAMES[0], NAMES[1], 2).into(),
        || (channels_empty() & sent_at_least(NAMES[1], 2)).into(),
    ];
    for seed in 0..40 {
        let predicate = predicates[seed as usize % 2];
        let (checked, tape) = (Monitor::new(), Tape::default());
        checked.never("p", predicate());
        for monitor in [&checked, &tape.recorder().build()] {
            random_run(monitor, &mut Rng::with_seed(seed), 3, 50);
        }
        let played = play(tape.text(), predicate()).unwrap();
        assert_eq!(result(&played), result(&checked.finish()), "seed {seed}");
    }
}

#[monitored]
struct Node {
    probe: Probe,
    #[watch]
    inside: bool,
    inbox: Receiver<()>,
    next: Sender<()>,
}

#[monitored]
impl Node {
    fn pass_on_too_early(&mut self) {
        self.inbox.recv().unwrap();
        self.inside = true;
        self.next.send(()).ok();
        self.inside = false;
    }

    fn enter(&mut self) {
        self.inside = true;
    }

    fn take(&mut self) {
        self.inbox.recv().unwrap();
    }

    fn use_and_pass_on(&mut self) {
        self.inside = true;
        self.inside = false;
        self.next.send(()).unwrap();
    }
}

#[monitored(atomic)]
impl Node {
    fn send_then_lock(&mut self, lock: &Mutex<()>) {
        self.next.send(()).ok();
        drop(lock.lock());
    }

    fn pass_on_and_wait(&mut self, released: &mpsc::Receiver<()>) {
        self.inbox.recv().unwrap();
        self.next.send(()).unwrap();
        released.recv().unwrap();
    }
}

fn node(inbox: Receiver<()>, next: Sender<()>) -> Node {
    Node {
        probe: Probe::new(),
        inside: false,
        inbox,
        next,
    }
}

fn lone_node() -> Node {
    let (next, inbox) = unbounded();
    node(inbox, next)
}

fn two_inside() -> Predicate {
    any_two(|node: &NodeState| node.inside)
}

fn two_inside_by_text() -> Predicate {
    any_two(|event: &LogEvent| event.text().contains("inside=true"))
}

#[test]
fn threads_and_channels() {
    let tape = Tape::default();
    let monitor = tape.recorder().build();
    monitor.never("p", two_inside());
    let ((to_a, a), (to_b, b), (to_main, _main)) = (unbounded(), unbounded(), unbounded());
    to_a.send(()).unwrap();
    monitor.spawn("a", node(a, to_b), Node::pass_on_too_early);
    monitor.spawn("b", node(b, to_main), Node::pass_on_too_early);
    let live = monitor.finish();
    assert_eq!(live.verdict(), Verdict::Violated);

    let played = play(tape.text(), two_inside()).unwrap();
    let sites = |report: &slicing_runtime::Report| -> Vec<String> {
        let involved = report
            .violations()
            .flat_map(|violation| violation.involved());
        involved
            .map(|local| format!("{:?} {}", local.fields(), local.site().unwrap()))
            .collect()
    };
    assert_eq!(
        (result(&played), sites(&played)),
        (result(&live), sites(&live))
    );
    let imported = play_log(exported(&tape.text()), two_inside_by_text()).unwrap();
    assert_eq!(result(&imported), result(&live));
}

#[test]
fn a_restart_counts_from_zero_and_an_exit_ends_an_interval() {
    let tape = Tape::default();
    let monitor = tape.recorder().build();
    monitor.never("p", two_inside());
    let (mut first, mut second) = (lone_node(), lone_node());
    monitor.attach("a", &mut first).unwrap();
    first.enter();
    drop(first);
    monitor.attach("b", &mut second).unwrap();
    second.enter();
    let mut third = lone_node();
    third.inside = true;
    monitor.restart("a", &mut third).unwrap();
    let live = result(&monitor.finish());
    assert_eq!(live, violated_at(&[("a", 0), ("b", 1)]));
    assert_eq!(result(&play(tape.text(), two_inside()).unwrap()), live);
    assert_eq!(
        result(&play_log(exported(&tape.text()), two_inside_by_text()).unwrap()),
        live
    );
}

/// Attaches two nodes, of which the first has been inside and has passed the token on.
fn halfway(monitor: &Monitor) -> (Node, Node, Receiver<()>) {
    let ((to_a, a), (to_b, b), (to_main, main)) = (unbounded(), unbounded(), unbounded());
    to_a.send(()).unwrap();
    let (mut a, mut b) = (node(a, to_b), node(b, to_main));
    monitor.attach("a", &mut a).unwrap();
    monitor.attach("b", &mut b).unwrap();
    a.pass_on_too_early();
    (a, b, main)
}

#[test]
fn the_report_reads_the_same() {
    let tape = Tape::default();
    let monitor = tape.recorder().build();
    let (_a, mut b, _main) = halfway(&monitor);
    b.pass_on_too_early();
    // How much of the run a report shows depends on how much has been read.
    monitor.flush();
    monitor.never("p", two_inside());
    let live = monitor.finish().to_string();
    assert!(live.contains(file!()), "{live}");
    assert_eq!(play(tape.text(), two_inside()).unwrap().to_string(), live);
}

#[test]
fn a_lost_message() {
    let tape = Tape::default();
    let monitor = tape.recorder().build();
    monitor.never("p", lost_messages());
    drop(halfway(&monitor));
    let live = result(&monitor.finish());
    assert_eq!(live.0, Verdict::Violated);
    assert_eq!(result(&play(tape.text(), lost_messages()).unwrap()), live);
}

#[test]
fn a_deadlock() {
    let (tape, (found, finding)) = (Tape::default(), mpsc::channel());
    let monitor = tape.recorder().finish_timeout(Duration::ZERO).build();
    let property = monitor.never("p", deadlock());
    property.on_violation(move |_| found.send(()).unwrap());
    let ((to_a, a), (to_b, b)) = (unbounded(), unbounded());
    monitor.spawn("a", node(a, to_b), Node::pass_on_too_early);
    monitor.spawn("b", node(b, to_a), Node::pass_on_too_early);
    finding.recv_timeout(Duration::from_secs(60)).unwrap();
    let live = result(&monitor.finish());
    assert_eq!(result(&play(tape.text(), deadlock()).unwrap()), live);
}

#[test]
fn no_cut_ends_inside_an_atomic_handler() {
    let tape = Tape::default();
    let monitor = tape.recorder().build();
    monitor.never("p", sent_at_least("a", 1));
    let (lock, mut a) = (Mutex::new(()), lone_node());
    monitor.attach("a", &mut a).unwrap();
    let mut b = monitor.process("b", 0_u8).unwrap();
    b.update(1);
    b.run(|_| drop(lock.lock()));
    a.send_then_lock(&lock);
    let (live, trace) = (result(&monitor.finish()), tape.text());
    assert!(trace.contains(r#""hidden":true"#), "{trace}");
    assert_eq!(result(&play(&trace, sent_at_least("a", 1)).unwrap()), live);
    play_log(exported(&trace), when("a", "sends"))
        .unwrap()
        .assert_ok();
}

#[test]
fn skipped_events_leave_a_gap_and_no_stale_state() {
    skip_events(true);
    skip_events(false);
}

fn skip_events(resumes: bool) {
    let (tape, gate) = (Tape::default(), Arc::new(std::sync::Mutex::new(())));
    let monitor = tape
        .recorder()
        .when_behind(WhenBehind::Skip)
        .retained_events(32)
        .build();
    let (closed, slicer_gate) = (gate.lock().unwrap(), Arc::clone(&gate));
    let (entered, entering) = mpsc::channel();
    let blocks = move |_: &u32| entered.send(()).is_ok() && slicer_gate.lock().is_err();
    monitor.never("blocks the slicer", at("a", blocks));
    let mut a = monitor.process("a", 0_u32).unwrap();
    let mut b = monitor.process("b", 0_u32).unwrap();
    a.update(1);
    entering.recv_timeout(Duration::from_secs(60)).unwrap();
    (2..500).for_each(|value| a.update(value));
    b.receive(a.send("b")).unwrap();
    b.update(1);
    drop(closed);
    monitor.flush();
    if resumes {
        a.update(500);
    }
    assert_eq!(monitor.finish().verdict(), Verdict::Inconclusive);

    let stale = at("a", |value: &u32| *value < 499) & at("b", |value: &u32| *value == 1);
    assert_inconclusive(&play(tape.text(), stale).unwrap(), "were not recorded");
    let stale = when("a", r"value=(?!499|500)") & when("b", "value=1");
    assert_inconclusive(
        &play_log(exported(&tape.text()), stale).unwrap(),
        "were not recorded",
    );
}

#[test]
fn an_inconclusive_run_stays_so() {
    let tape = Tape::default();
    let monitor = tape.recorder().build();
    let _a = monitor.process("a", false).unwrap();
    assert!(monitor.process("a", true).is_err());
    assert_eq!(monitor.finish().verdict(), Verdict::Inconclusive);
    assert_inconclusive(
        &play(tape.text(), at("a", |v: &bool| *v)).unwrap(),
        "used twice",
    );
    let imported = play_log(exported(&tape.text()), when("a", "true")).unwrap();
    assert_inconclusive(&imported, "used twice");
}

#[test]
fn a_reused_lane_raises_no_false_alarm() {
    let tape = Tape::default();
    let monitor = tape.recorder().build();
    for number in 0..400_u32 {
        monitor
            .process(format!("p{number}"), number)
            .unwrap()
            .update(number);
    }
    drop(monitor.finish());
    let has_another_value = at("p0", |value: &u32| *value != 0);
    assert_inconclusive(
        &play(tape.text(), has_another_value).unwrap(),
        "reused the lane",
    );
    let last = slicing_runtime::any_one(|value: &u32| *value == 399);
    assert_eq!(
        play(tape.text(), last).unwrap().verdict(),
        Verdict::Violated
    );
    let imported = play_log(exported(&tape.text()), when("p0", "value=[^0]")).unwrap();
    assert_eq!(imported.verdict(), Verdict::Holds);
}

/// The main thread takes the token from "a" and gives it to "b", so a relay lane carries the edge.
#[test]
fn an_ordering_through_a_plain_thread() {
    for separates in [false, true] {
        let tape = Tape::default();
        let builder = tape.recorder();
        let monitor = if separates {
            builder.separate_tasks()
        } else {
            builder
        }
        .build();
        monitor.never("p", two_inside());
        let (to_main, main) = unbounded();
        let ((to_b, b), (to_c, c)) = (unbounded(), unbounded());
        let mut nodes = [
            lone_node(),
            node(b, to_main.clone()),
            node(c, to_main.clone()),
        ];
        nodes[0].next = to_main;
        for (name, node) in ["a", "b", "c"].into_iter().zip(&mut nodes) {
            monitor.attach(name, node).unwrap();
        }
        let [mut a, b, c] = nodes;
        a.use_and_pass_on();
        for (to_next, mut next) in [(to_b, b), (to_c, c)] {
            std::thread::scope(|scope| {
                scope.spawn(|| {
                    main.recv()
                        .map(|token| to_next.send(token).unwrap())
                        .unwrap()
                });
            });
            next.take();
            next.use_and_pass_on();
        }
        let (live, trace) = (monitor.finish(), tape.text());
        assert_eq!(live.verdict(), Verdict::Holds, "{live}");
        assert!(trace.contains(r#"{"relay":"#), "{trace}");
        let played = play(&trace, two_inside()).unwrap();
        assert_eq!(played.to_string(), live.to_string());
        let added = live.added_orderings();
        assert!(separates || !added.is_empty());
        assert_eq!(played.added_orderings(), added);
        let imported = play_log(exported(&trace), two_inside_by_text()).unwrap();
        assert_eq!(imported.verdict(), Verdict::Holds, "{imported}");
    }
}

/// The only path from "a" to "c" leads through a handler of "b" that is still open at the finish.
#[test]
fn an_ordering_through_an_event_that_never_became_whole() {
    let tape = Tape::default();
    let monitor = tape.recorder().finish_timeout(Duration::ZERO).build();
    let c_inside = || at("c", |node: &NodeState| node.inside);
    monitor.never("p", c_inside());
    let ((to_b, b), (to_c, c)) = (unbounded(), unbounded());
    let [mut a, mut b, mut c] = [lone_node(), node(b, to_c), node(c, unbounded().0)];
    a.next = to_b;
    for (name, node) in [("a", &mut a), ("b", &mut b), ("c", &mut c)] {
        monitor.attach(name, node).unwrap();
    }
    a.use_and_pass_on();
    let (release, released) = mpsc::channel();
    let relay = std::thread::spawn(move || b.pass_on_and_wait(&released));
    c.take();
    c.enter();
    let live = monitor.finish();
    release.send(()).unwrap();
    relay.join().unwrap();

    let trace = tape.text();
    assert_eq!(play(&trace, c_inside()).unwrap().verdict(), live.verdict());
    let both = at("a", |node: &NodeState| node.inside) & c_inside();
    assert_ne!(play(&trace, both).unwrap().verdict(), Verdict::Violated);
    let log = exported(&trace);
    assert!(log.contains(r#"c {"a":4, "b":2, "c":2}"#), "{log}");
}

#[test]
fn a_backlog() {
    let tape = Tape::default();
    let monitor = tape.recorder().build();
    monitor.never("p", backlog_above(2));
    let (to_b, b) = unbounded();
    let (mut a, mut b) = (node(unbounded().1, to_b), node(b, unbounded().0));
    monitor.attach("a", &mut a).unwrap();
    monitor.attach("b", &mut b).unwrap();
    (0..3).for_each(|_| a.use_and_pass_on());
    (0..3).for_each(|_| b.take());
    let live = result(&monitor.finish());
    assert_eq!(live.0, Verdict::Violated);
    assert_eq!(result(&play(tape.text(), backlog_above(2)).unwrap()), live);
}

#[test]
fn a_name_that_is_used_again() {
    let tape = Tape::default();
    let monitor = tape.recorder().build();
    monitor.never("p", two_inside());
    for _ in 0..2 {
        monitor.spawn("connection", lone_node(), Node::enter);
    }
    let live = result(&monitor.finish());
    assert_eq!(live, violated_at(&[("connection", 1), ("connection#2", 1)]));
    assert_eq!(result(&play(tape.text(), two_inside()).unwrap()), live);
    let imported = play_log(exported(&tape.text()), two_inside_by_text()).unwrap();
    assert_eq!(result(&imported), live);
    let by_name = play(tape.text(), at("connection", |_: &NodeState| false)).unwrap();
    assert_inconclusive(&by_name, "several processes named");
}
