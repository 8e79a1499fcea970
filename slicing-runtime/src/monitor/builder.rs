//! A monitor's settings.

use std::num::NonZero;
use std::time::Duration;

use super::peers::Seat;
use crate::queue::WhenBehind;

/// The most slicer threads that a monitor starts unasked.
const MAX_DEFAULT_THREADS: usize = 4;

/// Settings for a [`Monitor`](crate::Monitor). Made by [`Monitor::builder`](crate::Monitor::builder).
///
/// ```
/// # use slicing_runtime::{Gap, Monitor, global};
/// let monitor = Monitor::builder().slicer_threads(1).search_budget(10).build();
/// monitor.never("sum of 1000", global(|cut| cut.states::<u32>().sum::<u32>() == 1000));
/// let (mut a, mut b) = (monitor.process("a", 0_u32)?, monitor.process("b", 0_u32)?);
/// for count in 1..20 {
///     a.update(count);
///     b.update(count);
/// }
/// assert_eq!(monitor.finish().outcomes()[0].gaps(), [Gap::BudgetExhausted(10)]);
/// # Ok::<(), slicing_runtime::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Builder {
    /// `None` for one per process.
    pub(super) threads: Option<usize>,
    pub(super) retained_events: u64,
    pub(super) retained_bytes: usize,
    pub(super) search_budget: u64,
    pub(super) when_behind: WhenBehind,
    pub(super) separates_tasks: bool,
    pub(super) finish_timeout: Duration,
    pub(super) slicer_timeout: Duration,
    /// Set for one node of a run across machines.
    pub(super) seat: Option<Seat>,
    #[cfg(feature = "trace")]
    pub(super) sink: Option<crate::trace::Sink>,
}

impl Default for Builder {
    fn default() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        Self {
            threads: Some((cores / 2).clamp(1, MAX_DEFAULT_THREADS)),
            retained_events: 16_384,
            retained_bytes: 128 << 20,
            search_budget: 1_000_000,
            when_behind: WhenBehind::default(),
            separates_tasks: false,
            finish_timeout: Duration::from_secs(10),
            slicer_timeout: Duration::from_secs(10),
            seat: None,
            #[cfg(feature = "trace")]
            sink: None,
        }
    }
}

impl Builder {
    /// How many threads the slicers share, at least one. The default is one for every two cores,
    /// and at most four.
    pub fn slicer_threads(mut self, count: usize) -> Self {
        self.threads = Some(count.max(1));
        self
    }

    /// Gives each process's slicer a thread of its own.
    pub fn thread_per_process(mut self) -> Self {
        self.threads = None;
        self
    }

    /// How many events of each process are retained for predictions, at least two. The default
    /// is 16,384.
    pub fn retained_events(mut self, count: u64) -> Self {
        self.retained_events = count.max(2);
        self
    }

    /// Roughly how many bytes of history are retained over all processes, with an estimate of
    /// what the watched values own on the heap. The default is 128 MiB.
    pub fn retained_bytes(mut self, bytes: usize) -> Self {
        self.retained_bytes = bytes;
        self
    }

    /// How many cuts the search for a [`global`](crate::global) closure may visit before its
    /// verdict is inconclusive. Each event that extends the slice earns back a ten-thousandth of
    /// it. The default is 1,000,000.
    pub fn search_budget(mut self, cuts: u64) -> Self {
        self.search_budget = cuts;
        self
    }

    /// What a process does when the slicers cannot keep up with it. The default is to wait.
    pub fn when_behind(mut self, policy: WhenBehind) -> Self {
        self.when_behind = policy;
        self
    }

    /// How long [`finish`](crate::Monitor::finish) waits for spawned processes, and then for callbacks.
    /// The default is 10 seconds.
    pub fn finish_timeout(mut self, timeout: Duration) -> Self {
        self.finish_timeout = timeout;
        self
    }

    /// How long anything waits for a slicer, which a predicate may be blocking, before it goes on
    /// and the verdict becomes inconclusive. The default is 10 seconds.
    pub fn slicer_timeout(mut self, timeout: Duration) -> Self {
        self.slicer_timeout = timeout;
        self
    }

    /// Keeps apart the threads and tasks that are no processes, so that a race between two of
    /// them, such as two request handlers, is predicted too.
    ///
    /// By default they are chained: what one of them sends comes after all that any of them has
    /// received. That hides such races, but raises no false alarm where they order each other in
    /// ways that the monitor does not see.
    ///
    /// ```
    /// # use slicing_runtime::{Monitor, Verdict, any_two, channel::unbounded, thread};
    /// let monitor = Monitor::builder().separate_tasks().build();
    /// monitor.never("two owners", any_two(|owns: &bool| *owns));
    /// let (mut old, mut new) = (monitor.process("old", true)?, monitor.process("new", false)?);
    /// let ((to_first, first), (to_new, orders)) = (unbounded(), unbounded());
    ///
    /// old.update(false);
    /// old.run(|_| to_first.send("released"))?;
    /// let (done, is_done) = std::sync::mpsc::channel();
    /// thread::spawn(move || done.send(first.recv()).is_ok());
    /// is_done.recv()??; // later in this run, in a way that the monitor does not see
    /// thread::spawn(move || to_new.send("claim"));
    /// new.run(|_| orders.recv())?;
    /// new.update(true);
    /// assert_eq!(monitor.finish().verdict(), Verdict::Violated);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn separate_tasks(mut self) -> Self {
        self.separates_tasks = true;
        self
    }

    /// Streams the run to `out`, to be checked later with [`Monitor::play`](crate::Monitor::play).
    /// The trace is whole once the monitor has finished, or has been dropped.
    ///
    /// `out` need not be buffered. If it is slow, [`when_behind`](Self::when_behind) applies. If it
    /// fails, or takes nothing for a quarter of the [slicer timeout](Self::slicer_timeout), the
    /// trace stops there, the run goes on, and a [note](crate::Report::notes) says so.
    #[cfg(feature = "trace")]
    pub fn record_trace(mut self, out: impl std::io::Write + Send + 'static) -> Self {
        self.sink = Some(crate::trace::Sink::new(out));
        self
    }
}
