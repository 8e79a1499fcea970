//! What a process has lately sent and taken, so that a reply's sender can be followed.
//!
//! Moving a sender runs no code of ours. But it can only leave a process in a message, or along
//! another edge, and each of those makes a stamp.

use std::collections::VecDeque;
use std::sync::{Arc, Weak};

use super::{Checks, Inspect, Recorder, context};
use crate::model::{Clock, EventId};

/// Steps kept. A sender that was made or taken longer ago is lost from sight.
const STEPS: usize = 64;

pub(crate) const SERIAL_BITS: u32 = 5;

/// Names one message of a run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Letter {
    pub sent: EventId,
    /// Tells the messages of one event apart.
    pub serial: u8,
}

/// A moment in a trail.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Mark {
    epoch: u64,
    steps: u64,
    /// Stamps so far that left by ways that cannot be followed.
    strays: u64,
}

#[derive(Clone)]
enum Step {
    Sent(Letter, Weak<dyn Inspect>),
    Took(Letter, Mark),
}

#[derive(Clone, Default)]
struct Steps {
    recent: VecDeque<Step>,
    forgotten: u64,
    /// The sends of the messages whose taking is forgotten.
    forgotten_takes: Clock,
}

/// Part of a recorder. Only the count of stamps is kept while the deadlock check is off.
#[derive(Clone, Default)]
pub(crate) struct Trail {
    stamps: u64,
    explained_stamps: u64,
    epoch: u64,
    last_letter: Option<Letter>,
    /// Shared with the process's wait, while there is one.
    steps: Option<Arc<Steps>>,
}

impl Trail {
    #[inline]
    pub fn count_stamp(&mut self) {
        self.stamps += 1;
    }

    /// Calls `act` with the current process's trail, if its deadlock check is on.
    #[inline]
    pub fn with<R>(act: impl FnOnce(&mut Self) -> R) -> Option<R> {
        if !Checks::any_is_on() {
            return None;
        }
        context::with_recorder(|recorder| Self::of(recorder).map(act))?
    }

    pub fn of(recorder: &mut Recorder) -> Option<&mut Self> {
        recorder.trail.epoch = recorder.run().checks.deadlock_epoch()?;
        Some(&mut recorder.trail)
    }

    pub fn mark(&self) -> Mark {
        let steps = self.steps.as_deref();
        Mark {
            epoch: self.epoch,
            steps: steps.map_or(0, |steps| steps.forgotten + steps.recent.len() as u64),
            strays: self.stamps - self.explained_stamps,
        }
    }

    /// Notes that the latest stamp took nothing along that cannot be followed.
    pub fn explain_stamp(&mut self) {
        self.explained_stamps = self.stamps.min(self.explained_stamps + 1);
    }

    /// Names the message that the latest stamp goes with. It belongs to the event `sent`.
    pub fn letter(&mut self, sent: EventId) -> Letter {
        const LAST: u8 = (1 << SERIAL_BITS) - 1;
        let earlier = self.last_letter.filter(|letter| letter.sent == sent);
        let serial = earlier.map_or(0, |letter| LAST.min(letter.serial + 1));
        // The last serial may be shared, so such a message cannot be followed.
        if serial < LAST {
            self.explain_stamp();
        }
        *self.last_letter.insert(Letter { sent, serial })
    }

    /// Notes a message that may hold a sender.
    pub fn sent(&mut self, letter: Letter, to: Weak<dyn Inspect>) {
        self.push(Step::Sent(letter, to));
    }

    pub fn took(&mut self, letter: Letter) {
        self.push(Step::Took(letter, self.mark()));
    }

    pub fn when_took(&self, letter: Letter) -> Option<Mark> {
        self.recent().find_map(|step| match step {
            Step::Took(taken, mark) if *taken == letter => Some(*mark),
            _ => None,
        })
    }

    pub fn may_have_forgotten(&self, letter: Letter) -> bool {
        (self.steps.as_deref()).is_some_and(|steps| steps.forgotten_takes.contains(letter.sent))
    }

    /// The messages sent since `mark`, as far as they are remembered.
    pub fn sent_since(&self, mark: Mark) -> impl Iterator<Item = (Letter, &Weak<dyn Inspect>)> {
        let earlier = mark.steps.saturating_sub(self.forgotten()) as usize;
        self.recent().skip(earlier).filter_map(|step| match step {
            Step::Sent(letter, to) => Some((*letter, to)),
            Step::Took(..) => None,
        })
    }

    /// Whether nothing has left the process since `mark` but in [`sent_since`](Self::sent_since).
    pub fn is_whole_since(&self, mark: Mark) -> bool {
        let now = self.mark();
        (now.epoch, now.strays) == (mark.epoch, mark.strays) && self.forgotten() <= mark.steps
    }

    fn forgotten(&self) -> u64 {
        self.steps.as_deref().map_or(0, |steps| steps.forgotten)
    }

    fn recent(&self) -> impl Iterator<Item = &Step> {
        self.steps.iter().flat_map(|steps| &steps.recent)
    }

    fn push(&mut self, step: Step) {
        let steps = Arc::make_mut(self.steps.get_or_insert_default());
        if steps.recent.len() == STEPS {
            steps.forgotten += 1;
            if let Some(Step::Took(Letter { sent, .. }, _)) = steps.recent.pop_front() {
                steps.forgotten_takes.raise(sent.lane, sent.index);
            }
        }
        steps.recent.push_back(step);
    }
}
