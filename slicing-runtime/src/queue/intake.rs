//! Reading all the queues of one shard.
//!
//! Waking the shard for each event would cost the application more than the event. So it polls the
//! queues that were recently active, and sets a doorbell on the rest.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use crossbeam_utils::Backoff;

use super::pace::SENDING;
use super::pool::Queues;
use super::reader::{Histories, Phases, Reader, complete};
use super::record::{Phase, Position};
use crate::model::Lane;

/// How long a silent queue is polled before it gets a doorbell, and again before polling ends.
const LINGER: Duration = Duration::from_millis(5);
/// How long a round waits for a sender that was preempted between sending and recording.
const SEND_PATIENCE: Duration = Duration::from_secs(1);
const SEND_RECHECK: Duration = Duration::from_micros(20);

struct Queue {
    reader: Reader,
    /// When it was last active, or got its doorbell. `None` if it is not being polled.
    quiet_since: Option<Instant>,
    has_doorbell: bool,
}

pub(crate) struct Intake {
    run: Arc<Queues>,
    shard: u32,
    queues: Vec<Queue>,
    /// The numbers of the queues that are being polled.
    polled: Vec<u32>,
    phases: Phases,
    /// The positions that must be reached, the most urgent last.
    goals: Vec<Position>,
}

impl Intake {
    pub fn new(run: &Arc<Queues>, shard: usize) -> Self {
        Self {
            run: Arc::clone(run),
            shard: shard as u32,
            queues: Vec::new(),
            polled: Vec::new(),
            phases: Phases::default(),
            goals: Vec::new(),
        }
    }

    /// Whether any queue was recently active.
    pub fn is_polling(&self) -> bool {
        !self.polled.is_empty()
    }

    /// Polls a queue from now on.
    pub fn wake(&mut self, number: u32, now: Instant) {
        let queue = self.queue(number);
        queue.has_doorbell = false;
        if queue.quiet_since.replace(now).is_none() {
            self.polled.push(number);
        }
    }

    /// Reads the queues that were recently active.
    pub fn poll(&mut self, now: Instant, histories: &mut impl Histories) {
        for slot in 0..self.polled.len() {
            self.read(self.polled[slot], now, histories);
        }
        let queues = &mut self.queues;
        (self.polled).retain(|&number| queues[number as usize].stays_polled(now));
    }

    /// Reads every queue, in case a doorbell was missed.
    pub fn sweep(&mut self, now: Instant, histories: &mut impl Histories) {
        (0..self.queues.len() as u32).for_each(|number| self.read(number, now, histories));
    }

    /// Reads every queue, with the sends that are under way: their receivers may have acted already.
    pub fn drain(&mut self, now: Instant, histories: &mut impl Histories) {
        self.take_new_queues();
        for number in 0..self.queues.len() as u32 {
            self.await_send(number, now, histories);
            self.read(number, now, histories);
        }
    }

    /// Makes the held receives whole, since no handler will extend them any more. Returns the lanes
    /// that are in the middle of one.
    pub fn finish(&mut self, histories: &mut impl Histories) -> Vec<Lane> {
        let mut unfinished = Vec::new();
        for (lane, &phase) in (0..).zip(&self.phases.0) {
            let history = (phase != Phase::Whole).then(|| histories.history(lane));
            match (history.filter(|history| history.is_open()), phase) {
                (Some(history), Phase::Held) => complete(history, history.linked()),
                (Some(_), Phase::InTurn) => unfinished.push(lane),
                _ => {}
            }
        }
        unfinished
    }

    fn queue(&mut self, number: u32) -> &mut Queue {
        if self.queues.len() <= number as usize {
            self.take_new_queues();
        }
        &mut self.queues[number as usize]
    }

    fn take_new_queues(&mut self) {
        let readers = self.run.take_new_readers(self.shard).into_iter();
        self.queues.extend(readers.map(|reader| Queue {
            reader,
            quiet_since: None,
            has_doorbell: true,
        }));
    }

    /// Applies all that is in a queue, and what of other queues must come before it. Records name
    /// only positions that were pushed before them, so the goals never form a cycle.
    fn read(&mut self, number: u32, now: Instant, histories: &mut impl Histories) {
        let reader = &mut self.queues[number as usize].reader;
        let before = reader.applied;
        reader.fetch(histories);
        self.goals.push(Position {
            queue: number,
            count: u64::MAX,
        });
        while let Some(&goal) = self.goals.last() {
            let reader = &mut self.queues[goal.queue as usize].reader;
            if let Some(earlier) = reader.apply(goal.count, &mut self.phases, histories) {
                if self.queue(earlier.queue).reader.applied < earlier.count {
                    self.goals.push(earlier);
                }
            } else if reader.applied < goal.count && self.goals.len() > 1 {
                reader.fetch(histories);
                self.wake(goal.queue, now);
            } else {
                self.goals.pop();
            }
        }
        if self.queues[number as usize].reader.applied > before {
            self.wake(number, now);
        }
    }

    fn await_send(&mut self, number: u32, now: Instant, histories: &mut impl Histories) {
        let signals = Arc::clone(&self.queues[number as usize].reader.signals);
        let sending = signals.events.load(Ordering::Acquire);
        if sending & SENDING == 0 {
            return;
        }
        let (since, backoff) = (Instant::now(), Backoff::new());
        while signals.events.load(Ordering::Acquire) == sending && since.elapsed() < SEND_PATIENCE {
            if backoff.is_completed() {
                // The sender may be waiting for room to record it.
                self.read(number, now, histories);
                std::thread::sleep(SEND_RECHECK);
            }
            backoff.snooze();
        }
    }
}

impl Queue {
    fn stays_polled(&mut self, now: Instant) -> bool {
        if self.quiet_since.is_some_and(|since| now - since >= LINGER) {
            self.quiet_since = (!self.has_doorbell).then_some(now);
            if !std::mem::replace(&mut self.has_doorbell, true) {
                self.reader.signals.doorbell.store(true, Ordering::SeqCst);
            }
        }
        self.quiet_since.is_some()
    }
}
