//! Reading watched values into a process, and giving each change to the event that made it.
//!
//! The plain program would not call the user's `Clone`, `PartialEq` or watch expressions here, so
//! their panics go to the verdict and not to the caller.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use super::activity::Told;
use super::loans::{Loans, NEVER, Writes};
use super::reading::Reading;
use super::recorder::Recorder;
use super::stale::{Doubt, Reason};
use super::states::States;
use super::watched::Lines;
use crate::causality::Notice;
use crate::model::{Caller, Change, Fields, Gap, State, Whole, is_light};

/// Offers the actor's values to a reading. Says whether that went well.
type Read<'a> = &'a mut dyn FnMut(&mut States, &mut Reading<'_>) -> bool;

/// How hard to look for changes that nobody announced.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Thoroughness {
    /// A large field is compared only now and then, or if its length has changed.
    Cheap,
    Full,
}

/// Records the changes that `offer` finds among `wanted`, and ends the loan of those fields. Does
/// nothing if the process has another type of state.
#[inline(always)]
pub(crate) fn read<C: Change>(
    recorder: &mut Recorder,
    wanted: Fields,
    caller: Caller,
    mut offer: impl FnMut(&mut C::State, &mut Reading<'_>),
) {
    recorder.follow_signals(caller);
    if !recorder.prepare_update(wanted) {
        return read_with_care(
            recorder,
            Reading::of(wanted),
            caller,
            &mut erased::<C>(offer),
        );
    }
    let Some(latest) = recorder.states.latest::<C>() else {
        return;
    };
    // If the user's code cannot panic, these guards compile to nothing.
    let mut stored = |state: &mut C::State| {
        let mut reading = Reading::of(wanted);
        offer(state, &mut reading);
        (!reading.stored.is_empty()).then_some(reading.stored)
    };
    if const { is_light::<C::State>() } {
        let copy = || stored(&mut latest.state).map(|_| latest.state.clone());
        match catch_unwind(AssertUnwindSafe(copy)) {
            Ok(Some(copy)) => recorder.push_whole_update(copy, caller),
            Ok(None) => {}
            Err(_) => note_lost_state(recorder),
        }
    } else {
        let delta = || stored(&mut latest.state).map(|fields| latest.delta(fields));
        match catch_unwind(AssertUnwindSafe(delta)) {
            Ok(Some(delta)) => recorder.push_whole_update(delta, caller),
            Ok(None) => {}
            Err(_) => note_lost_state(recorder),
        }
    }
}

/// Records an event that sets the whole state.
#[inline]
pub(crate) fn set<S: State>(recorder: &mut Recorder, state: S, caller: Caller) {
    let mut state = Some(state);
    read::<Whole<S>>(recorder, Fields::ALL, caller, |latest, reading| {
        if let Some(state) = state.take() {
            *latest = state;
            reading.stored = Fields::ALL;
        }
    });
}

/// Reads what is unread, and looks among the other fields for changes that nobody announced.
#[inline(always)]
pub(super) fn check<C: Change>(
    recorder: &mut Recorder,
    thoroughness: Thoroughness,
    caller: Caller,
    mut offer: impl FnMut(&mut C::State, &mut Reading<'_>),
) {
    recorder.follow_signals(caller);
    if const { C::NAMES.is_empty() } {
        return;
    }
    let unread = recorder.loans.unread();
    if !unread.is_empty() || recorder.is_losing() {
        let mut read = erased::<C>(&mut offer);
        read_with_care(recorder, Reading::of(unread), caller, &mut read);
    }
    let (exposure, states) = (recorder.exposure, &mut recorder.states);
    let mut reading = Reading::of(Fields::ALL - unread);
    if exposure != states.verified.exposure {
        reading.doubted = Fields::ALL;
    }
    states.calls += u64::from(const { !is_light::<C::State>() });
    let calls = states.calls;
    let Some(latest) = states.latest::<C>() else {
        return;
    };
    let mut large = Fields::NONE;
    if const { !is_light::<C::State>() } {
        let is_due;
        (large, is_due) = latest.large(calls);
        if !is_due && thoroughness == Thoroughness::Cheap {
            reading.glanced = large;
        }
    }
    if catch_unwind(AssertUnwindSafe(|| offer(&mut latest.state, &mut reading))).is_err() {
        note_lost_state(recorder);
    }
    if !reading.stored.is_empty() {
        record_late(recorder, &reading, large, caller);
    }
    let (index, states) = (recorder.event().index, &mut recorder.states);
    states.trust(index, exposure);
    if reading.glanced.is_empty() {
        states.verified = states.trusted;
    }
}

/// Records changes of an unknown time. They are stale if someone may have been told of them.
#[cold]
fn record_late(recorder: &mut Recorder, reading: &Reading<'_>, large: Fields, caller: Caller) {
    let (changed, states) = (reading.changed() - reading.opaque, &recorder.states);
    for (fields, trust) in [
        (changed - large, states.trusted),
        (changed & large, states.verified),
    ] {
        let doubt = Doubt {
            fields,
            incomparable: reading.incomparable,
            since: trust.index,
            told: recorder.exposure.since(trust.exposure),
        };
        if !fields.is_empty() && doubt.told != Told::Nothing {
            recorder.report_stale(doubt, Reason::Unannotated, caller);
        }
    }
    recorder.commit(reading.stored, caller, NEVER);
}

/// Ties the fields that record their own writes to the process.
pub(crate) fn link<C: Change>(
    recorder: &mut Recorder,
    offer: impl FnOnce(&mut C::State, &mut Reading<'_>),
) {
    let handle = &Arc::clone(recorder.handle());
    if let Some(latest) = recorder.states.latest::<C>() {
        let (known, mut reading) = (&mut latest.lines, Reading::default());
        reading.lines = Some(Lines { handle, known });
        offer(&mut latest.state, &mut reading);
    }
}

/// Whether `offer` would find a change.
pub(super) fn differs<C: Change>(
    recorder: &mut Recorder,
    offer: impl FnOnce(&mut C::State, &mut Reading<'_>),
) -> bool {
    let Some(latest) = recorder.states.latest::<C>() else {
        return false;
    };
    let mut reading = Reading::of(Fields::ALL);
    reading.doubted = Fields::ALL;
    let compare = || offer(&mut latest.state.clone(), &mut reading);
    catch_unwind(AssertUnwindSafe(compare)).is_ok() && !reading.changed().is_empty()
}

/// Keeps the rare paths from being compiled for each actor.
#[inline(always)]
fn erased<C: Change>(
    mut offer: impl FnMut(&mut C::State, &mut Reading<'_>),
) -> impl FnMut(&mut States, &mut Reading<'_>) -> bool {
    move |states, reading| {
        let Some(latest) = states.latest::<C>() else {
            return true;
        };
        catch_unwind(AssertUnwindSafe(|| offer(&mut latest.state, reading))).is_ok()
    }
}

/// A read in a turn, or while events are held back for a loan.
#[inline(never)]
fn read_with_care(
    recorder: &mut Recorder,
    mut reading: Reading<'_>,
    caller: Caller,
    read: Read<'_>,
) {
    // While the latest state is still the latest event's.
    recorder.resume();
    let mut loans = std::mem::take(&mut recorder.loans);
    if !loans.is_uneventful() {
        reading.doubted = reading.wanted & loans.unread();
    }
    let mut replayed = [Fields::NONE; 2];
    for field in reading.doubted.each() {
        if let Some(is_exact) = replay(recorder, &loans, field, read) {
            replayed[usize::from(is_exact)] |= field;
        }
    }
    let [spoilt, replayed] = replayed;
    if !read(&mut recorder.states, &mut reading) {
        note_lost_state(recorder);
    }
    let (mut stored, mut stale, mut since) = (reading.stored | spoilt, Fields::NONE, NEVER);
    let now = recorder.next_update();
    for field in reading.doubted.each() {
        let is_changed = reading.changed().meets(field);
        let (first, blind) = (loans.writes_of(field).next(), loans.blind_since(field));
        let last = loans.writes_of(field).last();
        let is_open = loans.is_lent(field) || last.is_some_and(|writes| writes.index == NEVER);
        let is_exact = match first.zip(last) {
            _ if spoilt.meets(field) => false,
            // The last write has left the value that the replay has, unless that write is unknown.
            _ if replayed.meets(field) => {
                let is_known = last.is_some_and(|last| last.describes(field));
                stored |= if is_open { field } else { Fields::NONE };
                !is_changed || !is_known || loans.is_lent(field)
            }
            Some((first, last)) if first.index != last.index => false,
            _ if !is_changed => true,
            _ if blind < now => false,
            Some((only, _)) if only.index != NEVER => {
                let is_dated = !is_open && recorder.amend(only.index, field, only.caller);
                stored -= if is_dated { field } else { Fields::NONE };
                is_dated
            }
            _ => true,
        };
        if !is_exact {
            stale |= field;
            since = since
                .min(blind)
                .min(first.map_or(NEVER, |writes| writes.index));
        }
    }
    let mut hidden_since = NEVER;
    if since < now {
        let is_sent =
            |field| !loans.only_released.meets(field) || loans.writes_of(field).nth(1).is_some();
        let doubt = Doubt {
            fields: stale,
            incomparable: reading.incomparable,
            since,
            told: if stale.each().any(is_sent) {
                Told::Sent
            } else {
                Told::Released
            },
        };
        if doubt.told == Told::Released || !recorder.run().shows_stale_events() {
            hidden_since = loans.held_from(since);
        }
        if doubt.told == Told::Sent || hidden_since == NEVER {
            recorder.report_stale(doubt, Reason::Borrowed, loans.caller().unwrap_or(caller));
        }
    }
    loans.repay(reading.wanted);
    recorder.loans = loans;
    if !(stored | stale).is_empty() {
        recorder.commit(stored, caller, hidden_since);
    }
    recorder.publish();
}

/// Works out the values that `field` had between several writes, from the copies of the elements
/// that were written to. Returns `None` if it has not tried, and otherwise whether it succeeded.
fn replay(recorder: &mut Recorder, loans: &Loans, field: Fields, read: Read<'_>) -> Option<bool> {
    let is_usable = |writes: &Writes| writes.index == NEVER || writes.describes(field);
    let is_needed = loans.writes_of(field).nth(1).is_some();
    if !is_needed || loans.blind_since(field) != NEVER || !loans.writes_of(field).all(is_usable) {
        return None;
    }
    Some(loans.writes_of(field).all(|writes| {
        if !writes.describes(field) {
            return true;
        }
        let mut reading = Reading::of(field);
        reading.parts = Some(&writes.parts);
        read(&mut recorder.states, &mut reading)
            && !reading.has_failed
            && (writes.index == NEVER || recorder.amend(writes.index, field, writes.caller))
    }))
}

#[cold]
fn note_lost_state(recorder: &Recorder) {
    let gap = Gap::EventsLost(recorder.handle().name.to_string());
    recorder.run().notify(Notice::Gap(gap));
}
