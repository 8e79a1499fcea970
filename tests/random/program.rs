//! A program as plain data: its objects, its monitor's settings, and one list of steps.

/// A process, or a thread or task that is none. Agent 0 is the main thread.
pub type Agent = usize;

/// Identifies a watched state. An agent starts with its own number, and each update sets a number
/// that is greater than all before it.
pub type Mark = usize;

#[derive(Clone, Debug)]
pub struct Program {
    pub settings: Settings,
    /// How many agents there may be. Agents `1..=founders` are attached before the first step.
    pub agents: usize,
    pub founders: usize,
    /// The first are the agents' fields: see [`own_channels`].
    pub channels: Vec<Flavor>,
    pub locks: Vec<LockKind>,
    pub edges: usize,
    /// A step that cannot happen at its place is left out of the run, so any may be deleted.
    pub steps: Vec<Step>,
}

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub pace: Pace,
    pub slicer_threads: usize,
    pub window: Window,
    pub skips_when_behind: bool,
    pub separates_tasks: bool,
    pub checks_deadlocks: bool,
    /// Spawned processes that no predicate names are all called "worker".
    pub repeats_names: bool,
    /// Every actor and channel is dropped before the finish. Only then is it known whom each unread
    /// message counts for.
    pub tidies_up: bool,
}

/// What limits the history that is retained.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Window {
    /// No program here is long enough to reach it.
    Default,
    Events(u64),
    Bytes(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pace {
    /// One step at a time, so the states that really occurred are known.
    Lockstep,
    /// Threads race and block, but take their turns at each end of a channel and at each lock in
    /// the listed order, and so do all that are no processes. Happened-before is as in lockstep.
    Racing,
    /// Those that are no processes race too, so the orderings that their chain adds are not known.
    Free,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flavor {
    /// With its capacity, if it is bounded.
    Crossbeam(Option<usize>),
    Tokio(Option<usize>),
    Oneshot,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LockKind {
    Mutex,
    RwLock,
    TokioMutex,
    TokioRwLock,
    Semaphore(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Host {
    Thread,
    Task,
}

/// The thread or task of agent `runner` performs `op`, as the actor that it is in, if any.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub runner: Agent,
    pub op: Op,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    Set(Mark),
    /// On a channel, with the agent's own clone of the sender.
    Send(usize),
    Receive(usize),
    TrySend(usize),
    TryReceive(usize),
    /// Drops the agent's own end or, if it has none, the one that the others clone.
    DropSender(usize),
    DropReceiver(usize),
    /// Sends to this agent's thread over a channel of capacity 0.
    Meet(Agent),
    /// Sets the state, and enters an atomic handler.
    Begin(Mark),
    /// Receives from a channel, and enters an atomic handler.
    Handle(usize),
    /// Enters a method of an attached actor.
    Call(Agent),
    /// Calls a plain method of an attached actor, which sets its state.
    Poke(Agent, Mark),
    /// Leaves the innermost handler, method or scope of a guard, or else ends the thread or task.
    Leave,
    /// A tokio lock is held until `Unlock`, and any other until `Leave`.
    Lock(usize),
    Read(usize),
    Unlock(usize),
    /// On an `Edge`.
    Release(usize),
    Acquire(usize),
    Attach(Agent),
    /// Drops an attached actor.
    Exit(Agent),
    /// Runs an actor, new or attached, as a process.
    Spawn(Agent, Host),
    SpawnPlain(Agent, Host),
    /// By std's or tokio's own `spawn`, which the monitor does not see.
    SpawnUnseen(Agent, Host),
    Join(Agent),
    Flush,
    /// Declares the next of the late properties.
    Declare,
}

/// The crossbeam channel and the tokio channel whose receivers are fields of `agent`.
pub fn own_channels(agent: Agent) -> [usize; 2] {
    [2 * agent, 2 * agent + 1]
}

impl Program {
    /// The agent that has this channel's receiver as a field.
    pub fn owner(&self, channel: usize) -> Option<Agent> {
        Some(channel / 2).filter(|&agent| agent < self.agents)
    }
}

impl Flavor {
    pub fn capacity(self) -> Option<usize> {
        match self {
            Self::Crossbeam(capacity) | Self::Tokio(capacity) => capacity,
            Self::Oneshot => None,
        }
    }
}

impl LockKind {
    /// Whether its guard borrows it, and so stays in one scope of one thread.
    pub fn is_scoped(self) -> bool {
        matches!(self, Self::Mutex | Self::RwLock)
    }
}

pub fn name(agent: Agent) -> String {
    format!("p{agent}")
}
