//! A long run that must hold, in memory that does not grow with its length.
//!
//! `cargo run --release --example soak -- --events N --scenario chatty|silent|churn`

use std::process::ExitCode;

use slicing_runtime::channel::{Receiver, Sender, unbounded};
use slicing_runtime::{Monitor, Probe, any_two, at, in_transit_at_least, monitored};

const RING_SIZE: usize = 4;
const ENTRIES_PER_VISIT: u64 = 9;
/// A receive, two updates for each entry, and a send.
const EVENTS_PER_VISIT: u64 = 2 + 2 * ENTRIES_PER_VISIT;
/// How often a short-lived node gets the token.
const VISITS_PER_LIFE: u64 = 10;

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
    fn new(inbox: Receiver<()>, next: Sender<()>) -> Self {
        Self {
            probe: Probe::new(),
            inside: false,
            inbox,
            next,
        }
    }

    fn serve(&mut self, visits: u64) {
        for () in self.inbox.iter().take(visits as usize) {
            for _ in 0..ENTRIES_PER_VISIT {
                self.inside = true;
                self.inside = false;
            }
            self.next.send(()).ok();
        }
    }
}

/// Never sends or receives, so all its states are concurrent with all of the ring's.
#[monitored]
struct Hermit {
    probe: Probe,
    #[watch]
    prayers: u64,
}

#[monitored]
impl Hermit {
    fn pray(&mut self, times: u64) {
        for _ in 0..times {
            self.prayers += 1;
        }
    }
}

/// Every process talks: a token goes round a ring.
fn chatty(monitor: &Monitor, events: u64) {
    let (mut senders, inboxes): (Vec<_>, Vec<_>) = (0..RING_SIZE).map(|_| unbounded()).unzip();
    senders[0].send(()).ok();
    senders.rotate_left(1);
    let is_inside = |node: &NodeState| node.inside;
    monitor.never(
        "neighbours inside",
        at("node-0", is_inside) & at("node-1", is_inside),
    );
    monitor.never("two tokens", in_transit_at_least("node-0", "node-1", 2));
    let visits = events / EVENTS_PER_VISIT / RING_SIZE as u64;
    let nodes = inboxes
        .into_iter()
        .zip(senders)
        .enumerate()
        .map(|(number, (inbox, next))| {
            let name = format!("node-{number}");
            monitor.spawn(name, Node::new(inbox, next), move |node| node.serve(visits))
        });
    for node in nodes.collect::<Vec<_>>() {
        node.join().expect("a node panicked");
    }
}

/// The same, with a property that waits on a process that never hears from the ring.
fn silent(monitor: &Monitor, events: u64) {
    let is_lost = at("hermit", |hermit: &HermitState| hermit.prayers == u64::MAX);
    monitor.never(
        "inside while lost",
        at("node-0", |node: &NodeState| node.inside) & is_lost,
    );
    let hermit = Hermit {
        probe: Probe::new(),
        prayers: 0,
    };
    // A channel that the monitor does not see, so that the hermit outlives the ring unawares.
    let (_ring_is_running, ring_has_ended) = std::sync::mpsc::channel::<()>();
    monitor.spawn("hermit", hermit, move |hermit| {
        hermit.pray(events / 2);
        ring_has_ended.recv().ok();
    });
    chatty(monitor, events / 2);
}

/// Short-lived nodes take turns at exchanging the token with one that stays.
fn churn(monitor: &Monitor, events: u64) {
    let lives = events / (2 * VISITS_PER_LIFE * EVENTS_PER_VISIT);
    let ((to_host, host_inbox), (to_guests, guest_inbox)) = (unbounded(), unbounded());
    to_host.send(()).ok();
    let host = Node::new(host_inbox, to_guests);
    monitor.spawn("host", host, move |host| {
        host.serve(lives * VISITS_PER_LIFE)
    });
    for life in 0..lives {
        let guest = Node::new(guest_inbox.clone(), to_host.clone());
        let guest = monitor.spawn(format!("guest-{life}"), guest, |guest| {
            guest.serve(VISITS_PER_LIFE)
        });
        guest.join().expect("a guest panicked");
    }
}

type Scenario = fn(&Monitor, u64);

fn parse_arguments() -> Result<(Scenario, u64), String> {
    let (mut scenario, mut events) = (chatty as Scenario, 1_000_000);
    let mut arguments = std::env::args().skip(1);
    while let Some(option) = arguments.next() {
        match (
            option.as_str(),
            arguments.next().unwrap_or_default().as_str(),
        ) {
            ("--events", count) => {
                events = count
                    .parse()
                    .map_err(|error| format!("--events {count:?}: {error}"))?;
            }
            ("--scenario", "chatty") => scenario = chatty,
            ("--scenario", "silent") => scenario = silent,
            ("--scenario", "churn") => scenario = churn,
            ("--scenario", other) => return Err(format!("unknown scenario {other:?}")),
            _ => return Err(format!("unknown option {option:?}")),
        }
    }
    Ok((scenario, events))
}

/// Linux tells a process its own peak.
fn peak_memory() -> Option<String> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let peak = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(peak.trim().to_owned())
}

fn main() -> ExitCode {
    let (scenario, events) = match parse_arguments() {
        Ok(arguments) => arguments,
        Err(cause) => {
            eprintln!("{cause}\nusage: soak [--events N] [--scenario chatty|silent|churn]");
            return ExitCode::from(2);
        }
    };
    let monitor = Monitor::new();
    monitor.never("two inside", any_two(|node: &NodeState| node.inside));
    scenario(&monitor, events);
    let report = monitor.finish();
    let counters = monitor.counters();
    println!("events: {}", counters.events());
    println!("retained bytes: {}", counters.retained_bytes());
    println!("windows reached: {}", counters.windows_reached());
    if let Some(peak) = peak_memory() {
        println!("peak memory: {peak}");
    }
    println!("{report}");
    ExitCode::SUCCESS
}
