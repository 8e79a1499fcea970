//! Whom a mailbox's messages are for.
//!
//! [`Address::Unknown`] is always right, but costs a receipt per message. Any other address is
//! wrong if someone else takes the message, and then no property that counts messages can hold.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, OnceLock};

use crossbeam_utils::atomic::AtomicCell;

use crate::model::{Address, Lane};
use crate::record::{Handle, Run};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
#[repr(u8)]
enum Hands {
    #[default]
    None,
    /// Only threads that are no processes have received so far.
    Outside,
    /// Only one process has received so far. It may be one of a pool that shares the receiver.
    Presumed,
    /// The one receiver belongs to a process.
    Claimed,
    Several,
}

#[derive(Default)]
pub(super) struct Addressee {
    hands: AtomicCell<Hands>,
    process: OnceLock<Arc<Handle>>,
    /// That of `process`, set before it.
    lane: AtomicU32,
    /// A message may be taken back after it is sent.
    pub allows_recall: AtomicBool,
}

impl Addressee {
    /// The address for a message that a process of `run` sends now.
    #[inline]
    pub fn address(&self, run: &Arc<Run>) -> Address {
        match self.hands.load() {
            Hands::Claimed if !self.allows_recall.load(Ordering::Relaxed) => self.lane_in(run),
            Hands::Claimed | Hands::Presumed if !run.counts_messages() => self.lane_in(run),
            Hands::Outside if !run.counts_messages() => Address::Outside,
            _ => Address::Unknown,
        }
    }

    #[inline]
    fn lane_in(&self, run: &Arc<Run>) -> Address {
        match self.process.get() {
            // A receiver that outlives its process is on its way to other hands.
            Some(process) if Arc::ptr_eq(&process.run, run) && process.exit_stamp().is_none() => {
                Address::Lane(process.lane)
            }
            _ => Address::Unknown,
        }
    }

    /// The lane of every [`Address::Lane`] that this has given out.
    #[inline]
    pub fn lane(&self) -> Lane {
        self.lane.load(Ordering::Relaxed)
    }

    /// Notes that `taker`, or a thread that is no process, is receiving.
    pub fn saw(&self, taker: Option<&Arc<Handle>>) {
        let is_first = taker.is_some_and(|taker| self.is_first(taker));
        self.change(|hands| match (hands, taker) {
            (Hands::None | Hands::Outside, None) => Hands::Outside,
            (Hands::None, _) if is_first => Hands::Presumed,
            (Hands::Presumed | Hands::Claimed, _) if is_first => hands,
            _ => Hands::Several,
        });
    }

    /// Notes that the receiver belongs to `owner`.
    pub fn claim(&self, owner: &Arc<Handle>) {
        let is_first = self.is_first(owner);
        self.change(|hands| match hands {
            Hands::Several => hands,
            _ if is_first => Hands::Claimed,
            _ => Hands::Several,
        });
    }

    /// Whether more than one process or thread has had a receiver.
    pub fn is_shared(&self) -> bool {
        self.hands.load() == Hands::Several
    }

    /// Notes that the receiver has been cloned.
    pub fn share(&self) {
        self.hands.store(Hands::Several);
    }

    fn is_first(&self, process: &Arc<Handle>) -> bool {
        let first = self.process.get_or_init(|| {
            self.lane.store(process.lane, Ordering::Relaxed);
            Arc::clone(process)
        });
        Arc::ptr_eq(first, process)
    }

    fn change(&self, next: impl Fn(Hands) -> Hands) {
        let _ = self.hands.fetch_update(|hands| Some(next(hands)));
    }
}
