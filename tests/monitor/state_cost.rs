//! What an update does with the fields that it leaves alone, and what large states retain.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use slicing_runtime::{Monitor, Probe, Verdict, all, any_one, at, monitored};

/// Counts its clones and comparisons.
#[derive(Debug, Default)]
struct Log(Vec<u64>, Arc<[AtomicUsize; 2]>);

impl Clone for Log {
    fn clone(&self) -> Self {
        self.1[0].fetch_add(1, Relaxed);
        Self(self.0.clone(), Arc::clone(&self.1))
    }
}

impl PartialEq for Log {
    fn eq(&self, other: &Self) -> bool {
        self.1[1].fetch_add(1, Relaxed);
        self.0 == other.0
    }
}

#[monitored]
#[derive(Default)]
struct Node {
    probe: Probe,
    #[watch]
    term: u64,
    #[watch]
    log: Log,
    #[watch]
    names: Vec<String>,
}

#[monitored]
impl Node {
    fn tick(&mut self) {
        self.term += self.names.len() as u64 + 1;
    }

    fn append(&mut self, entry: u64) {
        self.log.0.push(entry);
    }

    fn term(&self) -> u64 {
        self.term
    }
}

#[monitored]
impl Node {
    fn tick_twice(&mut self) {
        self.tick();
        self.tick();
    }
}

fn with_log(entries: u64) -> Node {
    let mut node = Node::default();
    node.log.0.extend(0..entries);
    node
}

#[test]
fn a_large_field_that_is_left_alone_is_hardly_copied_or_compared() {
    let (monitor, mut node) = (Monitor::new(), with_log(10_000));
    monitor.never(
        "log too short",
        any_one(|n: &NodeState| n.log.0.len() < n.term as usize),
    );
    monitor.attach("a", &mut node).unwrap();
    for _ in 0..500 {
        node.tick_twice();
        assert_eq!(node.term() % 2, 0);
    }
    monitor.finish().assert_ok();
    let [clones, comparisons] = [0, 1].map(|which| node.log.1[which].load(Relaxed));
    assert!(
        clones < 5 && comparisons < 10,
        "{clones} clones, {comparisons} comparisons"
    );
}

#[test]
fn every_state_is_whole_in_whatever_order_it_is_read() {
    let (monitor, mut node) = (Monitor::new(), with_log(0));
    let slice = monitor.slice("everything", all([]));
    monitor.never(
        "found",
        at("a", |n: &NodeState| (n.term, n.log.0.len()) == (7, 6)),
    );
    monitor.attach("a", &mut node).unwrap();
    for entry in 0..20 {
        node.tick();
        node.append(entry);
    }
    assert_eq!(monitor.finish().verdict(), Verdict::Violated);
    for cut in slice.cuts() {
        let (events, state) = (
            cut.processes()[0].events(),
            cut.state::<NodeState>("a").unwrap(),
        );
        assert_eq!(state.term, events.div_ceil(2));
        assert_eq!(state.log.0, Vec::from_iter(0..events / 2));
    }
}

#[test]
fn what_a_state_owns_counts_as_retained() {
    const LIMIT: usize = 8 << 20;
    let (monitor, mut node) = (
        Monitor::builder().retained_bytes(LIMIT).build(),
        with_log(1000),
    );
    monitor.never("empty", any_one(|n: &NodeState| n.log.0.is_empty()));
    monitor.attach("a", &mut node).unwrap();
    (0..4000).for_each(|entry| node.append(entry));
    // The window stays two rounds back, however much those brought.
    (0..3).for_each(|_| monitor.flush());
    let copies = Arc::strong_count(&node.log.1);
    // Each is counted at the size of the last, which is the largest.
    assert!(
        copies * size_of_val(&node.log.0[..]) < 2 * LIMIT,
        "{copies} copies"
    );
    assert!(monitor.counters().retained_bytes() > size_of_val(&node.log.0[..]));
    monitor.finish().assert_ok();
}
