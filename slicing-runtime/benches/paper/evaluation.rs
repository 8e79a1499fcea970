//! The paper's evaluation: one workload, sliced by this crate and by two baselines.

#[path = "baselines.rs"]
mod baselines;

use std::collections::VecDeque;
use std::sync::mpsc;

use slicing_runtime::{Monitor, Process, Stamp, all, at};

/// Each process takes `steps` local steps, and after each sends to a random peer with
/// probability `send_rate`.
#[derive(Clone, Copy)]
pub struct Workload {
    pub processes: usize,
    pub steps: usize,
    pub send_rate: f64,
}

#[derive(Clone, Copy)]
pub enum Step {
    /// To a value below 4.
    Set(u8),
    Send(usize),
    /// The oldest message in the mailbox.
    Receive,
}

/// Each process's steps, in the order of one run.
pub struct Computation {
    pub processes: usize,
    pub steps: Vec<(usize, Step)>,
}

/// What the busiest slicer bore.
#[derive(Clone, Copy, Default)]
pub struct Load {
    pub messages: f64,
    pub bytes: f64,
    /// Without source lines and messages, where a slicer can do without them.
    pub bare_bytes: f64,
}

impl Load {
    fn with(self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        Self {
            messages: combine(self.messages, other.messages),
            bytes: combine(self.bytes, other.bytes),
            bare_bytes: combine(self.bare_bytes, other.bare_bytes),
        }
    }
}

/// The predicate is the conjunction of this over all processes. It is false at the start.
pub fn condition(value: &u8) -> bool {
    *value > 0
}

impl Workload {
    pub const PAPER: Self = Self {
        processes: 10,
        steps: 100,
        send_rate: 0.8,
    };

    pub fn generate(self, seed: u64) -> Computation {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut turns: Vec<usize> = (0..self.processes * self.steps)
            .map(|turn| turn % self.processes)
            .collect();
        // Shuffled in blocks, so that the processes keep roughly the same pace.
        turns
            .chunks_mut(4 * self.processes)
            .for_each(|block| random.shuffle(block));
        let mut unread = vec![0; self.processes];
        let mut steps = Vec::new();
        for process in turns {
            steps.extend(
                (0..std::mem::take(&mut unread[process])).map(|_| (process, Step::Receive)),
            );
            steps.push((process, Step::Set(random.u8(..4))));
            if random.f64() < self.send_rate {
                let peer = (process + random.usize(1..self.processes)) % self.processes;
                unread[peer] += 1;
                steps.push((process, Step::Send(peer)));
            }
        }
        Computation {
            processes: self.processes,
            steps,
        }
    }

    /// For this crate, a central slicer, and the paper's unoptimized algorithm. None of them drops
    /// an event, and all must find the same number of cuts.
    pub fn mean_loads(self, seeds: u64) -> [Load; 3] {
        let mut means = [Load::default(); 3];
        for seed in 0..seeds {
            let computation = self.generate(seed);
            let results = [
                computation.ours(),
                baselines::central(&computation),
                baselines::unoptimized(&computation),
            ];
            for (mean, (load, cuts)) in means.iter_mut().zip(results) {
                assert_eq!(cuts, results[0].1, "seed {seed}");
                *mean = mean.with(load, |mean, next| mean + next / seeds as f64);
            }
        }
        means
    }
}

impl Computation {
    fn ours(&self) -> (Load, usize) {
        let settings = Monitor::builder().thread_per_process();
        let monitor = settings
            .retained_events(u64::MAX)
            .retained_bytes(usize::MAX)
            .build();
        let (found, cuts) = mpsc::channel();
        self.slice_with(&monitor)
            .on_cut(move |_| found.send(()).unwrap());
        let counters = monitor.counters();
        let load = Load {
            messages: counters.busiest_slicer_messages() as f64,
            bytes: counters.busiest_slicer_bytes() as f64,
            bare_bytes: counters.busiest_slicer_bytes() as f64,
        };
        monitor.finish().assert_ok();
        (load, cuts.try_iter().count())
    }

    /// Plays the computation, and finishes `monitor` with its full slice.
    pub fn slice_with(&self, monitor: &Monitor) -> slicing_runtime::Slice {
        let conditions = (0..self.processes).map(|process| at(process.to_string(), condition));
        let slice = monitor.slice("conjunction", all(conditions));
        let _processes = self.play(monitor);
        monitor.finish().assert_ok();
        slice
    }

    pub fn play(&self, monitor: &Monitor) -> Vec<Process<u8>> {
        let names: Vec<String> = (0..self.processes)
            .map(|process| process.to_string())
            .collect();
        let mut processes: Vec<_> = names
            .iter()
            .map(|name| monitor.process(name, 0).unwrap())
            .collect();
        let mut mailboxes = vec![VecDeque::<Stamp>::new(); self.processes];
        for &(number, step) in &self.steps {
            let process = &mut processes[number];
            match step {
                Step::Set(value) => process.update(value),
                Step::Send(peer) => mailboxes[peer].push_back(process.send(&names[peer])),
                Step::Receive => process
                    .receive(mailboxes[number].pop_front().unwrap())
                    .unwrap(),
            }
        }
        processes
    }
}
