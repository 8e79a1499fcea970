//! What large watched values cost, in time and in memory.

use std::hint::black_box;
use std::time::Duration;

use slicing_runtime::{Monitor, Monitored, Probe, any_one, monitored};

use crate::measure::{ratio, wall_time};

const ENTRIES: usize = 10_000;

macro_rules! counter {
    ($actor:ident, $(#[$watch:meta])?) => {
        #[monitored]
        struct $actor {
            probe: Probe,
            #[watch]
            count: u64,
            $(#[$watch])?
            log: Vec<u64>,
        }

        #[monitored]
        #[allow(dead_code, reason = "not every figure uses both actors")]
        impl $actor {
            fn new() -> Self {
                let (probe, log) = (Probe::new(), vec![0; ENTRIES]);
                Self { probe, count: 0, log }
            }

            fn count_up(&mut self, times: u64) {
                for _ in 0..times {
                    self.count += 1;
                }
            }

            fn overwrite(&mut self, entry: u64) {
                self.log[entry as usize % ENTRIES] = entry + 1;
            }

            fn count(&self) -> u64 {
                self.count
            }
        }
    };
}

counter!(Alone,);
counter!(WithLog, #[watch]);

/// Times `run` on an attached actor, until the slicers have caught up.
fn timed<A: Monitored>(
    mut actor: A,
    count: fn(&A::State) -> u64,
    run: impl FnOnce(&mut A),
) -> Duration {
    let monitor = Monitor::new();
    monitor.never("overflow", any_one(move |state| count(state) == u64::MAX));
    monitor.attach("a", &mut actor).unwrap();
    let time = wall_time(|| {
        run(&mut actor);
        monitor.flush();
    });
    monitor.finish().assert_ok();
    time
}

/// An update of a counter, with `per_call` of them in each call.
pub fn update_beside_log_vs_alone(per_call: u64) -> f64 {
    const UPDATES: u64 = 2_000_000;
    let calls = || 0..UPDATES / per_call;
    let beside = || {
        timed(
            WithLog::new(),
            |s| s.count,
            |a| calls().for_each(|_| a.count_up(per_call)),
        )
    };
    let alone = || {
        timed(
            Alone::new(),
            |s| s.count,
            |a| calls().for_each(|_| a.count_up(per_call)),
        )
    };
    ratio(9, UPDATES, beside, alone)
}

/// A getter of an attached actor, against the same of a detached one.
pub fn getter_vs_detached() -> f64 {
    const CALLS: u64 = 20_000_000;
    let read =
        |actor: &mut WithLog| (0..CALLS).for_each(|_| _ = black_box(black_box(&*actor).count()));
    let attached = || timed(WithLog::new(), |s| s.count, read);
    ratio(9, CALLS, attached, || {
        wall_time(|| read(&mut WithLog::new()))
    })
}

/// The growth of the resident memory over a million updates of the log. It needs Linux.
pub fn log_memory_vs_limit() -> f64 {
    const LIMIT: usize = 128 << 20;
    let peak_bytes = || {
        let status = std::fs::read_to_string("/proc/self/status").expect("a Linux system");
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
        let kibibytes =
            peak.and_then(|text| text.trim_end_matches("kB").trim().parse::<f64>().ok());
        kibibytes.expect("a peak in kB") * 1024.0
    };
    // Has the peak start again from what is resident now.
    std::fs::write("/proc/self/clear_refs", "5").expect("a Linux system");
    let (before, monitor) = (
        peak_bytes(),
        Monitor::builder().retained_bytes(LIMIT).build(),
    );
    let mut actor = WithLog::new();
    monitor.never(
        "empty",
        any_one(|state: &WithLogState| state.log.is_empty()),
    );
    monitor.attach("a", &mut actor).unwrap();
    (0..1_000_000).for_each(|entry| actor.overwrite(entry));
    monitor.finish().assert_ok();
    let growth = peak_bytes() - before;
    eprintln!(
        "  {:.0} MiB against {} MiB",
        growth / f64::from(1 << 20),
        LIMIT >> 20
    );
    growth / LIMIT as f64
}
