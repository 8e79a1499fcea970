//! Branches, loops and early exits.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::{BinOp, Expr, ExprIf, ExprMatch, Label, Pat};

use super::pattern::{Source, is_mutable_borrow};
use super::scope::{Binding, Borrow, Hold, Route, targets};
use super::{Exit, Rewriter, Use};
use crate::tokens::hidden;

/// The `let`s of a condition, whose variables belong to the branch.
type Bindings = Vec<(Pat, Source)>;

impl Rewriter<'_> {
    /// Walks the condition of `branch`.
    pub fn condition(&mut self, condition: &mut Expr, branch: &impl ToTokens) -> Bindings {
        match condition {
            Expr::Let(test) => {
                let source = self.source(&mut test.expr, is_mutable_borrow(&test.pat, branch));
                vec![((*test.pat).clone(), source)]
            }
            Expr::Binary(both) if matches!(both.op, BinOp::And(_) | BinOp::Or(_)) => {
                let mut bindings = self.condition(&mut both.left, branch);
                let (more, _) = self.scoped(|this| {
                    this.bind_all(&bindings);
                    this.condition(&mut both.right, branch)
                });
                bindings.extend(more);
                bindings
            }
            _ => {
                let held = self.expr(condition, Use::Value);
                self.finish(condition, held);
                Vec::new()
            }
        }
    }

    fn bind_all(&mut self, bindings: &Bindings) {
        for (pattern, source) in bindings {
            self.bind(pattern, source.clone());
        }
    }

    /// Walks a header. The actors that `body` uses survive it.
    fn header<R>(&mut self, body: &TokenStream, walk: impl FnOnce(&mut Self) -> R) -> R {
        let known = self.survivors.len();
        self.survive(body);
        let result = walk(self);
        self.survivors.truncate(known);
        result
    }

    pub fn branch(&mut self, branch: &mut ExprIf, usage: Use) -> Vec<Borrow> {
        let (then, otherwise) = (
            &branch.then_branch,
            branch.else_branch.as_ref().map(|e| &e.1),
        );
        let bindings = self.header(&quote!(#then #otherwise), |this| {
            this.condition(&mut branch.cond, then)
        });
        let tested: Vec<_> = bindings.iter().flat_map(|(_, s)| s.borrows()).collect();
        let then = &mut branch.then_branch.stmts;
        let mut held = self.block_with(then, usage, |this| this.bind_all(&bindings));
        match &mut branch.else_branch {
            Some((_, otherwise)) => {
                let bind = |this: &mut Self| this.hold(&tested, &[], this.depth);
                held.extend(self.body_with(otherwise, usage, bind));
            }
            None => self.owed.extend(targets(&tested)),
        }
        held
    }

    pub fn choice(&mut self, choice: &mut ExprMatch, usage: Use) -> Vec<Borrow> {
        let arms = &choice.arms;
        let is_borrow = arms
            .iter()
            .any(|arm| is_mutable_borrow(&arm.pat, &arm.body));
        let source = self.header(&quote!(#(#arms)*), |this| {
            this.source(&mut choice.expr, is_borrow)
        });
        let mut held = Vec::new();
        for arm in &mut choice.arms {
            let pattern = &mut arm.pat;
            held.extend(self.body_with(&mut arm.body, usage, |this| {
                this.bind(pattern, source.clone());
                if let Pat::Guard(guarded) = pattern {
                    let bindings = this.condition(&mut guarded.guard, &TokenStream::new());
                    this.bind_all(&bindings);
                }
            }));
            arm.comma.get_or_insert_default();
        }
        held
    }

    /// Runs `walk` inside something that `break` can leave.
    pub fn exit_point<R>(
        &mut self,
        label: Option<&Label>,
        is_loop: bool,
        walk: impl FnOnce(&mut Self) -> R,
    ) -> R {
        self.frame.exits.push(Exit {
            label: label.map(|label| label.name.clone()),
            is_loop,
            depth: self.depth,
        });
        let result = walk(self);
        self.frame.exits.pop();
        result
    }

    pub fn repetition(&mut self, expr: &mut Expr) -> Vec<Borrow> {
        // What a loop uses in one round, it needs in the next.
        self.header(&quote!(#expr), |this| match expr {
            Expr::Loop(repeat) => this.exit_point(repeat.label.as_ref(), true, |this| {
                this.block(&mut repeat.body, Use::Value);
            }),
            Expr::While(repeat) => this.exit_point(repeat.label.as_ref(), true, |this| {
                let bindings = this.condition(&mut repeat.cond, &repeat.body);
                let bind = |this: &mut Self| this.bind_all(&bindings);
                this.block_with(&mut repeat.body.stmts, Use::Value, bind);
                for (_, source) in &bindings {
                    this.owed.extend(targets(&source.borrows()));
                }
            }),
            Expr::ForLoop(repeat) => this.for_loop(repeat),
            _ => {}
        });
        Vec::new()
    }

    fn for_loop(&mut self, repeat: &mut syn::ExprForLoop) {
        let is_borrow = is_mutable_borrow(&repeat.pat, &repeat.body);
        let mut held = self.bound_value(&mut repeat.expr, is_borrow);
        // The loop takes a reference by value, so the field is read through the actor afterwards.
        if let (Some(Binding::Field(_)), [field]) = (self.binding_of(&repeat.expr), &mut held[..]) {
            field.target.readers.remove(0);
        }
        let ((), ended) = self.scoped(|this| {
            this.bind(&repeat.pat, Source::Value(held));
            this.exit_point(repeat.label.as_ref(), true, |this| {
                this.block(&mut repeat.body, Use::Value);
            });
        });
        self.owed.extend(targets(&ended));
    }

    pub fn jump(&mut self, expr: &mut Expr) -> Vec<Borrow> {
        let (label, value) = match expr {
            Expr::Return(jump) => {
                let outer = std::mem::take(&mut self.survivors);
                let depth = self.frame.depth;
                if let Some(value) = &mut jump.expr {
                    let held = self.expr(value, self.frame.result_use());
                    self.leave_with(value, held, depth, self.frame.returns_borrow);
                } else {
                    let record = self.record_leaving(depth, Vec::new());
                    self.run_first(&record, expr);
                }
                self.survivors = outer;
                return Vec::new();
            }
            Expr::Break(jump) => (&jump.label, jump.expr.as_deref_mut()),
            Expr::Continue(jump) => (&jump.label, None),
            _ => return Vec::new(),
        };
        let exit = self.frame.exits.iter().rfind(|exit| match label {
            Some(_) => exit.label == *label,
            None => exit.is_loop,
        });
        let depth = exit.map_or(self.depth, |exit| exit.depth);
        if let Some(value) = value {
            let held = self.expr(value, Use::Value);
            self.leave_with(value, held, depth, false);
        } else {
            let record = self.record_leaving(depth, Vec::new());
            self.run_first(&record, expr);
        }
        Vec::new()
    }

    fn run_first(&self, code: &TokenStream, jump: &mut Expr) {
        if !code.is_empty() {
            let code = super::emit::statement(code);
            *jump = Expr::Verbatim(quote!({ #code; #jump }));
        }
    }

    /// Leaves the scopes deeper than `depth` with `value`. A borrow that it takes along stays lent.
    pub fn leave_with(&mut self, value: &mut Expr, held: Vec<Borrow>, depth: usize, borrows: bool) {
        // A builder returns the actor itself, whose next method catches up.
        if matches!(self.binding_of(value), Some(Binding::Actor(..))) {
            return;
        }
        let (escaping, ended): (Vec<_>, _) = (held.into_iter())
            .partition(|borrow| borrows || matches!(borrow.hold, Hold::Sure | Hold::Guard));
        let mut ended = targets(&ended);
        ended.append(&mut self.owed);
        if borrows {
            self.frame.escaping.extend(targets(&escaping));
        }
        let lend = self.lend(targets(&escaping));
        let (record, _) = self.scoped(|this| {
            this.hold(&escaping, &[], depth);
            let record = this.record_leaving(depth, ended);
            this.loans.truncate(this.loans.len() - escaping.len());
            record
        });
        self.after(value, &quote!(#lend #record));
    }

    /// Gives `?` a place to record, if it may leave while something is borrowed.
    pub fn question_mark(&mut self, expr: &mut Expr, usage: Use) -> Vec<Borrow> {
        let Expr::Try(attempt) = expr else {
            return Vec::new();
        };
        let held = self.expr(&mut attempt.expr, usage);
        if self.frame.returns_borrow {
            return held;
        }
        let changed = held.iter().filter(|borrow| {
            matches!(borrow.hold, Hold::Perhaps | Hold::Derived)
                && borrow.target.route != Route::Lent
        });
        let changed = changed.map(|borrow| borrow.target.clone()).collect();
        let record = self.record_leaving(self.frame.depth, changed);
        if !record.is_empty() {
            let (private, operand, mark) = (&self.private, &attempt.expr, attempt.question_token);
            let (value, record) = (hidden("value"), super::emit::statement(&record));
            let at_mark = Span::mixed_site().located_at(mark.span);
            let mut residual = hidden("residual");
            residual.set_span(at_mark);
            let leave = quote_spanned!(at_mark=> #residual?);
            *expr = Expr::Verbatim(quote! {
                #private::before((), match #private::Branch::branch(#operand) {
                    ::core::result::Result::Ok(#value) => #value,
                    ::core::result::Result::Err(#residual) => {
                        #record;
                        match #leave {}
                    }
                })
            });
        }
        held
    }
}

impl super::Frame {
    pub fn result_use(&self) -> Use {
        if self.returns_borrow {
            Use::Kept
        } else {
            Use::Value
        }
    }
}
