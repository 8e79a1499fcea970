//! What a step does, in the terms of happened-before.

use crate::program::{Agent, Mark};

/// Where a release is left for later acquires.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Point {
    Message(usize),
    /// A channel, and the number of the receive that made room in it.
    Room(usize, usize),
    /// The receive of this message from a channel of capacity 0.
    Taken(usize),
    SendersGone(usize),
    ReceiversGone(usize),
    Writers(usize),
    Readers(usize),
    /// A semaphore, and the number of the release that freed the permit.
    Permit(usize, usize),
    Edge(usize),
    Spawn(Agent),
    Start(Agent),
    End(Agent),
}

#[derive(Clone, Copy, Debug)]
pub enum Fact {
    Start,
    Set(Mark),
    /// With the process that the message counts for from its send on.
    Send(usize, Option<Agent>),
    Receive(usize),
    Release(Point),
    /// A release by a drop or by a thread's end, which need not reach the other plain threads.
    Abandon(Point),
    Acquire(Point),
    /// A failed send.
    Attempt,
    /// Starts a thread or task that is no process.
    SpawnPlain(Agent),
    SpawnUnseen(Agent),
    Call(Agent),
    ReturnFrom(Agent),
    BeginTurn,
    EndTurn,
    Exit,
}

#[derive(Clone, Default)]
pub struct Facts {
    /// Each with its step's number and its agent.
    pub list: Vec<(usize, Agent, Fact)>,
    /// The steps after which no atomic handler is under way.
    pub quiet_steps: Vec<usize>,
}
