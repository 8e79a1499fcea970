//! The runs that the tests report on. One thread records each, so its events are always the same.

use std::collections::VecDeque;

use slicing_runtime::{Monitor, Process, Report, State, Violation, any_two, every};

/// Markup, quotes, line breaks, terminal escapes, a bidi override, and what XML forbids.
pub const HOSTILE: &str = "<i>\"'&\n\r\x1b[2J\u{9b}\u{202e}\0\u{ffff}";
pub const SCRIPT: &str = "</title></svg></pre><script>document.title='hacked'</script>]]><!--";

/// A state whose one field has any name and any text.
#[derive(Clone)]
pub struct Raw(pub String, pub String);

impl State for Raw {
    fn fields(&self) -> Vec<(String, String)> {
        vec![(self.0.clone(), self.1.clone())]
    }
}

pub fn processes<S: State>(monitor: &Monitor, count: usize, initial: S) -> Vec<Process<S>> {
    let start = |number| monitor.process(format!("p{number}"), initial.clone());
    (0..count).map(start).collect::<Result<_, _>>().unwrap()
}

pub fn first(report: &Report) -> &Violation {
    report.violations().next().expect("a violation")
}

/// Declared last, so that its witness has the events after the cut as well.
pub fn finish_with_two_inside(monitor: &Monitor) -> Report {
    monitor.flush();
    monitor.never("two inside", any_two(|inside: &bool| *inside));
    monitor.finish()
}

/// `a` passes the token on before it leaves, and has a message on its way to `c`.
pub fn early_release() -> Report {
    let monitor = Monitor::new();
    let [mut a, mut b, mut c] = ["a", "b", "c"].map(|name| monitor.process(name, false).unwrap());
    a.update(true); // a enters
    let news = a.send("c"); // a tells
    let token = a.send("b"); // a passes
    a.update(false); // a leaves
    b.receive(token).unwrap(); // b takes
    b.update(true); // b enters
    b.update(false);
    c.receive(news).unwrap();
    finish_with_two_inside(&monitor)
}

/// A token goes round `count` gossiping processes `laps` times, and is once released early.
pub fn gossiping_ring(count: usize, laps: usize) -> Report {
    let monitor = Monitor::new();
    let mut ring = processes(&monitor, count, false);
    let mut random = fastrand::Rng::with_seed(7);
    let mut gossip = VecDeque::new();
    let faulty_turn = count * (laps - 1) + 2;
    for turn in 0..count * laps {
        let (holder, next) = (turn % count, (turn + 1) % count);
        ring[holder].update(true);
        if turn != faulty_turn {
            ring[holder].update(false);
        }
        let token = ring[holder].send(format!("p{next}"));
        if turn == faulty_turn {
            ring[holder].update(false);
        }
        ring[next].receive(token).unwrap();
        let (from, to) = (random.usize(..count), random.usize(..count));
        gossip.push_back((to, ring[from].send(format!("p{to}"))));
        if gossip.len() > 3 {
            let (to, stamp) = gossip.pop_front().unwrap();
            ring[to].receive(stamp).unwrap();
        }
    }
    finish_with_two_inside(&monitor)
}

/// Holds, with a slice and a `sometimes` that is reached.
pub fn correct_handover() -> Report {
    let monitor = Monitor::new();
    monitor.slice("nobody inside", every(|inside: &bool| !*inside));
    monitor.sometimes(
        "b inside",
        slicing_runtime::at("b", |inside: &bool| *inside),
    );
    let [mut a, mut b] = ["a", "b"].map(|name| monitor.process(name, false).unwrap());
    a.update(true);
    a.update(false);
    let token = a.send("b");
    b.update(false);
    b.receive(token).unwrap();
    b.update(true);
    b.update(false);
    a.update(false);
    finish_with_two_inside(&monitor)
}

/// Puts `text` into every name and value of a violation, a slice and a gap.
pub fn named(text: &str) -> Report {
    let monitor = Monitor::new();
    let state = |value: &str| Raw(text.to_owned(), value.to_owned());
    let is_set = |state: &Raw| !state.1.is_empty();
    let other = format!("{text}2");
    let [mut a, mut b] = [text, &other].map(|name| monitor.process(name, state("")).unwrap());
    a.update(state(text));
    let _in_flight = a.send(&other);
    b.receive(a.send(&other)).unwrap();
    b.update(state(text));
    a.update(state(""));
    monitor.flush();
    monitor.never(text, any_two(is_set));
    monitor.slice(format!("{text} slice"), every(is_set));
    monitor.never(
        format!("{text} gap"),
        slicing_runtime::at(format!("{text}3"), is_set),
    );
    monitor.finish()
}
