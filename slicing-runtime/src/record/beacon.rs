//! Where each actor of a framework has got to, for orderings that carry no stamp.
//!
//! A framework passes supervision events, stop signals and other crates' messages by ways that
//! cannot be wrapped. Whoever gets one does not know its sender, and so follows every actor.

#![cfg_attr(
    not(all(feature = "kameo", feature = "ractor", not(slicing_off))),
    allow(dead_code)
)]

use std::collections::BTreeMap;
use std::panic::Location;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::stamp::Origin;
use super::{Handle, Run, Stamp, context};
use crate::model::{Address, Caller, EventId, Lane};
use crate::record::PackedClock;

/// How long a stopped actor's last poll, on another thread, is waited for.
const LAST_POLL: Duration = Duration::from_secs(1);

/// A process's latest event and clock, readable while another thread runs it.
pub(super) struct Beacon {
    process: Weak<Handle>,
    lane: Lane,
    /// Written after the clock and read before it, so that the clock has all of this event's past.
    pub index: AtomicU64,
    pub clock: Mutex<PackedClock>,
}

impl Beacon {
    pub fn event(&self) -> EventId {
        let (lane, index) = (self.lane, self.index.load(Ordering::Acquire));
        EventId { lane, index }
    }

    pub fn stamp(&self, run: &Arc<Run>) -> Stamp {
        let EventId { lane, index } = self.event();
        let clock = self.clock.lock();
        Stamp {
            index: index.max(clock.get(lane)),
            origin: Some(Origin::shared(run, lane, clock.clone())),
            to: Address::Outside,
        }
    }
}

/// The beacon of each lane's latest actor. It comes after the lane's earlier ones.
#[derive(Default)]
pub(crate) struct Beacons(Mutex<BTreeMap<Lane, Arc<Beacon>>>);

impl Beacons {
    pub(super) fn add(&self, process: &Arc<Handle>, index: u64, clock: PackedClock) -> Arc<Beacon> {
        let beacon = Arc::new(Beacon {
            process: Arc::downgrade(process),
            lane: process.lane,
            index: AtomicU64::new(index),
            clock: Mutex::new(clock),
        });
        self.0.lock().insert(process.lane, Arc::clone(&beacon));
        beacon
    }

    pub(super) fn all(&self) -> Vec<Arc<Beacon>> {
        self.0.lock().values().cloned().collect()
    }
}

impl Run {
    /// Orders the current thread after all that the actors of this run have done.
    pub fn follow_actors(self: &Arc<Self>, caller: Caller) {
        let followed = context::with_recorder(|recorder| {
            Arc::ptr_eq(recorder.run(), self).then(|| recorder.follow_actors(caller))
        });
        if followed.flatten().is_none() {
            for beacon in self.beacons.all() {
                context::acquire(&beacon.stamp(self), caller);
            }
        }
    }

    /// Before a restart. A framework may still hold the stopped actor of that name, and may start
    /// the new one for a reason that left no stamp.
    #[track_caller]
    pub fn make_way_for(self: &Arc<Self>, name: &str) {
        let beacons = self.beacons.all();
        let mut actors = beacons.iter().filter_map(|beacon| beacon.process.upgrade());
        if let Some(old) = actors.find(|process| &*process.name == name) {
            old.end_actor();
        }
        let named = self.address(name);
        if beacons
            .iter()
            .any(|beacon| Address::Lane(beacon.lane) == named)
        {
            self.follow_actors(Location::caller());
        }
    }
}

impl Handle {
    /// The stamp of the latest event, if this process is an actor of a framework.
    pub fn beacon_stamp(&self) -> Option<Stamp> {
        let beacon = self.run.beacons.0.lock().get(&self.lane).cloned();
        Some(beacon?.stamp(&self.run))
    }

    /// Ends the process of an actor that has stopped, whoever still holds its state.
    pub fn end_actor(self: &Arc<Self>) {
        self.retire();
        let is_elsewhere = !context::is_current(self);
        let deadline = Instant::now() + LAST_POLL;
        while self.exit_stamp().is_none() && is_elsewhere && Instant::now() < deadline {
            std::thread::yield_now();
        }
        // What the actor still sends, it sends as a thread that is no process.
        if let Some(exit) = self.exit_stamp() {
            exit.pass_outside();
        }
    }
}
