//! The queue of a process's states.

use std::any::Any;
use std::collections::VecDeque;

use super::pace::Pace;
use super::ring::{Writer, ring};
use super::shorthand::{Short, Shortener, shorthand};
use crate::model::{Caller, State, StateLog, Update, kind_of};

/// Moves what is queued to the back of a log of the same type.
pub(super) type DrainStates = Box<dyn FnMut(&mut dyn StateLog) + Send>;

pub(super) fn states<S: State>(capacity: usize, initial: S) -> (AnyStateWriter, DrainStates) {
    let (updates, mut reader) = ring(capacity);
    let (shortener, mut expander) = shorthand(capacity);
    let writer = StateWriter {
        updates,
        shortener,
        latest: initial,
        caller: None,
    };
    let drain = move |log: &mut dyn StateLog| {
        let log: Option<&mut VecDeque<Update<S>>> = log.as_any_mut().downcast_mut();
        let log = log.unwrap_or_else(|| unreachable!("a log of {}", kind_of::<S>()));
        reader.drain_into(log, |(short, state)| {
            let (index, caller) = expander.expand(short);
            Update {
                index,
                caller,
                state,
            }
        });
    };
    (AnyStateWriter::new(writer), Box::new(drain))
}

/// The process's end, and the state it last recorded.
pub(super) struct StateWriter<S> {
    updates: Writer<(Short, S)>,
    shortener: Shortener,
    pub latest: S,
    /// Where the latest state was set, if it is not queued yet.
    pub caller: Option<Caller>,
}

impl<S: State> StateWriter<S> {
    /// Queues the latest state as that of event `index`. Says whether there was room.
    fn push_latest(&mut self, index: u64, pace: &Pace) -> bool {
        let state = self.latest.clone();
        if !pace.room_in(&mut self.updates, 1) {
            return false;
        }
        let Some(short) = pace.shorten(&mut self.shortener, index, self.caller) else {
            return false;
        };
        self.updates.push((short, state));
        true
    }

    /// Queues `state`, or hands it back if that would take new room or a spelling.
    #[inline(always)]
    pub fn try_push(&mut self, index: u64, caller: Option<Caller>, state: S) -> Result<(), S> {
        if !self.updates.has_claimed(1) {
            return Err(state);
        }
        let Some(short) = self.shortener.shorten(index, caller) else {
            return Err(state);
        };
        self.updates.push((short, state));
        Ok(())
    }

    fn has_room(&mut self) -> bool {
        self.updates.make_room(1) && self.shortener.spellings.make_room(1)
    }
}

/// A [`StateWriter`] of any type. As a plain `Any`, it takes one indirect call to reach.
pub(super) struct AnyStateWriter {
    writer: Box<dyn Any + Send>,
    push_latest: fn(&mut Self, u64, &Pace) -> bool,
    has_room: fn(&mut Self) -> bool,
}

impl AnyStateWriter {
    fn new<S: State>(writer: StateWriter<S>) -> Self {
        Self {
            writer: Box::new(writer),
            push_latest: |this, index, pace| {
                (this.typed::<S>()).is_some_and(|own| own.push_latest(index, pace))
            },
            has_room: |this| this.typed::<S>().is_some_and(StateWriter::has_room),
        }
    }

    #[inline(always)]
    pub fn typed<S: State>(&mut self) -> Option<&mut StateWriter<S>> {
        self.writer.downcast_mut()
    }

    pub fn push_latest(&mut self, index: u64, pace: &Pace) -> bool {
        (self.push_latest)(self, index, pace)
    }

    pub fn has_room(&mut self) -> bool {
        (self.has_room)(self)
    }
}
