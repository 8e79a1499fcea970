//! Holds each action back until those before it have finished. It uses tokio's own semaphore, so
//! the monitor sees none of these orderings.

use std::collections::VecDeque;
use std::pin::pin;
use std::sync::{Arc, mpsc};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};

use slicing_runtime::Report;
use tokio::sync::Semaphore;

use crate::oracle::{Action, Answer, Plan};
use crate::program::{Agent, Op};

pub type Faults = mpsc::Sender<Result<Report, String>>;

pub struct Schedule {
    actions: Vec<Action>,
    followers: Vec<Vec<usize>>,
    /// Each action gets a permit from each that it comes after.
    gates: Vec<Semaphore>,
    /// Gets a permit from every action.
    end: Semaphore,
    faults: Faults,
}

impl Schedule {
    pub fn new(plan: Plan, faults: Faults) -> Self {
        let mut followers = vec![Vec::new(); plan.actions.len()];
        for (place, action) in plan.actions.iter().enumerate() {
            (action.after.iter()).for_each(|&earlier| followers[earlier].push(place));
        }
        Self {
            gates: followers.iter().map(|_| Semaphore::new(0)).collect(),
            followers,
            actions: plan.actions,
            end: Semaphore::new(0),
            faults,
        }
    }
}

/// One thread's or task's place in the schedule. Its action ends when it asks for the next one, or
/// when the baton is dropped.
pub struct Baton {
    schedule: Arc<Schedule>,
    ahead: VecDeque<usize>,
    current: Option<usize>,
}

impl Baton {
    pub fn new(schedule: &Arc<Schedule>, runner: Agent) -> Self {
        let places = 0..schedule.actions.len();
        Self {
            ahead: places
                .filter(|&n| schedule.actions[n].runner == runner)
                .collect(),
            schedule: Arc::clone(schedule),
            current: None,
        }
    }

    /// After its last action, waits for everyone else's and then says to leave.
    pub async fn next(&mut self) -> Op {
        self.finish();
        let schedule = &self.schedule;
        let Some(place) = self.ahead.pop_front() else {
            drop(
                schedule
                    .end
                    .acquire_many(schedule.actions.len() as u32)
                    .await,
            );
            return Op::Leave;
        };
        let action = &schedule.actions[place];
        drop(
            schedule.gates[place]
                .acquire_many(action.after.len() as u32)
                .await,
        );
        self.current = Some(place);
        action.op
    }

    pub fn action(&self) -> &Action {
        &self.schedule.actions[self.current.unwrap()]
    }

    pub fn confirm(&self, answer: Answer) {
        if answer != self.action().answer {
            self.fail(format!("{:?} returned {answer:?}", self.action()));
        }
    }

    fn fail(&self, fault: String) {
        self.schedule.faults.send(Err(fault)).ok();
    }

    fn finish(&mut self) {
        if let Some(place) = self.current.take() {
            for &follower in &self.schedule.followers[place] {
                self.schedule.gates[follower].add_permits(1);
            }
            self.schedule.end.add_permits(1);
        }
    }
}

impl Drop for Baton {
    fn drop(&mut self) {
        if thread::panicking() || !self.ahead.is_empty() {
            let action = self.current.map(|place| &self.schedule.actions[place]);
            self.fail(format!("a thread or task ended early, at {action:?}"));
        }
        self.finish();
    }
}

pub fn block_on<F: Future>(future: F) -> F::Output {
    struct Unpark(Thread);

    impl Wake for Unpark {
        fn wake(self: Arc<Self>) {
            self.0.unpark();
        }
    }

    let waker = Waker::from(Arc::new(Unpark(thread::current())));
    let mut future = pin!(future);
    loop {
        match future.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(output) => return output,
            Poll::Pending => thread::park(),
        }
    }
}
