//! The diagnostic.

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};

use slicing_runtime::channel::unbounded;
use slicing_runtime::{
    Monitor, Probe, Report, Stamp, State, any_one, any_two, at, every, global, lost_messages,
    monitored,
};

use crate::runs::{self, Raw, finish_with_two_inside, first, processes};

/// The number of the line of `source` that ends with the comment `mark`.
fn line_of(source: &str, mark: &str) -> usize {
    let comment = format!("// {mark}");
    1 + source
        .lines()
        .position(|line| line.ends_with(&comment))
        .unwrap()
}

/// Asserts that the report's text has each of `parts`, however its columns are padded.
#[track_caller]
fn assert_says(report: &Report, parts: &[&str]) {
    let text = report.to_string();
    let words = text.split_whitespace().collect::<Vec<_>>().join(" ");
    for part in parts {
        assert!(words.contains(part), "{part:?} is not in\n{text}");
    }
}

#[test]
fn a_race_is_explained_by_its_lines() {
    let site = |mark| {
        format!(
            "tests/reports/runs.rs:{}",
            line_of(include_str!("runs.rs"), mark)
        )
    };
    let [a_enters, tells, passes, leaves, takes, b_enters] = [
        "a enters", "a tells", "a passes", "a leaves", "b takes", "b enters",
    ]
    .map(site);
    let expected = format!(
        r#"error: violation of "two inside"
 --> {leaves}
  |
  | a  value = true  set at {a_enters}
  | b  value = true  set at {b_enters}
  |
note: nothing orders these two lines, so the second can run before the first
  | a  sets value = false  at {leaves}
  | b  sets value = true   at {b_enters}
note: in flight
  | a  1 message to c  sent at {tells}
note: this order of events gets there
  | a  sets value = true  at {a_enters}
  | a  sends to c         at {tells}
  | a  sends to b         at {passes}
  | b  receives from a    at {takes}
  | b  sets value = true  at {b_enters}"#
    );
    let report = runs::early_release();
    assert_eq!(first(&report).to_string(), expected);

    let panic = catch_unwind(AssertUnwindSafe(|| report.assert_ok())).unwrap_err();
    let summary = "checked 1 property over 11 events: 1 violated\nverdict: violated";
    assert_eq!(
        panic.downcast_ref(),
        Some(&format!("{expected}\n\n{summary}"))
    );
}

#[test]
fn an_overlap_that_is_no_race_is_not_called_one() {
    let run = |is_answered: bool| {
        let monitor = Monitor::new();
        let [mut a, mut b] = ["a", "b"].map(|name| monitor.process(name, false).unwrap());
        a.update(true);
        b.receive(a.send("b")).unwrap();
        b.update(true);
        if is_answered {
            a.receive(b.send("a")).unwrap();
            a.update(false);
        }
        drop(a);
        finish_with_two_inside(&monitor)
    };
    assert_says(&run(true), &["whatever the timing, both lines run"]);
    assert_says(&run(false), &["nothing makes a leave its state"]);
}

#[derive(Clone)]
struct Secret;

#[monitored]
struct Voter {
    probe: Probe,
    #[watch]
    term: u32,
    #[watch]
    is_leader: bool,
    #[watch]
    key: Secret,
}

#[monitored]
impl Voter {
    fn win(&mut self) {
        self.term = 3; // term
        self.is_leader = true; // leader
    }
}

fn voter() -> Voter {
    Voter {
        probe: Probe::new(),
        term: 0,
        is_leader: false,
        key: Secret,
    }
}

#[test]
fn each_value_has_its_own_line_and_needs_no_debug() {
    let monitor = Monitor::new();
    monitor.never("leader", any_one(|voter: &VoterState| voter.is_leader));
    monitor.spawn("v", voter(), Voter::win);
    let site = |mark| {
        format!(
            "tests/reports/text.rs:{}",
            line_of(include_str!("text.rs"), mark)
        )
    };
    let leader = format!("is_leader = true set at {}", site("leader"));
    let term = format!("term = 3 set at {}", site("term"));
    assert_says(&monitor.finish(), &[&leader, &term, "Secret> as of tests/"]);
}

#[test]
fn a_restarted_process_is_told_from_its_first_life() {
    let monitor = Monitor::new();
    let mut actor = voter();
    monitor.attach("v", &mut actor).unwrap();
    actor.win();
    drop(actor);
    let mut actor = Voter { term: 9, ..voter() };
    monitor.restart("v", &mut actor).unwrap();
    monitor.never("late", any_one(|voter: &VoterState| voter.term == 9));
    let parts = [
        "| v term = 9, is_leader = false",
        "v exits | v starts with term = 9",
    ];
    assert_says(&monitor.finish(), &parts);
}

#[test]
fn a_built_in_check_gives_its_finding() {
    let monitor = Monitor::new();
    monitor.never("lost", lost_messages());
    let [mut a, mut b] = ["a", "b"].map(|name| monitor.process(name, ()).unwrap());
    let (sender, receiver) = unbounded();
    a.run(|_| (0..2).for_each(|number| sender.send(number).unwrap()));
    b.run(move |_| {
        receiver.recv().unwrap();
        drop(receiver);
    });
    drop(b);
    assert_says(
        &monitor.finish(),
        &[
            "= \"b\" left 1 message unread",
            "| a sends at tests/reports/text.rs",
        ],
    );
}

#[test]
fn a_residual_shows_every_value_that_it_could_read() {
    let monitor = Monitor::new();
    monitor.never("sum", global(|cut| cut.states::<u8>().sum::<u8>() == 5));
    let mut all = processes(&monitor, 2, 0_u8);
    all[0].update(2);
    all[1].update(3);
    assert_says(
        &monitor.finish(),
        &["p0 value = 2 set at", "p1 value = 3 set at"],
    );
}

#[test]
fn a_report_explains_what_has_no_cut() {
    let monitor = Monitor::new();
    monitor.sometimes("reached", any_one(|on: &bool| *on));
    monitor.never("misspelt", at("nobody", |on: &bool| *on));
    monitor.never("at once", every(|on: &bool| !*on));
    let _process = monitor.process("a", false).unwrap();
    let parts = [
        "error: violation of \"reached\" = no consistent cut of the run reached it error",
        "warning: \"misspelt\" is inconclusive = no process named \"nobody\" ever started",
        "note: this is so from the start",
        "2 violated, 1 inconclusive verdict: violated",
    ];
    assert_says(&monitor.finish(), &parts);
}

#[test]
fn a_panic_in_debug_costs_only_that_state() {
    #[derive(Clone)]
    struct Touchy;
    impl State for Touchy {
        fn fields(&self) -> Vec<(String, String)> {
            panic!("on purpose")
        }
    }
    let monitor = Monitor::new();
    monitor.never("any", any_one(|_: &Touchy| true));
    let _process = monitor.process("a", Touchy).unwrap();
    assert_says(&monitor.finish(), &["a state = <its Debug panicked>"]);
}

#[test]
fn the_text_stays_short_however_large_the_run() {
    let monitor = Monitor::new();
    let state = |text: &str| Raw("log".to_owned(), text.repeat(20_000));
    let mut all = processes(&monitor, 100, state("0"));
    for (number, process) in all.iter_mut().enumerate() {
        let _in_flight = process.send(format!("p{}", (number + 1) % 100));
        process.update(state("1"));
    }
    for number in 0..20 {
        monitor.never(
            format!("all {number}"),
            every(|state: &Raw| state.1.starts_with('1')),
        );
    }
    let report = monitor.finish();
    let text = first(&report).to_string();
    assert!(text.lines().count() <= 36, "{text}");
    assert!(
        text.lines().all(|line| line.chars().count() <= 110),
        "{text}"
    );
    assert!(report.to_string().lines().count() <= 120, "{report}");
    let omissions = [
        "94 more processes",
        "96 more messages",
        "190 earlier events",
        "and 9 more",
    ];
    assert_says(&report, &omissions);
}

#[test]
fn names_and_values_cannot_steer_a_terminal_or_forge_a_line() {
    let text = runs::named(runs::HOSTILE).to_string();
    assert!(
        text.chars()
            .all(|c| c == '\n' || c == '…' || (' '..='~').contains(&c)),
        "{text:?}"
    );
    assert!(text.contains(r"\n\r\u{1b}[2J\u{9b}\u{202e}"), "{text}");
    let harmless = runs::named("x").to_string();
    assert_eq!(text.lines().count(), harmless.lines().count(), "{text}");
}

/// A state that names the event that set it.
#[derive(Clone)]
struct Numbered {
    event: usize,
    is_inside: bool,
}

impl State for Numbered {
    fn fields(&self) -> Vec<(String, String)> {
        vec![("event".to_owned(), self.event.to_string())]
    }
}

/// A random run's report, and for each of its events the set of those that happened before it.
fn random_run(seed: u64) -> (Report, Vec<BTreeSet<usize>>) {
    let mut random = fastrand::Rng::with_seed(seed);
    let monitor = Monitor::new();
    let count = random.usize(2..6);
    let initial = Numbered {
        event: usize::MAX,
        is_inside: false,
    };
    let mut all = processes(&monitor, count, initial);
    let mut latest = vec![None; count];
    let mut inboxes: Vec<Vec<(usize, Stamp)>> = vec![Vec::new(); count];
    let mut pasts: Vec<BTreeSet<usize>> = Vec::new();
    for event in 0..60 {
        let (own, to) = (random.usize(..count), random.usize(..count));
        let (sent, stamp) = inboxes[own].pop().unzip();
        let causes = latest[own].replace(event).into_iter().chain(sent);
        let past = causes.flat_map(|cause| pasts[cause].iter().copied().chain([cause]));
        pasts.push(past.collect());
        let state = Numbered {
            event,
            is_inside: random.usize(..6) == 0,
        };
        let stamps = all[own].step(stamp, state, &[&format!("p{to}")]).unwrap();
        inboxes[to].extend(stamps.into_iter().map(|stamp| (event, stamp)));
    }
    monitor.flush();
    monitor.never("two", any_two(|state: &Numbered| state.is_inside));
    (monitor.finish(), pasts)
}

/// The events in the rows under the note that starts with `note`.
fn events_under(text: &str, note: &str) -> Vec<usize> {
    let rows = text
        .lines()
        .skip_while(|line| !line.starts_with(note))
        .skip(1);
    let rows = rows.take_while(|line| line.starts_with("  |"));
    let event = |row: &str| {
        row.split("event = ")
            .nth(1)?
            .split(',')
            .next()?
            .parse()
            .ok()
    };
    rows.filter_map(event).collect()
}

#[test]
fn what_the_text_says_of_order_is_true() {
    let mut races = 0;
    for seed in 0..200 {
        let (report, pasts) = random_run(seed);
        let Some(violation) = report.violations().next() else {
            continue;
        };
        let text = violation.to_string();
        if let [a, b] = events_under(&text, "note: nothing orders")[..] {
            races += 1;
            assert!(
                !pasts[a].contains(&b) && !pasts[b].contains(&a),
                "seed {seed}\n{text}"
            );
        }

        // Taking the listed events off the cut, the last first, leaves a consistent cut each time.
        let states = violation.cut().states::<Numbered>();
        let lasts = states.filter_map(|state| Some((state.event, pasts.get(state.event)?)));
        let mut cut: BTreeSet<usize> = lasts
            .flat_map(|(last, past)| past.iter().copied().chain([last]))
            .collect();
        let order = events_under(&text, "note: this order");
        assert_eq!(order.len(), cut.len().min(10), "seed {seed}\n{text}");
        for event in order.iter().rev() {
            assert!(cut.remove(event), "seed {seed}\n{text}");
            assert!(
                cut.iter().all(|&other| !pasts[other].contains(event)),
                "seed {seed}\n{text}"
            );
        }
    }
    assert!(races > 100, "only {races} runs had a race");
}
