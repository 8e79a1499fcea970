//! Events that happen while watched fields are lent to code that cannot record them.
//!
//! A borrower may change a field at any moment, so the state at such an event is in doubt. The
//! events are held back until the field can be read again. If it is unchanged, they are published
//! as they are. Otherwise no cut may end at them, and the verdict says so.

use crate::model::{Caller, Gap};

/// The most events held back, so that a borrower that never returns is still monitored.
const MOST_IN_DOUBT: u64 = 64;

/// Stands for no event, and is later than all.
pub(super) const NEVER: u64 = u64::MAX;

/// A set of an actor's watched fields.
#[derive(Clone, Copy, Default)]
pub(crate) struct Fields(u64);

impl Fields {
    pub const ALL: Self = Self(u64::MAX);

    /// Fields past the 63rd share a bit.
    pub const fn at(position: u32) -> Self {
        Self(1 << if position < 63 { position } else { 63 })
    }

    pub const fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }
}

/// The fields that are lent, and the line that last lent one.
#[derive(Clone, Copy)]
pub(crate) struct Loan {
    pub fields: Fields,
    pub caller: Caller,
    /// The lender is still running, and will read the fields when the borrower returns.
    pub is_awaited: bool,
}

impl Loan {
    /// The gap for a process that `did` something through this loan.
    #[cold]
    pub(super) fn gap(self, process: &str, did: &str) -> Gap {
        let (file, line) = (self.caller.file(), self.caller.line());
        Gap::Misuse(format!(
            "{process:?} {did}, through a borrow at {file}:{line} that could not be followed; put \
             `#[monitored]` on the function that borrows, or end the borrow sooner"
        ))
    }
}

/// What reading the lent fields again has shown.
#[derive(Default)]
pub(super) struct Repayment {
    /// The first of the earlier events whose state is wrong.
    pub wrong_since: Option<u64>,
    /// Some event was recorded with a state that was wrong.
    pub has_missed_change: bool,
    /// Events that were held back are free to go.
    pub frees_events: bool,
}

pub(super) struct Loans {
    outstanding: Option<Loan>,
    /// The first event that is held back, or [`NEVER`].
    doubt_since: u64,
    /// Events were published although they were in doubt.
    is_overdue: bool,
}

impl Loans {
    pub const NONE: Self = Self {
        outstanding: None,
        doubt_since: NEVER,
        is_overdue: false,
    };

    #[inline(always)]
    pub fn outstanding(&self) -> Option<Loan> {
        self.outstanding
    }

    #[inline(always)]
    pub fn doubt_since(&self) -> u64 {
        self.doubt_since
    }

    #[inline]
    pub fn lend(&mut self, new: Loan) {
        let fields = (self.outstanding).map_or(new.fields, |old| old.fields.with(new.fields));
        self.outstanding = Some(Loan { fields, ..new });
    }

    /// The lender has returned, so fields that are still lent stay unread.
    #[inline(always)]
    pub fn abandon(&mut self) {
        if let Some(loan) = &mut self.outstanding {
            loan.is_awaited = false;
        }
    }

    /// Holds event `index` back if anything is lent.
    #[inline(always)]
    pub fn doubt(&mut self, index: u64) {
        if self.outstanding.is_some() {
            self.doubt_since = self.doubt_since.min(index);
            if self.is_overdue || index - self.doubt_since >= MOST_IN_DOUBT {
                self.stop_holding_back();
            }
        }
    }

    /// The next record publishes the events in doubt.
    #[inline]
    pub fn stop_holding_back(&mut self) {
        self.is_overdue |= std::mem::replace(&mut self.doubt_since, NEVER) != NEVER;
    }

    /// Ends the loan of the fields that have been `read`. If they had changed, event `changed_at`
    /// has the new state.
    pub fn repay(&mut self, read: Fields, changed_at: Option<u64>) -> Repayment {
        let mut repayment = Repayment::default();
        let Some(loan) = &mut self.outstanding else {
            return repayment;
        };
        if let Some(index) = changed_at.filter(|_| loan.fields.0 & read.0 != 0) {
            if self.doubt_since < index {
                repayment.wrong_since = Some(std::mem::replace(&mut self.doubt_since, index));
            }
            repayment.has_missed_change = repayment.wrong_since.is_some() || self.is_overdue;
        }
        loan.fields.0 &= !read.0;
        if loan.fields.is_empty() {
            repayment.frees_events = self.doubt_since != NEVER;
            *self = Self::NONE;
        }
        repayment
    }
}
