//! Measures what a run across nodes costs: bytes per stamp, frames per event, and the delay to a
//! callback. The nodes have connections of their own, but share this program, and so its clock.
//!
//! ```text
//! cargo run --release --features nats --example cluster_figures -- --nats 127.0.0.1:4222
//! ```

#[path = "support/together.rs"]
mod together;

use std::error::Error;
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use slicing_runtime::cluster::{Cluster, Node, WireStamp};
use slicing_runtime::{Monitor, Process, Verdict, any_two, at};
use together::together;

const NODES: [&str; 3] = ["0", "1", "2"];
const DELAY_SAMPLES: usize = 200;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Processes that pass a token round, each to one on another node.
struct Ring {
    nodes: Vec<Node>,
    processes: Vec<Process<bool>>,
    holder: usize,
}

impl Ring {
    fn join(url: &str, processes: usize, declare: impl Fn(&Monitor)) -> Result<Self> {
        let cluster = Cluster::new(format!("figures {:x}", fastrand::u64(..)), NODES);
        let nodes = NODES.map(|name| cluster.node(name, Monitor::builder()));
        let nodes = nodes
            .into_iter()
            .collect::<std::result::Result<Vec<_>, _>>()?;
        nodes.iter().map(Node::monitor).for_each(declare);
        let mut ring = Self {
            nodes,
            processes: Vec::new(),
            holder: 0,
        };
        for number in 0..processes {
            let monitor = ring.nodes[number % NODES.len()].monitor();
            (ring.processes).push(monitor.process(format!("p{number}"), false)?);
        }
        let joined = together(&ring.nodes, |node| node.join(url));
        joined.into_iter().try_for_each(|joined| joined)?;
        Ok(ring)
    }

    /// Four events: enter, leave, send and receive. Returns the stamp.
    fn pass(&mut self) -> Result<WireStamp> {
        let next = (self.holder + 1) % self.processes.len();
        let holder = &mut self.processes[self.holder];
        holder.update(true);
        holder.update(false);
        let stamp = holder.run(|_| WireStamp::send(format!("p{next}")));
        self.processes[next].run(|_| stamp.clone().receive())?;
        self.holder = next;
        Ok(stamp)
    }

    fn finish(&self, expected: Verdict) {
        for report in together(&self.nodes, |node| node.monitor().finish()) {
            assert_eq!(report.verdict(), expected, "{report}");
        }
    }
}

fn exclusion(monitor: &Monitor) {
    monitor.never("two inside", any_two(|inside: &bool| *inside));
}

fn stamp_sizes(url: &str) -> Result<()> {
    for processes in [3, 12, 63] {
        let mut ring = Ring::join(url, processes, exclusion)?;
        for lap in 1..=5000 {
            let stamps = (0..processes).map(|_| ring.pass());
            let stamp = stamps.last().expect("the ring has processes")?;
            if lap == 25 || lap == 5000 {
                let (bytes, header) = (stamp.as_bytes().len(), stamp.to_header().len());
                let events = 4 * lap;
                println!(
                    "stamp, {processes} processes of {events} events: {bytes} bytes, {header} as a header"
                );
            }
        }
        ring.finish(Verdict::Holds);
    }
    Ok(())
}

fn traffic(url: &str, name: &str, declare: fn(&Monitor)) -> Result<()> {
    for (passes, pause) in [(1000, Duration::from_millis(4)), (10_000, Duration::ZERO)] {
        let mut ring = Ring::join(url, NODES.len(), declare)?;
        let start = Instant::now();
        for _ in 0..passes {
            ring.pass()?;
            thread::sleep(pause);
        }
        ring.finish(Verdict::Holds);
        let sum = |count: fn(&Node) -> u64| ring.nodes.iter().map(count).sum::<u64>() as f64;
        let events = sum(|node| node.monitor().counters().events());
        println!(
            "{name}, {:.0} events/s: {:.4} frames, {:.4} packets, {:.1} bytes per event",
            events / start.elapsed().as_secs_f64(),
            sum(|node| node.sent().frames()) / events,
            sum(|node| node.sent().packets()) / events,
            sum(|node| node.sent().bytes()) / events,
        );
    }
    Ok(())
}

/// From the event that completes a violation to the callback on the last of the three nodes.
fn delay(url: &str) -> Result<()> {
    let mut delays = Vec::new();
    for sample in 0..DELAY_SAMPLES {
        let (called, calls) = mpsc::channel();
        let mut ring = Ring::join(url, NODES.len(), |monitor| {
            let called = called.clone();
            (monitor.never("two inside", any_two(|inside: &bool| *inside)))
                .on_violation(move |_| called.send(Instant::now()).unwrap_or_default());
        })?;
        ring.processes[sample % 3].update(true);
        ring.nodes[0].monitor().flush();
        let start = Instant::now();
        ring.processes[(sample + 1) % 3].update(true);
        let last = calls.iter().take(NODES.len()).max();
        delays.extend(last.map(|last| last - start));
        ring.finish(Verdict::Violated);
    }
    delays.sort_unstable();
    let [median, p99] = [50, 99].map(|percent| delays[delays.len() * percent / 100 - 1]);
    println!("delay to the last callback: median {median:.1?}, 99th percentile {p99:.1?}");
    Ok(())
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let url = match arguments.as_slice() {
        [option, url] if option == "--nats" => url,
        _ => return Err("usage: cluster_figures --nats URL".into()),
    };
    stamp_sizes(url)?;
    traffic(url, "any_two", exclusion)?;
    traffic(url, "conjunction", |monitor| {
        let inside = |name| at(name, |inside: &bool| *inside);
        monitor.never("both inside", inside("p0") & inside("p1"));
    })?;
    delay(url)
}
