//! A slicer thread: it reads its processes' queues, and drives one shard.
//!
//! Waking it for each event would cost the application more than the event. So it polls the
//! queues that were recently active, and sets a doorbell on the rest.

use std::cell::Cell;
use std::collections::{BTreeMap, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};
use crossbeam_utils::Backoff;
use parking_lot::Mutex;

use super::engine::Engine;
use crate::model::{Gap, Lane, Progress, panic_message};
use crate::record::{Feed, Phase, Piece};
use crate::slicer::{Command, Frame, Intake, Output, Shard, Usage};

/// Bounds the delay from an event to its slicer.
const POLL: Duration = Duration::from_millis(1);
/// The pause while queues fill quickly. A sleep would cost their processes a system call to end it.
const BUSY_POLL: Duration = Duration::from_micros(25);
/// How long a silent queue is polled before it gets a doorbell, and again before polling ends.
const LINGER: Duration = Duration::from_millis(5);
/// How often even the queues with a doorbell are looked at, and rate limits are renewed.
const SWEEP: Duration = Duration::from_secs(1);
/// How long a round waits for a sender that was preempted between sending and recording.
const SEND_PATIENCE: Duration = Duration::from_secs(1);
const SEND_RECHECK: Duration = Duration::from_micros(20);

thread_local! {
    static IS_WORKER_THREAD: Cell<bool> = const { Cell::new(false) };
}

/// Whether a predicate is the caller, and so must not wait for the slicers.
pub(super) fn is_worker_thread() -> bool {
    IS_WORKER_THREAD.get()
}

pub(super) enum Message {
    Command(Command),
    Attach(Box<Feed>),
    /// Events from a file.
    #[cfg(feature = "trace")]
    Play(Box<dyn FnOnce(&mut Shard) + Send>),
    Frames(Vec<Frame>),
    Wake(Lane),
    Grow(usize),
    /// Answered when all that was recorded before it has been decided.
    Settle {
        is_last: bool,
        done: Sender<()>,
    },
    Stop,
}

struct Source {
    feed: Box<Feed>,
    /// The last whole event, and whether another was under way, at the last read.
    seen: (u64, bool),
    /// The queue may be full without a new whole event.
    is_urgent: bool,
    /// When it was last active, or got its doorbell. `None` if it is not being polled.
    quiet_since: Option<Instant>,
    has_doorbell: bool,
}

pub(super) struct Worker {
    engine: Arc<Engine>,
    shard: Shard,
    inbox: Receiver<Message>,
    usage: Arc<Mutex<Usage>>,
    sources: BTreeMap<Lane, Source>,
    polled: Vec<Lane>,
    scratch: Vec<Piece>,
    /// Commands and attachments, which wait while a round has paused the intake.
    deferred: VecDeque<Message>,
    flushes: BTreeMap<u64, Sender<()>>,
    next_ticket: u64,
    now: Instant,
    polled_at: Instant,
    swept_at: Instant,
    measured_at: Instant,
}

impl Worker {
    pub fn new(
        engine: Arc<Engine>,
        shard: Shard,
        inbox: Receiver<Message>,
        usage: Arc<Mutex<Usage>>,
    ) -> Self {
        let now = Instant::now();
        Self {
            engine,
            shard,
            inbox,
            usage,
            sources: BTreeMap::new(),
            polled: Vec::new(),
            scratch: Vec::new(),
            deferred: VecDeque::new(),
            flushes: BTreeMap::new(),
            next_ticket: 0,
            now,
            polled_at: now,
            swept_at: now,
            measured_at: now,
        }
    }

    pub fn run(mut self) {
        IS_WORKER_THREAD.set(true);
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| self.serve())) {
            self.engine.fail(Gap::SlicerFailed(panic_message(&*panic)));
            self.engine.pool.stop(false);
        }
    }

    fn serve(&mut self) {
        let mut is_busy = false;
        loop {
            let is_polling = !self.polled.is_empty() && self.shard.intake() == Intake::Open;
            let first = match (is_polling, is_busy) {
                (true, true) => self.spin_for_message(),
                (true, false) => self.inbox.recv_deadline(self.polled_at + POLL).ok(),
                (false, _) => self.inbox.recv_timeout(SWEEP).ok(),
            };
            self.now = Instant::now();
            let rest: Vec<Message> = self.inbox.try_iter().take(self.inbox.len()).collect();
            for message in first.into_iter().chain(rest) {
                match message {
                    Message::Stop => return,
                    message => self.accept(message),
                }
            }
            if self.now - self.swept_at >= SWEEP {
                self.sweep();
            }
            is_busy = self.step();
        }
    }

    fn spin_for_message(&self) -> Option<Message> {
        let since = Instant::now();
        while self.inbox.is_empty() && since.elapsed() < BUSY_POLL {
            std::thread::yield_now();
        }
        self.inbox.try_recv().ok()
    }

    fn accept(&mut self, message: Message) {
        match message {
            Message::Frames(frames) => frames.into_iter().for_each(|f| self.shard.receive(f)),
            Message::Wake(lane) => self.wake(lane),
            Message::Grow(count) => self.shard.grow(count),
            Message::Settle { is_last, done } => {
                self.next_ticket += 1;
                self.flushes.insert(self.next_ticket, done);
                self.shard.settle(self.next_ticket, is_last);
            }
            deferred => self.deferred.push_back(deferred),
        }
    }

    fn wake(&mut self, lane: Lane) {
        if let Some(source) = self.sources.get_mut(&lane) {
            source.is_urgent = true;
            source.has_doorbell = false;
            if source.quiet_since.replace(self.now).is_none() {
                self.polled.push(lane);
            }
        }
    }

    fn sweep(&mut self) {
        self.swept_at = self.now;
        self.shard.refill();
        let has_moved = |source: &Source| source.feed.meter.progress().0 != source.seen.0;
        let moved = self.sources.iter().filter(|(_, source)| has_moved(source));
        for lane in moved.map(|(&lane, _)| lane).collect::<Vec<_>>() {
            self.wake(lane);
        }
    }

    /// Reads and decides all that it may. Says whether the queues are filling quickly.
    fn step(&mut self) -> bool {
        let mut is_busy = false;
        loop {
            if self.shard.intake() != Intake::Paused {
                self.apply_deferred();
            }
            match self.shard.intake() {
                Intake::Open => is_busy = self.poll(),
                Intake::Drain { is_last } => self.drain(is_last),
                Intake::Paused => {}
            }
            let was_in_round = self.shard.intake() != Intake::Open;
            let outputs: Vec<Output> = self.shard.run().collect();
            if was_in_round || self.now - self.measured_at >= LINGER {
                self.measured_at = self.now;
                *self.usage.lock() = self.shard.usage();
            }
            self.dispatch(outputs);
            match self.shard.intake() {
                Intake::Drain { .. } => {}
                Intake::Open if !self.deferred.is_empty() => {}
                Intake::Open | Intake::Paused => return is_busy || was_in_round,
            }
        }
    }

    fn apply_deferred(&mut self) {
        while let Some(message) = self.deferred.pop_front() {
            match message {
                Message::Command(command) => self.shard.command(command),
                Message::Attach(feed) => self.attach(feed),
                #[cfg(feature = "trace")]
                Message::Play(feed) => feed(&mut self.shard),
                _ => {}
            }
        }
    }

    fn attach(&mut self, feed: Box<Feed>) {
        let (lane, name, kind) = (feed.lane, Arc::clone(&feed.name), Arc::clone(&feed.kind));
        // The lane's previous process has exited, but its last events may still be queued.
        self.read(lane, false);
        self.shard.command(Command::Start { lane, name, kind });
        let source = Source {
            feed,
            seen: (0, false),
            is_urgent: true,
            quiet_since: None,
            has_doorbell: false,
        };
        self.polled.retain(|&polled| polled != lane);
        self.sources.insert(lane, source);
        self.wake(lane);
        self.read(lane, false);
    }

    /// A look at a queue takes cache lines from its process, so only the urgent ones are read early.
    fn poll(&mut self) -> bool {
        let is_due = self.now - self.polled_at >= POLL;
        if is_due {
            self.polled_at = self.now;
        }
        let mut polled = std::mem::take(&mut self.polled);
        let mut most_read = 0;
        polled.retain(|&lane| {
            let can_wait = !is_due && self.sources.get(&lane).is_some_and(|s| !s.is_urgent);
            if can_wait || self.shard.is_overfull() {
                return true;
            }
            most_read = most_read.max(self.read(lane, false));
            self.sources
                .get_mut(&lane)
                .is_some_and(|source| source.stays_polled(self.now))
        });
        self.polled = polled;
        most_read >= self.engine.run.queue_capacity as u64 / 8
    }

    fn drain(&mut self, is_last: bool) {
        for lane in self.sources.keys().copied().collect::<Vec<_>>() {
            self.await_send(lane);
            let source = self.sources.get(&lane).filter(|_| is_last);
            if let Some(source) = source.filter(|s| s.feed.meter.progress().1 == Phase::InTurn) {
                self.engine
                    .record_gap(Gap::StillRunning(source.feed.name.to_string()));
            }
            self.read(lane, is_last);
        }
        self.shard.drained();
    }

    /// Lets a send that is under way be recorded. Its receiver may already have acted on it.
    fn await_send(&mut self, lane: Lane) {
        let progress = |this: &Self| this.sources.get(&lane).map(|s| s.feed.meter.progress());
        let Some(sending @ (_, Phase::Sending)) = progress(self) else {
            return;
        };
        let (since, backoff) = (Instant::now(), Backoff::new());
        while progress(self) == Some(sending) && since.elapsed() < SEND_PATIENCE {
            if backoff.is_completed() {
                // The sender may be waiting for room to record it.
                self.wake(lane);
                self.read(lane, false);
                std::thread::sleep(SEND_RECHECK);
            }
            backoff.snooze();
        }
    }

    /// Moves a lane's new events into its history, and says how many there were.
    fn read(&mut self, lane: Lane, takes_held: bool) -> u64 {
        let Some(source) = self.sources.get_mut(&lane) else {
            return 0;
        };
        let seen = match source.feed.meter.progress() {
            (last, Phase::Held) if takes_held => (last + 1, false),
            (last, phase) => (last, !matches!(phase, Phase::Idle | Phase::Sending)),
        };
        if seen == source.seen && !source.is_urgent {
            return 0;
        }
        let before = self.shard.history(lane).last();
        (source.seen, source.is_urgent, source.has_doorbell) = (seen, false, false);
        if source.quiet_since.replace(self.now).is_none() {
            self.polled.push(lane);
        }
        let history = self.shard.history_mut(lane);
        let linked = source.feed.drain_into(history, &mut self.scratch);
        history.advance(Progress {
            whole: seen.0,
            linked: if seen.1 { linked } else { 0 },
            is_open: seen.1,
        });
        self.shard.commit(|_, _| {});
        let history = self.shard.history(lane);
        if history.has_exited() {
            self.sources.remove(&lane);
        }
        history.last() - before
    }

    fn dispatch(&mut self, outputs: Vec<Output>) {
        let mut batches = BTreeMap::<usize, Vec<Frame>>::new();
        for output in outputs {
            match output {
                Output::Send(shard, frame) => batches.entry(shard).or_default().push(frame),
                Output::Finding(property, finding) => self.engine.record_finding(property, finding),
                Output::Settled(ticket) => {
                    self.flushes.remove(&ticket).map(|done| done.send(()));
                }
                Output::Concluded => self.engine.last_round_ended(),
            }
        }
        for (shard, frames) in batches {
            self.engine.pool.send_frames(shard, frames);
        }
    }
}

impl Source {
    fn stays_polled(&mut self, now: Instant) -> bool {
        if self.quiet_since.is_some_and(|since| now - since >= LINGER) {
            self.quiet_since = (!self.has_doorbell).then_some(now);
            if !std::mem::replace(&mut self.has_doorbell, true) {
                self.feed.meter.set_doorbell();
            }
        }
        self.quiet_since.is_some()
    }
}
