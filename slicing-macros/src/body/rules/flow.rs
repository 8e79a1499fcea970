//! Branches and loops.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{BinOp, Expr, ExprBlock, ExprForLoop, ExprIf, ExprMatch, ExprWhile, Label, Pat};

use super::pattern::{self, Scrutinee, is_mutable_borrow};
use crate::body::borrow::{Borrow, Use};
use crate::body::rewriter::Rewriter;
use crate::body::rewriter::loans::InBranch;
use crate::body::rewriter::variables::Binding;
use crate::tokens::cfgs;

/// The `let`s of a condition, whose variables belong to the branch.
type Lets = Vec<(Pat, Scrutinee)>;

/// Rewrites the condition that guards the code in `branch`.
pub fn condition(rewriter: &mut Rewriter<'_>, expr: &mut Expr, branch: &impl ToTokens) -> Lets {
    match expr {
        Expr::Let(test) => {
            let is_borrow = is_mutable_borrow(&test.pat, branch)
                || pattern::may_borrow_argument(rewriter, &test.pat, &test.expr);
            let scrutinee = pattern::scrutinee(rewriter, &mut test.expr, is_borrow);
            vec![((*test.pat).clone(), scrutinee)]
        }
        Expr::Binary(both) if matches!(both.op, BinOp::And(_) | BinOp::Or(_)) => {
            let mut lets = condition(rewriter, &mut both.left, branch);
            let (more, _) = rewriter.scoped(|rewriter| {
                bind_all(rewriter, &lets);
                condition(rewriter, &mut both.right, branch)
            });
            lets.extend(more);
            lets
        }
        _ => {
            let held = rewriter.expr(expr, Use::Value);
            rewriter.end_borrows(expr, held);
            Vec::new()
        }
    }
}

fn bind_all(rewriter: &mut Rewriter<'_>, lets: &Lets) {
    for (pattern, scrutinee) in lets {
        pattern::bind(rewriter, pattern, scrutinee.clone());
    }
}

fn borrows_of(lets: &Lets) -> Vec<Borrow> {
    let scrutinees = lets.iter().map(|(_, scrutinee)| scrutinee);
    scrutinees.flat_map(Scrutinee::borrows).collect()
}

/// Runs `walk` on code that precedes `later`, and so cannot move the actors that `later` uses,
/// nor end its loans.
fn preceding<R>(
    rewriter: &mut Rewriter<'_>,
    later: &TokenStream,
    walk: impl FnOnce(&mut Rewriter<'_>) -> R,
) -> R {
    let known = rewriter.frame.used_later.len();
    rewriter.note_used_later(later);
    let branches = rewriter.loans.branches();
    rewriter.loans.set_branches(|_, _| InBranch::Lasts);
    let result = walk(rewriter);
    rewriter.loans.restore_branches(&branches);
    rewriter.frame.used_later.truncate(known);
    result
}

pub fn if_else(rewriter: &mut Rewriter<'_>, branch: &mut ExprIf, usage: Use) -> Vec<Borrow> {
    let then = &branch.then_branch;
    let otherwise = branch.else_branch.as_ref().map(|(_, otherwise)| otherwise);
    let lets = preceding(rewriter, &quote!(#then #otherwise), |rewriter| {
        condition(rewriter, &mut branch.cond, then)
    });
    let tested = borrows_of(&lets);
    let then = &mut branch.then_branch.stmts;
    let mut held = rewriter.block(then, usage, |rewriter| bind_all(rewriter, &lets));
    match &mut branch.else_branch {
        Some((_, otherwise)) => held.extend(rewriter.body(otherwise, usage, |rewriter| {
            rewriter.loans.add(&tested, &[], rewriter.variables.depth());
        })),
        None => rewriter.frame.defer(&tested),
    }
    held
}

pub fn match_arms(rewriter: &mut Rewriter<'_>, choice: &mut ExprMatch, usage: Use) -> Vec<Borrow> {
    let arms = &choice.arms;
    let is_borrow = (arms.iter()).any(|arm| {
        is_mutable_borrow(&arm.pat, &arm.body)
            || pattern::may_borrow_argument(rewriter, &arm.pat, &choice.expr)
    });
    let scrutinee = preceding(rewriter, &quote!(#(#arms)*), |rewriter| {
        pattern::scrutinee(rewriter, &mut choice.expr, is_borrow)
    });
    let mut held = Vec::new();
    for arm in &mut choice.arms {
        let was = rewriter.frame.is_conditional;
        rewriter.frame.is_conditional |= !cfgs(&arm.attrs).is_empty();
        held.extend(rewriter.body(&mut arm.body, usage, |rewriter| {
            pattern::bind(rewriter, &arm.pat, scrutinee.clone());
            if let Pat::Guard(guarded) = &mut arm.pat {
                let lets = preceding(rewriter, &TokenStream::new(), |rewriter| {
                    condition(rewriter, &mut guarded.guard, &TokenStream::new())
                });
                bind_all(rewriter, &lets);
            }
        }));
        rewriter.frame.is_conditional = was;
        arm.comma.get_or_insert_default();
    }
    held
}

/// Runs `walk` inside a loop or a block, which `break` can leave.
fn breakable<R>(
    rewriter: &mut Rewriter<'_>,
    label: Option<&Label>,
    is_loop: bool,
    walk: impl FnOnce(&mut Rewriter<'_>) -> R,
) -> R {
    let depth = rewriter.variables.depth();
    rewriter.frame.push_break_target(label, is_loop, depth);
    let result = walk(rewriter);
    rewriter.frame.pop_break_target();
    result
}

/// A block expression, with or without a label.
pub fn labelled_block(
    rewriter: &mut Rewriter<'_>,
    expr: &mut ExprBlock,
    usage: Use,
) -> Vec<Borrow> {
    breakable(rewriter, expr.label.as_ref(), false, |rewriter| {
        rewriter.block(&mut expr.block.stmts, usage, |_| {})
    })
}

pub fn any_loop(rewriter: &mut Rewriter<'_>, expr: &mut Expr) -> Vec<Borrow> {
    // Each iteration precedes the next, so the loop cannot move an actor that it uses.
    preceding(rewriter, &quote!(#expr), |rewriter| match expr {
        Expr::Loop(repeat) => breakable(rewriter, repeat.label.as_ref(), true, |rewriter| {
            rewriter.block(&mut repeat.body.stmts, Use::Value, |_| {});
        }),
        Expr::While(repeat) => while_loop(rewriter, repeat),
        Expr::ForLoop(repeat) => for_loop(rewriter, repeat),
        _ => {}
    });
    Vec::new()
}

fn while_loop(rewriter: &mut Rewriter<'_>, repeat: &mut ExprWhile) {
    breakable(rewriter, repeat.label.as_ref(), true, |rewriter| {
        let lets = condition(rewriter, &mut repeat.cond, &repeat.body);
        let body = &mut repeat.body.stmts;
        rewriter.block(body, Use::Value, |rewriter| bind_all(rewriter, &lets));
        rewriter.frame.defer(&borrows_of(&lets));
    });
}

fn for_loop(rewriter: &mut Rewriter<'_>, repeat: &mut ExprForLoop) {
    let is_borrow = is_mutable_borrow(&repeat.pat, &repeat.body);
    let mut held = pattern::bound_value(rewriter, &mut repeat.expr, is_borrow);
    // The loop moves a `&mut` variable, so the field is read through the actor afterwards.
    let iterated = rewriter.variables.binding_of(&repeat.expr);
    if let (Some(Binding::Field(_)), [field]) = (iterated, &mut held[..]) {
        field.target.readers.remove(0);
    }
    let ((), ended) = rewriter.scoped(|rewriter| {
        pattern::bind(rewriter, &repeat.pat, Scrutinee::Value(held));
        breakable(rewriter, repeat.label.as_ref(), true, |rewriter| {
            rewriter.block(&mut repeat.body.stmts, Use::Value, |_| {});
        });
    });
    rewriter.frame.defer(&ended);
}
