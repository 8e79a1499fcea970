//! Real threads pass a token about at random. One seeded hop may let it go too early, so the
//! answer is known without an oracle.

use slicing_runtime::channel::{Receiver, Sender, unbounded};
use slicing_runtime::{
    Builder, Cut, Monitor, Probe, Verdict, any_two, channels_empty, every, global, monitored,
};

use crate::outcome;

const HOPS: usize = 300;

#[monitored]
struct Node {
    probe: Probe,
    /// The hop that it holds the token for.
    #[watch]
    hop: Option<usize>,
    inbox: Receiver<usize>,
    peers: Vec<Sender<usize>>,
    /// The node of each hop.
    route: Vec<usize>,
    hasty_hop: Option<usize>,
}

#[monitored]
impl Node {
    fn run(&mut self, visits: usize) {
        for _ in 0..visits {
            let hop = self.inbox.recv().unwrap();
            self.hop = Some(hop);
            if self.hasty_hop != Some(hop) {
                self.hop = None;
            }
            if let Some(&next) = self.route.get(hop + 1) {
                self.peers[next].send(hop + 1).unwrap();
            }
            self.hop = None;
        }
    }
}

fn holders(cut: &Cut) -> Vec<usize> {
    let mut hops: Vec<_> = cut
        .states()
        .filter_map(|node: &NodeState| node.hop)
        .collect();
    hops.sort_unstable();
    hops
}

fn check(builder: &Builder, seed: u64) {
    println!("seed {seed}");
    let mut random = fastrand::Rng::with_seed(seed);
    let nodes = random.usize(2..=6);
    let next = |&node: &usize| Some((node + random.usize(1..nodes)) % nodes);
    let route: Vec<_> = std::iter::successors(Some(0), next).take(HOPS).collect();
    let hasty_hop = (seed % 2 == 1).then(|| random.usize(..HOPS - 1));

    let monitor = builder.clone().build();
    let holds = |node: &NodeState| node.hop.is_some();
    monitor.never("quantified", any_two(holds));
    monitor.never(
        "searched",
        channels_empty() & global(|cut| holders(cut).len() > 1),
    );
    let rests = every(move |node| !holds(node));
    monitor.sometimes("on its way", rests & !channels_empty());

    let (peers, inboxes): (Vec<_>, Vec<_>) = (0..nodes).map(|_| unbounded()).unzip();
    peers[0].send(0).unwrap();
    for (number, inbox) in inboxes.into_iter().enumerate() {
        let visits = route.iter().filter(|&&node| node == number).count();
        let node = Node {
            probe: Probe::new(),
            hop: None,
            inbox,
            peers: peers.clone(),
            route: route.clone(),
            hasty_hop,
        };
        monitor.spawn(number.to_string(), node, move |node| node.run(visits));
    }

    let report = monitor.finish();
    let Some(hop) = hasty_hop else {
        return report.assert_ok();
    };
    for property in ["quantified", "searched"] {
        let violations = outcome(&report, property, Verdict::Violated).violations();
        assert_eq!(violations.len(), 1);
        let holders = holders(violations[0].cut());
        // The hasty node overlaps every later holder until the token is back with it.
        assert!(holders.len() == 2 && holders[0] == hop, "{report}");
        assert!(
            !route[hop + 1..=holders[1]].contains(&route[hop]),
            "{report}"
        );
    }
}

#[test]
fn on_shared_slicer_threads() {
    for seed in 0..12 {
        check(
            &Monitor::builder().slicer_threads(seed as usize % 3 + 1),
            seed,
        );
    }
}

#[test]
fn on_a_slicer_thread_per_process() {
    for seed in 100..108 {
        check(&Monitor::builder().thread_per_process(), seed);
    }
}

#[test]
fn a_tiny_window_raises_no_false_alarm() {
    let builder = Monitor::builder().slicer_threads(2).retained_events(32);
    for seed in [200, 202, 204] {
        check(&builder, seed);
    }
}
