//! The state that a process last recorded, whatever its type.

use std::any::Any;
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Weak;
use std::sync::atomic::AtomicBool;

use super::activity::Exposure;
use crate::model::{
    Caller, Change, ChangeLog, Delta, Fields, Scale, State, StateLog, Update, is_light, kind_of,
};
use crate::queue::{Amendment, Writer};

/// A field above this size is not compared on every call.
const LARGE_BYTES: usize = 512;
/// What a call spends on average on comparing such fields.
const BYTES_PER_CALL: usize = 64;

pub(super) struct Latest<C: Change> {
    pub state: C::State,
    scale: Scale,
    pub lines: Vec<(u32, Weak<AtomicBool>)>,
}

impl<C: Change> Latest<C> {
    #[inline(always)]
    pub fn delta(&mut self, fields: Fields) -> Delta<C> {
        Delta {
            change: C::of(&self.state, fields),
            fields,
            heap_bytes: self.scale.total(fields, |scale| self.state.weigh(scale)),
        }
    }

    /// The large fields, and whether call number `calls` is to compare them. Some of the first do,
    /// and then so few that the cost per call is small.
    #[inline]
    pub fn large(&self, calls: u64) -> (Fields, bool) {
        let (large, bytes) = self.scale.larger_than(LARGE_BYTES);
        let is_early = calls.is_power_of_two() && calls.trailing_zeros() % 2 == 0;
        let period = (bytes / BYTES_PER_CALL).next_power_of_two() as u64;
        (large, is_early || calls & (period - 1) == 0)
    }
}

/// A moment at which the recorded state was taken to be right.
#[derive(Clone, Copy)]
pub(super) struct Trust {
    pub index: u64,
    pub exposure: Exposure,
}

/// Where to queue what, with the type erased.
struct Request<'a> {
    writer: &'a mut Writer,
    hint: u32,
    fields: Fields,
    caller: Option<Caller>,
    may_wait: bool,
    /// The earlier event that it belongs to.
    amends: Option<u64>,
}

struct Type {
    names: &'static [&'static str],
    kind: fn() -> &'static str,
    push: fn(&mut dyn Any, Request<'_>) -> Option<u32>,
}

pub(super) struct States {
    latest: Box<dyn Any + Send>,
    /// The number that the ring for this type had in the last queue.
    pub ring: u32,
    /// The end of the last annotated call, or the last look for unseen changes.
    pub trusted: Trust,
    /// The last such look that spared no field.
    pub verified: Trust,
    pub calls: u64,
    pub has_run: bool,
    /// The fields whose latest values have not been queued.
    pub unqueued: Fields,
    of: &'static Type,
}

impl States {
    /// Also returns the log that the slicers will keep, which starts at event `index`.
    pub fn new<C: Change>(
        initial: C::State,
        index: u64,
        caller: Caller,
    ) -> (Self, Box<dyn StateLog>) {
        let first = Update::new(index, Some(caller), initial.clone());
        let log: Box<dyn StateLog> = match const { is_light::<C::State>() } {
            true => Box::new(VecDeque::from([first])),
            false => Box::new(ChangeLog::<C>::new(first)),
        };
        let mut latest = Latest::<C> {
            state: initial,
            scale: Scale::default(),
            lines: Vec::new(),
        };
        let weigh = || (latest.scale).total(Fields::ALL, |scale| latest.state.weigh(scale));
        _ = catch_unwind(AssertUnwindSafe(weigh));
        let trusted = Trust {
            index,
            exposure: Exposure::default(),
        };
        let states = Self {
            latest: Box::new(latest),
            ring: 0,
            trusted,
            verified: trusted,
            calls: 0,
            has_run: false,
            unqueued: Fields::NONE,
            of: &const {
                Type {
                    names: C::NAMES,
                    kind: kind_of::<C::State>,
                    push: push::<C>,
                }
            },
        };
        (states, log)
    }

    /// `None` if the process has another type of state.
    #[inline(always)]
    pub fn latest<C: Change>(&mut self) -> Option<&mut Latest<C>> {
        self.latest.downcast_mut()
    }

    #[inline]
    pub fn all(&self) -> Fields {
        Fields::first(self.of.names.len())
    }

    pub fn kind(&self) -> &'static str {
        (self.of.kind)()
    }

    pub fn names(&self, fields: Fields) -> Vec<&'static str> {
        let named = (0..).zip(self.of.names).filter(|&(at, _)| fields.has(at));
        named.map(|(_, name)| *name).collect()
    }

    #[inline(always)]
    pub fn trust(&mut self, index: u64, exposure: Exposure) {
        self.trusted = Trust { index, exposure };
        self.has_run = true;
    }

    /// Queues the unqueued fields, and returns their ring. Fails if there is no room, or a `Clone`
    /// panics.
    pub fn push(
        &mut self,
        writer: &mut Writer,
        caller: Option<Caller>,
        may_wait: bool,
    ) -> Option<u32> {
        let request = Request {
            writer,
            hint: self.ring,
            fields: std::mem::take(&mut self.unqueued),
            caller,
            may_wait,
            amends: None,
        };
        self.ring = (self.of.push)(&mut *self.latest, request)?;
        Some(self.ring)
    }

    /// The same for `fields` as of the earlier event `index`.
    pub fn push_amendment(
        &mut self,
        writer: &mut Writer,
        index: u64,
        fields: Fields,
        caller: Caller,
    ) -> Option<u32> {
        let request = Request {
            writer,
            hint: self.ring,
            fields,
            caller: Some(caller),
            may_wait: true,
            amends: Some(index),
        };
        (self.of.push)(&mut *self.latest, request)
    }
}

fn push<C: Change>(latest: &mut dyn Any, request: Request<'_>) -> Option<u32> {
    let latest: &mut Latest<C> = latest.downcast_mut()?;
    let Request {
        writer,
        hint,
        fields,
        caller,
        may_wait,
        amends,
    } = request;
    let mut delta = || catch_unwind(AssertUnwindSafe(|| latest.delta(fields))).ok();
    match (amends, const { is_light::<C::State>() }) {
        (Some(index), true) => {
            let delta = delta()?;
            writer.push_state(
                hint,
                Amendment::<C, true> { index, delta },
                caller,
                may_wait,
            )
        }
        (Some(index), false) => {
            let delta = delta()?;
            writer.push_state(
                hint,
                Amendment::<C, false> { index, delta },
                caller,
                may_wait,
            )
        }
        (None, true) => {
            let copy = catch_unwind(AssertUnwindSafe(|| latest.state.clone())).ok()?;
            writer.push_state(hint, copy, caller, may_wait)
        }
        (None, false) => writer.push_state(hint, delta()?, caller, may_wait),
    }
}
