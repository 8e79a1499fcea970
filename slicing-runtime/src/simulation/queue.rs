//! A stand-in for one lane's recorder and queue: it writes a computation's events into a history.

use std::collections::VecDeque;

use fastrand::Rng;

use super::computation::{Bystander, Computation, Kind, Message, Point, Values};
use crate::model::{Action, Address, Clock, Entry, History, Lane, Life, StateLog, Update, kind_of};
use crate::slicer::{Command, Shard};

#[derive(Default)]
pub struct Queue {
    /// The clock of each event that has happened.
    clocks: Vec<Clock>,
    /// The latest start that the slicer has been told of.
    attached: usize,
    /// The events that are in the history's columns, and those of them that it knows to be whole.
    written: usize,
    read: usize,
}

/// Lets the next event of `lane` happen.
pub fn happen(queues: &mut [Queue], computation: &Computation, lane: usize) -> Point {
    let point = (lane, queues[lane].clocks.len() + 1);
    let mut clock = queues[lane].clocks.last().cloned().unwrap_or_default();
    for (other, index) in computation.causes(point) {
        clock.join(&queues[other].clocks[index - 1]);
    }
    clock.set(lane as Lane, point.1 as u64);
    queues[lane].clocks.push(clock);
    point
}

impl Queue {
    pub fn attach(&mut self, computation: &Computation, start: Point, shard: &mut Shard) {
        let (lane, event) = (start.0, computation.event(start));
        self.read(computation, lane, shard, None);
        let kind = match event.is_bystander {
            true => kind_of::<Bystander>(),
            false => kind_of::<Values>(),
        };
        shard.command(Command::Start {
            lane: lane as Lane,
            name: event.process(lane).into(),
            kind: kind.into(),
        });
        self.attached = start.1;
        self.read(computation, lane, shard, None);
    }

    pub fn is_read(&self) -> bool {
        self.read == self.clocks.len()
    }

    /// Feeds the whole events of the attached process: all, or as many as `random` says.
    pub fn read(
        &mut self,
        computation: &Computation,
        lane: usize,
        shard: &mut Shard,
        random: Option<&mut Rng>,
    ) {
        let kind = |index| computation.event((lane, index)).kind;
        let unwritten = self.written + 1..=self.clocks.len();
        let is_attached = |&index: &usize| index <= self.attached || kind(index) != Kind::Start;
        let end = unwritten
            .take_while(is_attached)
            .last()
            .unwrap_or(self.written);
        let wanted = random.map_or(end, |random| match random.bool() {
            true => random.usize(self.read..=end),
            false => end,
        });
        let Some(last) = (self.read + 1..=wanted).rfind(|&index| kind(index) != Kind::Hidden)
        else {
            return;
        };
        let is_open = last < end && kind(last + 1) == Kind::Hidden;
        shard.feed(lane as Lane, last as u64, is_open, |history| {
            for index in self.written + 1..=end {
                self.write(computation, (lane, index), history);
            }
        });
        (self.written, self.read) = (end, last);
    }

    fn write(&self, computation: &Computation, point: Point, history: &mut History) {
        let (lane, event, index) = (point.0, computation.event(point), point.1 as u64);
        let is_start = event.kind == Kind::Start;
        if is_start {
            let states: Box<dyn StateLog> = match event.is_bystander {
                true => Box::new(VecDeque::<Update<Bystander>>::new()),
                false => Box::new(VecDeque::<Update<Values>>::new()),
            };
            history.begin(Life {
                name: event.process(lane).into(),
                start: index,
                exit: None,
                states,
            });
        }
        let (states, entries, clocks) = history.columns().expect("a life has begun");
        if is_start || computation.event((lane, point.1 - 1)).values != event.values {
            push_if_typed(states, index, event.values);
            push_if_typed(states, index, Bystander(event.values));
        }
        let clock = &self.clocks[point.1 - 1];
        if is_start || computation.causes(point).next().is_some() {
            clocks.push(index, clock.counts());
        }
        let caller = None;
        entries.extend(actions(computation, point).map(|action| Entry {
            index,
            caller,
            action,
        }));
    }
}

fn push_if_typed<S: 'static>(states: &mut dyn StateLog, index: u64, state: S) {
    if let Some(updates) = states.as_any_mut().downcast_mut::<VecDeque<Update<S>>>() {
        let caller = None;
        updates.push_back(Update {
            index,
            caller,
            state,
        });
    }
}

fn actions(computation: &Computation, point: Point) -> impl Iterator<Item = Action> + '_ {
    let (lane, event) = (point.0, computation.event(point));
    let messages = computation.messages.iter();
    let received = messages.clone().filter(move |m| m.received == Some(point));
    let receives = received.map(|message| Action::Receive {
        from: message.sent.0 as Lane,
        sent: message.sent.1 as u64,
        owes_receipt: !message.is_addressed,
    });
    let sent = messages.filter(move |message| message.sent == point);
    let sends = sent.map(|message| Action::Send {
        to: address(message),
    });
    let follow = event.follows.map(|(from, index)| Action::Follow {
        from: from as Lane,
        index: index as u64,
    });
    let is_hidden = |&index: &usize| computation.event((lane, index)).kind == Kind::Hidden;
    let hidden_since = (1..point.1).rev().take_while(is_hidden).last();
    let hide = hidden_since.filter(|_| event.kind != Kind::Hidden);
    let hide = hide.map(|since| Action::Hide {
        since: since as u64,
        lost: false,
    });
    let exit = (event.kind == Kind::Exit).then_some(Action::Exit);
    receives.chain(follow).chain(sends).chain(hide).chain(exit)
}

fn address(message: &Message) -> Address {
    match (message.is_addressed, message.to) {
        (false, _) => Address::Unknown,
        (true, Some(lane)) => Address::Lane(lane as Lane),
        (true, None) => Address::Outside,
    }
}
