//! The cost to the application. Every clock runs until the slicers have caught up.

use std::hint::black_box;
use std::iter::successors;
use std::sync::Mutex;
use std::thread;
use std::time::Duration;

use slicing_runtime::{Monitor, Predicate, any_two, at, in_transit_at_least};

use crate::actors::watched::{Node, NodeState};
use crate::actors::{Shape, plain, turns_in_10_us, watched};
use crate::measure::{cpu_time, ratio, wall_time};

pub const RING: Shape = Shape::of(8);
pub const BOUNDED_RING: Shape = Shape {
    capacity: Some(4),
    ..RING
};

pub type Timer = fn(&mut dyn FnMut()) -> Duration;
pub const WALL: Timer = |work| wall_time(work);
pub const CPU: Timer = |work| cpu_time(work);

fn two_inside() -> Predicate {
    any_two(|node: &NodeState| node.inside)
}

/// Times `run` on an attached ring, and checks that `forbidden` was decided for all of it.
pub fn monitored(
    shape: Shape,
    forbidden: Predicate,
    timer: Timer,
    mut run: impl FnMut(&mut [Node]),
) -> Duration {
    let monitor = Monitor::new();
    monitor.never("forbidden", forbidden);
    let mut nodes = watched::ring(shape);
    for (number, node) in nodes.iter_mut().enumerate() {
        monitor.attach(number.to_string(), node).unwrap();
    }
    let time = timer(&mut || {
        run(&mut nodes);
        monitor.flush();
    });
    assert_eq!(monitor.counters().lag(), 0);
    monitor.finish().assert_ok();
    time
}

pub fn update_vs_mutex() -> f64 {
    const UPDATES: u64 = 10_000_000;
    static HOLDERS: Mutex<u32> = Mutex::new(0);
    let with_mutex = || {
        let mut inside = false;
        for _ in 0..UPDATES {
            inside = !black_box(inside);
            let mut holders = HOLDERS.lock().unwrap();
            *holders = if inside { *holders + 1 } else { *holders - 1 };
            assert!(*holders <= 1);
        }
    };
    let watched = || {
        monitored(Shape::of(2), two_inside(), WALL, |nodes| {
            nodes[0].flip(UPDATES)
        })
    };
    ratio(15, UPDATES, watched, || wall_time(with_mutex))
}

const HOPS: u64 = 2_048_000;

pub fn circulate<N>(nodes: &mut [N], hops: u64, hop: impl Fn(&mut N)) {
    for _ in 0..hops / nodes.len() as u64 {
        nodes.iter_mut().for_each(&hop);
    }
}

fn plain_hops(shape: Shape, timer: Timer) -> Duration {
    let mut nodes = plain::ring(shape);
    timer(&mut || circulate(&mut nodes, HOPS, plain::Node::hop))
}

/// Can only be decided by following the messages.
pub fn two_tokens() -> Predicate {
    in_transit_at_least("0", "1", 2).into()
}

fn monitored_hops(shape: Shape, timer: Timer, hops: u64) -> Duration {
    monitored(shape, two_tokens(), timer, |nodes| {
        circulate(nodes, hops, Node::hop)
    })
}

pub fn message_vs_raw(shape: Shape, timer: Timer) -> f64 {
    let watched = || monitored_hops(shape, timer, HOPS);
    ratio(15, HOPS, watched, || plain_hops(shape, timer))
}

/// Among 64 processes, each of which passes the token to a random other one.
pub fn random_peers_vs_raw() -> f64 {
    const PEERS: u8 = 64;
    let (shape, mut random) = (Shape::of(PEERS.into()), fastrand::Rng::with_seed(0));
    let next = |holder: &u8| Some((holder + random.u8(1..PEERS)) % PEERS);
    let route: Vec<u8> = successors(Some(1), next).take(HOPS as usize).collect();
    let watched = || {
        monitored(shape, two_tokens(), CPU, |nodes| {
            watched::travel(nodes, &route)
        })
    };
    let plain = || {
        let mut nodes = plain::ring(shape);
        cpu_time(|| plain::travel(&mut nodes, &route))
    };
    ratio(9, HOPS, watched, plain)
}

pub fn detached_vs_raw(shape: Shape) -> f64 {
    let detached = || {
        let mut nodes = watched::ring(shape);
        cpu_time(|| circulate(&mut nodes, HOPS, Node::hop))
    };
    ratio(31, HOPS, detached, || plain_hops(shape, CPU))
}

pub fn tenfold_time() -> f64 {
    let hops = |count| move || monitored_hops(RING, WALL, count);
    ratio(7, HOPS, hops(10 * HOPS), hops(HOPS))
}

fn on_threads<N: Send>(nodes: &mut [N], run: impl Fn(&mut N) + Sync) {
    thread::scope(|scope| {
        for node in nodes {
            scope.spawn(|| run(node));
        }
    });
}

/// A ring of threads with `tokens` in each mailbox, besides the one that it starts with.
fn threaded_ring(
    laps: u64,
    turns: u64,
    tokens: u64,
    timer: Timer,
    forbidden: impl Fn() -> Predicate,
) -> f64 {
    let watched = || {
        monitored(RING, forbidden(), timer, |nodes| {
            on_threads(nodes, |node| node.run(laps, turns, tokens))
        })
    };
    let plain = || {
        let mut nodes = plain::ring(RING);
        timer(&mut || on_threads(&mut nodes, |node| node.run(laps, turns, tokens)))
    };
    ratio(7, laps * RING.size as u64, watched, plain)
}

pub fn ring_vs_raw() -> f64 {
    threaded_ring(25_000, 0, 0, WALL, two_inside)
}

/// With many tokens, so that the baseline's time goes into the work and not into waiting for it.
pub fn work_cpu_vs_raw() -> f64 {
    const TOKENS: u64 = 100;
    let flooded_at_work = || {
        let too_many = in_transit_at_least("0", "1", TOKENS * RING.size as u64 + 2);
        (at("1", |node: &NodeState| node.inside) & too_many).into()
    };
    threaded_ring(40_000, turns_in_10_us(), TOKENS, CPU, flooded_at_work)
}
