//! The queue of a process's actions and clocks, as words.
//!
//! A record is a header, a number if its kind has one, and then the clock if that has changed. The
//! clock is a [row](crate::model::PackedClock), unless it has to become the base of the next rows.
//!
//! | Header bits | Hold |
//! | --- | --- |
//! | 0 to 15 | The event and source line, in [shorthand](super::shorthand) |
//! | 16 to 23 | The kind of action |
//! | 24 to 25 | The form of the clock |
//! | 26 to 43 | The clock's words |
//! | 44 to 63 | The action's lane |

use std::collections::VecDeque;

use super::pace::Pace;
use super::ring::{Reader, Writer, ring};
use super::shorthand::{Expander, Short, Shortener, shorthand};
use crate::model::{Action, Address, ClockLog, Entry, Lane, MAX_LANES, PackedClock, REACH};

/// Ring space per event of capacity.
const WORDS_PER_EVENT: usize = 4;

const KIND_SHIFT: u32 = 16;
const ROW: u64 = 1 << 24;
const BASE: u64 = 1 << 25;
const LENGTH_SHIFT: u32 = 26;
const LANE_SHIFT: u32 = 44;
const LENGTH_LIMIT: usize = 1 << (LANE_SHIFT - LENGTH_SHIFT);
const _: () = assert!(MAX_LANES < LENGTH_LIMIT);

mod kind {
    pub const SEND: u8 = 0;
    pub const SEND_OUTSIDE: u8 = 1;
    pub const SEND_UNKNOWN: u8 = 2;
    pub const RECEIVE_OUTSIDE: u8 = 3;
    pub const FOLLOW_OUTSIDE: u8 = 4;
    pub const WAIT: u8 = 5;
    pub const EXIT: u8 = 6;
    /// This kind and the later ones have a number.
    pub const RECEIVE: u8 = 7;
    pub const RECEIVE_OWING: u8 = 8;
    pub const FOLLOW: u8 = 9;
    pub const HIDE: u8 = 10;
    pub const HIDE_LOST: u8 = 11;
}

#[inline(always)]
fn encode(action: Action) -> (u8, Lane, Option<u64>) {
    match action {
        Action::Send { to } => match to {
            Address::Lane(lane) => (kind::SEND, lane, None),
            Address::Outside => (kind::SEND_OUTSIDE, 0, None),
            Address::Unknown => (kind::SEND_UNKNOWN, 0, None),
        },
        Action::ReceiveOutside => (kind::RECEIVE_OUTSIDE, 0, None),
        Action::FollowOutside => (kind::FOLLOW_OUTSIDE, 0, None),
        Action::Wait => (kind::WAIT, 0, None),
        Action::Exit => (kind::EXIT, 0, None),
        Action::Receive {
            from,
            sent,
            owes_receipt,
        } => (kind::RECEIVE + u8::from(owes_receipt), from, Some(sent)),
        Action::Follow { from, index } => (kind::FOLLOW, from, Some(index)),
        Action::Hide { since, lost } => (kind::HIDE + u8::from(lost), 0, Some(since)),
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
    let (writer, reader) = ring(capacity * WORDS_PER_EVENT);
    let (shortener, expander) = shorthand(capacity);
    let writer = JournalWriter {
        words: writer,
        shortener,
        base: (usize::MAX, 0),
    };
    let reader = JournalReader {
        words: reader,
        expander,
    };
    (writer, reader)
}

pub(super) struct JournalWriter {
    words: Writer<u64>,
    shortener: Shortener,
    /// The width and the sum of the latest base.
    base: (usize, u64),
}

impl JournalWriter {
    /// Queues `entry`, and the clock that it has led to. Says whether there was room.
    pub fn push(&mut self, entry: Entry, clock: Option<&PackedClock>, pace: &Pace) -> bool {
        let (form, tail) = match clock {
            None => (0, &[][..]),
            Some(clock) if self.base_reaches(clock) => (ROW, clock.row()),
            Some(clock) => (BASE, clock.counts()),
        };
        if !pace.room_in(&mut self.words, 2 + tail.len()) {
            return false;
        }
        let Some(short) = pace.shorten(&mut self.shortener, entry.index, entry.caller) else {
            return false;
        };
        if let Some(clock) = clock.filter(|_| form == BASE) {
            self.base = (tail.len(), clock.sum());
        }
        self.write(short, entry.action, form, tail);
        true
    }

    /// The same, if it takes no new room, spelling or base. Otherwise it does nothing.
    #[inline(always)]
    pub fn try_push(&mut self, entry: Entry, clock: Option<&PackedClock>) -> bool {
        let (form, tail) = match clock {
            None => (0, &[][..]),
            Some(clock) if self.base_reaches(clock) => (ROW, clock.row()),
            Some(_) => return false,
        };
        if !self.words.has_claimed(2 + tail.len()) {
            return false;
        }
        let Some(short) = self.shortener.shorten(entry.index, entry.caller) else {
            return false;
        };
        self.write(short, entry.action, form, tail);
        true
    }

    #[inline(always)]
    fn write(&mut self, short: Short, action: Action, form: u64, tail: &[u64]) {
        let (kind, lane, number) = encode(action);
        let header = u64::from(u16::from_le_bytes(short))
            | u64::from(kind) << KIND_SHIFT
            | form
            | (tail.len() as u64) << LENGTH_SHIFT
            | u64::from(lane) << LANE_SHIFT;
        match number {
            Some(number) => self.words.push_all([header, number], tail),
            None => self.words.push_all([header], tail),
        }
    }

    /// Whether an action and `clock` fit without waiting.
    pub fn has_room(&mut self, clock: &PackedClock) -> bool {
        self.words.make_room(2 + clock.counts().len()) && self.shortener.spellings.make_room(1)
    }

    /// A process's clock only grows, so its sum bounds each lane's lead.
    #[inline(always)]
    fn base_reaches(&self, clock: &PackedClock) -> bool {
        let (width, sum) = self.base;
        width == clock.counts().len() && clock.sum().wrapping_sub(sum) < REACH
    }
}

pub(super) struct JournalReader {
    words: Reader<u64>,
    expander: Expander,
}

impl JournalReader {
    /// Moves what is queued to the back of the two columns, by way of `scratch`: a plain copy
    /// fetches many cache lines at once.
    pub fn drain_into(
        &mut self,
        entries: &mut VecDeque<Entry>,
        clocks: &mut ClockLog,
        scratch: &mut Vec<u64>,
    ) {
        scratch.clear();
        self.words.drain_into(scratch, |word| word);
        let mut words = &scratch[..];
        while let &[header, ref rest @ ..] = words {
            let short: Short = (header as u16).to_le_bytes();
            let (index, caller) = self.expander.expand(short);
            let kind = (header >> KIND_SHIFT) as u8;
            let (number, rest) = match rest {
                [number, rest @ ..] if kind >= kind::RECEIVE => (*number, rest),
                _ => (0, rest),
            };
            let clock;
            (clock, words) = rest.split_at((header >> LENGTH_SHIFT) as usize % LENGTH_LIMIT);
            if header & ROW != 0 {
                clocks.push_row(index, clock);
            } else if header & BASE != 0 {
                clocks.push_base(index, clock);
            }
            entries.push_back(Entry {
                index,
                caller,
                action: decode(kind, (header >> LANE_SHIFT) as Lane, number),
            });
        }
    }
}
