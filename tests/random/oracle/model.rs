//! Plays a program on paper: which steps can happen, what they return, and what they order.

use super::facts::{Fact, Facts, Point};
use super::members::{Frame, Members, Status};
use super::objects::{Channel, Lock};
use super::plan::{Action, Answer, Plan, Queue};
use crate::program::{Agent, Flavor, Host, Op, Pace, Program, Settings, Step, own_channels};

/// What the step that is being played has done so far.
#[derive(Default)]
struct Effects {
    facts: Vec<(Agent, Fact)>,
    queues: Vec<Queue>,
    is_start: bool,
}

pub struct Model {
    settings: Settings,
    pub members: Members,
    channels: Vec<Channel>,
    locks: Vec<Lock>,
    effects: Effects,
    /// The action of the first update. A process that starts after it is no founder.
    first_update: Option<usize>,
    open_turns: usize,
    /// The steps that could happen.
    pub steps: Vec<Step>,
    pub plan: Plan,
    pub facts: Facts,
}

impl Model {
    /// Plays the program's steps.
    pub fn of(program: &Program) -> Self {
        let channel = |(n, &flavor)| Channel::new(n, flavor, program.owner(n));
        let lock = |(number, &kind)| Lock::new(number, kind);
        let mut model = Self {
            settings: program.settings,
            members: Members::unborn(program.agents),
            channels: program.channels.iter().enumerate().map(channel).collect(),
            locks: program.locks.iter().enumerate().map(lock).collect(),
            effects: Effects::default(),
            first_update: None,
            open_turns: 0,
            steps: Vec::new(),
            plan: Plan::default(),
            facts: Facts::default(),
        };
        model.create(0, Status::Running(Host::Thread), false);
        for founder in 1..=program.founders {
            model.create(founder, Status::Idle, true);
            model.facts.list.push((0, founder, Fact::Start));
        }
        model.facts.quiet_steps.push(0);
        for &step in &program.steps {
            model.play(step);
        }
        model
    }

    /// Ends every thread and task but the main one, and returns from all methods on that.
    pub fn conclude(mut self) -> Self {
        for runner in self.members.all().rev() {
            let op = Op::Leave;
            while self.play(Step { runner, op }) {}
        }
        if self.settings.tidies_up {
            for op in self.members.all().map(Op::Exit) {
                self.play(Step { runner: 0, op });
            }
        }
        self
    }

    /// Adds `step`, if it can happen now.
    pub fn play(&mut self, step: Step) -> bool {
        let Step { runner, op } = step;
        let (number, agent) = (self.steps.len() + 1, self.members.current(runner));
        self.effects = Effects::default();
        let Some(answer) = self
            .members
            .host(runner)
            .and_then(|_| self.perform(step, number))
        else {
            return false;
        };
        let Effects {
            facts,
            mut queues,
            is_start,
        } = std::mem::take(&mut self.effects);
        queues.extend([Queue::Runner(runner), Queue::Actor(agent)]);
        if facts.iter().any(|&(by, _)| !self.members[by].is_process) {
            queues.push(Queue::Plain);
        }
        let action = |runner, answer| Action {
            runner,
            op,
            step: number,
            answer,
            after: Vec::from_iter(self.first_update.filter(|_| is_start)),
        };
        let mut actions = vec![action(runner, answer)];
        if let Op::Meet(receiver) = op {
            actions.push(action(receiver, Answer::Message(number)));
        }
        if facts.iter().any(|(_, fact)| matches!(fact, Fact::Set(_))) {
            self.first_update.get_or_insert(self.plan.actions.len());
        }
        self.plan.add(self.settings.pace, &queues, actions);
        let facts = facts.into_iter().map(|(by, fact)| (number, by, fact));
        self.facts.list.extend(facts);
        if self.open_turns == 0 {
            self.facts.quiet_steps.push(number);
        }
        self.steps.push(step);
        true
    }

    /// Changes nothing but the effects if it returns `None`.
    fn perform(&mut self, Step { runner, op }: Step, number: usize) -> Option<Answer> {
        let agent = self.members.current(runner);
        let (is_process, is_in_turn) = (
            self.members[agent].is_process,
            self.members[agent].is_in_turn,
        );
        let is_thread = self.members.host(runner) == Some(Host::Thread);
        // A wait that the deadlock check records ends a turn, and whether one is needed varies.
        let may_begin_turn = is_process && !is_in_turn && !self.settings.checks_deadlocks;
        match op {
            Op::Set(mark) if is_process => self.note(agent, [Fact::Set(mark)]),
            Op::Send(channel) => return self.send(runner, channel, number, false),
            Op::TrySend(channel) => return self.send(runner, channel, number, true),
            Op::Receive(channel) => return self.receive(runner, channel, false),
            Op::TryReceive(channel) => return self.receive(runner, channel, true),
            Op::Handle(channel) if may_begin_turn && self.channels[channel].has_message() => {
                let answer = self.receive(runner, channel, false)?;
                self.begin_turn(runner);
                // The receive belongs to the turn.
                self.effects.facts.rotate_right(1);
                return Some(answer);
            }
            Op::DropSender(channel) => {
                self.channels[channel].senders.drop_one(agent)?;
                self.note(agent, [Fact::Abandon(Point::SendersGone(channel))]);
                self.effects.queues.push(Queue::Sending(channel));
            }
            Op::DropReceiver(channel) if self.channels[channel].owner.is_none() => {
                self.channels[channel].receivers.drop_one(agent)?;
                self.note(agent, [Fact::Abandon(Point::ReceiversGone(channel))]);
                self.queue_at_channel(channel, None);
            }
            Op::Meet(other) if is_thread && other != runner => {
                require(self.members.host(other) == Some(Host::Thread))?;
                let (receiver, taken) = (self.members.current(other), Point::Taken(number));
                self.note(agent, [Fact::Send(number, None)]);
                self.note(receiver, [Fact::Receive(number), Fact::Release(taken)]);
                self.note(agent, [Fact::Acquire(taken)]);
                (self.effects.queues).extend([Queue::Runner(other), Queue::Actor(receiver)]);
            }
            Op::Begin(mark) if may_begin_turn => {
                self.note(agent, [Fact::Set(mark)]);
                self.begin_turn(runner);
            }
            Op::Call(callee) if self.members.is_idle(callee) => {
                // An async method is not ordered against a task whose spawn was not seen.
                require(is_thread || !self.members[runner].is_unseen)?;
                self.note(agent, [Fact::Call(callee)]);
                self.members[callee].status = Status::Called;
                self.members[runner].frames.push(Frame::Method(callee));
                self.effects.queues.push(Queue::Actor(callee));
            }
            Op::Poke(callee, mark) if self.members.is_idle(callee) => {
                self.note(agent, [Fact::Call(callee)]);
                self.note(callee, [Fact::Set(mark)]);
                self.note(agent, [Fact::ReturnFrom(callee)]);
                self.effects.queues.push(Queue::Actor(callee));
            }
            Op::Leave => self.leave(runner)?,
            Op::Lock(lock) | Op::Read(lock) => {
                let is_scoped = self.locks[lock].kind.is_scoped();
                require(is_thread || !is_scoped)?;
                let facts = self.locks[lock].lock(agent, op == Op::Read(lock))?;
                self.note(agent, facts);
                self.effects.queues.push(Queue::Locking(lock));
                if is_scoped {
                    self.members[runner].frames.push(Frame::Guard(lock));
                }
            }
            Op::Unlock(lock) if !self.locks[lock].kind.is_scoped() => {
                self.unlock(lock, agent, agent, Fact::Release)?;
            }
            Op::Release(edge) => {
                self.note(agent, [Fact::Release(Point::Edge(edge))]);
                self.effects.queues.push(Queue::Edge(edge));
            }
            Op::Acquire(edge) => {
                self.note(agent, [Fact::Acquire(Point::Edge(edge))]);
                self.effects.queues.push(Queue::Edge(edge));
            }
            Op::Attach(child) => self.start(agent, child, Status::Idle)?,
            Op::Exit(actor) if self.members.is_idle(actor) => {
                let end = Point::End(actor);
                self.note(actor, [Fact::Exit]);
                self.note(agent, [Fact::Acquire(end)]);
                self.drop_holdings(actor, agent);
                self.members[actor].status = Status::Gone;
                self.effects.queues.push(Queue::Actor(actor));
            }
            Op::Spawn(child, host) if self.members.is_idle(child) => {
                self.note(agent, [Fact::Release(Point::Spawn(child))]);
                self.note(child, [Fact::Acquire(Point::Spawn(child))]);
                self.members[child].status = Status::Running(host);
                (self.effects.queues).extend([Queue::Actor(child), Queue::JoinHandle(child)]);
            }
            Op::Spawn(child, host) => self.start(agent, child, Status::Running(host))?,
            Op::SpawnPlain(child, host) if self.members[child].status == Status::Unborn => {
                self.create(child, Status::Running(host), false);
                self.note(agent, [Fact::SpawnPlain(child)]);
                self.effects.queues.push(Queue::Plain);
            }
            Op::SpawnUnseen(child, host) if self.members[child].status == Status::Unborn => {
                require(self.settings.pace != Pace::Free)?;
                self.create(child, Status::Running(host), false);
                self.members[child].is_unseen = true;
                self.note(agent, [Fact::SpawnUnseen(child)]);
            }
            Op::Join(child) if !self.members[child].is_unseen => {
                let Status::Ended(host) = self.members[child].status else {
                    return None;
                };
                self.members[child].status = Status::Gone;
                self.note(agent, [Fact::Acquire(Point::End(child))]);
                let queues = &mut self.effects.queues;
                queues.push(Queue::JoinHandle(child));
                queues.extend((!is_thread && host == Host::Thread).then_some(Queue::Runner(child)));
                queues.extend((!self.members[child].is_process).then_some(Queue::Plain));
            }
            Op::Flush if is_thread && !is_process => {}
            Op::Declare => {}
            _ => return None,
        }
        Some(Answer::Done)
    }

    fn send(
        &mut self,
        runner: Agent,
        channel: usize,
        message: usize,
        may_fail: bool,
    ) -> Option<Answer> {
        let agent = self.members.current(runner);
        let addressee = self.channels[channel]
            .owner
            .filter(|&owner| self.members[owner].is_process);
        let (answer, facts) = self.channels[channel].send(agent, (message, addressee), may_fail)?;
        self.note(agent, facts);
        let may_wait = !may_fail && answer == Answer::Done && self.may_wait(runner, channel);
        self.queue_at_channel(channel, may_wait.then_some(Queue::Sending(channel)));
        Some(answer)
    }

    fn receive(&mut self, runner: Agent, channel: usize, may_fail: bool) -> Option<Answer> {
        let agent = self.members.current(runner);
        // The manual does not say whether a receive that fails ends the event of a turn.
        require(self.channels[channel].has_message() || !self.members[agent].is_in_turn)?;
        require(
            self.channels[channel]
                .owner
                .is_none_or(|owner| owner == agent),
        )?;
        let (answer, facts) = self.channels[channel].receive(agent, may_fail)?;
        self.note(agent, facts);
        let may_wait = !may_fail && self.may_wait(runner, channel);
        self.queue_at_channel(channel, may_wait.then_some(Queue::Receiving(channel)));
        Some(answer)
    }

    fn note(&mut self, agent: Agent, facts: impl IntoIterator<Item = Fact>) {
        (self.effects.facts).extend(facts.into_iter().map(|fact| (agent, fact)));
    }

    /// A task must not block its executor's thread.
    fn may_wait(&self, runner: Agent, channel: usize) -> bool {
        self.members.host(runner) == Some(Host::Thread)
            || !matches!(self.channels[channel].flavor, Flavor::Crossbeam(_))
    }

    /// An operation that can wait for the other side needs a turn at its own side only.
    fn queue_at_channel(&mut self, channel: usize, only: Option<Queue>) {
        match only {
            Some(side) => self.effects.queues.push(side),
            None => {
                (self.effects.queues).extend([Queue::Sending(channel), Queue::Receiving(channel)])
            }
        }
    }

    fn create(&mut self, agent: Agent, status: Status, is_process: bool) {
        (self.members[agent].status, self.members[agent].is_process) = (status, is_process);
        self.effects.queues.push(Queue::JoinHandle(agent));
        for channel in own_channels(agent) {
            self.channels[channel].receivers.obtain(agent);
            self.queue_at_channel(channel, None);
        }
    }

    fn start(&mut self, parent: Agent, child: Agent, status: Status) -> Option<()> {
        require(self.members[child].status == Status::Unborn && self.first_update.is_some())?;
        self.create(child, status, true);
        self.note(parent, [Fact::Release(Point::Spawn(child))]);
        self.note(child, [Fact::Start]);
        self.note(parent, [Fact::Acquire(Point::Start(child))]);
        self.effects.is_start = true;
        (self.effects.queues).extend((status == Status::Idle).then_some(Queue::Actor(child)));
        Some(())
    }

    fn begin_turn(&mut self, runner: Agent) {
        let agent = self.members.current(runner);
        self.members[runner].frames.push(Frame::Turn);
        self.members[agent].is_in_turn = true;
        self.open_turns += 1;
        self.note(agent, [Fact::BeginTurn]);
    }

    fn leave(&mut self, runner: Agent) -> Option<()> {
        let agent = self.members.current(runner);
        match self.members[runner].frames.pop() {
            Some(Frame::Guard(lock)) => self.unlock(lock, agent, agent, Fact::Release)?,
            Some(Frame::Turn) => {
                self.members[agent].is_in_turn = false;
                self.open_turns -= 1;
                self.note(agent, [Fact::EndTurn]);
            }
            Some(Frame::Method(callee)) => {
                self.members[callee].status = Status::Idle;
                self.note(self.members.current(runner), [Fact::ReturnFrom(callee)]);
            }
            None => {
                require(runner != 0)?;
                self.members[runner].status = Status::Ended(self.members.host(runner)?);
                self.drop_holdings(runner, runner);
                match self.members[runner].is_process {
                    true => self.note(runner, [Fact::Exit]),
                    false => self.note(runner, [Fact::Abandon(Point::End(runner))]),
                }
            }
        }
        Some(())
    }

    fn unlock(
        &mut self,
        lock: usize,
        holder: Agent,
        by: Agent,
        fact: fn(Point) -> Fact,
    ) -> Option<()> {
        let point = self.locks[lock].unlock(holder)?;
        self.note(by, [fact(point)]);
        if let Point::Permit(..) = point {
            self.effects.queues.push(Queue::Unlocking(lock));
        }
        Some(())
    }

    fn drop_holdings(&mut self, holder: Agent, by: Agent) {
        for channel in 0..self.channels.len() {
            if self.channels[channel].senders.drop_own(holder) {
                self.note(by, [Fact::Abandon(Point::SendersGone(channel))]);
                self.effects.queues.push(Queue::Sending(channel));
            }
            if self.channels[channel].receivers.drop_own(holder) {
                self.note(by, [Fact::Abandon(Point::ReceiversGone(channel))]);
                self.queue_at_channel(channel, None);
            }
        }
        for lock in 0..self.locks.len() {
            self.unlock(lock, holder, by, Fact::Abandon);
        }
    }
}

fn require(condition: bool) -> Option<()> {
    condition.then_some(())
}
