//! Which steps must have finished before another begins.

use std::collections::HashMap;

use crate::program::{Agent, Op, Pace};

/// Something at which steps take their turns in the listed order, however the threads race.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Queue {
    Runner(Agent),
    Actor(Agent),
    JoinHandle(Agent),
    Sending(usize),
    Receiving(usize),
    Locking(usize),
    Unlocking(usize),
    Edge(usize),
    /// All threads and tasks that are no processes.
    Plain,
}

/// What an operation on a channel must return.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Answer {
    Done,
    Message(usize),
    WouldBlock,
    Disconnected,
}

#[derive(Debug)]
pub struct Action {
    pub runner: Agent,
    pub op: Op,
    /// The number of its step, which is also that of the message that it sends.
    pub step: usize,
    pub answer: Answer,
    /// Earlier actions, by their places in the plan.
    pub after: Vec<usize>,
}

/// The earliest unfinished action never has to wait, so a run of a plan always ends.
#[derive(Default)]
pub struct Plan {
    pub actions: Vec<Action>,
    /// The actions of the latest step in each queue.
    latest: HashMap<Queue, Vec<usize>>,
}

impl Plan {
    /// Adds the actions of one step, which run side by side.
    pub(super) fn add(&mut self, pace: Pace, queues: &[Queue], mut actions: Vec<Action>) {
        let queues = match pace {
            Pace::Lockstep => &[Queue::Plain],
            Pace::Racing | Pace::Free => queues,
        };
        let places: Vec<usize> = (self.actions.len()..).take(actions.len()).collect();
        let mut after = Vec::new();
        for &queue in queues {
            if queue != Queue::Plain || pace != Pace::Free {
                after.extend(
                    self.latest
                        .insert(queue, places.clone())
                        .unwrap_or_default(),
                );
            }
        }
        after.retain(|earlier| !places.contains(earlier));
        for action in &mut actions {
            action.after.extend(&after);
            action.after.sort_unstable();
            action.after.dedup();
        }
        self.actions.append(&mut actions);
    }
}
