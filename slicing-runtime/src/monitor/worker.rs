//! A slicer thread: it reads its queues, and drives one shard.

use std::collections::{BTreeMap, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};
use parking_lot::Mutex;

use crate::model::{CheckFinding, Gap, History, Lane, Life, panic_message};
use crate::queue::{self, Histories, mark_slicer_thread};
use crate::slicer::{Command, Finding, Frame, Intake, Output, PropertyId, Shard, Usage};

/// Bounds the delay from an event to its slicer.
const POLL: Duration = Duration::from_millis(1);
/// How old the counters may be.
const MEASURE: Duration = Duration::from_millis(5);
/// How often even the queues with a doorbell are looked at, and rate limits are renewed.
const SWEEP: Duration = Duration::from_secs(1);

/// The monitor, as a slicer thread sees it.
pub(super) trait Supervisor: Send + Sync {
    fn send_frames(&self, shard: usize, frames: Vec<Frame>);

    fn record_finding(&self, property: PropertyId, finding: Finding);

    /// Sees the events of `history` after `before`, as they were recorded.
    fn observe(&self, history: &History, before: u64);

    /// What has happened in the mailboxes, for each property that checks backlogs.
    fn take_mailbox_log(&self) -> Vec<Command>;

    fn record_check_finding(&self, finding: CheckFinding);

    /// The process on `lane` was in an atomic handler at the finish.
    fn note_unfinished(&self, lane: Lane);

    fn last_round_ended(&self, shard: &Shard);

    /// The thread cannot go on.
    fn give_up(&self, gap: Gap);
}

pub(super) enum Message {
    Command(Command),
    /// Events from a file.
    #[cfg(feature = "trace")]
    Play(Box<dyn FnOnce(&mut Shard) + Send>),
    Frames(Vec<Frame>),
    /// The queue of this number wants reading.
    Wake(u32),
    /// The mailboxes' log wants reading. Only the first thread gets this.
    Mailboxes,
    Grow(usize),
    /// Answered when all that was recorded before it has been decided.
    Settle {
        is_last: bool,
        done: Sender<()>,
    },
    Stop,
}

pub(super) struct Worker {
    supervisor: Arc<dyn Supervisor>,
    shard: Shard,
    queues: queue::Intake,
    inbox: Receiver<Message>,
    usage: Arc<Mutex<Usage>>,
    /// Commands and played events, which wait while a round has paused the intake.
    deferred: VecDeque<Message>,
    flushes: BTreeMap<u64, Sender<()>>,
    flushes_begun: u64,
    /// It is the first thread, which reads the mailboxes' log.
    reads_mailboxes: bool,
    has_unread_mailboxes: bool,
    now: Instant,
    /// When the queues must be read next.
    poll_due: Instant,
    swept_at: Instant,
    measured_at: Instant,
}

impl Worker {
    pub fn new(
        supervisor: Arc<dyn Supervisor>,
        shard: Shard,
        queues: queue::Intake,
        inbox: Receiver<Message>,
        reads_mailboxes: bool,
    ) -> Self {
        let now = Instant::now();
        Self {
            supervisor,
            shard,
            queues,
            inbox,
            usage: Arc::default(),
            deferred: VecDeque::new(),
            flushes: BTreeMap::new(),
            flushes_begun: 0,
            reads_mailboxes,
            has_unread_mailboxes: false,
            now,
            poll_due: now,
            swept_at: now,
            measured_at: now,
        }
    }

    /// Where it keeps its shard's counters up to date.
    pub fn usage(&self) -> Arc<Mutex<Usage>> {
        Arc::clone(&self.usage)
    }

    pub fn run(mut self) {
        mark_slicer_thread();
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| self.serve())) {
            (self.supervisor).give_up(Gap::SlicerFailed(panic_message(&*panic)));
        }
    }

    fn serve(&mut self) {
        loop {
            let is_polling = self.queues.is_polling() || self.has_unread_mailboxes;
            let first = match is_polling && self.may_poll() {
                true => self.inbox.recv_deadline(self.poll_due).ok(),
                false => self.inbox.recv_timeout(SWEEP).ok(),
            };
            self.now = Instant::now();
            let rest: Vec<Message> = self.inbox.try_iter().take(self.inbox.len()).collect();
            for message in first.into_iter().chain(rest) {
                match message {
                    Message::Stop => return,
                    message => self.accept(message),
                }
            }
            self.step();
        }
    }

    fn accept(&mut self, message: Message) {
        match message {
            Message::Frames(frames) => frames.into_iter().for_each(|f| self.shard.receive(f)),
            Message::Wake(queue) => {
                self.queues.wake(queue, self.now);
                self.poll_due = self.now;
            }
            Message::Mailboxes => self.has_unread_mailboxes = true,
            Message::Grow(count) => self.shard.grow(count),
            Message::Settle { is_last, done } => {
                self.flushes_begun += 1;
                self.flushes.insert(self.flushes_begun, done);
                self.shard.settle(self.flushes_begun, is_last);
            }
            deferred => self.deferred.push_back(deferred),
        }
    }

    /// Reads and decides all that it may.
    fn step(&mut self) {
        loop {
            if self.shard.intake() != Intake::Paused {
                self.apply_deferred();
            }
            match self.shard.intake() {
                Intake::Open => self.poll(),
                Intake::Drain { is_last } => self.drain(is_last),
                Intake::Paused => {}
            }
            let was_in_round = self.shard.intake() != Intake::Open;
            let outputs: Vec<Output> = self.shard.run().collect();
            if was_in_round || self.now - self.measured_at >= MEASURE {
                self.measured_at = self.now;
                *self.usage.lock() = self.shard.usage();
            }
            self.dispatch(outputs);
            match self.shard.intake() {
                Intake::Drain { .. } => {}
                Intake::Open if !self.deferred.is_empty() => {}
                Intake::Open | Intake::Paused => return,
            }
        }
    }

    fn apply_deferred(&mut self) {
        while let Some(message) = self.deferred.pop_front() {
            match message {
                Message::Command(command) => self.shard.command(command),
                #[cfg(feature = "trace")]
                Message::Play(feed) => feed(&mut self.shard),
                _ => {}
            }
        }
    }

    /// An overfull shard leaves its queues unread until the next round, so that its processes wait.
    fn may_poll(&self) -> bool {
        self.shard.intake() == Intake::Open && !self.shard.is_overfull()
    }

    /// A look at a queue takes cache lines from its thread, so it is done only when it is due.
    fn poll(&mut self) {
        if !self.may_poll() {
            return;
        }
        if self.now - self.swept_at >= SWEEP {
            self.swept_at = self.now;
            self.shard.refill();
            self.queues.sweep(self.now, &mut self.shard);
        }
        if self.now >= self.poll_due {
            self.poll_due = self.now + POLL;
            self.read_mailboxes();
            self.queues.poll(self.now, &mut self.shard);
        }
        self.commit();
    }

    fn drain(&mut self, is_last: bool) {
        self.read_mailboxes();
        self.queues.drain(self.now, &mut self.shard);
        if is_last {
            let unfinished = self.queues.finish(&mut self.shard).into_iter();
            unfinished.for_each(|lane| self.supervisor.note_unfinished(lane));
        }
        self.commit();
        self.shard.drained();
    }

    fn read_mailboxes(&mut self) {
        if self.reads_mailboxes {
            self.has_unread_mailboxes = false;
            for command in self.supervisor.take_mailbox_log() {
                self.shard.command(command);
            }
        }
    }

    fn commit(&mut self) {
        (self.shard).commit(|history, before| self.supervisor.observe(history, before));
    }

    fn dispatch(&mut self, outputs: Vec<Output>) {
        let mut batches = BTreeMap::<usize, Vec<Frame>>::new();
        for output in outputs {
            match output {
                Output::Send(shard, frame) => batches.entry(shard).or_default().push(frame),
                Output::Finding(id, finding) => self.supervisor.record_finding(id, finding),
                Output::CheckFinding(finding) => self.supervisor.record_check_finding(finding),
                Output::Settled(flush) => {
                    self.flushes.remove(&flush).map(|done| done.send(()));
                }
                Output::Concluded => self.supervisor.last_round_ended(&self.shard),
            }
        }
        for (shard, frames) in batches {
            self.supervisor.send_frames(shard, frames);
        }
    }
}

impl Histories for Shard {
    #[inline(always)]
    fn history(&mut self, lane: Lane) -> &mut History {
        self.history_mut(lane)
    }

    fn start(&mut self, lane: Lane, life: Life, kind: Arc<str>) {
        let name = Arc::clone(&life.name);
        self.history_mut(lane).begin(life);
        self.command(Command::Start { lane, name, kind });
    }
}
