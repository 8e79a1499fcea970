//! Scripted runs that are too long or too wide for the oracle, or too rare among random ones.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::model::{Clock, EventId, Lane, Life, Progress, Update, Witness, kind_of};
use crate::predicate::{Plan, Predicate, any_two, any_two_by_key, at};
use crate::slicer::{
    Command, Finding, Frame, Intake, Limits, Output, Query, Shard, Spec, Topology,
};

const WINDOW: u64 = 256;
const EVENTS_PER_BATCH: usize = 16;

/// Processes that are named by their lanes, and whose states start at 0.
struct Script {
    shard: Shard,
    unread: usize,
    sent: Vec<Frame>,
    witnesses: Vec<Witness>,
    windows_reached: usize,
    most_bytes: usize,
}

impl Script {
    /// The only shard, with all its processes started.
    fn new(processes: Lane, predicate: impl Into<Predicate>) -> Self {
        let mut this = Self::shard((0, 1), processes, WINDOW);
        this.install(predicate);
        this
    }

    /// Shard `index` of `count`, with its share of the processes started.
    fn shard((index, count): (usize, usize), processes: Lane, window: u64) -> Self {
        let topology = Topology {
            index,
            count,
            coordinators: 1,
            stride: count,
            distributed: false,
        };
        let limits = Limits {
            events: window,
            bytes: 128 << 20,
            search_budget: 0,
        };
        let mut this = Self {
            shard: Shard::new(topology, limits),
            unread: 0,
            sent: Vec::new(),
            witnesses: Vec::new(),
            windows_reached: 0,
            most_bytes: 0,
        };
        for lane in (0..processes).filter(|&lane| topology.is_local(lane)) {
            let (name, kind): (Arc<str>, _) = (lane.to_string().into(), kind_of::<u64>().into());
            this.shard.history_mut(lane).begin(Life {
                name: Arc::clone(&name),
                start: 1,
                exit: None,
                states: Box::new(VecDeque::<Update<u64>>::new()),
            });
            this.shard.command(Command::Start { lane, name, kind });
            this.set(lane, 0);
        }
        let founders = Clock::from(vec![1; processes as usize]);
        this.shard.command(Command::Seal(founders));
        this
    }

    fn install(&mut self, predicate: impl Into<Predicate>) {
        let plan = Arc::new(Plan::of(&predicate.into()).expect("a valid predicate"));
        let (id, query) = (0, Query::First);
        self.shard
            .command(Command::Install(Spec { id, plan, query }));
    }

    fn set(&mut self, lane: Lane, state: u64) -> EventId {
        let history = self.shard.history_mut(lane);
        let (index, caller) = (history.last() + 1, None);
        let states = history.states_mut().expect("a process").as_any_mut();
        let states: &mut VecDeque<Update<u64>> = states.downcast_mut().expect("its states");
        states.push_back(Update {
            index,
            caller,
            state,
        });
        self.complete(EventId { lane, index })
    }

    /// Adds an event that comes after `source`. A lane with no process is a relay lane.
    fn follow(&mut self, lane: Lane, source: EventId) -> EventId {
        let after = self.shard.history_mut(source.lane).time_at(source.index);
        let history = self.shard.history_mut(lane);
        let time = after.max(history.time_at(history.last())) + 1;
        let is_relay = history.states_mut().is_none();
        let index = if is_relay { time } else { history.last() + 1 };
        history.depend(index, time, source);
        self.complete(EventId { lane, index })
    }

    fn complete(&mut self, event: EventId) -> EventId {
        self.shard.history_mut(event.lane).advance(Progress {
            whole: event.index,
            ..Progress::default()
        });
        self.unread += 1;
        if self.unread >= EVENTS_PER_BATCH {
            self.run();
        }
        event
    }

    /// Lets the shard decide all there is. No gap may come of it.
    fn run(&mut self) {
        self.unread = 0;
        self.shard.commit(|_, _| {});
        loop {
            for output in self.shard.run() {
                match output {
                    Output::Finding(_, Finding::Satisfied(witness)) => {
                        self.witnesses.push(*witness)
                    }
                    Output::Finding(_, Finding::WindowReached) => self.windows_reached += 1,
                    Output::Send(_, frame) => self.sent.push(frame),
                    other => panic!("{other:?}"),
                }
            }
            self.most_bytes = self.most_bytes.max(self.shard.usage().retained_bytes);
            match self.shard.intake() {
                Intake::Open => return,
                _ => self.shard.drained(),
            }
        }
    }

    /// The lanes that the only witness speaks of.
    fn culprits(&mut self) -> Vec<Lane> {
        self.run();
        assert_eq!(self.witnesses.len(), 1);
        let involved = self.witnesses[0].excerpts.iter().filter(|e| e.involved);
        involved.map(|excerpt| excerpt.local.id.lane).collect()
    }
}

fn is_set(state: &u64) -> bool {
    *state > 0
}

#[test]
fn one_early_hand_over_among_many_processes_is_found_and_explained() {
    let (processes, slip) = (100_000, 80_000);
    let mut script = Script::new(processes, any_two(is_set));
    for lane in 0..=slip {
        let inside = script.set(lane, 1);
        let left = script.set(lane, 0);
        script.follow(lane + 1, if lane == slip { inside } else { left });
    }
    script.run();
    assert_eq!(script.shard.usage().token_moves, 0);
    let entered = script.set(slip + 1, 1);
    assert_eq!(script.culprits(), [slip, slip + 1]);
    let excerpts = &script.witnesses[0].excerpts;
    assert_eq!(excerpts.len(), processes as usize);
    let last = excerpts[entered.lane as usize]
        .events
        .last()
        .expect("its events");
    assert_eq!((last.event.id, last.latest_on(slip)), (entered, 3));
}

#[test]
fn hand_overs_through_a_server_and_a_relay_need_no_token_and_reach_no_window() {
    let (server, relay) = (20, 21);
    let mut script = Script::new(server + 1, any_two(is_set));
    let mut random = fastrand::Rng::with_seed(0);
    let mut granted = script.set(server, 0);
    for _ in 0..5000 {
        let client = random.u32(..server);
        script.follow(client, granted);
        script.set(client, 1);
        let left = script.set(client, 0);
        let relayed = script.follow(relay, left);
        granted = script.follow(server, relayed);
        while random.u8(..8) > 0 {
            let request = script.set(random.u32(..server), 0);
            granted = script.follow(server, request);
        }
    }
    script.run();
    assert_eq!(
        (script.shard.usage().token_moves, script.windows_reached),
        (0, 0)
    );
    assert!(script.witnesses.is_empty());
}

#[test]
fn a_waiting_token_keeps_up_with_the_edges_that_it_will_need() {
    let mut script = Script::new(4, at("0", is_set) & at("1", is_set));
    for _ in 0..20 * WINDOW {
        script.set(1, 1);
        let left = script.set(1, 0);
        [2, 3, 0]
            .into_iter()
            .fold(left, |last, lane| script.follow(lane, last));
    }
    script.set(0, 1);
    script.run();
    assert!(script.witnesses.is_empty());
    script.set(1, 1);
    assert_eq!(script.culprits(), [0, 1]);
    assert_eq!(script.windows_reached, 0);
}

#[test]
fn a_path_through_forgotten_edges_raises_no_false_alarm() {
    let mut script = Script::new(4, at("0", is_set) & at("1", is_set));
    script.set(1, 1);
    let left = script.set(1, 0);
    let mut latest = script.follow(2, left);
    for _ in 0..20 * WINDOW {
        let other = script.set(3, 0);
        latest = script.follow(2, other);
    }
    script.follow(0, latest);
    script.set(0, 1);
    script.run();
    assert!(script.witnesses.is_empty());
    assert_eq!(script.windows_reached, 1);
}

#[test]
fn keys_that_do_not_recur_leave_neither_instances_nor_history() {
    // Each key gets a token, which then waits for the third process.
    let pair = || any_two_by_key(is_set, |key| *key);
    let mut script = Script::shard((0, 1), 3, 8);
    script.install(at("2", is_set) & pair());
    let keys = 70_000;
    for key in 1..=keys {
        for lane in [0, 1] {
            script.set(lane, key);
        }
    }
    script.set(2, 1);
    assert_eq!(script.culprits(), [0, 1, 2]);

    let clients = 100;
    let (mut script, keys) = (Script::new(clients + 1, pair()), 20_000);
    let mut served = script.set(clients, 0);
    for ticket in 1..=keys {
        let client = (ticket % u64::from(clients)) as Lane;
        let replied = script.follow(client, served);
        script.set(client, ticket);
        served = script.follow(clients, replied);
    }
    let window_bytes = clients as usize * WINDOW as usize / 2 * (32 + 24);
    assert!(
        script.most_bytes < window_bytes / 2,
        "{} bytes",
        script.most_bytes
    );
    script.set(1, keys);
    assert_eq!(script.culprits(), [0, 1]);
}

#[test]
fn frames_that_came_before_their_property_are_not_overtaken() {
    let [mut coordinator, mut other] = [0, 1].map(|index| Script::shard((index, 2), 2, WINDOW));
    other.install(any_two(is_set));
    coordinator.set(0, 1);
    let left = coordinator.set(0, 0);
    (other.shard.history_mut(1)).depend(2, left.index + 1, left);
    other.set(1, 1);
    other.run();
    (other.sent.drain(..)).for_each(|frame| coordinator.shard.receive(frame));
    coordinator.run();

    // If this report came first, the edge in the other would be taken for a repeat.
    other.set(1, 0);
    other.run();
    (other.sent.drain(..)).for_each(|frame| coordinator.shard.receive(frame));
    coordinator.install(any_two(is_set));
    coordinator.run();
    assert!(coordinator.sent.is_empty(), "{:?}", coordinator.sent);
}
