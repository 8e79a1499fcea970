//! A monitor with two processes and two properties that no fault may disturb.

use std::cell::OnceCell;
use std::sync::{Arc, Condvar, Mutex, mpsc};
use std::time::Duration;

use slicing_runtime::{Builder, Monitor, Process, Report, Verdict, any_one, any_two};

/// How long a test waits for something that must come, before it fails.
pub const PATIENCE: Duration = Duration::from_secs(60);
/// For a wait that is meant to run out.
pub const BRIEFLY: Duration = Duration::from_millis(50);

const SLICER_THREADS: usize = 2;

/// Counts the monitor's threads that have run a test's code, and those of them that have ended.
#[derive(Clone, Default)]
pub struct Census(Arc<(Mutex<Threads>, Condvar)>);

#[derive(Debug, Default)]
struct Threads {
    seen: usize,
    ended: usize,
}

struct Entry(Census);

impl Drop for Entry {
    fn drop(&mut self) {
        let (threads, changed) = &*self.0.0;
        threads.lock().unwrap().ended += 1;
        changed.notify_all();
    }
}

impl Census {
    pub fn count_this_thread(&self) {
        thread_local!(static ENTRY: OnceCell<Entry> = const { OnceCell::new() });
        ENTRY.with(|entry| {
            entry.get_or_init(|| {
                let (threads, changed) = &*self.0;
                threads.lock().unwrap().seen += 1;
                changed.notify_all();
                Entry(self.clone())
            });
        });
    }

    #[track_caller]
    pub fn assert_all_end(&self) {
        self.wait_while(|threads| threads.ended < threads.seen);
    }

    #[track_caller]
    fn wait_while(&self, condition: impl FnMut(&mut Threads) -> bool) {
        let (threads, changed) = &*self.0;
        let waited = changed.wait_timeout_while(threads.lock().unwrap(), PATIENCE, condition);
        let (threads, wait) = waited.unwrap();
        assert!(!wait.timed_out(), "{threads:?}");
    }
}

/// The test's side of a place where another thread gets stuck.
pub struct Gate {
    arrivals: mpsc::Receiver<()>,
    _keeps_shut: mpsc::Sender<()>,
}

impl Gate {
    /// Also returns the function that blocks until the gate is dropped.
    pub fn shut() -> (Self, impl Fn() + Send + Sync + 'static) {
        let ((arrive, arrivals), (_keeps_shut, opened)) = (mpsc::channel(), mpsc::channel());
        let opened = Mutex::new(opened);
        let pass = move || {
            arrive.send(()).ok();
            opened.lock().unwrap().recv().ok();
        };
        (
            Self {
                arrivals,
                _keeps_shut,
            },
            pass,
        )
    }

    pub fn wait_for_arrival(&self) {
        self.arrivals.recv_timeout(PATIENCE).unwrap();
    }
}

pub struct Scene {
    pub monitor: Monitor,
    pub census: Census,
    /// One on each slicer thread.
    pub processes: [Process<u32>; SLICER_THREADS],
}

impl Scene {
    pub fn new(builder: Builder) -> Self {
        let monitor = builder.slicer_threads(SLICER_THREADS).build();
        let census = Census::default();
        let counter = census.clone();
        let is_absurd = move |number: &u32| {
            counter.count_this_thread();
            *number == u32::MAX
        };
        monitor.never("sound", any_one(is_absurd));
        monitor.never("broken", any_two(|number: &u32| *number == 1));
        let processes = ["a", "b"].map(|name| monitor.process(name, 0).unwrap());
        monitor.flush();
        census.wait_while(|threads| threads.seen < SLICER_THREADS);
        Self {
            monitor,
            census,
            processes,
        }
    }

    /// Sets both processes to 1, which violates "broken".
    pub fn provoke(&mut self) {
        self.processes
            .iter_mut()
            .for_each(|process| process.update(1));
    }

    /// Records many times what a queue holds.
    pub fn go_on(&mut self) {
        (0..50_000).for_each(|step| self.processes[0].update(2 + step % 2));
    }

    /// Finishes, and checks the scene's own properties. `sound` is the verdict of the one that
    /// nothing violates.
    #[track_caller]
    pub fn finish(&self, sound: Verdict) -> Report {
        let report = self.monitor.finish();
        let verdict = |property| report.outcome(property).unwrap().verdict();
        assert_eq!(verdict("sound"), sound, "{report}");
        assert_eq!(verdict("broken"), Verdict::Violated, "{report}");
        report
    }
}

#[track_caller]
pub fn assert_noted(report: &Report, words: &str) {
    assert!(
        report.notes().iter().any(|note| note.contains(words)),
        "{report}"
    );
}
