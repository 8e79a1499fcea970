//! The borrows that are live at the current point of the walk.

use quote::ToTokens;
use syn::Ident;

use crate::body::borrow::{Borrow, Route, Target};
use crate::tokens::mentions;

/// A borrow that outlives its expression.
pub struct Loan {
    pub borrow: Borrow,
    /// The variables that hold the borrow. With none, the enclosing expression holds it.
    pub holders: Vec<Ident>,
    /// The depth of the scope whose end is the latest end of the loan.
    pub depth: usize,
    /// The current statement uses the loan for the last time.
    pub is_expiring: bool,
    pub branch: InBranch,
}

/// What becomes of a loan in a branch of an `if` or a `match` inside its scope.
#[derive(Clone, Copy, PartialEq)]
pub enum InBranch {
    Lasts,
    /// Nothing after the branch uses it.
    MayEnd,
    /// Nor does the rest of the branch.
    HasEnded,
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
            branch: InBranch::Lasts,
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
        self.live
            .iter()
            .filter(|loan| loan.branch != InBranch::HasEnded)
    }

    pub fn branches(&self) -> Vec<InBranch> {
        self.live.iter().map(|loan| loan.branch).collect()
    }

    /// Undoes what has changed since [`branches`](Self::branches) returned `earlier`.
    pub fn restore_branches(&mut self, earlier: &[InBranch]) {
        for (loan, &branch) in self.live.iter_mut().zip(earlier) {
            loan.branch = branch;
        }
    }

    /// Sets `branch` for each loan that has not ended, given its position.
    pub fn set_branches(&mut self, mut choose: impl FnMut(usize, &Loan) -> InBranch) {
        for (position, loan) in self.live.iter_mut().enumerate() {
            if loan.branch != InBranch::HasEnded {
                loan.branch = choose(position, loan);
            }
        }
    }

    /// True if a loan overlaps `target`.
    pub fn is_held(&self, target: &Target) -> bool {
        self.blocking(target).any(|other| other.overlaps(target))
    }

    /// True if a loan keeps the whole actor of `target` from being read.
    pub fn holds_actor_of(&self, target: &Target) -> bool {
        let mut others = self.iter().map(|loan| &loan.borrow.target);
        others.any(|other| {
            other.mode.blocks() && other.watcher == target.watcher && !other.overlaps(target)
        })
    }

    fn blocking(&self, target: &Target) -> impl Iterator<Item = &Target> {
        let others = self.iter().map(|loan| &loan.borrow.target);
        others.filter(|other| other.blocks(target))
    }

    /// True if the newest loan of `target` is one that `variable` holds.
    pub fn is_innermost(&self, target: &Target, variable: &Ident) -> bool {
        let newest = self.live.iter().rfind(|loan| loan.borrow.target.is(target));
        newest.is_some_and(|loan| loan.holders.contains(variable))
    }

    /// Makes `heirs` holders of the loans that do not block, if `code` names one of their holders.
    pub fn pass_on(&mut self, code: &impl ToTokens, heirs: &[Ident]) {
        for loan in self
            .live
            .iter_mut()
            .filter(|loan| !loan.borrow.target.mode.blocks())
        {
            if mentions(code, &loan.holders) {
                loan.holders.extend_from_slice(heirs);
            }
        }
    }

    /// True if `target` can be read straight after the code that changed it.
    pub fn is_free(&self, target: &Target) -> bool {
        match target.route {
            Route::Exact => true,
            Route::Inside => !self.blocking(target).any(|other| other.is(target)),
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
