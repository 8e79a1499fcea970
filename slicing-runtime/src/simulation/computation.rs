//! Random computations, as plain events and edges. There are no clocks here.

use fastrand::Rng;

use crate::model::State;

/// A lane, and one of its events, counted from 1.
pub type Point = (usize, usize);

/// How many relays a computation has: points of no process, with many releasers.
pub const RELAYS: usize = 2;

/// The value of `x` that only [`Computation::mark_a_moment`] sets.
pub const MARK: u8 = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Values {
    pub x: u8,
    /// Never decreases along a lane.
    pub t: u32,
}

/// A state of a type that no condition tests.
#[derive(Clone)]
pub struct Bystander(pub Values);

impl State for Values {
    fn fields(&self) -> Vec<(String, String)> {
        Vec::new()
    }
}

impl State for Bystander {
    fn fields(&self) -> Vec<(String, String)> {
        Vec::new()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Start,
    Plain,
    /// Inside an atomic handler.
    Hidden,
    Exit,
}

#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub kind: Kind,
    pub values: Values,
    pub is_bystander: bool,
    /// Its process is not the one that predicates name, which may get the lane after it.
    pub is_forerunner: bool,
    /// An event that it comes after, by something other than a message.
    pub follows: Option<Point>,
    /// A relay, and how many of the releases to it the event comes after.
    pub acquires: Option<(usize, usize)>,
    /// The first and the last of the relays that it releases to, each of which tells the next.
    pub releases: Option<(usize, usize)>,
}

#[derive(Clone, Copy, Debug)]
pub struct Message {
    pub sent: Point,
    /// `None` for a thread that is no process.
    pub to: Option<usize>,
    /// Whether the sender knows `to`. If not, only a receipt tells.
    pub is_addressed: bool,
    pub received: Option<Point>,
}

#[derive(Debug)]
pub struct Computation {
    pub lanes: Vec<Vec<Event>>,
    pub messages: Vec<Message>,
    /// The lane of each event, in the order in which they really happened.
    pub order: Vec<usize>,
    /// The starts of this many lanes come first, and are in every cut.
    pub founders: usize,
    /// For each release to each relay, the events that it passes on.
    pub relays: [Vec<Vec<Point>>; RELAYS],
    /// The hidden events are not recorded at all, as if their queue were full.
    pub loses_hidden: bool,
}

/// How likely each thing is in one computation. Many are left out altogether, so that the rest
/// meet more often.
struct Odds {
    send: f32,
    follow: f32,
    relay: f32,
    exit: f32,
    hidden: f32,
    unaddressed: f32,
    outside: f32,
    bystander: f32,
    forerunner: f32,
}

impl Odds {
    fn random(random: &mut Rng) -> Self {
        let mut up_to = |most: f32| f32::from(random.bool()) * most * random.f32();
        Self {
            send: 0.1 + up_to(0.6),
            follow: up_to(2.0),
            relay: up_to(1.0),
            exit: up_to(0.3),
            hidden: up_to(0.4),
            unaddressed: up_to(1.0),
            outside: up_to(0.3),
            bystander: up_to(0.3),
            forerunner: up_to(0.5),
        }
    }
}

/// The name by which predicates know the process on `lane`.
pub fn name(lane: usize) -> String {
    format!("p{lane}")
}

impl Event {
    pub fn process(&self, lane: usize) -> String {
        match self.is_forerunner {
            true => format!("before-{}", name(lane)),
            false => name(lane),
        }
    }
}

impl Computation {
    pub fn random(random: &mut Rng, lanes: usize, events: usize) -> Self {
        let odds = Odds::random(random);
        let mut this = Self {
            lanes: vec![Vec::new(); lanes],
            messages: Vec::new(),
            order: Vec::new(),
            founders: random.usize(1..=2 * lanes).min(lanes),
            relays: Default::default(),
            loses_hidden: false,
        };
        for lane in 0..this.founders {
            this.start(lane, None, &odds, random);
        }
        for _ in 0..events {
            let lane = random.usize(..lanes);
            let other = random.usize(..lanes);
            let latest = Some((other, this.lanes[other].len())).filter(|&(_, index)| index > 0);
            let follows = latest.filter(|_| other != lane && random.f32() < odds.follow);
            match this.lanes[lane].last().map(|event| event.kind) {
                None | Some(Kind::Exit) => this.start(lane, follows, &odds, random),
                Some(Kind::Start | Kind::Plain) if random.f32() < odds.exit => {
                    this.extend(lane, Kind::Exit, None);
                }
                _ if random.f32() < odds.hidden => {
                    this.act(lane, Kind::Hidden, follows, &odds, random)
                }
                _ => this.act(lane, Kind::Plain, follows, &odds, random),
            }
            this.use_relays(lane, &odds, random);
        }
        for lane in 0..lanes {
            if (this.lanes[lane].last()).is_some_and(|event| event.kind == Kind::Hidden) {
                this.extend(lane, Kind::Plain, None);
            }
        }
        // A message whose receiver stays unknown excuses a miss, so most runs have none.
        if random.u8(..4) > 0 {
            for message in this.messages.iter_mut().filter(|m| m.received.is_none()) {
                message.is_addressed |= message.to.is_some_and(|to| !this.lanes[to].is_empty());
            }
        }
        this
    }

    pub fn event(&self, (lane, index): Point) -> &Event {
        &self.lanes[lane][index - 1]
    }

    /// The events that precede `point` by way of a relay.
    pub fn relayed_causes(&self, point: Point) -> impl Iterator<Item = Point> + '_ {
        let acquired = self.event(point).acquires.into_iter();
        (acquired.flat_map(|(relay, count)| self.relays[relay][..count].iter().flatten())).copied()
    }

    /// The events that precede `point` by a message, or as the one that it follows.
    pub fn direct_causes(&self, point: Point) -> impl Iterator<Item = Point> + '_ {
        let received = self
            .messages
            .iter()
            .filter(move |m| m.received == Some(point));
        received.map(|m| m.sent).chain(self.event(point).follows)
    }

    /// The global states that really occurred.
    pub fn moments(&self) -> Vec<Vec<usize>> {
        let mut cut = vec![0; self.lanes.len()];
        let moments = self.order.iter().map(|&lane| {
            cut[lane] += 1;
            cut.clone()
        });
        moments.skip(self.founders - 1).collect()
    }

    /// Sets `x` to [`MARK`] on most lanes at one real moment, so that the computation has a
    /// state that is there only once.
    pub fn mark_a_moment(&mut self, random: &mut Rng) {
        let moment = random.choice(self.moments()).unwrap_or_default();
        for (events, index) in self.lanes.iter_mut().zip(moment) {
            if index > 0 && random.u8(..8) > 0 {
                events[index - 1].values.x = MARK;
            }
        }
    }

    /// Perhaps lets the latest event of `lane` acquire from a relay, and release to some.
    fn use_relays(&mut self, lane: usize, odds: &Odds, random: &mut Rng) {
        let point = (lane, self.lanes[lane].len());
        let event = &mut self.lanes[lane][point.1 - 1];
        let relay = random.usize(..RELAYS);
        let count = self.relays[relay]
            .len()
            .saturating_sub(random.usize(..4) / 2);
        if count > 0 && random.f32() < odds.relay {
            event.acquires = Some((relay, count));
        }
        if random.f32() < odds.relay {
            let from = random.usize(..RELAYS);
            let to = random.usize(from..RELAYS);
            event.releases = Some((from, to));
            let mut passed_on = vec![point];
            for releases in &mut self.relays[from..=to] {
                releases.push(passed_on);
                passed_on = releases.concat();
            }
        }
    }

    fn start(&mut self, lane: usize, follows: Option<Point>, odds: &Odds, random: &mut Rng) {
        let previous = self.lanes[lane].last().copied();
        let restarted = previous.filter(|event| !event.is_forerunner);
        self.order.push(lane);
        self.lanes[lane].push(Event {
            kind: Kind::Start,
            values: Values {
                x: random.u8(..MARK),
                t: previous.map_or(0, |event| event.values.t),
            },
            is_bystander: restarted.map_or(random.f32() < odds.bystander, |e| e.is_bystander),
            is_forerunner: previous.is_none() && random.f32() < odds.forerunner,
            follows,
            acquires: None,
            releases: None,
        });
    }

    fn extend(&mut self, lane: usize, kind: Kind, follows: Option<Point>) -> &mut Event {
        self.order.push(lane);
        let events = &mut self.lanes[lane];
        let position = events.len();
        events.push(Event {
            kind,
            follows,
            acquires: None,
            releases: None,
            ..events[position - 1]
        });
        &mut events[position]
    }

    fn act(
        &mut self,
        lane: usize,
        kind: Kind,
        follows: Option<Point>,
        odds: &Odds,
        random: &mut Rng,
    ) {
        let values = &mut self.extend(lane, kind, follows).values;
        if random.u8(..4) > 0 {
            values.x = random.u8(..MARK);
            values.t += random.u32(..2);
        }
        let point = (lane, self.lanes[lane].len());
        for message in &mut self.messages {
            if message.to == Some(lane) && message.received.is_none() && random.bool() {
                message.received = Some(point);
            }
        }
        while random.f32() < odds.send {
            let to =
                Some(random.usize(..self.lanes.len())).filter(|_| random.f32() >= odds.outside);
            let has_started = to.is_none_or(|to| !self.lanes[to].is_empty());
            self.messages.push(Message {
                sent: point,
                to,
                is_addressed: has_started && random.f32() >= odds.unaddressed,
                received: None,
            });
        }
    }
}
