//! The state of the walk over one function, and the steps that involve several of its parts.

pub mod emit;
pub mod frame;
pub mod loans;
pub mod variables;
pub mod watchers;

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{Error, Expr, Stmt};

use super::borrow::{Borrow, Target, Use, any_overlaps, targets};
use super::syntax::signature::Sibling;
use emit::{Runtime, caller};
use frame::Frame;
use loans::{Loan, Loans};
use variables::{Binding, Variables};
use watchers::Watchers;

/// What stays the same throughout a function.
pub struct Settings<'a> {
    pub is_atomic: bool,
    /// The methods known to belong to `self`, whose watcher is number 0. Empty without a `self`.
    pub siblings: &'a [Sibling],
}

/// The two entry points of the rules. Syntax is recursive; a rule descends through these, so that
/// it need not import the rules for whatever may be nested in its own syntax.
pub struct Rules {
    pub expr: fn(&mut Rewriter<'_>, &mut Expr, Use) -> Vec<Borrow>,
    pub statements: fn(&mut Rewriter<'_>, &mut Vec<Stmt>, Use) -> Vec<Borrow>,
}

pub struct Rewriter<'a> {
    pub settings: Settings<'a>,
    pub runtime: Runtime,
    pub errors: &'a mut Vec<Error>,
    pub variables: Variables,
    pub loans: Loans,
    pub frame: Frame,
    pub watchers: Watchers,
    rules: Rules,
}

impl<'a> Rewriter<'a> {
    pub fn new(
        settings: Settings<'a>,
        crate_path: &TokenStream,
        rules: Rules,
        errors: &'a mut Vec<Error>,
    ) -> Self {
        Self {
            settings,
            runtime: Runtime::new(crate_path),
            errors,
            variables: Variables::default(),
            loans: Loans::default(),
            frame: Frame::default(),
            watchers: Watchers::default(),
            rules,
        }
    }

    /// Rewrites `expr`, and returns the mutable borrows that its value holds.
    pub fn expr(&mut self, expr: &mut Expr, usage: Use) -> Vec<Borrow> {
        (self.rules.expr)(self, expr, usage)
    }

    /// Rewrites a block's statements in a new scope, in which `bind` may first declare variables.
    /// Returns the borrows that the block's value holds.
    pub fn block(
        &mut self,
        statements: &mut Vec<Stmt>,
        usage: Use,
        bind: impl FnOnce(&mut Self),
    ) -> Vec<Borrow> {
        let outer_deferred = std::mem::take(&mut self.frame.deferred);
        let expiring = self.loans.suspend_expiry();
        let (held, ended) = self.scoped(|this| {
            bind(this);
            (this.rules.statements)(this, statements, usage)
        });
        self.loans.resume_expiry(expiring);
        self.frame.defer(&ended);
        (self.frame.deferred).retain(|target| !any_overlaps(&held, target));
        self.frame.deferred.extend(outer_deferred);
        held
    }

    /// Like [`block`](Self::block), for the body of a match arm or a closure. The body gets braces
    /// only if statements are added to it.
    pub fn body(
        &mut self,
        body: &mut Expr,
        usage: Use,
        bind: impl FnOnce(&mut Self),
    ) -> Vec<Borrow> {
        if let Expr::Block(block) = body {
            if block.label.is_none() {
                return self.block(&mut block.block.stmts, usage, bind);
            }
        }
        let mut statements = vec![Stmt::Expr(body.clone(), None)];
        let held = self.block(&mut statements, usage, bind);
        *body = match &statements[..] {
            [Stmt::Expr(only, None)] => only.clone(),
            _ => Expr::Verbatim(quote!({ #(#statements)* })),
        };
        held
    }

    /// Runs `walk` in a new scope. Also returns the loans that lasted until the scope's end.
    pub fn scoped<R>(&mut self, walk: impl FnOnce(&mut Self) -> R) -> (R, Vec<Borrow>) {
        self.variables.open_scope();
        let result = walk(self);
        let depth = self.variables.depth();
        let ended = self.loans.end(|loan| loan.depth >= depth);
        self.variables.close_scope();
        (result, ended)
    }

    /// Runs `walk` while the enclosing expression holds `held`.
    pub fn holding<R>(&mut self, held: &[Borrow], walk: impl FnOnce(&mut Self) -> R) -> R {
        let (result, _) = self.scoped(|this| {
            this.loans.add(held, &[], this.variables.depth());
            walk(this)
        });
        result
    }

    /// Notes the owned actors that the `later` code uses, and that are therefore not moved yet.
    pub fn note_used_later(&mut self, later: &impl ToTokens) {
        let is_movable = |b: &Binding| matches!(b, Binding::Actor(_, a) if a.is_movable());
        let actors = self.variables.named_in(later, is_movable);
        (self.frame.used_later).extend(actors.map(|actor| actor.name.clone()));
    }

    /// Code that tells the runtime that `targets` may change unseen from here on.
    pub fn lend(&mut self, targets: Vec<Target>) -> TokenStream {
        let lend_one = |target: Target| {
            self.loans.note_change(&target);
            let caller = caller(target.site);
            let action = match self.frame.may_be_moved(&target) {
                true => quote!(give(#caller)),
                false => quote!(lend(#caller)),
            };
            self.watchers.call(&target, &action)
        };
        distinct(targets).into_iter().map(lend_one).collect()
    }

    /// Code that reads back those of `targets` that nothing borrows. Each of the others is read
    /// back when its loan ends.
    pub fn record(&mut self, mut targets: Vec<Target>) -> TokenStream {
        targets.retain(|target| self.loans.is_free(target) && !self.frame.is_returned(target));
        self.read_back(targets)
    }

    /// Code that reads back `targets`, which have just changed, and lends those it cannot read.
    pub fn record_or_lend(&mut self, targets: Vec<Target>) -> TokenStream {
        let (free, held) = targets.into_iter().partition(|target| {
            self.loans.is_free(target) && self.variables.reader(target).is_some()
        });
        let (lend, read) = (self.lend(held), self.read_back(free));
        quote!(#lend #read)
    }

    /// Code for a jump out of the scopes deeper than `depth`. It reads back `targets`, and the
    /// targets of the loans that the jump ends.
    pub fn record_leaving(&mut self, depth: usize, mut targets: Vec<Target>) -> TokenStream {
        let ends = |loan: &&Loan| loan.depth > depth && !loan.borrow.is_guard();
        let (ended, lasting): (Vec<_>, Vec<_>) = self.loans.iter().partition(ends);
        targets.extend(ended.iter().map(|loan| loan.borrow.target.clone()));
        targets.retain(|target| {
            self.variables.reader(target).is_some()
                && !self.frame.is_returned(target)
                && !(lasting.iter()).any(|loan| loan.borrow.target.overlaps(target))
        });
        self.read_back(targets)
    }

    /// Ends borrows that the value of `expr` turns out not to hold, and reads their targets back.
    /// A temporary guard lives to the end of the statement, so its read is deferred.
    pub fn end_borrows(&mut self, expr: &mut Expr, ended: Vec<Borrow>) {
        let (guards, others): (Vec<_>, _) = ended.into_iter().partition(Borrow::is_guard);
        self.frame.defer(&guards);
        let record = self.record(targets(&others));
        self.runtime.after(expr, &record);
    }

    /// Code that reads `targets` back. A target whose variable is shadowed here is deferred.
    fn read_back(&mut self, targets: Vec<Target>) -> TokenStream {
        let mut reads = Vec::new();
        for target in distinct(targets) {
            match self.variables.reader(&target) {
                _ if self.frame.may_be_moved(&target) => {}
                Some(reader) => {
                    let borrow = self.runtime.shared_borrow(&reader.place, target.site);
                    reads.push((borrow, target));
                }
                None => self.frame.deferred.push(target),
            }
        }
        self.watchers.read_back(reads)
    }
}

fn distinct(targets: Vec<Target>) -> Vec<Target> {
    let mut kept: Vec<Target> = Vec::new();
    for target in targets {
        if !kept.iter().any(|other| other.is(&target)) {
            kept.push(target);
        }
    }
    kept
}
