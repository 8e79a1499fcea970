//! An action as a history keeps it. Actions are most of a history's bytes.

use super::clock::{Lane, MAX_LANES};
use super::event::{Action, Address, Caller, Entry};

const KIND_BITS: u32 = 4;
const INDEX_SHIFT: u32 = KIND_BITS + MAX_LANES.trailing_zeros();
const INDEX_MASK: u64 = u64::MAX >> INDEX_SHIFT;

const WAIT: u64 = 0;
const EXIT: u64 = 1;
const HIDE: u64 = 2;
const LOSE: u64 = 3;
const FOLLOW: u64 = 4;
const FOLLOW_OUTSIDE: u64 = 5;
const RECEIVE: u64 = 6;
const RECEIVE_OWING: u64 = 7;
const RECEIVE_OUTSIDE: u64 = 8;
const SEND: u64 = 9;
const SEND_OUTSIDE: u64 = 10;
const SEND_UNKNOWN: u64 = 11;

/// An [`Entry`] in three words.
#[derive(Clone, Copy)]
pub(super) struct PackedEntry {
    /// From the low bits up: the kind of action, its lane, and the low 40 bits of the event's index.
    /// No history retains events that are further apart than those can tell.
    header: u64,
    /// The other event's index, if the action has one.
    number: u64,
    pub caller: Option<Caller>,
}

impl PackedEntry {
    #[inline(always)]
    pub fn new(entry: Entry) -> Self {
        let (kind, lane, number) = match entry.action {
            Action::Send { to } => match to {
                Address::Lane(lane) => (SEND, lane, 0),
                Address::Outside => (SEND_OUTSIDE, 0, 0),
                Address::Unknown => (SEND_UNKNOWN, 0, 0),
            },
            Action::Receive {
                from,
                sent,
                owes_receipt,
            } => (RECEIVE + u64::from(owes_receipt), from, sent),
            Action::ReceiveOutside => (RECEIVE_OUTSIDE, 0, 0),
            Action::Follow { from, index } => (FOLLOW, from, index),
            Action::FollowOutside => (FOLLOW_OUTSIDE, 0, 0),
            Action::Wait => (WAIT, 0, 0),
            Action::Exit => (EXIT, 0, 0),
            Action::Hide { since, lost } => (HIDE + u64::from(lost), 0, since),
        };
        Self {
            header: entry.index << INDEX_SHIFT | u64::from(lane) << KIND_BITS | kind,
            number,
            caller: entry.caller,
        }
    }

    /// The index of its event, which is not before `first`.
    #[inline(always)]
    pub fn index(&self, first: u64) -> u64 {
        first + ((self.header >> INDEX_SHIFT).wrapping_sub(first) & INDEX_MASK)
    }

    #[inline(always)]
    pub fn action(&self) -> Action {
        let (kind, lane, number) = (self.kind(), self.lane(), self.number);
        let send = |to| Action::Send { to };
        match kind {
            SEND => send(Address::Lane(lane)),
            SEND_OUTSIDE => send(Address::Outside),
            SEND_UNKNOWN => send(Address::Unknown),
            RECEIVE | RECEIVE_OWING => Action::Receive {
                from: lane,
                sent: number,
                owes_receipt: kind == RECEIVE_OWING,
            },
            RECEIVE_OUTSIDE => Action::ReceiveOutside,
            FOLLOW => Action::Follow {
                from: lane,
                index: number,
            },
            FOLLOW_OUTSIDE => Action::FollowOutside,
            HIDE | LOSE => Action::Hide {
                since: number,
                lost: kind == LOSE,
            },
            EXIT => Action::Exit,
            _ => Action::Wait,
        }
    }

    #[inline(always)]
    fn lane(&self) -> Lane {
        ((self.header >> KIND_BITS) % MAX_LANES as u64) as Lane
    }

    #[inline(always)]
    fn kind(&self) -> u64 {
        self.header % (1 << KIND_BITS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gives_back_every_action_at_any_index() {
        let (lane, number) = (MAX_LANES as Lane - 1, u64::MAX - 1);
        let sends = [Address::Lane(lane), Address::Outside, Address::Unknown];
        let flagged = [false, true].map(|flag| {
            let receive = Action::Receive {
                from: lane,
                sent: number,
                owes_receipt: flag,
            };
            let (since, lost) = (number, flag);
            [receive, Action::Hide { since, lost }]
        });
        let (from, index) = (lane, number);
        let others = [
            Action::Follow { from, index },
            Action::ReceiveOutside,
            Action::FollowOutside,
            Action::Wait,
            Action::Exit,
        ];
        let actions = sends.map(|to| Action::Send { to }).into_iter();
        for action in actions.chain(flagged.concat()).chain(others) {
            for (first, index) in [(0, 1), (INDEX_MASK - 5, INDEX_MASK + 5), (1 << 61, 1 << 61)] {
                let caller = None;
                let packed = PackedEntry::new(Entry {
                    index,
                    caller,
                    action,
                });
                assert_eq!((packed.index(first), packed.action()), (index, action));
            }
        }
    }
}
