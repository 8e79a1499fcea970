//! The slicers' own figures: throughput, delay, idleness, and the size of a search.

use std::sync::mpsc;
use std::thread::sleep;
use std::time::{Duration, Instant};

use slicing_runtime::{Cut, Monitor, Predicate, any_two, every, global};

use crate::evaluation::Workload;
use crate::measure::{cpu_time, quantile, wall_time};

/// The full slice of the paper's workload, recording included.
pub fn events_sliced_per_second() -> f64 {
    let computation = Workload {
        steps: 50_000,
        ..Workload::PAPER
    }
    .generate(0);
    let monitor = Monitor::new();
    let time = wall_time(|| drop(computation.slice_with(&monitor)));
    monitor.counters().events() as f64 / time.as_secs_f64()
}

/// From the last event of a violation to its callback, after pauses that leave the slicer polling
/// or asleep.
pub fn callback_p99_us() -> f64 {
    let mut random = fastrand::Rng::with_seed(0);
    let delay = |_| {
        let monitor = Monitor::new();
        let (called, calls) = mpsc::channel();
        (monitor.never("two inside", any_two(|inside: &bool| *inside)))
            .on_violation(move |_| called.send(Instant::now()).unwrap());
        let [mut a, mut b] = ["a", "b"].map(|name| monitor.process(name, false).unwrap());
        for _ in 0..50 {
            b.receive(a.send("b")).unwrap();
        }
        a.update(true);
        sleep(Duration::from_micros(random.u64(..20_000)));
        let start = Instant::now();
        b.update(true);
        (calls.recv().unwrap() - start).as_secs_f64() * 1e6
    };
    let mut delays: Vec<f64> = (0..1000).map(delay).collect();
    eprintln!("  median {:.0} µs", quantile(&mut delays, 0.5));
    quantile(&mut delays, 0.99)
}

/// Of one core, with 1,000 live processes.
pub fn idle_cpu_percent() -> f64 {
    const IDLE: Duration = Duration::from_secs(5);
    let monitor = Monitor::new();
    monitor.never("two inside", any_two(|inside: &bool| *inside));
    let start = |number: u32| monitor.process(number.to_string(), false).unwrap();
    let _processes: Vec<_> = (0..1000).map(start).collect();
    monitor.flush();
    sleep(Duration::from_millis(100));
    cpu_time(|| sleep(IDLE)).as_secs_f64() / IDLE.as_secs_f64() * 100.0
}

/// Searches a computation of 8 processes for a cut that is not there, with the conjunction as a
/// regular part or hidden in the closure. It is the first seed's that has a slice to search.
pub fn cuts_searched(has_regular_part: bool) -> f64 {
    let seed = (0..).find(|&seed| search(seed, true) > 0).unwrap();
    search(seed, has_regular_part) as f64
}

fn search(seed: u64, has_regular_part: bool) -> u64 {
    let workload = Workload {
        processes: 8,
        steps: 6,
        ..Workload::PAPER
    };
    let is_odd = |value: &u8| value % 2 == 1;
    let residual =
        move |cut: &Cut| cut.states::<u8>().all(is_odd) && cut.states::<u8>().sum::<u8>() % 2 == 1;
    let predicate: Predicate = match has_regular_part {
        true => every(is_odd) & global(residual),
        false => global(residual),
    };
    let monitor = Monitor::builder()
        .search_budget(u64::MAX)
        .slicer_timeout(Duration::MAX)
        .build();
    monitor.never("odd sum of eight odd values", predicate);
    let _processes = workload.generate(seed).play(&monitor);
    monitor.finish().assert_ok();
    monitor.counters().cuts_searched()
}
