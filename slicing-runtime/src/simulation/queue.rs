//! Stand-ins for the recorders and their queues: they write a computation's events into histories.

use std::collections::VecDeque;

use fastrand::Rng;

use super::computation::{Bystander, Computation, Kind, Message, Point, Values};
use crate::model::{
    Action, Address, Entry, EventId, History, Lane, Life, Progress, StateLog, Update, kind_of,
};
use crate::slicer::{Command, Shard};

/// One lane's queue. The relay lanes come after those of the processes.
#[derive(Default)]
pub struct Queue {
    /// The Lamport time of each event that has happened. On a relay lane it is also its index.
    times: Vec<u64>,
    /// The sources of each one's edges.
    sources: Vec<Vec<EventId>>,
    /// The latest start that the slicer has been told of.
    attached: usize,
    /// The events that are in the history's columns, and those of them that it knows to be linked,
    /// and whole.
    written: usize,
    linked: usize,
    whole: usize,
}

pub fn id((lane, index): Point) -> EventId {
    EventId {
        lane: lane as Lane,
        index: index as u64,
    }
}

/// Lets the next event of `lane` happen.
pub fn happen(
    queues: &mut [Queue],
    computation: &Computation,
    lane: usize,
    random: &mut Rng,
) -> Point {
    let point = (lane, queues[lane].times.len() + 1);
    let (event, first_relay) = (computation.event(point), computation.lanes.len());
    let with_time = |cause: Point| (id(cause), queues[cause.0].times[cause.1 - 1]);
    let mut sources: Vec<_> = computation.direct_causes(point).map(with_time).collect();
    if let Some((relay, count)) = event.acquires {
        // Any index up to the next record stands for the same records.
        let times = &queues[first_relay + relay].times;
        let least = times[count - 1];
        let index = times
            .get(count)
            .map_or(least, |&next| random.u64(least..next));
        sources.push((id((first_relay + relay, index as usize)), index));
    }
    let mut latest = (id(point), queues[lane].push(&sources, random));
    for relay in event.releases.into_iter().flat_map(|(from, to)| from..=to) {
        let time = queues[first_relay + relay].push(&[latest], random);
        latest = (id((first_relay + relay, time as usize)), time);
    }
    point
}

impl Queue {
    /// Adds an event after `sources`, which come with their times, and returns its own.
    fn push(&mut self, sources: &[(EventId, u64)], random: &mut Rng) -> u64 {
        let latest = sources
            .iter()
            .map(|&(_, time)| time + random.u64(..3))
            .max();
        let time = latest.max(self.times.last().copied()).unwrap_or(0) + 1;
        self.times.push(time);
        self.sources
            .push(sources.iter().map(|&(source, _)| source).collect());
        time
    }

    pub fn attach(&mut self, computation: &Computation, start: Point, shard: &mut Shard) {
        let (lane, event) = (start.0, computation.event(start));
        self.attached = start.1;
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
    }

    pub fn is_read(&self) -> bool {
        self.whole == self.times.len()
    }

    /// Feeds the events of the attached processes: all, or as many as `random` says.
    pub fn read(
        &mut self,
        computation: &Computation,
        lane: usize,
        shard: &mut Shard,
        random: Option<&mut Rng>,
    ) {
        if lane >= computation.lanes.len() {
            return self.read_relay(lane, shard, random);
        }
        let kind = |index| computation.event((lane, index)).kind;
        let unwritten = self.written + 1..=self.times.len();
        let is_attached = |&index: &usize| index <= self.attached || kind(index) != Kind::Start;
        let end = unwritten.take_while(is_attached).last();
        let end = end.unwrap_or(self.written);
        let wanted = random.map_or(end, |random| match random.bool() {
            true => random.usize(self.linked..=end),
            false => end,
        });
        if wanted == self.linked {
            return;
        }
        let history = shard.history_mut(lane as Lane);
        for index in self.written + 1..=end {
            self.write(computation, (lane, index), history);
        }
        let whole = (self.whole + 1..=wanted).rfind(|&index| kind(index) != Kind::Hidden);
        self.whole = whole.unwrap_or(self.whole);
        self.linked = if computation.loses_hidden {
            self.whole
        } else {
            wanted
        };
        self.written = end;
        history.advance(Progress {
            whole: self.whole as u64,
            linked: self.linked as u64,
            is_open: self.whole < end && kind(self.whole + 1) == Kind::Hidden,
        });
    }

    fn read_relay(&mut self, lane: usize, shard: &mut Shard, random: Option<&mut Rng>) {
        let end = self.times.len();
        for at in self.whole..random.map_or(end, |random| random.usize(self.whole..=end)) {
            let (history, time) = (shard.history_mut(lane as Lane), self.times[at]);
            history.depend(time, time, self.sources[at][0]);
            history.advance(Progress {
                whole: time,
                linked: time,
                is_open: false,
            });
            self.whole = at + 1;
        }
    }

    fn write(&self, computation: &Computation, point: Point, history: &mut History) {
        let (lane, event, index) = (point.0, computation.event(point), point.1 as u64);
        if computation.loses_hidden && event.kind == Kind::Hidden {
            return;
        }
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
        let lost_since = hidden_since(computation, point).filter(|_| computation.loses_hidden);
        let is_changed = || computation.event((lane, point.1 - 1)).values != event.values;
        if is_start || lost_since.is_some() || is_changed() {
            let states = history.states_mut().expect("a life has begun");
            push_if_typed(states, index, event.values);
            push_if_typed(states, index, Bystander(event.values));
        }
        for action in actions(computation, point) {
            history.act(Entry {
                index,
                caller: None,
                action,
            });
        }
        let sources = &self.sources[lost_since.unwrap_or(point.1) - 1..point.1];
        for &source in sources.iter().flatten() {
            history.depend(index, self.times[point.1 - 1], source);
        }
    }
}

/// The first of the hidden events that come just before `point`, unless that is hidden too.
fn hidden_since(computation: &Computation, (lane, index): Point) -> Option<usize> {
    let is_hidden = |&index: &usize| computation.event((lane, index)).kind == Kind::Hidden;
    let since = (1..index).rev().take_while(is_hidden).last();
    since.filter(|_| !is_hidden(&index))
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
    let event = computation.event(point);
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
    let hide = hidden_since(computation, point).map(|since| Action::Hide {
        since: since as u64,
        lost: computation.loses_hidden,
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
