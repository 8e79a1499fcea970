//! Timing two things against each other.

use std::time::{Duration, Instant};

use cpu_time::ProcessTime;

pub fn wall_time(work: impl FnOnce()) -> Duration {
    let start = Instant::now();
    work();
    start.elapsed()
}

/// The processor time of all threads together.
pub fn cpu_time(work: impl FnOnce()) -> Duration {
    let start = ProcessTime::now();
    work();
    start.elapsed()
}

pub fn quantile(values: &mut [f64], share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * share).round() as usize]
}

/// The median of `rounds` ratios. The two take turns, so that a drift of the machine hits both.
pub fn ratio(
    rounds: usize,
    operations: u64,
    mut measured: impl FnMut() -> Duration,
    mut baseline: impl FnMut() -> Duration,
) -> f64 {
    let nanoseconds = |time: Duration| time.as_secs_f64() * 1e9 / operations as f64;
    let pairs: Vec<[f64; 2]> = (0..rounds)
        .map(|_| [measured(), baseline()].map(nanoseconds))
        .collect();
    let median = |value: fn(&[f64; 2]) -> f64| {
        quantile(&mut pairs.iter().map(value).collect::<Vec<_>>(), 0.5)
    };
    eprintln!(
        "  {:.1} ns against {:.1} ns",
        median(|pair| pair[0]),
        median(|pair| pair[1])
    );
    median(|pair| pair[0] / pair[1])
}
