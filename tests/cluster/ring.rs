//! What the tests share: nodes with one process each, which pass a lock round.

use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use slicing_runtime::cluster::{Cluster, Node, WireStamp};
use slicing_runtime::{Builder, Cut, Gap, Monitor, Process, Property, Report, Verdict, any_two};

use crate::server::Server;
use crate::together::together;

pub const NODES: [&str; 3] = ["a", "b", "c"];
/// For what must happen, however loaded the machine is.
pub const AGES: Duration = Duration::from_secs(120);
/// For the tests that wait for a timeout to pass.
pub const SHORT: Duration = Duration::from_secs(4);

pub fn cluster(run: &str) -> Cluster {
    (Cluster::new(run, NODES).join_timeout(AGES)).peer_timeout(AGES)
}

pub fn exclusion(monitor: &Monitor) -> Property {
    monitor.never("two inside", any_two(|inside: &bool| *inside))
}

pub fn gaps(report: &Report) -> Vec<Gap> {
    let outcomes = report.outcomes().iter();
    outcomes.flat_map(|o| o.gaps()).cloned().collect()
}

pub fn text(cut: &Cut) -> String {
    cut.to_string()
}

/// Each process has its node's name.
pub struct Ring {
    pub nodes: Vec<Node>,
    pub processes: Vec<Process<bool>>,
    /// By node, the cuts that its callback got.
    pub calls: Vec<Receiver<String>>,
    holder: usize,
}

impl Ring {
    pub fn new(
        cluster: &Cluster,
        names: &[&str],
        settings: &Builder,
        declare: impl Fn(&Monitor) -> Property,
    ) -> Self {
        let mut ring = Self {
            nodes: Vec::new(),
            processes: Vec::new(),
            calls: Vec::new(),
            holder: 0,
        };
        for name in names {
            let node = cluster.node(name, settings.clone()).unwrap();
            let (call, calls) = channel();
            declare(node.monitor()).on_violation(move |v| drop(call.send(text(v.cut()))));
            (ring.processes).push(node.monitor().process(name, false).unwrap());
            ring.nodes.push(node);
            ring.calls.push(calls);
        }
        ring
    }

    pub fn unjoined(cluster: &Cluster) -> Self {
        Self::new(cluster, &NODES, &Monitor::builder(), exclusion)
    }

    pub fn checking(server: &Server, declare: impl Fn(&Monitor) -> Property) -> Self {
        Self::new(&cluster("run"), &NODES, &Monitor::builder(), declare).join(server)
    }

    pub fn join(self, server: &Server) -> Self {
        together(&self.nodes, |node| node.join(server.url()).unwrap());
        self
    }

    pub fn stamp(&mut self, from: usize, to: usize) -> WireStamp {
        self.processes[from].run(|_| WireStamp::send(NODES[to]))
    }

    pub fn message(&mut self, from: usize, to: usize) {
        let stamp = self.stamp(from, to);
        self.processes[to].run(|_| stamp.receive()).unwrap();
    }

    /// The holder enters, leaves and passes the lock on.
    pub fn pass(&mut self, times: usize) {
        for _ in 0..times {
            self.hand_over(false);
        }
    }

    /// The holder passes the lock on before it leaves, and the next one uses it.
    pub fn pass_too_early(&mut self) {
        self.hand_over(true);
        self.hand_over(false);
    }

    fn hand_over(&mut self, is_early: bool) {
        let (from, to) = (self.holder, (self.holder + 1) % self.processes.len());
        self.processes[from].update(true);
        self.processes[from].update(is_early);
        self.message(from, to);
        if is_early {
            self.processes[from].update(false);
        }
        self.holder = to;
    }

    #[track_caller]
    pub fn finish(&self, expected: Verdict) -> Vec<Report> {
        let reports = together(&self.nodes, |node| node.monitor().finish());
        for report in &reports {
            assert_eq!(report.verdict(), expected, "{report}");
        }
        reports
    }

    /// Each node's callback ran once, with `cut`.
    #[track_caller]
    pub fn assert_told_once(&self, cut: &str) {
        for calls in &self.calls {
            assert_eq!(calls.try_iter().collect::<Vec<_>>(), [cut]);
        }
    }

    /// Each node's verdict is inconclusive, with a gap whose text holds `cause`.
    #[track_caller]
    pub fn assert_inconclusive(&self, cause: &str) {
        for report in self.finish(Verdict::Inconclusive) {
            let says_so = |gap: &Gap| gap.to_string().contains(cause);
            assert!(gaps(&report).iter().any(says_so), "{report}");
        }
    }
}
