//! Whether a cost grows with the number of processes, past or present.

use std::time::Duration;

use slicing_runtime::{Monitor, any_two};

use crate::actors::Shape;
use crate::actors::watched::{Node, ring};
use crate::costs::{circulate, two_tokens};
use crate::measure::{cpu_time, quantile, ratio};

/// Starts a process that hears from a server, works, answers and exits, after a million others
/// have, against the first 10,000.
pub fn late_start_vs_early() -> f64 {
    const BATCH: usize = 10_000;
    let batch_times = |batches: usize| -> Vec<f64> {
        let monitor = Monitor::new();
        monitor.never("two at work", any_two(|is_working: &bool| *is_working));
        let mut server = monitor.process("server", ()).unwrap();
        let mut serve = |number: usize| {
            let name = format!("request {number}");
            let mut request = monitor.process(&name, false).unwrap();
            request.receive(server.send(&name)).unwrap();
            request.update(true);
            request.update(false);
            server.receive(request.send("server")).unwrap();
        };
        let batch = |batch: usize| {
            let time = cpu_time(|| {
                (batch * BATCH..(batch + 1) * BATCH).for_each(&mut serve);
                monitor.flush();
            });
            time.as_secs_f64() * 1e9 / BATCH as f64
        };
        let times = (0..batches).map(batch).collect();
        monitor.finish().assert_ok();
        times
    };
    let mut early: Vec<f64> = (0..9).flat_map(|_| batch_times(1)).collect();
    let mut late = batch_times(109).split_off(100);
    let (early, late) = (quantile(&mut early, 0.5), quantile(&mut late, 0.5));
    eprintln!("  {late:.0} ns against {early:.0} ns");
    late / early
}

/// A message in a ring of 10, among 100,000 live processes against those 10 alone. The ring has
/// heard from every other process, so a vector clock would have to carry them all.
pub fn message_in_crowd_vs_few() -> f64 {
    const HOPS: u64 = 2_000_000;
    const RING: usize = 10;
    let among = |processes: usize| -> Duration {
        let monitor = Monitor::new();
        monitor.never("two tokens", two_tokens());
        let mut nodes = ring(Shape::of(RING));
        for (number, node) in nodes.iter_mut().enumerate() {
            monitor.attach(number.to_string(), node).unwrap();
        }
        let start = |number: usize| monitor.process(number.to_string(), ()).unwrap();
        let mut crowd: Vec<_> = (RING..processes).map(start).collect();
        for member in &mut crowd {
            nodes[0].hear(member.send("0"));
        }
        monitor.flush();
        let time = cpu_time(|| {
            circulate(&mut nodes, HOPS, Node::hop);
            monitor.flush();
        });
        monitor.finish().assert_ok();
        time
    };
    ratio(3, HOPS, || among(100_000), || among(RING))
}
