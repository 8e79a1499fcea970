//! `return`, `break`, `continue` and `?`, which end the loans of the scopes that they leave.

use proc_macro2::Span;
use quote::{quote, quote_spanned};
use syn::Expr;

use crate::body::borrow::{Borrow, Route, Use, targets};
use crate::body::rewriter::Rewriter;
use crate::body::rewriter::emit::statement;
use crate::body::rewriter::variables::Binding;
use crate::tokens::hidden;

pub fn rewrite(rewriter: &mut Rewriter<'_>, expr: &mut Expr) -> Vec<Borrow> {
    let (label, value) = match expr {
        Expr::Return(_) => return returning(rewriter, expr),
        Expr::Break(jump) => (&jump.label, jump.expr.as_deref_mut()),
        Expr::Continue(jump) => (&jump.label, None),
        _ => return Vec::new(),
    };
    let depth = (rewriter.frame.break_depth(label.as_ref())).unwrap_or(rewriter.variables.depth());
    match value {
        Some(value) => {
            let held = rewriter.expr(value, Use::Value);
            leave_with(rewriter, value, held, depth, false);
        }
        None => leave(rewriter, expr, depth),
    }
    Vec::new()
}

fn returning(rewriter: &mut Rewriter<'_>, expr: &mut Expr) -> Vec<Borrow> {
    let Expr::Return(jump) = expr else {
        return Vec::new();
    };
    // No later code runs, so the returned value may move any actor.
    let used_later = std::mem::take(&mut rewriter.frame.used_later);
    match &mut jump.expr {
        Some(value) => {
            let held = rewriter.expr(value, rewriter.frame.result_use());
            return_value(rewriter, value, held);
        }
        None => leave(rewriter, expr, rewriter.frame.depth),
    }
    rewriter.frame.used_later = used_later;
    Vec::new()
}

/// Leaves the frame with `value`, which is rewritten already and holds `held`.
pub fn return_value(rewriter: &mut Rewriter<'_>, value: &mut Expr, held: Vec<Borrow>) {
    let (depth, returns_borrow) = (rewriter.frame.depth, rewriter.frame.returns_borrow);
    leave_with(rewriter, value, held, depth, returns_borrow);
}

/// A `jump` without a value, out of the scopes deeper than `depth`.
fn leave(rewriter: &mut Rewriter<'_>, jump: &mut Expr, depth: usize) {
    let record = statement(&rewriter.record_leaving(depth, Vec::new()));
    if !record.is_empty() {
        *jump = Expr::Verbatim(quote!({ #record; #jump }));
    }
}

/// Leaves the scopes deeper than `depth` with `value`. The targets that it borrows stay lent.
fn leave_with(
    rewriter: &mut Rewriter<'_>,
    value: &mut Expr,
    held: Vec<Borrow>,
    depth: usize,
    returns_borrow: bool,
) {
    // A builder method returns the actor itself, which the next method reads back on entry.
    if let Some(Binding::Actor(..)) = rewriter.variables.binding_of(value) {
        return;
    }
    let (escaping, ended): (Vec<_>, _) =
        (held.into_iter()).partition(|borrow| returns_borrow || borrow.is_certain());
    let ended = rewriter.frame.take_deferred_after(&ended);
    if returns_borrow {
        rewriter.frame.note_returned(&escaping);
    }
    let lend = rewriter.lend_targets(targets(&escaping));
    rewriter.loans.add(&escaping, &[], depth);
    let record = rewriter.record_leaving(depth, ended);
    rewriter.loans.remove_latest(escaping.len());
    rewriter.runtime.after(value, &quote!(#lend #record));
}

/// Expands `?` into a `match` with room to record, if it may return while a target is borrowed.
pub fn question_mark(rewriter: &mut Rewriter<'_>, expr: &mut Expr, usage: Use) -> Vec<Borrow> {
    let Expr::Try(attempt) = expr else {
        return Vec::new();
    };
    let held = rewriter.expr(&mut attempt.expr, usage);
    if rewriter.frame.returns_borrow {
        return held;
    }
    let mut changed = held.clone();
    changed.retain(|borrow| !borrow.is_certain() && borrow.target.route != Route::Lent);
    let record = statement(&rewriter.record_leaving(rewriter.frame.depth, targets(&changed)));
    if !record.is_empty() {
        let (private, operand) = (&rewriter.runtime, &attempt.expr);
        let at_mark = Span::mixed_site().located_at(attempt.question_token.span);
        let (value, mut residual) = (hidden("value"), hidden("residual"));
        residual.set_span(at_mark);
        let leave = quote_spanned!(at_mark=> #residual?);
        *expr = Expr::Verbatim(quote! {
            #private::identity(match #private::Branch::branch(#operand) {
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
