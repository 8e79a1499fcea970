//! The borrows that are live at the current point of the walk.

use syn::Ident;

use crate::body::borrow::{Borrow, Route, Target};

/// A borrow that outlives its expression.
pub struct Loan {
    pub borrow: Borrow,
    /// The variables that hold the borrow. With none, the enclosing expression holds it.
    pub holders: Vec<Ident>,
    /// The depth of the scope whose end is the latest end of the loan.
    pub depth: usize,
    /// The current statement uses the loan for the last time.
    pub is_expiring: bool,
}

#[derive(Default)]
pub struct Loans {
    live: Vec<Loan>,
}

impl Loans {
    pub fn add(&mut self, borrows: &[Borrow], holders: &[Ident], depth: usize) {
        self.live.extend(borrows.iter().map(|borrow| Loan {
            borrow: borrow.clone(),
            holders: holders.to_vec(),
            depth,
            is_expiring: false,
        }));
    }

    /// Undoes the latest [`add`](Self::add), which was of `count` borrows.
    pub fn remove_latest(&mut self, count: usize) {
        self.live.truncate(self.live.len() - count);
    }

    /// Removes the loans that `ends` accepts, and returns their borrows.
    pub fn end(&mut self, ends: impl FnMut(&Loan) -> bool) -> Vec<Borrow> {
        let (ended, live): (Vec<_>, _) = std::mem::take(&mut self.live).into_iter().partition(ends);
        self.live = live;
        let end = |Loan { mut borrow, .. }| {
            borrow.target.route = Route::Lent;
            borrow
        };
        ended.into_iter().map(end).collect()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Loan> {
        self.live.iter()
    }

    /// True if a loan overlaps `target`.
    pub fn is_held(&self, target: &Target) -> bool {
        self.iter().any(|loan| loan.borrow.target.overlaps(target))
    }

    /// True if `target` can be read straight after the code that changed it.
    pub fn is_free(&self, target: &Target) -> bool {
        match target.route {
            Route::Exact => true,
            Route::Inside => !self.iter().any(|loan| loan.borrow.target.is(target)),
            Route::Lent => !self.is_held(target),
        }
    }

    /// Has the eventual read of a borrowed target cite the line of its latest change.
    pub fn note_change(&mut self, changed: &Target) {
        for loan in &mut self.live {
            if loan.borrow.target.is(changed) {
                loan.borrow.target.site = changed.site;
            }
        }
    }

    /// Sets `is_expiring` for the loans of the scope at `depth`.
    pub fn mark_expiring(&mut self, depth: usize, expires: impl Fn(&Loan) -> bool) {
        for loan in self.live.iter_mut().filter(|loan| loan.depth == depth) {
            loan.is_expiring = expires(loan);
        }
    }

    /// Clears `is_expiring` for a nested block, whose statements may not be the last use.
    pub fn suspend_expiry(&mut self) -> Vec<bool> {
        let take = |loan: &mut Loan| std::mem::take(&mut loan.is_expiring);
        self.live.iter_mut().map(take).collect()
    }

    pub fn resume_expiry(&mut self, suspended: Vec<bool>) {
        for (loan, was_expiring) in self.live.iter_mut().zip(suspended) {
            loan.is_expiring = was_expiring;
        }
    }
}
