//! Changes that could not be recorded in time, and which verdicts they reach.

use slicing_runtime::channel::{Receiver, Sender, unbounded};
use slicing_runtime::{Monitor, Monitored, Probe, Verdict, any_one, any_two, monitored};

use crate::{gap, outcome};

#[monitored]
struct Node {
    probe: Probe,
    #[watch]
    inside: bool,
    #[watch]
    visits: u32,
    out: Sender<()>,
}

impl Node {
    fn leave_and_tell(&mut self) {
        self.inside = false;
        self.out.send(()).unwrap();
    }
}

#[monitored]
impl Node {
    fn enter(&mut self) {
        self.inside = true;
    }

    fn count(&mut self) {
        self.visits += 1;
    }

    fn visit(&mut self) {
        self.enter();
        self.leave_and_tell();
        self.count();
    }

    fn flag(&mut self) -> &mut bool {
        &mut self.inside
    }
}

fn node(out: &Sender<()>) -> Node {
    let (probe, out) = (Probe::new(), out.clone());
    Node {
        probe,
        inside: false,
        visits: 0,
        out,
    }
}

fn two_nodes() -> (Monitor, [Node; 2], Receiver<()>) {
    let (monitor, (out, inbox)) = (Monitor::new(), unbounded());
    monitor.never("two inside", any_two(|node: &NodeState| node.inside));
    let mut nodes = [node(&out), node(&out)];
    for (name, node) in ["a", "b"].into_iter().zip(&mut nodes) {
        monitor.attach(name, node).unwrap();
    }
    (monitor, nodes, inbox)
}

#[test]
fn a_violation_that_rests_on_a_change_noticed_later_is_taken_back() {
    let (monitor, [mut a, mut b], inbox) = two_nodes();
    a.enter();
    a.leave_and_tell();
    inbox.recv().unwrap();
    b.enter();
    monitor.flush();
    a.count();
    let report = monitor.finish();
    let cause = gap(&report, "two inside").to_string();
    assert!(
        cause.contains("\"a\" changed `inside`") && cause.contains("`Watched`"),
        "{cause}"
    );
}

#[test]
fn a_violation_elsewhere_stands() {
    let (monitor, [mut a, mut b], _inbox) = two_nodes();
    a.enter();
    b.enter();
    a.count();
    a.leave_and_tell();
    a.count();
    outcome(&monitor.finish(), "two inside", Verdict::Violated);
}

#[test]
fn a_change_that_nobody_was_told_of_costs_nothing() {
    let (monitor, [mut a, mut b], _inbox) = two_nodes();
    a.enter();
    a.inside = false;
    b.count();
    a.count();
    a.visits = 7;
    a.record_state();
    monitor.finish().assert_ok();
}

#[test]
fn a_spawned_actor_is_read_when_its_body_ends() {
    let (monitor, (out, _inbox)) = (Monitor::new(), unbounded());
    monitor.never("inside", any_one(|node: &NodeState| node.inside));
    monitor.never("many visits", any_one(|node: &NodeState| node.visits > 9));
    monitor.spawn("a", node(&out), |node| {
        node.count();
        node.inside = true;
        node.out.send(()).unwrap();
    });
    let report = monitor.finish();
    outcome(&report, "inside", Verdict::Violated);
    outcome(&report, "many visits", Verdict::Inconclusive);
}

#[test]
fn a_borrow_that_is_unread_at_the_finish() {
    let (monitor, [mut a, _b], _inbox) = two_nodes();
    *a.flag() = true;
    let report = monitor.finish();
    let cause = gap(&report, "two inside").to_string();
    assert!(
        cause.contains("`inside`") && cause.contains("record_state()"),
        "{cause}"
    );
}

#[test]
fn only_the_properties_that_may_read_the_field_are_affected() {
    let (monitor, [mut a, _b], _inbox) = two_nodes();
    let visits = |count| any_one(move |node: &NodeState| node.visits == count);
    monitor.never("other type", any_one(crate::is_set));
    monitor.never("same type", visits(9));
    monitor.never("other field", visits(9)).ignoring(["inside"]);
    monitor.never("visited", visits(1)).ignoring(["inside"]);
    let _flag = monitor.process("c", false).unwrap();
    a.visit();
    let report = monitor.finish();
    outcome(&report, "other type", Verdict::Holds);
    outcome(&report, "other field", Verdict::Holds);
    outcome(&report, "visited", Verdict::Violated);
    assert_eq!(gap(&report, "same type"), gap(&report, "two inside"));
}

#[test]
fn a_type_without_partial_eq_is_named_as_the_cause() {
    #[derive(Clone, Debug)]
    struct Printable(#[allow(dead_code)] u8);

    #[derive(Clone)]
    struct Opaque(#[allow(dead_code)] u8);

    #[monitored]
    struct Beacon(
        Probe,
        #[watch(printable)] Printable,
        #[watch(opaque)] Opaque,
        Sender<()>,
    );

    fn beat(beacon: &mut Beacon) {
        beacon.3.send(()).unwrap();
    }

    #[monitored]
    fn tick(beacon: &mut Beacon) {
        beat(beacon);
    }

    let (monitor, (out, _inbox)) = (Monitor::new(), unbounded());
    monitor.never("never", any_one(|_: &BeaconState| false));
    let mut beacon = Beacon(Probe::new(), Printable(0), Opaque(0), out);
    monitor.attach("a", &mut beacon).unwrap();
    tick(&mut beacon);
    let cause = gap(&monitor.finish(), "never").to_string();
    assert!(cause.contains("without `PartialEq`, `opaque`"), "{cause}");
    assert!(!cause.contains("printable"), "{cause}");
}
