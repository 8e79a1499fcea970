//! Whom a mailbox's messages are for.
//!
//! [`Address::Unknown`] is always right, but costs a receipt per message. Any other address is
//! wrong if someone else takes the message, and then no property that counts messages can hold.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, OnceLock};

use crossbeam_utils::atomic::AtomicCell;

use crate::causality::Run;
use crate::model::{Address, Lane};
use crate::record::Handle;

/// The address for a message that a process of `run` sends to a thread that is no process.
#[inline]
pub(crate) fn address_outside(run: &Run) -> Address {
    match run.counts_messages() {
        true => Address::Unknown,
        false => Address::Outside,
    }
}

/// The address for a message that a process of `run` sends to a receiver which `process` has.
#[inline]
pub(crate) fn address_of(process: &Handle, is_certain: bool, run: &Arc<Run>) -> Address {
    // A receiver that outlives its process is on its way to another.
    let is_live = Arc::ptr_eq(&process.run, run) && process.exit().is_none();
    match is_live && (is_certain || !run.counts_messages()) {
        true => Address::Lane(process.lane),
        false => Address::Unknown,
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
#[repr(u8)]
enum Ownership {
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
    ownership: AtomicCell<Ownership>,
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
        let is_certain = match self.ownership.load() {
            Ownership::Claimed => !self.allows_recall.load(Ordering::Relaxed),
            Ownership::Presumed => false,
            Ownership::Outside => return address_outside(run),
            _ => return Address::Unknown,
        };
        (self.process.get()).map_or(Address::Unknown, |p| address_of(p, is_certain, run))
    }

    /// The lane of every [`Address::Lane`] that this has given out.
    #[inline]
    pub fn lane(&self) -> Lane {
        self.lane.load(Ordering::Relaxed)
    }

    /// Notes that `receiver`, or a thread that is no process, is receiving.
    pub fn saw(&self, receiver: Option<&Arc<Handle>>) {
        let is_first = receiver.is_some_and(|receiver| self.is_first(receiver));
        self.change(|ownership| match (ownership, receiver) {
            (Ownership::None | Ownership::Outside, None) => Ownership::Outside,
            (Ownership::None, _) if is_first => Ownership::Presumed,
            (Ownership::Presumed | Ownership::Claimed, _) if is_first => ownership,
            _ => Ownership::Several,
        });
    }

    /// Notes that the receiver belongs to `owner`.
    pub fn claim(&self, owner: &Arc<Handle>) {
        let is_first = self.is_first(owner);
        self.change(|ownership| match ownership {
            Ownership::Several => ownership,
            _ if is_first => Ownership::Claimed,
            _ => Ownership::Several,
        });
    }

    /// Whether more than one process or thread has had a receiver.
    pub fn is_shared(&self) -> bool {
        self.ownership.load() == Ownership::Several
    }

    /// Notes that the receiver has been cloned.
    pub fn share(&self) {
        self.ownership.store(Ownership::Several);
    }

    fn is_first(&self, process: &Arc<Handle>) -> bool {
        let first = self.process.get_or_init(|| {
            self.lane.store(process.lane, Ordering::Relaxed);
            Arc::clone(process)
        });
        Arc::ptr_eq(first, process)
    }

    fn change(&self, next: impl Fn(Ownership) -> Ownership) {
        let _ = self
            .ownership
            .fetch_update(|ownership| Some(next(ownership)));
    }
}
