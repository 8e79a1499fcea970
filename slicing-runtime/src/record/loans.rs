//! Watched fields that cannot be read for now, and the events that happen meanwhile.
//!
//! Those events are held back until the fields can be read again. Annotated code says when it
//! writes through a borrow, so the value that is read then can usually be dated back to the event
//! of its write. Where it cannot, the events in between are *stale*.

use super::activity::{Exposure, Told};
use super::part::Part;
use crate::model::{Caller, Fields};

/// The most events held back for a borrower that may never return.
const MOST_BLIND_EVENTS: u64 = 64;
/// The most held back for a borrow in annotated code.
const MOST_HELD_EVENTS: u64 = 4096;
/// The most writes between two events whose values are kept.
const MOST_PARTS: usize = 64;

/// Stands for no event, and is later than all.
pub(super) const NEVER: u64 = u64::MAX;

/// Who can write to a lent field.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Borrower {
    /// A method whose name suggests that it only reads. It need not be read back.
    Reader,
    /// A function, until it returns. The key of its name, or 0.
    Callee(u32),
    /// A value that may write whenever it is used or dropped.
    Guard,
    /// Code after which the lender cannot read the field.
    Keeper,
}

/// Fields that a caller has lent, and the line that did.
#[derive(Clone, Copy)]
pub(crate) struct Loan {
    pub fields: Fields,
    pub caller: Caller,
}

/// The writes through borrows between two events.
pub(super) struct Writes {
    /// The event that stands for them, or [`NEVER`] until another follows.
    pub index: u64,
    pub caller: Caller,
    pub fields: Fields,
    pub parts: Vec<(Fields, Part)>,
    /// The fields with an assignment that is not among `parts`.
    incomplete: Fields,
    /// The process's exposure at `index`.
    exposure: Exposure,
}

impl Writes {
    /// Whether `parts` tell what became of `field`.
    pub fn describes(&self, field: Fields) -> bool {
        !self.incomplete.meets(field) && self.parts.iter().any(|(of, _)| of.meets(field))
    }
}

#[derive(Default)]
pub(super) struct Loans {
    /// All the fields that may have changed since they were last read.
    unread: Fields,
    /// Those that may change at any moment, and of these the ones lent to guards and to readers.
    lent: Fields,
    guarded: Fields,
    viewed: Fields,
    /// The latest line that lent or wrote.
    caller: Option<Caller>,
    /// The lender is still running, and will read the fields when the borrower returns.
    is_awaited: bool,
    /// The function that everything unread is lent to, or 0.
    callee: u32,
    writes: Vec<Writes>,
    /// Fields that could change unseen from an event on, in the order of those events.
    blind: Vec<(Fields, u64)>,
    /// Those of them for which the only such event is a release.
    pub only_released: Fields,
    /// The last event that was published although it was in doubt.
    published: u64,
}

impl Loans {
    #[inline(always)]
    pub fn unread(&self) -> Fields {
        self.unread
    }

    /// What is unread and was not merely looked at, and the line that last touched it.
    pub fn owed(&self) -> Option<Loan> {
        let (fields, caller) = (self.unread - self.viewed, self.caller?);
        (!fields.is_empty()).then_some(Loan { fields, caller })
    }

    /// What a caller that is still running has lent.
    #[inline]
    pub fn awaited(&self) -> Option<Loan> {
        let (fields, caller) = (self.lent - self.viewed, self.caller?);
        (self.is_awaited && !fields.is_empty()).then_some(Loan { fields, caller })
    }

    pub fn caller(&self) -> Option<Caller> {
        self.caller
    }

    #[inline]
    pub fn lend(&mut self, fields: Fields, borrower: Borrower, caller: Caller) {
        self.callee = 0;
        match borrower {
            Borrower::Reader => self.viewed |= fields - self.unread,
            Borrower::Callee(key) if self.unread.is_empty() => self.callee = key,
            Borrower::Guard => self.guarded |= fields,
            Borrower::Callee(_) | Borrower::Keeper => {}
        }
        if borrower != Borrower::Reader {
            self.viewed -= fields;
        }
        self.unread |= fields;
        self.lent |= fields;
        self.caller = Some(caller);
        self.is_awaited = borrower != Borrower::Keeper;
    }

    /// Notes a write through a borrow, after event `latest`, and that any callee has returned.
    pub fn write(&mut self, write: Write<'_>, latest: u64, exposure: Exposure) {
        let Write { fields, caller, .. } = write;
        self.unread |= fields;
        self.lent -= fields - self.guarded;
        self.viewed -= fields;
        (self.caller, self.is_awaited, self.callee) = (Some(caller), true, 0);
        let is_open = |writes: &Writes| {
            writes.index == NEVER || (writes.index, writes.exposure) == (latest, exposure)
        };
        if !self.writes.last().is_some_and(is_open) {
            self.writes.push(Writes {
                index: NEVER,
                caller,
                fields,
                parts: Vec::new(),
                incomplete: Fields::NONE,
                exposure,
            });
        }
        let Some(writes) = self.writes.last_mut() else {
            return;
        };
        writes.fields |= fields;
        writes.caller = caller;
        let has_room = writes.parts.len() < MOST_PARTS;
        match write.part.filter(|_| has_room).and_then(|part| part()) {
            Some(part) => writes.parts.push((fields, part)),
            None if write.is_certain || !has_room => writes.incomplete |= fields,
            None => {}
        }
    }

    /// Whether there are writes that no event stands for yet.
    #[inline]
    pub fn has_undated_writes(&self) -> bool {
        (self.writes.last()).is_some_and(|writes| writes.index == NEVER)
    }

    pub fn date_writes(&mut self, index: u64, exposure: Exposure) {
        if let Some(writes) = self.writes.last_mut().filter(|w| w.index == NEVER) {
            (writes.index, writes.exposure) = (index, exposure);
        }
    }

    /// Notes that what is lent may have changed by event `index`.
    pub fn pass(&mut self, index: u64) {
        self.only_released = Fields::NONE;
        if !self.newly_lent().is_empty() {
            self.blind.push((self.newly_lent(), index));
        }
        let first_blind = self.blind.first().map_or(NEVER, |&(_, since)| since);
        if index.saturating_sub(first_blind) >= MOST_BLIND_EVENTS
            || index.saturating_sub(self.doubt_since()) >= MOST_HELD_EVENTS
            || first_blind <= self.published
        {
            self.stop_holding_back(index);
        }
    }

    /// Notes that what is lent may have changed after event `index`, which is published, and that
    /// someone may have been told.
    pub fn pass_outside(&mut self, index: u64, told: Told) {
        let released = self.only_released | self.newly_lent();
        if !self.lent.is_empty() {
            self.pass(index);
            self.stop_holding_back(index);
        }
        if told == Told::Released {
            self.only_released = released;
        }
    }

    /// What has been lent since the last event.
    pub fn newly_lent(&self) -> Fields {
        (self.blind.iter()).fold(self.lent, |rest, (fields, _)| rest - *fields)
    }

    /// Gives up on dating the changes up to event `index`, which is to be published.
    pub fn stop_holding_back(&mut self, index: u64) {
        if self.doubt_since() == NEVER && self.blind.is_empty() {
            return;
        }
        self.published = index;
        let dated = self.writes.partition_point(|writes| writes.index != NEVER);
        for writes in self.writes.drain(..dated) {
            self.blind.push((writes.fields, writes.index));
        }
        self.blind.sort_unstable_by_key(|&(_, since)| since);
        let mut known = Fields::NONE;
        self.blind.retain_mut(|(fields, _)| {
            *fields -= known;
            known |= *fields;
            !fields.is_empty()
        });
    }

    /// The first event that is held back, or [`NEVER`].
    pub fn doubt_since(&self) -> u64 {
        let blind = self.blind.iter().map(|&(_, since)| since);
        let written = self.writes.first().map(|writes| writes.index);
        let held = blind.chain(written).filter(|&index| index > self.published);
        held.min().unwrap_or(NEVER)
    }

    /// The first event that is in doubt, published or not, or [`NEVER`].
    pub fn first_event(&self) -> u64 {
        let blind = self.blind.first().map_or(NEVER, |&(_, since)| since);
        blind.min(self.doubt_since())
    }

    /// The first of the events from `index` on that is still held back, or [`NEVER`].
    pub fn held_from(&self, index: u64) -> u64 {
        if index > self.published { index } else { NEVER }
    }

    /// Whether no event has happened while anything was unread.
    #[inline]
    pub fn is_uneventful(&self) -> bool {
        self.blind.is_empty() && (self.writes.first()).is_none_or(|writes| writes.index == NEVER)
    }

    /// Whether the function with this key is the one borrower, and has done nothing so far.
    #[inline]
    pub fn is_lent_to(&self, key: u32) -> bool {
        self.callee == key && key != 0 && self.is_uneventful()
    }

    /// The first event by which `field` may have changed unseen, or [`NEVER`].
    pub fn blind_since(&self, field: Fields) -> u64 {
        let blind = self.blind.iter().find(|(fields, _)| fields.meets(field));
        blind.map_or(NEVER, |&(_, since)| since)
    }

    pub fn writes_of(&self, field: Fields) -> impl Iterator<Item = &Writes> {
        self.writes.iter().filter(move |w| w.fields.meets(field))
    }

    pub fn is_lent(&self, field: Fields) -> bool {
        (self.lent - self.viewed).meets(field)
    }

    /// The lender has returned, so what is unread stays so. Returns what was only looked at.
    #[inline]
    pub fn abandon(&mut self) -> Fields {
        // Whoever writes next does not know of this borrow.
        self.lent = self.unread;
        (self.is_awaited, self.callee) = (false, 0);
        self.viewed
    }

    /// Forgets all about `fields`, which have been read.
    #[inline]
    pub fn repay(&mut self, fields: Fields) {
        self.unread -= fields;
        self.lent -= fields;
        self.guarded -= fields;
        self.viewed -= fields;
        if !(self.writes.is_empty() && self.blind.is_empty()) {
            self.forget_events(fields);
        }
    }

    #[inline(never)]
    fn forget_events(&mut self, fields: Fields) {
        self.only_released -= fields;
        self.writes.retain_mut(|writes| {
            writes.fields -= fields;
            writes.incomplete -= fields;
            writes.parts.retain(|(of, _)| !(*of - fields).is_empty());
            !writes.fields.is_empty()
        });
        self.blind.retain_mut(|(blind, _)| {
            *blind -= fields;
            !blind.is_empty()
        });
    }
}

/// One write through a borrow.
#[derive(Clone, Copy)]
pub(crate) struct Write<'a> {
    pub fields: Fields,
    pub caller: Caller,
    /// It was an assignment, and not a call.
    pub is_certain: bool,
    /// Copies what was written to.
    pub part: Option<&'a dyn Fn() -> Option<Part>>,
}
