//! Random programs. Each draws its own mix of operations, so that some lean on one kind of ordering.

use fastrand::Rng;

use crate::oracle::Model;
use crate::program::{
    Agent, Flavor, Host, LockKind, Mark, Op, Pace, Program, Settings, Step, Window, own_channels,
};

const MAX_THREADS: usize = 6;
const MAX_DEPTH: usize = 4;

#[derive(Clone, Copy)]
enum Move {
    Update,
    Send,
    Receive,
    Try,
    Drop,
    Meet,
    Atomic,
    Call,
    Poke,
    Return,
    Lock,
    Edge,
    Attach,
    Spawn,
    SpawnPlain,
    SpawnUnseen,
    End,
    Join,
    Flush,
    Declare,
}

pub fn program(random: &mut Rng) -> Program {
    let agents = match random.u8(..100) {
        0..50 => random.usize(3..8),
        50..90 => random.usize(8..20),
        90..97 => random.usize(20..90),
        97..99 => random.usize(90..200),
        _ => random.usize(200..500),
    };
    let is_tiny = random.u8(..4) == 0;
    let settings = Settings {
        pace: [Pace::Racing, Pace::Racing, Pace::Free]
            .get(random.usize(..10))
            .map_or(Pace::Lockstep, |&pace| pace),
        slicer_threads: random.usize(1..=3),
        window: match is_tiny {
            false => Window::Default,
            true if random.u8(..6) == 0 => Window::Bytes(1000 << random.u8(..5)),
            true => Window::Events(2 << random.u8(..5)),
        },
        skips_when_behind: is_tiny && random.u8(..5) == 0,
        separates_tasks: random.bool(),
        checks_deadlocks: random.u8(..5) == 0,
        repeats_names: random.bool(),
        tidies_up: random.bool(),
    };
    let mut channels = Vec::new();
    for _ in 0..agents {
        let bound = Some(random.usize(1..4));
        channels.extend([Flavor::Crossbeam(capacity(random)), Flavor::Tokio(bound)]);
    }
    for _ in 0..random.usize(1..5) {
        let flavor = [Flavor::Crossbeam, Flavor::Tokio][random.usize(..2)];
        channels.push(flavor(capacity(random)));
    }
    channels.extend(vec![Flavor::Oneshot; random.usize(..8)]);
    let most_founders = if random.bool() {
        agents - 1
    } else {
        (agents - 1).min(4)
    };
    let mut program = Program {
        settings,
        agents,
        founders: random.usize(2..=most_founders),
        channels,
        locks: (0..random.usize(1..4)).map(|_| lock_kind(random)).collect(),
        edges: random.usize(1..3),
        steps: Vec::new(),
    };
    let length = random.usize(10..if is_tiny { 400 } else { 120 }) + agents * random.usize(2..10);
    program.steps = Author::new(&program, random).write(length);
    program
}

fn capacity(random: &mut Rng) -> Option<usize> {
    random.bool().then(|| random.usize(1..4))
}

fn lock_kind(random: &mut Rng) -> LockKind {
    use LockKind::*;
    let semaphore = Semaphore(random.usize(1..4));
    [Mutex, RwLock, TokioMutex, TokioRwLock, semaphore][random.usize(..5)]
}

struct Author<'a> {
    program: &'a Program,
    random: &'a mut Rng,
    model: Model,
    /// Each as often as its weight.
    moves: Vec<Move>,
    /// The agents that have started, the latest last, but for those that are known to be gone.
    runners: Vec<Agent>,
    actors: Vec<Agent>,
    ended: Vec<Agent>,
    unborn: Agent,
    mark: Mark,
}

impl<'a> Author<'a> {
    fn new(program: &'a Program, random: &'a mut Rng) -> Self {
        use Move::*;
        let mut moves = [[Update; 6], [Return; 6]].concat();
        let churn = if program.agents > 20 { 8 } else { 1 };
        let flushes = if program.settings.window != Window::Default {
            2
        } else {
            1
        };
        let optional: [(&[Move], usize); 16] = [
            (&[Send, Receive, Receive], 6),
            (&[Send, Receive], 4),
            (&[Try], 3),
            (&[Drop], 2),
            (&[Meet], 2),
            (&[Atomic], 4),
            (&[Poke], 4),
            (&[Lock], 12),
            (&[Edge], 4),
            (&[Attach], churn),
            (&[SpawnPlain], 2),
            (&[SpawnUnseen, SpawnPlain], 1),
            (&[End, Join], churn),
            (&[End], churn),
            (&[Flush], flushes),
            (&[Declare], 1),
        ];
        for (group, most) in optional {
            if random.u8(..5) < 3 {
                moves.extend(group.repeat(random.usize(1..=most)));
            }
        }
        // Hundreds must have exited before a newcomer takes the place of one that it does not follow.
        if program.agents > 300 && random.bool() {
            moves.extend([Spawn, Attach, End, End, End].repeat(moves.len() / 3));
        }
        moves.extend([Call].repeat(random.usize(1..6)));
        moves.extend([Spawn].repeat(random.usize(1..=2 * churn)));
        Self {
            program,
            random,
            model: Model::of(program),
            moves,
            runners: vec![0],
            actors: (1..=program.founders).collect(),
            ended: Vec::new(),
            unborn: program.founders + 1,
            mark: program.agents,
        }
    }

    fn write(mut self, length: usize) -> Vec<Step> {
        // A monitor on whose actors no annotated method has run suspects a missing attribute.
        let (mut runner, op) = (0, Op::Poke(1, self.mark));
        self.model.play(Step { runner, op });
        for _ in 0..20 * length {
            if self.model.steps.len() == length {
                break;
            }
            if self.random.u8(..3) == 0 || self.model.members.host(runner).is_none() {
                runner = pick(self.random, &self.runners).unwrap_or(0);
            }
            let op = self.draw(runner);
            if let Some(op) = op.filter(|&op| self.model.play(Step { runner, op })) {
                self.keep_track(runner, op);
            }
        }
        self.model.steps
    }

    fn draw(&mut self, runner: Agent) -> Option<Op> {
        let is_heads = self.random.bool();
        let either = |heads, tails| if is_heads { heads } else { tails };
        let (agent, depth) = (
            self.model.members.current(runner),
            self.model.members[runner].frames.len(),
        );
        let unborn = Some(self.unborn).filter(|&unborn| unborn < self.program.agents);
        let actor = pick(self.random, &self.actors);
        let other = pick(self.random, &self.runners)?;
        let peer = if self.random.bool() {
            actor.unwrap_or(other)
        } else {
            other
        };
        let (outbox, inbox) = (self.channel(peer), self.channel(agent));
        self.mark += 1;
        Some(match self.moves[self.random.usize(..self.moves.len())] {
            Move::Update => Op::Set(self.mark),
            Move::Send => Op::Send(outbox),
            Move::Receive => Op::Receive(inbox),
            Move::Try => either(Op::TrySend(outbox), Op::TryReceive(inbox)),
            Move::Drop if self.random.u8(..3) == 0 => Op::DropReceiver(inbox),
            Move::Drop => Op::DropSender(outbox),
            Move::Meet => Op::Meet(other),
            Move::Atomic if self.random.u8(..4) == 0 => Op::Begin(self.mark),
            Move::Atomic => Op::Handle(inbox),
            Move::Call => Op::Call(actor.filter(|_| depth < MAX_DEPTH)?),
            Move::Poke => Op::Poke(actor?, self.mark),
            Move::Return => (depth > 0).then_some(Op::Leave)?,
            Move::Lock => {
                let lock = self.random.usize(..self.program.locks.len());
                [Op::Lock, Op::Read, Op::Unlock, Op::Unlock][self.random.usize(..4)](lock)
            }
            Move::Edge => {
                let edge = self.random.usize(..self.program.edges);
                either(Op::Release(edge), Op::Acquire(edge))
            }
            Move::Attach => Op::Attach(unborn?),
            Move::Spawn => Op::Spawn(if is_heads { actor? } else { unborn? }, self.host()),
            Move::SpawnPlain => Op::SpawnPlain(unborn?, self.host()),
            Move::SpawnUnseen => Op::SpawnUnseen(unborn?, self.host()),
            Move::End if self.runners.len() + self.actors.len() <= 3 => return None,
            Move::End if is_heads => Op::Exit(actor?),
            Move::End => Op::Leave,
            Move::Join => Op::Join(pick(self.random, &self.ended)?),
            Move::Flush => Op::Flush,
            Move::Declare => (self.random.u8(..4) == 0).then_some(Op::Declare)?,
        })
    }

    /// One of `agent`'s own channels, or one that is no field.
    fn channel(&mut self, agent: Agent) -> usize {
        let (first_shared, count) = (2 * self.program.agents, self.program.channels.len());
        match self.random.u8(..5) {
            0 => first_shared,
            1 | 2 => self.random.usize(first_shared..count),
            _ => own_channels(agent)[self.random.usize(..2)],
        }
    }

    fn host(&mut self) -> Host {
        let is_thread = |runner: &&Agent| self.model.members.host(**runner) == Some(Host::Thread);
        match self.runners.iter().filter(is_thread).count() < MAX_THREADS && self.random.bool() {
            true => Host::Thread,
            false => Host::Task,
        }
    }

    fn keep_track(&mut self, runner: Agent, op: Op) {
        match op {
            Op::Attach(child) => {
                self.unborn += 1;
                self.actors.push(child);
            }
            Op::Spawn(child, _) | Op::SpawnPlain(child, _) | Op::SpawnUnseen(child, _) => {
                self.unborn = self.unborn.max(child + 1);
                self.actors.retain(|&actor| actor != child);
                self.runners.push(child);
            }
            Op::Exit(gone) => self.actors.retain(|&actor| actor != gone),
            Op::Join(gone) => self.ended.retain(|&ended| ended != gone),
            Op::Leave if self.model.members.host(runner).is_none() => {
                self.runners.retain(|&other| other != runner);
                self.ended.push(runner);
            }
            _ => {}
        }
    }
}

/// Favours the latest few, so that a crowd still has long chains of causes.
fn pick(random: &mut Rng, agents: &[Agent]) -> Option<Agent> {
    let recent = &agents[agents.len().saturating_sub(6)..];
    let among = if random.bool() { recent } else { agents };
    random.choice(among).copied()
}
