use slicing_runtime::cluster::{Cluster, Stamped, WireStamp};
use slicing_runtime::{
    Gap, Monitor, Probe, State, Verdict, any_one, at, backlog_above, channel, channels_empty,
    global, in_transit_at_least, monitored,
};

use crate::ring::{AGES, NODES, Ring, SHORT, cluster, exclusion, gaps};
use crate::server::Server;
use crate::together::together;

fn inside(name: &str) -> slicing_runtime::Regular {
    at(name, |inside: &bool| *inside)
}

#[test]
fn a_correct_run_holds_everywhere_and_leaves_no_stream() {
    let server = Server::start();
    let mut ring = Ring::checking(&server, exclusion);
    ring.pass(300);
    assert_eq!(server.streams(), 3);
    ring.finish(Verdict::Holds);
    assert_eq!(server.streams(), 0);
}

#[test]
fn every_node_is_told_once_and_before_the_finish() {
    let server = Server::start();
    let mut ring = Ring::checking(&server, exclusion);
    ring.pass(3);
    ring.pass_too_early();
    for calls in &ring.calls {
        assert_eq!(calls.recv_timeout(AGES).unwrap(), "[a: 7, b: 6, c: 4]");
    }
    ring.pass_too_early();
    for report in ring.finish(Verdict::Violated) {
        let violation = report.violations().next().unwrap();
        assert_eq!(violation.cut().state::<bool>("b"), Some(&true));
        assert!(violation.to_string().contains("ring.rs"), "{violation}");
        assert!(report.to_html().contains("two inside"));
    }
    assert!(ring.calls.iter().all(|calls| calls.try_recv().is_err()));
}

#[test]
fn what_happened_before_the_join_is_checked() {
    let server = Server::start();
    let mut ring = Ring::unjoined(&cluster("run"));
    ring.pass_too_early();
    let ring = ring.join(&server);
    ring.finish(Verdict::Violated);
    ring.assert_told_once("[a: 3, b: 2, c: 0]");
}

#[test]
fn flush_on_one_node_decides_the_events_of_all() {
    let server = Server::start();
    let mut ring = Ring::checking(&server, exclusion);
    ring.pass_too_early();
    ring.nodes[2].monitor().flush();
    assert_eq!(ring.calls[2].try_recv().unwrap(), "[a: 3, b: 2, c: 0]");
}

#[test]
fn a_node_that_has_finished_goes_on_serving_tokens() {
    let server = Server::start();
    let mut ring = Ring::checking(&server, |m| m.never("both", inside("a") & inside("c")));
    ring.processes[0].update(true);
    let monitor = ring.nodes.remove(0).monitor().clone();
    let early = std::thread::spawn(move || monitor.finish());
    for _ in 0..3 {
        ring.nodes[0].monitor().flush();
    }
    ring.processes[2].update(true);
    ring.finish(Verdict::Violated);
    assert_eq!(early.join().unwrap().verdict(), Verdict::Violated);
}

#[test]
fn a_node_that_never_finishes_is_named() {
    let server = Server::start();
    let settings = Monitor::builder().finish_timeout(SHORT / 4);
    let ring = Ring::new(
        &cluster("run").peer_timeout(SHORT),
        &NODES,
        &settings,
        exclusion,
    );
    let ring = ring.join(&server);
    for report in together(&ring.nodes[..2], |node| node.monitor().finish()) {
        assert_eq!(gaps(&report), [Gap::StillRunning("c".to_owned())]);
    }
    ring.assert_inconclusive("\"c\" was still running");
}

#[test]
fn a_gap_on_one_node_reaches_all() {
    let server = Server::start();
    let ring = Ring::checking(&server, exclusion);
    ring.nodes[1].monitor().process("b", false).unwrap_err();
    ring.assert_inconclusive("\"b\" was used twice");
}

#[test]
fn sometimes_is_decided_over_all_nodes() {
    let server = Server::start();
    for (passes, verdict) in [(2, Verdict::Violated), (3, Verdict::Holds)] {
        let mut ring = Ring::checking(&server, |m| m.sometimes("c enters", inside("c")));
        ring.pass(passes);
        ring.finish(verdict);
    }
}

#[test]
fn a_late_process_is_found_by_name_and_its_messages_are_counted() {
    let server = Server::start();
    let mut ring = Ring::checking(&server, |monitor| {
        monitor.sometimes("quiet", inside("late") & channels_empty());
        monitor.never("two in transit", in_transit_at_least("a", "late", 2))
    });
    let stamp = ring.processes[0].run(|_| WireStamp::send("late"));
    let mut late = ring.nodes[2].monitor().process("late", false).unwrap();
    late.run(|_| stamp.receive()).unwrap();
    late.update(true);
    ring.finish(Verdict::Holds);
}

#[test]
fn a_late_name_that_another_node_has_is_a_gap() {
    let server = Server::start();
    let ring = Ring::checking(&server, exclusion);
    let _twin = ring.nodes[2].monitor().process("a", false).unwrap();
    ring.assert_inconclusive("\"a\" was used on two nodes");
}

#[test]
fn several_nodes_may_spawn_processes_of_one_name() {
    #[monitored]
    struct Connection {
        probe: Probe,
    }

    let server = Server::start();
    let ring = Ring::checking(&server, exclusion);
    for node in ring.nodes.iter().chain(&ring.nodes) {
        let probe = Probe::new();
        (node.monitor()).spawn("connection", Connection { probe }, |_| {});
    }
    ring.finish(Verdict::Holds);
}

#[test]
fn a_built_in_check_on_any_node_is_reported_by_all() {
    let server = Server::start();
    let mut ring = Ring::checking(&server, |m| m.never("backlog", backlog_above(2)));
    let (sender, receiver) = channel::unbounded();
    ring.processes[1].run(|_| {
        (0..3).for_each(|number| sender.send(number).unwrap());
        receiver.recv().unwrap();
    });
    ring.finish(Verdict::Violated);
}

#[test]
fn every_occurrence_is_reported_once_on_each_node() {
    let server = Server::start();
    let mut ring = Ring::checking(&server, |monitor| {
        monitor
            .never("both", inside("a") & inside("b"))
            .every_occurrence(100)
    });
    for _ in 0..4 {
        ring.pass_too_early();
        ring.pass(1);
    }
    for report in ring.finish(Verdict::Violated) {
        assert_eq!(report.outcomes()[0].reported(), 4);
    }
}

#[test]
fn retention_bounds_every_node_and_the_last_violation_is_found() {
    let server = Server::start();
    let settings = Monitor::builder().retained_events(256);
    let mut ring = Ring::new(&cluster("run"), &NODES, &settings, exclusion).join(&server);
    let mut retained_after = |passes| {
        ring.pass(passes);
        ring.nodes[0].monitor().flush();
        let peak = |node: &slicing_runtime::cluster::Node| {
            node.monitor().counters().busiest_slicer_bytes()
        };
        ring.nodes.iter().map(peak).max().unwrap()
    };
    let (early, late) = (retained_after(1500), retained_after(13_500));
    assert!(late < 3 * early, "{early} bytes grew to {late}");
    ring.pass_too_early();
    ring.finish(Verdict::Violated);
    ring.assert_told_once("[a: 20003, b: 20002, c: 20000]");
}

#[derive(Clone)]
struct Text(String);

impl State for Text {
    fn fields(&self) -> Vec<(String, String)> {
        vec![("length".to_owned(), self.0.len().to_string())]
    }

    fn to_json(&self) -> Option<String> {
        serde_json::to_string(&self.0).ok()
    }

    fn from_json(json: &str) -> Option<Self> {
        serde_json::from_str(json).ok().map(Self)
    }
}

#[test]
fn a_state_above_the_payload_limit_reaches_a_global_closure() {
    let server = Server::with_config("max_payload: 2048");
    let total = |cut: &slicing_runtime::Cut| cut.states::<Text>().map(|t| t.0.len()).sum::<usize>();
    let ring = Ring::unjoined(&cluster("run"));
    let mut writers = Vec::new();
    for (node, name) in ring.nodes.iter().zip(["x", "y", "z"]) {
        (node.monitor()).never("too long", global(move |cut| total(cut) == 60_000));
        writers.push(node.monitor().process(name, Text(String::new())).unwrap());
    }
    let ring = ring.join(&server);
    (writers.iter_mut()).for_each(|writer| writer.update(Text("x".repeat(20_000))));
    for report in ring.finish(Verdict::Violated) {
        assert_eq!(total(report.violations().next().unwrap().cut()), 60_000);
    }
}

#[test]
fn a_frame_past_the_limit_is_a_gap() {
    let server = Server::start();
    let ring = Ring::checking(&server, |m| m.never("any", any_one(|_: &Text| true)));
    let huge = Text("x".repeat(17 << 20));
    let _writer = ring.nodes[1].monitor().process("x", huge).unwrap();
    for report in together(&ring.nodes, |node| node.monitor().finish()) {
        assert_ne!(report.verdict(), Verdict::Holds);
        assert!(report.to_string().contains("over 16 MiB"), "{report}");
    }
}

#[test]
fn a_single_node_is_a_cluster_too() {
    let server = Server::start();
    let node = Cluster::new("run", ["only"]).node("only", Monitor::builder());
    let node = node.unwrap();
    exclusion(node.monitor());
    let [mut a, mut b] = ["a", "b"].map(|name| node.monitor().process(name, false).unwrap());
    node.join(server.url()).unwrap();
    a.update(true);
    a.update(false);
    let message = a.run(|_| Stamped::send("b", 7));
    assert_eq!(b.run(|_| message.receive()), 7);
    b.update(true);
    node.monitor().finish().assert_ok();
    assert_eq!(server.streams(), 0);
}
