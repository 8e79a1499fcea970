use std::env;
use std::io::{self, BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use slicing_runtime::{Gap, Monitor, Verdict, any_one, at};

use crate::ring::{NODES, Ring, SHORT, cluster, exclusion, gaps};
use crate::server::Server;
use crate::together::together;

/// With little retention, so that rounds are under way all the time.
fn busy_ring(server: &Server) -> Ring {
    let declare = |monitor: &Monitor| {
        let inside = |name| at(name, |inside: &bool| *inside);
        monitor.never("a and c inside", inside("a") & inside("c"));
        exclusion(monitor)
    };
    let settings = Monitor::builder().retained_events(128);
    Ring::new(&cluster("run"), &NODES, &settings, declare).join(server)
}

#[test]
fn a_broker_that_is_killed_and_restarted_costs_only_time() {
    for (restarts, verdict) in [
        (0, Verdict::Violated),
        (3, Verdict::Violated),
        (3, Verdict::Holds),
    ] {
        let mut server = Server::start();
        let mut ring = busy_ring(&server);
        for stage in 0..3 {
            ring.pass(150);
            std::thread::scope(|scope| {
                scope.spawn(|| ring.pass(150));
                if stage < restarts {
                    server.restart();
                }
            });
        }
        if verdict == Verdict::Violated {
            ring.pass_too_early();
        }
        for report in ring.finish(verdict) {
            assert_eq!(gaps(&report), []);
        }
        if verdict == Verdict::Violated {
            ring.assert_told_once("[a: 1203, b: 1202, c: 1200]");
        }
        assert_eq!(server.streams(), 0);
    }
}

#[test]
fn a_violation_and_a_finish_during_an_outage_wait_for_the_broker() {
    let mut server = Server::start();
    let mut ring = Ring::checking(&server, exclusion);
    server.kill();
    ring.pass_too_early();
    let nodes = &ring.nodes;
    std::thread::scope(|scope| {
        scope.spawn(|| together(nodes, |node| node.monitor().finish()));
        server.restart();
    });
    ring.finish(Verdict::Violated);
    ring.assert_told_once("[a: 3, b: 2, c: 0]");
    assert_eq!(server.streams(), 0);
}

#[test]
fn a_broker_that_stays_away_is_inconclusive_and_the_program_goes_on() {
    let mut server = Server::start();
    let (cluster, settings) = (cluster("run").peer_timeout(SHORT), Monitor::builder());
    let ring = Ring::new(&cluster, &NODES, &settings.retained_events(128), exclusion);
    let mut ring = ring.join(&server);
    server.kill();
    ring.pass(30_000);
    for (own, report) in NODES.iter().zip(ring.finish(Verdict::Inconclusive)) {
        for peer in NODES.iter().filter(|&peer| peer != own) {
            assert!(gaps(&report).contains(&Gap::PeerLost(peer.to_string())));
        }
        assert!(report.to_string().contains("broker could not be reached"));
    }
    for node in &ring.nodes {
        assert!(node.monitor().counters().busiest_slicer_bytes() < 100_000);
    }
}

struct Victim(Child);

impl Drop for Victim {
    fn drop(&mut self) {
        self.0.kill().unwrap();
        self.0.wait().unwrap();
    }
}

/// Node "c" is this same test, run again as an OS process.
#[test]
fn a_node_that_is_killed_is_named_and_violations_stand() {
    const BROKER: &str = "SLICING_TEST_VICTIM_BROKER";
    let declare = |monitor: &Monitor| {
        monitor.never("someone inside", any_one(|inside: &bool| *inside));
        exclusion(monitor)
    };
    let (cluster, settings) = (cluster("run").peer_timeout(SHORT), Monitor::builder());
    if let Ok(url) = env::var(BROKER) {
        let ring = Ring::new(&cluster, &["c"], &settings, declare);
        ring.nodes[0].join(&url).unwrap();
        println!("joined");
        return drop(io::stdin().lines().next());
    }

    let server = Server::start();
    let test = "faults::a_node_that_is_killed_is_named_and_violations_stand";
    let mut command = Command::new(env::current_exe().unwrap());
    command.args(["--exact", test, "--nocapture"]);
    command.env(BROKER, server.url());
    let command = command.stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut victim = Victim(command.spawn().unwrap());
    let mut ring = Ring::new(&cluster, &["a", "b"], &settings, declare).join(&server);
    let mut output = BufReader::new(victim.0.stdout.take().unwrap()).lines();
    assert!(output.any(|line| line.unwrap().ends_with("joined")));
    ring.pass(2);
    ring.nodes[0].monitor().flush();

    drop(victim);
    ring.pass(100);
    for report in ring.finish(Verdict::Violated) {
        let [found, open] = report.outcomes() else {
            panic!("{report}");
        };
        assert_eq!(found.verdict(), Verdict::Violated);
        assert_eq!(open.verdict(), Verdict::Inconclusive);
        assert_eq!(open.gaps()[0], Gap::PeerLost("c".to_owned()));
    }
    assert_eq!(server.streams(), 0);
}

#[test]
fn a_node_that_drops_its_monitor_is_named_without_a_timeout() {
    let server = Server::start();
    let mut ring = Ring::checking(&server, exclusion);
    ring.nodes.pop();
    ring.assert_inconclusive("the node \"c\" was lost");
    ring.assert_inconclusive("gave the run up");
    assert_eq!(server.streams(), 0);
}

#[test]
fn a_predicate_that_panics_on_one_node_is_a_gap_on_all() {
    let server = Server::start();
    let test = |&inside: &bool| inside && panic!("a faulty predicate");
    let mut ring = Ring::checking(&server, |monitor| monitor.never("x", at("b", test)));
    ring.pass(3);
    ring.assert_inconclusive("a faulty predicate");
}
