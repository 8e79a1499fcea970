//! The queue of a process's actions and clocks, as pairs of words.
//!
//! A record's first pair is a header and the action's number. The clock follows if it has changed:
//! as a [row](PackedClock), or in full if it is to be the base of the next rows.
//!
//! | Header bits | Hold |
//! | --- | --- |
//! | 0 to 15 | The event and source line, in [shorthand](super::shorthand) |
//! | 16 to 23 | The kind of action |
//! | 24 to 25 | The form of the clock |
//! | 26 to 43 | A row's pairs, or a base's lanes |
//! | 44 to 63 | The action's lane |

use std::collections::VecDeque;

use super::pace::Pace;
use super::ring::{Reader, Writer, ring};
use super::shorthand::{Expander, Short, Shortener, shorthand};
use crate::model::{Action, Address, Entry, Lane};
use crate::record::{Block, ClockLog, PackedClock, Piece, REACH};

/// Ring space per event of capacity.
const PAIRS_PER_EVENT: usize = 2;

const KIND_SHIFT: u32 = 16;
const ROW: u64 = 1 << 24;
const BASE: u64 = 1 << 25;
const LENGTH_SHIFT: u32 = 26;
const LANE_SHIFT: u32 = 44;
const LENGTH_LIMIT: usize = 1 << (LANE_SHIFT - LENGTH_SHIFT);

mod kind {
    pub const SEND: u8 = 0;
    pub const SEND_OUTSIDE: u8 = 1;
    pub const SEND_UNKNOWN: u8 = 2;
    pub const RECEIVE_OUTSIDE: u8 = 3;
    pub const FOLLOW_OUTSIDE: u8 = 4;
    pub const WAIT: u8 = 5;
    pub const EXIT: u8 = 6;
    pub const RECEIVE: u8 = 7;
    pub const RECEIVE_OWING: u8 = 8;
    pub const FOLLOW: u8 = 9;
    pub const HIDE: u8 = 10;
    pub const HIDE_LOST: u8 = 11;
}

#[inline(always)]
fn encode(action: Action) -> (u8, Lane, u64) {
    match action {
        Action::Send { to } => match to {
            Address::Lane(lane) => (kind::SEND, lane, 0),
            Address::Outside => (kind::SEND_OUTSIDE, 0, 0),
            Address::Unknown => (kind::SEND_UNKNOWN, 0, 0),
        },
        Action::ReceiveOutside => (kind::RECEIVE_OUTSIDE, 0, 0),
        Action::FollowOutside => (kind::FOLLOW_OUTSIDE, 0, 0),
        Action::Wait => (kind::WAIT, 0, 0),
        Action::Exit => (kind::EXIT, 0, 0),
        Action::Receive {
            from,
            sent,
            owes_receipt,
        } => (kind::RECEIVE + u8::from(owes_receipt), from, sent),
        Action::Follow { from, index } => (kind::FOLLOW, from, index),
        Action::Hide { since, lost } => (kind::HIDE + u8::from(lost), 0, since),
    }
}

#[inline(always)]
fn decode(kind: u8, lane: Lane, number: u64) -> Action {
    let send = |to| Action::Send { to };
    match kind {
        kind::SEND => send(Address::Lane(lane)),
        kind::SEND_OUTSIDE => send(Address::Outside),
        kind::SEND_UNKNOWN => send(Address::Unknown),
        kind::RECEIVE_OUTSIDE => Action::ReceiveOutside,
        kind::FOLLOW_OUTSIDE => Action::FollowOutside,
        kind::WAIT => Action::Wait,
        kind::EXIT => Action::Exit,
        kind::RECEIVE | kind::RECEIVE_OWING => Action::Receive {
            from: lane,
            sent: number,
            owes_receipt: kind == kind::RECEIVE_OWING,
        },
        kind::FOLLOW => Action::Follow {
            from: lane,
            index: number,
        },
        _ => Action::Hide {
            since: number,
            lost: kind == kind::HIDE_LOST,
        },
    }
}

pub(super) fn journal(capacity: usize) -> (JournalWriter, JournalReader) {
    let (writer, reader) = ring(capacity * PAIRS_PER_EVENT);
    let (shortener, expander) = shorthand(capacity);
    let writer = JournalWriter {
        pairs: writer,
        shortener,
        base: (usize::MAX, 0),
    };
    let reader = JournalReader {
        pairs: reader,
        expander,
    };
    (writer, reader)
}

pub(super) struct JournalWriter {
    pairs: Writer<Piece>,
    shortener: Shortener,
    /// The width and the sum of the latest base.
    base: (usize, u64),
}

impl JournalWriter {
    /// Queues `entry`, and the clock that it has led to. Says whether there was room.
    pub fn push(&mut self, entry: Entry, clock: Option<&PackedClock>, pace: &Pace) -> bool {
        let base = clock.filter(|clock| !self.base_reaches(clock));
        let row = clock.map_or(&[][..], PackedClock::blocks);
        if !pace.room_in(&mut self.pairs, 1 + base.map_or(row.len(), base_pairs)) {
            return false;
        }
        let Some(short) = pace.shorten(&mut self.shortener, entry.index, entry.caller) else {
            return false;
        };
        match base {
            Some(base) => self.write_base(short, entry.action, base),
            None => self.write(short, entry.action, clock),
        }
        true
    }

    /// The same, if it takes no new room, spelling or base. Otherwise it does nothing.
    #[inline(always)]
    pub fn try_push(&mut self, entry: Entry, clock: Option<&PackedClock>) -> bool {
        let pairs = 1 + clock.map_or(0, |clock| clock.blocks().len());
        if !(self.pairs.has_claimed(pairs) && clock.is_none_or(|clock| self.base_reaches(clock))) {
            return false;
        }
        let Some(short) = self.shortener.shorten(entry.index, entry.caller) else {
            return false;
        };
        self.write(short, entry.action, clock);
        true
    }

    /// Whether an action and `clock` fit without waiting.
    pub fn has_room(&mut self, clock: &PackedClock) -> bool {
        self.pairs.make_room(1 + base_pairs(clock)) && self.shortener.spellings.make_room(1)
    }

    /// A process's clock only grows, so its sum bounds each lane's lead.
    #[inline(always)]
    fn base_reaches(&self, clock: &PackedClock) -> bool {
        let (width, sum) = self.base;
        width == clock.width() && clock.sum().wrapping_sub(sum) < REACH
    }

    #[inline(always)]
    fn write(&mut self, short: Short, action: Action, clock: Option<&PackedClock>) {
        match clock.map(PackedClock::blocks) {
            Some(row) => {
                (self.pairs).push_all(head(short, action, ROW, row.len()), row, Block::piece)
            }
            None => self.pairs.push(head(short, action, 0, 0)),
        }
    }

    fn write_base(&mut self, short: Short, action: Action, clock: &PackedClock) {
        self.base = (clock.width(), clock.sum());
        let pair = |number| [0, 1].map(|half| clock.get((2 * number + half) as Lane));
        let counts: Vec<Piece> = (0..base_pairs(clock)).map(pair).collect();
        let head = head(short, action, BASE, clock.width());
        self.pairs.push_all(head, &counts, |&pair| pair);
    }
}

fn base_pairs(clock: &PackedClock) -> usize {
    clock.width().div_ceil(2)
}

#[inline(always)]
fn head(short: Short, action: Action, form: u64, length: usize) -> Piece {
    let (kind, lane, number) = encode(action);
    let header = u64::from(u16::from_le_bytes(short))
        | u64::from(kind) << KIND_SHIFT
        | form
        | (length as u64) << LENGTH_SHIFT
        | u64::from(lane) << LANE_SHIFT;
    [header, number]
}

pub(super) struct JournalReader {
    pairs: Reader<Piece>,
    expander: Expander,
}

impl JournalReader {
    /// Moves what is queued to the back of the two columns, by way of `scratch`: a plain copy
    /// fetches many cache lines at once.
    pub fn drain_into(
        &mut self,
        entries: &mut VecDeque<Entry>,
        clocks: &mut ClockLog,
        scratch: &mut Vec<Piece>,
    ) {
        scratch.clear();
        self.pairs.drain_into(scratch, |pair| pair);
        let mut pairs = &scratch[..];
        while let Some((&[header, number], rest)) = pairs.split_first() {
            let (index, caller) = self.expander.expand((header as u16).to_le_bytes());
            let length = (header >> LENGTH_SHIFT) as usize % LENGTH_LIMIT;
            pairs = rest;
            if header & ROW != 0 {
                clocks.push_row(index, &rest[..length]);
                pairs = &rest[length..];
            } else if header & BASE != 0 {
                clocks.push_base(index, &rest.as_flattened()[..length]);
                pairs = &rest[length.div_ceil(2)..];
            }
            let kind = (header >> KIND_SHIFT) as u8;
            entries.push_back(Entry {
                index,
                caller,
                action: decode(kind, (header >> LANE_SHIFT) as Lane, number),
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use std::panic::Location;
    use std::sync::{Arc, Weak};
    use std::time::Duration;

    use super::*;
    use crate::model::{Caller, Clock};
    use crate::record::{Host, Notice, Run, WhenBehind};

    struct Nobody;

    impl Host for Nobody {
        fn notify(&self, _: Notice) {}
    }

    /// More than the shorthand has slots for.
    fn callers() -> Vec<Option<Caller>> {
        let copy = |_| Some(&*Box::leak(Box::new(*Location::caller())));
        (0..40).map(copy).chain([None]).collect()
    }

    fn any_action(random: &mut fastrand::Rng) -> Action {
        let (lane, number) = (random.u32(..10_000), random.u64(..));
        let send = |to| Action::Send { to };
        let actions = [
            send(Address::Lane(lane)),
            send(Address::Outside),
            send(Address::Unknown),
            Action::Receive {
                from: lane,
                sent: number,
                owes_receipt: random.bool(),
            },
            Action::ReceiveOutside,
            Action::Follow {
                from: lane,
                index: number,
            },
            Action::FollowOutside,
            Action::Wait,
            Action::Exit,
            Action::Hide {
                since: number,
                lost: random.bool(),
            },
        ];
        actions[random.usize(..actions.len())]
    }

    /// Mostly small, and often just at or beyond what a short form can say.
    fn any_step(random: &mut fastrand::Rng, limit: u64) -> u64 {
        match random.u8(..12) {
            0 => random.u64(limit - 2..limit + 2),
            1 => random.u64(..1 << 40),
            _ => random.u64(..3),
        }
    }

    #[test]
    fn the_reader_gets_exactly_the_entries_and_clocks_that_had_room() {
        let callers = callers();
        let run = Arc::new(Run::new(
            Weak::<Nobody>::new(),
            WhenBehind::Skip,
            Duration::ZERO,
            0,
        ));
        run.close();
        let pace = Pace::new(&run, 0);
        for seed in 0..200 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (mut writer, mut reader) = journal(random.usize(16..100));
            let (mut entries, mut clocks) = (VecDeque::new(), ClockLog::default());
            let (mut expected, mut expected_clocks) = (Vec::new(), Vec::new());
            let (mut index, mut clock) = (0, PackedClock::default());
            let sites = random.usize(1..=callers.len());
            for round in 0..300 {
                let has_clock = random.bool();
                index += any_step(&mut random, 255) + u64::from(has_clock);
                let lane = random.u32(..1 + round / 15);
                clock.set(lane, clock.get(lane) + any_step(&mut random, REACH));
                let (caller, action) = (callers[random.usize(..sites)], any_action(&mut random));
                let (entry, learnt) = (
                    Entry {
                        index,
                        caller,
                        action,
                    },
                    has_clock.then_some(&clock),
                );
                if writer.try_push(entry, learnt) || writer.push(entry, learnt, &pace) {
                    expected.push(entry);
                    expected_clocks.extend(learnt.map(|clock| (index, clock.to_clock())));
                }
                if random.u8(..20) == 0 {
                    reader.drain_into(&mut entries, &mut clocks, &mut Vec::new());
                }
            }
            reader.drain_into(&mut entries, &mut clocks, &mut Vec::new());

            let exact = |e: &Entry| (e.index, e.caller.map(std::ptr::from_ref), e.action);
            assert!(expected.len() > 50, "seed {seed}");
            assert!(
                entries.iter().map(exact).eq(expected.iter().map(exact)),
                "seed {seed}"
            );
            for (index, clock) in expected_clocks {
                let stored = Clock::from(clocks.counts(index).collect::<Vec<_>>());
                assert_eq!(stored, clock, "seed {seed}, event {index}");
            }
        }
    }
}
