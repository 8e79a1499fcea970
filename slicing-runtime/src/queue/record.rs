//! One entry of a queue, in four words: a queue costs by the cache lines that pass between cores.

use crate::model::{Address, Caller, EventId, Lane, MAX_LANES};

/// A place in one of a shard's queues.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Position {
    pub queue: u32,
    /// How many values had been pushed to it.
    pub count: u64,
}

/// What a record adds to its lane's latest event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    /// Only the record's [`Status`].
    Nothing,
    /// The next of the queue's new processes starts, perhaps after an event.
    Start(Option<EventId>),
    /// The next state of the queue's state ring of this number.
    Update(u32),
    Send(Address),
    Receive {
        sent: EventId,
        owes_receipt: bool,
    },
    /// Took a message from a thread that is no process, and that had come after this event.
    ReceiveOutside(Option<EventId>),
    Follow(EventId),
    FollowOutside(EventId),
    /// A dependency with no action, as on a relay lane.
    Edge(EventId),
    Wait,
    Exit,
    Hide {
        since: u64,
        lost: bool,
    },
    /// The lane's previous record lies before this position of another queue.
    After(Position),
    /// The lane's latest event has this index, since those between were lost.
    SkipTo(u64),
}

impl Step {
    /// The event that this step depends on.
    pub fn source(self) -> Option<EventId> {
        match self {
            Self::Start(source) | Self::ReceiveOutside(source) => source,
            Self::Receive { sent, .. } => Some(sent),
            Self::Follow(source) | Self::FollowOutside(source) | Self::Edge(source) => Some(source),
            _ => None,
        }
    }
}

/// Why a lane's latest event is not whole, if it is not.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Phase {
    #[default]
    Whole,
    /// It is a receive that an atomic handler may yet extend.
    Held,
    /// It is a send that waits for its receiver.
    Offering,
    /// It is part of an atomic handler, or its state is in doubt.
    InTurn,
}

/// Which event a record belongs to, and where it leaves its lane: a [`Phase`] and some flags.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Status(u8);

impl Status {
    /// The record belongs to the event after the last one whose edges are all known.
    pub const BEGINS: Self = Self(1 << 2);
    /// Its event's index is its time, as on a relay lane.
    pub const SPARSE: Self = Self(1 << 3);
    /// Its event is the one that the last [`Step::SkipTo`] named.
    pub const RESUMES: Self = Self(1 << 4);
    /// Neither its event nor some before it are whole, whatever its phase.
    pub const WITHHOLDS: Self = Self(1 << 5);
    /// Its event has another edge to come.
    pub const INCOMPLETE: Self = Self(1 << 6);

    #[inline(always)]
    pub const fn of(phase: Phase) -> Self {
        Self(phase as u8)
    }

    #[inline(always)]
    pub const fn with(self, flags: Self) -> Self {
        Self(self.0 | flags.0)
    }

    #[inline(always)]
    pub const fn with_if(self, flags: Self, is_set: bool) -> Self {
        Self(self.0 | (flags.0 * is_set as u8))
    }

    /// Whether it has any of `flags`.
    #[inline(always)]
    pub const fn has(self, flags: Self) -> bool {
        self.0 & flags.0 != 0
    }

    #[inline(always)]
    pub const fn phase(self) -> Phase {
        match self.0 & 3 {
            0 => Phase::Whole,
            1 => Phase::Held,
            2 => Phase::Offering,
            _ => Phase::InTurn,
        }
    }
}

/// A lane with the flags that all its records have for now, laid out as in a [`Record`].
#[derive(Clone, Copy)]
pub(crate) struct Heading(u64);

impl Heading {
    pub fn new(lane: Lane, flags: Status) -> Self {
        Self(u64::from(lane) | u64::from(flags.0) << STATUS_SHIFT)
    }

    #[inline(always)]
    pub fn lane(self) -> Lane {
        (self.0 & LANE_MASK) as Lane
    }

    #[inline(always)]
    pub fn flags(self) -> Status {
        Status((self.0 >> STATUS_SHIFT) as u8)
    }
}

const LANE_BITS: u32 = 22;
const LANE_MASK: u64 = (1 << LANE_BITS) - 1;
const KIND_SHIFT: u32 = 2 * LANE_BITS;
const STATUS_SHIFT: u32 = 56;
const _: () = assert!(MAX_LANES as u64 <= LANE_MASK);

mod kind {
    pub const NOTHING: u8 = 0;
    pub const START: u8 = 1;
    pub const UPDATE: u8 = 2;
    pub const SEND: u8 = 3;
    pub const SEND_OUTSIDE: u8 = 4;
    pub const SEND_UNKNOWN: u8 = 5;
    pub const RECEIVE: u8 = 6;
    pub const RECEIVE_OWING: u8 = 7;
    pub const RECEIVE_OUTSIDE: u8 = 8;
    pub const FOLLOW: u8 = 9;
    pub const FOLLOW_OUTSIDE: u8 = 10;
    pub const EDGE: u8 = 11;
    pub const WAIT: u8 = 12;
    pub const EXIT: u8 = 13;
    pub const HIDE: u8 = 14;
    pub const HIDE_LOST: u8 = 15;
    pub const AFTER: u8 = 16;
    pub const SKIP_TO: u8 = 17;
}

#[derive(Clone, Copy)]
pub(crate) struct Record {
    /// From the low bits up: the lane, the step's lane, the step's kind, and the status.
    head: u64,
    /// The step's index.
    number: u64,
    /// The Lamport time of the lane's latest event.
    pub time: u64,
    pub caller: Option<Caller>,
}

impl Record {
    #[inline(always)]
    pub fn new(
        heading: Heading,
        step: Step,
        status: Status,
        time: u64,
        caller: Option<Caller>,
    ) -> Self {
        let event = |kind: u8, event: Option<EventId>| match event {
            Some(EventId { lane, index }) => (kind, lane, index),
            None => (kind, 0, 0),
        };
        let (kind, other, number) = match step {
            Step::Nothing => (kind::NOTHING, 0, 0),
            Step::Start(source) => event(kind::START, source),
            Step::Update(ring) => (kind::UPDATE, ring, 0),
            Step::Send(Address::Lane(to)) => (kind::SEND, to, 0),
            Step::Send(Address::Outside) => (kind::SEND_OUTSIDE, 0, 0),
            Step::Send(Address::Unknown) => (kind::SEND_UNKNOWN, 0, 0),
            Step::Receive { sent, owes_receipt } => {
                event(kind::RECEIVE + u8::from(owes_receipt), Some(sent))
            }
            Step::ReceiveOutside(source) => event(kind::RECEIVE_OUTSIDE, source),
            Step::Follow(source) => event(kind::FOLLOW, Some(source)),
            Step::FollowOutside(source) => event(kind::FOLLOW_OUTSIDE, Some(source)),
            Step::Edge(source) => event(kind::EDGE, Some(source)),
            Step::Wait => (kind::WAIT, 0, 0),
            Step::Exit => (kind::EXIT, 0, 0),
            Step::Hide { since, lost } => (kind::HIDE + u8::from(lost), 0, since),
            Step::After(position) => (kind::AFTER, position.queue, position.count),
            Step::SkipTo(index) => (kind::SKIP_TO, 0, index),
        };
        let head = heading.0
            | u64::from(other) << LANE_BITS
            | u64::from(kind) << KIND_SHIFT
            | u64::from(status.0) << STATUS_SHIFT;
        Self {
            head,
            number,
            time,
            caller,
        }
    }

    #[inline(always)]
    pub fn lane(&self) -> Lane {
        Heading(self.head).lane()
    }

    #[inline(always)]
    pub fn step(&self) -> Step {
        let (lane, index) = ((self.head >> LANE_BITS & LANE_MASK) as Lane, self.number);
        let event = EventId { lane, index };
        match (self.head >> KIND_SHIFT) as u8 {
            kind::START => Step::Start((index > 0).then_some(event)),
            kind::UPDATE => Step::Update(lane),
            kind::SEND => Step::Send(Address::Lane(lane)),
            kind::SEND_OUTSIDE => Step::Send(Address::Outside),
            kind::SEND_UNKNOWN => Step::Send(Address::Unknown),
            kind @ (kind::RECEIVE | kind::RECEIVE_OWING) => Step::Receive {
                sent: event,
                owes_receipt: kind == kind::RECEIVE_OWING,
            },
            kind::RECEIVE_OUTSIDE => Step::ReceiveOutside((index > 0).then_some(event)),
            kind::FOLLOW => Step::Follow(event),
            kind::FOLLOW_OUTSIDE => Step::FollowOutside(event),
            kind::EDGE => Step::Edge(event),
            kind::WAIT => Step::Wait,
            kind::EXIT => Step::Exit,
            kind @ (kind::HIDE | kind::HIDE_LOST) => Step::Hide {
                since: index,
                lost: kind == kind::HIDE_LOST,
            },
            kind::AFTER => Step::After(Position {
                queue: lane,
                count: index,
            }),
            kind::SKIP_TO => Step::SkipTo(index),
            _ => Step::Nothing,
        }
    }

    #[inline(always)]
    pub fn status(&self) -> Status {
        Heading(self.head).flags()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_gives_back_its_lane_step_and_status() {
        for seed in 0..200 {
            let mut random = fastrand::Rng::with_seed(seed);
            let [own, lane] = [(); 2].map(|()| random.u32(..MAX_LANES as Lane));
            let (index, flag) = (random.u64(1..), random.bool());
            let event = EventId { lane, index };
            let steps = [
                Step::Nothing,
                Step::Start(flag.then_some(event)),
                Step::Update(lane),
                Step::Send(Address::Lane(lane)),
                Step::Send(Address::Outside),
                Step::Send(Address::Unknown),
                Step::Receive {
                    sent: event,
                    owes_receipt: flag,
                },
                Step::ReceiveOutside(flag.then_some(event)),
                Step::Follow(event),
                Step::FollowOutside(event),
                Step::Edge(event),
                Step::Wait,
                Step::Exit,
                Step::Hide {
                    since: index,
                    lost: flag,
                },
                Step::After(Position {
                    queue: lane,
                    count: index,
                }),
                Step::SkipTo(index),
            ];
            for step in steps {
                let [flags, status] = [(); 2].map(|()| Status(random.u8(..)));
                let record = Record::new(Heading::new(own, flags), step, status, 0, None);
                let decoded = (record.lane(), record.step(), record.status());
                assert_eq!(decoded, (own, step, status.with(flags)), "seed {seed}");
            }
        }
    }
}
