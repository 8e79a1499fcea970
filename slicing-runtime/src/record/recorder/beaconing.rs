//! A recorder's part in the beacons: keeping its own, and following the others.

use std::panic::Location;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::{Caller, Recorder, Stamp};
use crate::record::Handle;

impl Recorder {
    /// Makes this process, which is `process`, one that unstamped orderings follow.
    #[cfg_attr(not(all(feature = "kameo", not(slicing_off))), allow(dead_code))]
    pub fn light_beacon(&mut self, process: &Arc<Handle>) {
        if self.beacon.is_none() {
            let beacons = &process.run.beacons;
            self.beacon = Some(beacons.add(process, self.index, self.origin.clock.clone()));
            self.is_plain = false;
        }
    }

    /// Orders what follows after every actor's latest event, and after the outside.
    pub fn follow_actors(&mut self, caller: Caller) {
        let run = Arc::clone(self.run());
        self.acquire(&Stamp::outside(), caller);
        for beacon in run.beacons.all() {
            let event = beacon.event();
            if event.lane != self.lane() && !self.origin.clock.contains(event) {
                self.acquire(&beacon.stamp(&run), caller);
            }
        }
    }

    /// A stop signal carries no stamp, and neither does the drop of an actor's last address.
    pub(super) fn follow_whoever_stopped_it(&mut self) {
        if self.beacon.is_some() {
            self.follow_actors(Location::caller());
        }
    }

    /// Whether another process may have the open event's clock, which then must not change.
    #[inline]
    pub(super) fn is_clock_out(&self) -> bool {
        self.stamped || self.beacon.is_some()
    }

    #[inline]
    pub(super) fn show_event(&self) {
        if let Some(beacon) = &self.beacon {
            beacon.index.store(self.index, Ordering::Release);
        }
    }

    #[inline]
    pub(super) fn show_clock(&self) {
        if let Some(beacon) = &self.beacon {
            beacon.clock.lock().assign(&self.origin.clock);
        }
    }
}
