//! Actors with a mailbox, and a monitor with one check.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use slicing_runtime::channel::{Receiver, Sender, bounded, unbounded};
use slicing_runtime::{Monitor, Predicate, Probe, Verdict, Violation, monitored};

/// Long enough that only a test that has failed waits for it.
const PATIENCE: Duration = Duration::from_secs(60);

/// A request with the way back, or a plain note.
pub type Message = Option<Sender<()>>;

#[monitored]
pub struct Actor {
    probe: Probe,
    pub inbox: Receiver<Message>,
    #[watch]
    pub is_half_done: bool,
}

impl Actor {
    pub fn with(inbox: Receiver<Message>) -> Self {
        Self {
            probe: Probe::new(),
            inbox,
            is_half_done: false,
        }
    }
}

#[monitored(atomic)]
impl Actor {
    pub fn send_two_atomically(&mut self, to: &Sender<Message>) {
        self.is_half_done = true;
        (0..2).for_each(|_| to.send(None).unwrap());
        self.is_half_done = false;
    }
}

/// Sends a request, and returns where its reply will come.
pub fn request(to: &Sender<Message>) -> Receiver<()> {
    let (reply_to, reply) = bounded(1);
    to.send(Some(reply_to)).unwrap();
    reply
}

pub fn answer(message: Message) {
    if let Some(reply_to) = message {
        let _ = reply_to.send(());
    }
}

pub struct Run {
    pub monitor: Monitor,
    violations: mpsc::Receiver<Violation>,
}

impl Run {
    pub fn new(check: Predicate) -> Self {
        Self::with_patience(check, PATIENCE)
    }

    /// For a run that is finished while its processes hang.
    pub fn hanging(check: Predicate) -> Self {
        Self::with_patience(check, Duration::from_millis(300))
    }

    fn with_patience(check: Predicate, patience: Duration) -> Self {
        let monitor = Monitor::builder().finish_timeout(patience).build();
        let (found, violations) = mpsc::channel();
        let property = monitor.never("check", check);
        property.on_violation(move |violation| drop(found.send(violation.clone())));
        Self {
            monitor,
            violations,
        }
    }

    /// Attaches an actor, and returns it with its address.
    pub fn actor(&self, name: &str, capacity: Option<usize>) -> (Actor, Sender<Message>) {
        let (address, inbox) = capacity.map_or_else(unbounded, bounded);
        let mut actor = Actor::with(inbox);
        self.monitor.attach(name, &mut actor).unwrap();
        (actor, address)
    }

    /// Waits until `count` events are recorded. Starts count, and so do waits that are watched.
    pub fn await_events(&self, count: u64) {
        let since = Instant::now();
        while self.monitor.counters().events() < count {
            assert!(since.elapsed() < PATIENCE, "{:?}", self.monitor.counters());
            std::thread::yield_now();
        }
    }

    pub fn has_reported(&self) -> bool {
        self.violations.try_recv().is_ok()
    }

    /// Waits for the callback, and asserts that it says `detail`.
    #[track_caller]
    pub fn assert_reports(&self, detail: &str) -> Violation {
        let violation = self.violations.recv_timeout(PATIENCE).unwrap();
        assert!(violation.to_string().contains(detail), "{violation}");
        violation
    }

    #[track_caller]
    pub fn assert_finishes(&self, verdict: Verdict) {
        let report = self.monitor.finish();
        assert_eq!(report.verdict(), verdict, "{report}");
    }
}
