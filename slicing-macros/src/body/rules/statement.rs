//! Statements. A loan ends after the last statement that uses one of its variables.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::parse::{ParseStream, Parser};
use syn::{Attribute, Expr, ExprMacro, Ident, Item, Local, Pat, Stmt};

use super::pattern::{self, Scrutinee, is_mutable_borrow};
use super::{call, macros};
use crate::body::borrow::{Borrow, Hold, Route, Target, Use, any_overlaps, with_hold};
use crate::body::rewriter::Rewriter;
use crate::body::rewriter::emit::{self, verbatim};
use crate::body::rewriter::loans::{InBranch, Loan};
use crate::body::syntax::tree::{names_in, variables_of};
use crate::body::syntax::{names, scan};
use crate::options::Options;
use crate::tokens::{cfgs, find_ident, mentions};

/// A statement as the user wrote it.
struct Original {
    /// The statement's tokens, without the pattern of a `let`.
    uses: TokenStream,
    declares: Vec<Ident>,
}

impl Original {
    fn new(statement: &Stmt) -> Self {
        let (mut uses, mut declares) = (statement.to_token_stream(), Vec::new());
        if let Stmt::Local(Local { pat, init, .. }) = statement {
            let value = init.as_ref().map(|init| &init.expr);
            let otherwise = (init.as_ref()).and_then(|init| Some(&init.diverge.as_ref()?.1));
            uses = quote!(#value #otherwise;);
            declares = names_in(pat);
        }
        Self { uses, declares }
    }
}

impl ToTokens for Original {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        self.uses.to_tokens(tokens);
    }
}

/// True if the `later` statements use one of `variables` before they shadow it.
fn is_used(variables: &[Ident], later: &[Original]) -> bool {
    let mut variables = variables.to_vec();
    later.iter().any(|code| {
        let is_used = mentions(code, &variables);
        variables.retain(|variable| !code.declares.contains(variable));
        is_used
    })
}

/// Rewrites the statements of the current scope, and returns the borrows of its tail expression.
pub fn rewrite_all(rewriter: &mut Rewriter<'_>, out: &mut Vec<Stmt>, usage: Use) -> Vec<Borrow> {
    let statements = std::mem::take(out);
    let originals: Vec<_> = statements.iter().map(Original::new).collect();
    let outer_used_later = rewriter.frame.used_later.clone();
    let is_jump = |ident: &Ident| ident == "return" || ident == "break";
    let mut held = Vec::new();
    let inherited = rewriter.loans.branches();
    end_inherited_loans(rewriter, &inherited, &originals);
    let record = end_unused_loans(rewriter, &originals);
    push_code(out, &TokenStream::new(), &record, false);
    for (position, mut current) in statements.into_iter().enumerate() {
        let (rest, later) = (&originals[position..], &originals[position + 1..]);
        // After a jump, the code that follows this block may not run, and so proves nothing.
        match rest.iter().any(|code| find_ident(code, &is_jump).is_some()) {
            true => rewriter.frame.used_later.clear(),
            false => rewriter.frame.used_later.clone_from(&outer_used_later),
        }
        rewriter.note_used_later(&quote!(#(#later)*));
        mark_expiring(rewriter, &originals[position], later);
        mark_last_branch(rewriter, &inherited, &current, later);
        let attributes = take_attributes(&mut current);
        let conditions = match &current {
            Stmt::Local(local) => cfgs(&local.attrs),
            Stmt::Macro(invocation) => cfgs(&invocation.attrs),
            Stmt::Expr(..) | Stmt::Item(_) => cfgs(&attributes),
        };
        let frame = &mut rewriter.frame;
        let outer = (frame.conditions.clone(), frame.is_conditional);
        frame.conditions.extend(conditions.clone());
        frame.is_conditional |=
            !conditions.is_empty() && !matches!(current, Stmt::Expr(_, Some(_)));
        if let Some(mut expr) = later.is_empty().then(|| as_tail(&current)).flatten() {
            held = tail(rewriter, &mut expr, usage);
            (rewriter.frame.conditions, rewriter.frame.is_conditional) = outer;
            out.push(with_attributes(&attributes, Stmt::Expr(expr, None)));
            break;
        }
        let (mut before, mut after) = (rewrite(rewriter, &mut current, later), TokenStream::new());
        if let Stmt::Expr(expr, semicolon) = &mut current {
            let inner;
            (before, inner, after) = emit::unwrap(expr.clone());
            if matches!(inner, Expr::Verbatim(_)) || !(before.is_empty() && after.is_empty()) {
                semicolon.get_or_insert_default();
            }
            *expr = inner;
        }
        (rewriter.frame.conditions, rewriter.frame.is_conditional) = outer;
        push_code(out, &conditions, &before, false);
        let may_diverge = !matches!(current, Stmt::Expr(Expr::Assign(_) | Expr::Binary(_), _));
        out.push(with_attributes(&attributes, current));
        end_consumed_guards(rewriter, &originals[position]);
        end_inherited_loans(rewriter, &inherited, later);
        after.extend(end_unused_loans(rewriter, later));
        push_code(out, &conditions, &after, may_diverge);
    }
    rewriter.frame.used_later = outer_used_later;
    rewriter.loans.restore_branches(&inherited);
    held
}

/// Marks the loans that may end inside the `current` statement, if that is an `if` or a `match`.
fn mark_last_branch(
    rewriter: &mut Rewriter<'_>,
    inherited: &[InBranch],
    current: &Stmt,
    later: &[Original],
) {
    let has_branches = matches!(current, Stmt::Expr(Expr::If(_) | Expr::Match(_), _));
    let depth = rewriter.variables.depth();
    rewriter.loans.set_branches(|position, loan| {
        let is_own = loan.depth == depth || inherited.get(position) == Some(&InBranch::MayEnd);
        let is_last = has_branches && is_own && !loan.borrow.is_guard() && !loan.holders.is_empty();
        match is_last && !is_used(&loan.holders, later) {
            true => InBranch::MayEnd,
            false => InBranch::Lasts,
        }
    });
}

/// Ends, for the rest of this branch, the loans of outer scopes that no `later` statement uses.
fn end_inherited_loans(rewriter: &mut Rewriter<'_>, inherited: &[InBranch], later: &[Original]) {
    let deferred = &mut rewriter.frame.deferred;
    rewriter.loans.set_branches(|position, loan| {
        let may_end =
            inherited.get(position) == Some(&InBranch::MayEnd) && loan.borrow.target.mode.blocks();
        if !may_end || later.is_empty() || is_used(&loan.holders, later) {
            return InBranch::Lasts;
        }
        let route = Route::Lent;
        deferred.push(Target {
            route,
            ..loan.borrow.target.clone()
        });
        InBranch::HasEnded
    });
}

/// Rewrites a statement that is not a tail expression. Returns the code to put before it.
fn rewrite(rewriter: &mut Rewriter<'_>, current: &mut Stmt, later: &[Original]) -> TokenStream {
    match current {
        Stmt::Local(statement) => local(rewriter, statement, later),
        Stmt::Expr(expr, semicolon) => {
            if let (Expr::MethodCall(call), Some(_)) = (&mut *expr, &semicolon) {
                call::hold_receiver(rewriter, call, names::points);
            }
            let held = rewriter.expr(expr, Use::Dropped);
            rewriter.frame.defer(&held);
        }
        Stmt::Macro(statement) => {
            let invocation = macros::invocation(rewriter, &mut statement.mac);
            rewriter.frame.deferred.extend(invocation.touched);
            return invocation.prologue;
        }
        Stmt::Item(Item::Macro(item)) => {
            if let Some(name) = &item.ident {
                rewriter.variables.define_macro(name, &item.mac.tokens);
            }
        }
        Stmt::Item(_) => {}
    }
    TokenStream::new()
}

/// Marks the loans whose last use is in `current`, no later than the arguments of its only send.
fn mark_expiring(rewriter: &mut Rewriter<'_>, current: &Original, later: &[Original]) {
    let depth = rewriter.variables.depth();
    rewriter.loans.mark_expiring(depth, |loan| {
        !loan.borrow.is_guard()
            && scan::after_only_send(&current.uses)
                .is_some_and(|rest| !mentions(&rest, &loan.holders))
            && !is_used(&loan.holders, later)
    });
}

/// Ends this scope's loans that no `later` statement uses. Returns code that reads back their
/// targets and the deferred ones.
fn end_unused_loans(rewriter: &mut Rewriter<'_>, later: &[Original]) -> TokenStream {
    let depth = rewriter.variables.depth();
    let ended = rewriter.loans.end(|loan| {
        let is_over = match loan.borrow.is_guard() {
            true => is_outlived(loan, later),
            false => !is_used(&loan.holders, later),
        };
        loan.depth == depth && is_over
    });
    (rewriter.variables).note_uses(|name| is_used(std::slice::from_ref(name), later));
    let mut targets = rewriter.frame.take_deferred_after(&ended);
    targets.retain(|target| !rewriter.loans.is_held(target));
    rewriter.record(targets)
}

/// True if the `later` code uses the actor that a supposed guard borrows whole, before anything can
/// have dropped the guard. The borrow checker would refuse that, so there is no such borrow.
fn is_outlived(loan: &Loan, later: &[Original]) -> bool {
    let target = &loan.borrow.target;
    let Some(actor) = target.actor.as_ref().filter(|_| target.field.is_none()) else {
        return false;
    };
    let actor = std::slice::from_ref(&actor.variable);
    for code in later {
        let may_drop = loan
            .holders
            .iter()
            .any(|holder| scan::may_move(code, holder));
        if may_drop || code.declares.contains(&actor[0]) {
            return false;
        }
        if mentions(code, actor) {
            return true;
        }
    }
    false
}

/// Ends the loan of a guard after `drop(guard);` or `future.await;`.
fn end_consumed_guards(rewriter: &mut Rewriter<'_>, current: &Original) {
    let depth = rewriter.variables.depth();
    let ended = rewriter.loans.end(|loan| {
        loan.depth == depth
            && loan.borrow.is_guard()
            && matches!(&loan.holders[..], [only] if scan::consumes(current, only))
    });
    rewriter.frame.defer(&ended);
}

fn tail(rewriter: &mut Rewriter<'_>, expr: &mut Expr, usage: Use) -> Vec<Borrow> {
    let held = rewriter.expr(expr, usage);
    let depth = rewriter.variables.depth();
    let ended = (rewriter.loans).end(|loan| loan.depth == depth && !loan.borrow.is_guard());
    let mut targets = rewriter.frame.take_deferred_after(&ended);
    targets.retain(|target| !any_overlaps(&held, target));
    let (borrowed, free) = (targets.into_iter()).partition(|target| rewriter.loans.is_held(target));
    rewriter.frame.deferred = borrowed;
    let record = rewriter.record(free);
    rewriter.runtime.after(expr, &record);
    held
}

fn local(rewriter: &mut Rewriter<'_>, local: &mut Local, later: &[Original]) {
    let options = Options::take(&mut local.attrs, rewriter.errors);
    options.check(&["borrow"], rewriter.errors);
    let Some(init) = &mut local.init else {
        return pattern::bind_plain(rewriter, &local.pat);
    };
    if matches!(local.pat, Pat::Wild(_)) && init.diverge.is_none() {
        let held = rewriter.expr(&mut init.expr, Use::Dropped);
        return rewriter.frame.defer(&held);
    }
    rewriter.loans.pass_on(&init.expr, &names_in(&local.pat));
    let later = quote!(#(#later)*);
    let is_future =
        matches!(variables_of(&local.pat)[..], [only] if scan::awaits(&later, &only.ident));
    let is_guard = is_future || options.has("borrow");
    let is_borrow = is_guard || is_mutable_borrow(&local.pat, &later);
    let scrutinee = match pattern::scrutinee(rewriter, &mut init.expr, is_borrow) {
        Scrutinee::Value(held) if is_guard => Scrutinee::Value(with_hold(held, Hold::Guard)),
        other => other,
    };
    if let Some((_, otherwise)) = &mut init.diverge {
        let held = scrutinee.borrows();
        rewriter.holding(&held, |rewriter| rewriter.expr(otherwise, Use::Value));
    }
    pattern::bind(rewriter, &local.pat, scrutinee);
}

fn as_tail(last: &Stmt) -> Option<Expr> {
    match last {
        Stmt::Expr(expr, None) => Some(expr.clone()),
        Stmt::Macro(last) if last.semi_token.is_none() => Some(Expr::Macro(ExprMacro {
            attrs: last.attrs.clone(),
            mac: last.mac.clone(),
        })),
        _ => None,
    }
}

fn push_code(
    out: &mut Vec<Stmt>,
    conditions: &TokenStream,
    code: &TokenStream,
    may_be_unreachable: bool,
) {
    if code.is_empty() {
        return;
    }
    if may_be_unreachable || !conditions.is_empty() || emit::has_gate(code) {
        let code = emit::statement(code);
        out.push(verbatim(&quote!(#conditions #code;)));
    } else {
        out.push(verbatim(code));
    }
}

/// Removes the attributes of an expression statement. syn puts them on the first operand, which
/// may get wrapped in a call.
fn take_attributes(current: &mut Stmt) -> Vec<Attribute> {
    let Stmt::Expr(expr, _) = current else {
        return Vec::new();
    };
    let tokens = expr.to_token_stream();
    if tokens
        .clone()
        .into_iter()
        .next()
        .is_none_or(|first| first.to_string() != "#")
    {
        return Vec::new();
    }
    let split = |input: ParseStream<'_>| Ok((Attribute::parse_outer(input)?, input.parse()?));
    let Ok((attributes, rest)) = split.parse2(tokens) else {
        return Vec::new();
    };
    *expr = rest;
    attributes
}

fn with_attributes(attributes: &[Attribute], current: Stmt) -> Stmt {
    match attributes {
        [] => current,
        _ => verbatim(&quote!(#(#attributes)* #current)),
    }
}
