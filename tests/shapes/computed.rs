//! Watches of expressions.

use slicing_runtime::channel::Sender;
use slicing_runtime::{Gap, Probe, monitored};

use crate::support::{observe, trace_of};

/// As from another crate: it is not `Clone`, and changes itself.
#[derive(Default)]
struct Engine {
    term: u64,
    entries: Vec<Box<dyn Send>>,
}

impl Engine {
    fn campaign(&mut self) {
        self.term += 1;
        self.entries.push(Box::new(()));
    }
}

#[derive(PartialEq)]
enum Role {
    Follower,
    Leader,
}

#[monitored]
#[watch(lag: u64 = self.engine.term - self.applied)]
struct Replica<'a> {
    probe: Probe,
    #[watch(term: u64 = self.engine.term, entries: usize = self.engine.entries.len())]
    engine: Engine,
    #[watch(leads: bool = self.role == Role::Leader)]
    role: Role,
    #[watch(names: usize = self.peers.len())]
    peers: Vec<&'a str>,
    applied: u64,
    spare: Vec<u32>,
    out: Sender<u32>,
}

#[monitored]
impl Replica<'_> {
    fn new(out: Sender<u32>) -> Self {
        Self {
            probe: Probe::new(),
            engine: Engine::default(),
            role: Role::Follower,
            peers: vec!["b"],
            applied: 0,
            spare: vec![0],
            out,
        }
    }

    fn win(&mut self) {
        self.engine.campaign();
        self.role = Role::Leader;
        self.out.send(0).unwrap();
        self.applied = 1;
        for peer in &mut self.peers {
            *peer = "c";
        }
        self.peers.clear();
    }

    fn while_another_field_is_borrowed(&mut self) {
        let first = self.spare.first_mut().unwrap();
        self.engine.term = 3;
        self.out.send(0).unwrap();
        *first += 1;
    }

    fn overtake(&mut self) {
        self.applied = u64::MAX;
    }
}

#[test]
fn each_is_read_when_what_it_reads_has_changed() {
    assert_eq!(
        trace_of(Replica::new, |mut replica| replica.win()),
        "term=1 entries=1 lag=1; leads=true; send; lag=0; names=0"
    );
}

#[test]
fn one_of_several_fields_waits_until_the_actor_can_be_read() {
    assert_eq!(
        trace_of(Replica::new, |mut replica| replica
            .while_another_field_is_borrowed()),
        "term=3 lag=3; send"
    );
}

#[cfg(debug_assertions)]
#[test]
fn one_that_panics_reaches_the_verdict_and_not_the_program() {
    let (_, report) = observe(Replica::new, |mut replica| replica.overtake());
    assert_eq!(
        report.outcomes()[0].gaps(),
        [Gap::EventsLost("node".into())]
    );
}

#[monitored]
#[watch(is_full: bool = self.is_full())]
struct Buffer {
    probe: Probe,
    items: Vec<u32>,
    limit: usize,
    out: Sender<u32>,
}

#[monitored]
impl Buffer {
    fn is_full(&self) -> bool {
        self.items.len() >= self.limit
    }

    fn fill_and_grow(&mut self) {
        self.items.push(1);
        self.out.send(0).unwrap();
        self.limit += 1;
    }
}

#[test]
fn a_method_may_read_any_field() {
    let (probe, items) = (Probe::new(), Vec::new());
    assert_eq!(
        trace_of(
            |out| Buffer {
                probe,
                items,
                limit: 1,
                out
            },
            |mut buffer| buffer.fill_and_grow()
        ),
        "is_full=true; send; is_full=false"
    );
}
