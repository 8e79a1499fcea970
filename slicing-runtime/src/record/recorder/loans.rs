//! Events that happen while watched fields are lent to code that cannot record them.
//!
//! A borrower may change a field at any moment, so the state at such an event is in doubt. The
//! events are held back until the field can be read again. If it is unchanged, they are published
//! as they are. Otherwise no cut may end at them, and the verdict says so.

use super::{Caller, Gap, Notice, Phase, Recorder, State};

/// The most events held back, so that a borrower that never returns is still monitored.
const MOST_IN_DOUBT: u64 = 64;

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

    pub const fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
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

#[derive(Default)]
pub(super) struct Loans {
    outstanding: Option<Loan>,
    /// The first event that is held back.
    doubt_since: Option<u64>,
    /// Events were published although they were in doubt.
    overdue: bool,
}

impl Recorder {
    #[inline]
    pub fn loan(&self) -> Option<Loan> {
        self.loans.outstanding
    }

    #[inline]
    pub fn lend(&mut self, new: Loan) {
        let fields = self
            .loan()
            .map_or(new.fields, |old| old.fields.with(new.fields));
        self.loans.outstanding = Some(Loan { fields, ..new });
        self.is_plain = false;
        if self.turns > 0 && self.open {
            self.doubt_open_event();
        }
    }

    /// Ends an annotated call. It abandons what it has lent, and its caller's loan resumes.
    #[inline]
    pub fn return_to(&mut self, callers_loan: Option<Loan>) {
        if let Some(loan) = &mut self.loans.outstanding {
            loan.is_awaited = false;
        }
        if let Some(loan) = callers_loan.filter(|loan| loan.is_awaited) {
            self.lend(loan);
        }
    }

    /// The latest state, if this process's state is an `S`.
    #[inline]
    pub fn latest<S: State>(&mut self) -> Option<&S> {
        Some(&self.outlet.states.typed::<S>()?.latest)
    }

    /// An [`update`](Self::update) that has read `fields`, and so ends their loan. It is
    /// [shielded](crate::record::shielded).
    #[inline(always)]
    pub fn update_fields<S: State>(
        &mut self,
        fields: Fields,
        caller: Caller,
        next: impl FnOnce(&S) -> Option<S>,
    ) {
        if self.is_plain {
            self.update_plainly(caller, next);
        } else {
            self.update_fields_by_the_rules(fields, caller, next);
        }
    }

    #[inline(never)]
    fn update_fields_by_the_rules<S: State>(
        &mut self,
        fields: Fields,
        caller: Caller,
        next: impl FnOnce(&S) -> Option<S>,
    ) {
        self.shielded(|this| match this.loan() {
            None => this.update(caller, next),
            Some(loan) => {
                let next = this.latest().and_then(next);
                this.repay(loan, fields, caller, next);
            }
        });
    }

    #[inline(never)]
    fn repay<S: State>(&mut self, loan: Loan, read: Fields, caller: Caller, next: Option<S>) {
        let fields = loan.fields.without(read);
        let changed = next.is_some();
        if changed {
            self.settle();
            self.turns += 1;
            self.update(caller, |_| next);
            if fields.0 != loan.fields.0 {
                self.hide_doubted(loan);
            }
        }
        if fields.is_empty() {
            self.loans.outstanding = None;
            self.loans.overdue = false;
            self.publish_doubted();
        } else {
            self.loans.outstanding = Some(Loan { fields, ..loan });
        }
        if changed {
            self.end_turn();
        }
        self.review();
    }

    /// The open event has the right state. Those in doubt before it may not.
    fn hide_doubted(&mut self, loan: Loan) {
        let since = self.loans.doubt_since.filter(|&since| since < self.index);
        if let Some(since) = since {
            self.hidden_since = Some(self.hidden_since.map_or(since, |other| other.min(since)));
            self.loans.doubt_since = Some(self.index);
        }
        if since.is_some() || self.loans.overdue {
            self.note_unseen(loan, "changed a watched field between other events");
        }
    }

    /// Before the exit: what is still lent will never be read.
    pub(super) fn default_on_loans(&mut self) {
        if let Some(loan) = self.loan() {
            self.settle();
            self.hidden_since = self.withheld_since();
            self.loans = Loans::default();
            self.note_unseen(loan, "may have changed a watched field before it exited");
        }
    }

    pub(super) fn doubt_open_event(&mut self) {
        let since = *self.loans.doubt_since.get_or_insert(self.index);
        if self.loans.overdue || self.index - since >= MOST_IN_DOUBT {
            self.stop_holding_back();
        }
    }

    /// The next publication includes the events in doubt.
    pub(super) fn stop_holding_back(&mut self) {
        self.loans.overdue |= self.loans.doubt_since.take().is_some();
    }

    fn publish_doubted(&mut self) {
        if self.loans.doubt_since.take().is_some() {
            self.publish(match (self.open, self.turns) {
                (false, _) => Phase::Idle,
                (true, 0) => Phase::Held,
                (true, _) => Phase::InTurn,
            });
        }
    }

    /// The first event that the slicer may not see yet, although it is whole.
    #[inline]
    pub(super) fn withheld_since(&self) -> Option<u64> {
        match (self.hidden_since, self.loans.doubt_since) {
            (Some(hidden), Some(doubted)) => Some(hidden.min(doubted)),
            (hidden, doubted) => hidden.or(doubted),
        }
    }

    #[cold]
    fn note_unseen(&self, loan: Loan, what: &str) {
        let (name, file, line) = (&self.name, loan.caller.file(), loan.caller.line());
        self.run().notify(Notice::Gap(Gap::Misuse(format!(
            "{name:?} {what}, through a borrow at {file}:{line} that could not be followed; put \
             `#[monitored]` on the function that borrows, or end the borrow sooner"
        ))));
    }
}
