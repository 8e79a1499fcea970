//! Calls: what they may change, and whether their result still borrows it.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{Expr, ExprCall, ExprMethodCall};

use super::operands;
use super::{owned, pattern, place};
use crate::body::borrow::{
    Access, Borrow, Hold, Mode, Route, Use, any_overlaps, as_references, changed_at, derived,
    replace_hold, targets, with_hold, with_mode,
};
use crate::body::rewriter::variables::Binding;
use crate::body::rewriter::{Rewriter, Write, emit};
use crate::body::syntax::names::{self, Effect};
use crate::body::syntax::signature::Sibling;
use crate::body::syntax::tree::{
    bare, has_index, is_place, is_repeatable, name_of, root_mut, root_of,
};
use crate::tokens::{key, last_name, mentions};

/// What one call does with the borrows that it is given.
#[derive(Default)]
struct Summary {
    /// The callee may write through these at any point, perhaps between messages of its own.
    lent: Vec<Borrow>,
    /// These end when the call returns.
    ended: Vec<Borrow>,
    /// The result holds these.
    held: Vec<Borrow>,
    /// The call may have written to these, and its result writes only when it is told to.
    written: Vec<Borrow>,
    /// Code to run before the call and its arguments.
    prologue: TokenStream,
    /// Code to run after a call that replaces a whole actor.
    reclaim: TokenStream,
}

impl Summary {
    /// Adds borrows that the callee may write through, and that its result holds.
    fn lend_and_hold(&mut self, given: Vec<Borrow>) {
        self.lent.extend(given.iter().cloned());
        self.held.extend(given);
    }

    /// Adds borrows that go to an unknown callee. Only `usage` tells whether the result holds them.
    fn unknown(&mut self, given: Vec<Borrow>, usage: Use) {
        self.lent.extend(given.iter().cloned());
        match usage {
            Use::Value => self.ended.extend(delegated(given)),
            Use::Kept | Use::Dropped => {
                self.held.extend(with_hold(delegated(given), Hold::Perhaps))
            }
        }
    }

    /// Adds the receiver of `drain` or `extend`. The items that come out borrow nothing.
    fn bulk(&mut self, receiver: Borrow, effect: Effect) {
        if effect == Effect::Guards {
            self.written.push(receiver.clone());
            self.held.extend(with_mode(
                with_hold(vec![receiver], Hold::Guard),
                Mode::Frozen,
            ));
        } else {
            self.ended.push(receiver);
        }
    }

    /// Adds the receiver of a method of the actor itself. Only the method's signature, or a `mut`
    /// in its name, says what it does.
    fn on_actor(&mut self, name: &str, sibling: Option<&Sibling>, actor: Borrow, usage: Use) {
        let (may_move, actor) = (actor.target.movable.is_some(), vec![actor]);
        let lends = match sibling {
            Some(sibling) => sibling.lends,
            None => names::effect_of(name) == Effect::Lends,
        };
        let records = sibling.is_some_and(|sibling| sibling.records);
        if lends {
            if !records {
                self.lent.clone_from(&actor);
            }
            self.held.extend(actor);
        } else if !(records || (may_move && (name == "clone" || name.starts_with("into")))) {
            let is_future = sibling.is_some_and(|sibling| sibling.is_async);
            self.unknown(actor, if is_future { Use::Kept } else { usage });
        }
    }
}

/// Spares an actor that was lent whole from being compared after a callee that has the attribute.
fn delegated(mut borrows: Vec<Borrow>) -> Vec<Borrow> {
    for Borrow { target, .. } in &mut borrows {
        if target.is_whole_actor() && target.mode == Mode::Written {
            target.mode = Mode::Delegated;
        }
    }
    borrows
}

pub fn rewrite(rewriter: &mut Rewriter<'_>, expr: &mut Expr, usage: Use) -> Vec<Borrow> {
    let closures: Vec<_> = operands_of(expr)
        .map(|operand| is_deferred(operand))
        .collect();
    let is_held = emit::calls(expr, "held");
    let (name, site, write, summary) = match expr {
        Expr::Call(call) if is_held => return held_temporary(rewriter, &mut call.args[0]),
        Expr::Call(call) => {
            let (name, site) = (function_name(call), call.paren_token.span.open());
            let summary = function(rewriter, &name, call, usage);
            (name, site, Write::default(), summary)
        }
        Expr::MethodCall(call) => {
            hold_receiver(rewriter, call, names::locks);
            let (name, write) = (call.method.to_string(), Write::to(&call.receiver, false));
            (
                name,
                call.method.span(),
                write,
                method(rewriter, call, usage),
            )
        }
        _ => return Vec::new(),
    };
    let (lent, mut before) = (changed_at(site, summary.lent), summary.prologue);
    let lend = rewriter.lend(&lent, &key(&name));
    // The loan starts after the operands, which may receive a message, return, or find the actor.
    let operands = operands_of(expr)
        .zip(closures)
        .filter(|(_, is_closure)| !is_closure);
    let operand = (operands.map(|(operand, _)| root_mut(operand)))
        .filter(|root| !is_repeatable(root))
        .last();
    match operand {
        Some(operand) => rewriter.runtime.after(operand, &lend),
        None => before.extend(lend),
    }
    rewriter.runtime.before(&before, expr);
    let mut held = changed_at(site, summary.held);
    if names::effect_of(&name) != Effect::Unwraps && name != "Some" {
        held = as_references(held, names::gives_references(&name));
    }
    let written = rewriter.note_write(targets(&changed_at(site, summary.written)), &write);
    let mut ended = targets(&changed_at(site, summary.ended));
    for target in ended.iter_mut().filter(|t| any_overlaps(&held, t)) {
        target.route = Route::Lent;
    }
    let record = rewriter.holding(&held, |rewriter| rewriter.record_write(ended, &write));
    let reclaim = summary.reclaim;
    rewriter
        .runtime
        .after(expr, &quote!(#reclaim #written #record));
    held
}

/// Has a temporary that the receiver is a field of read its actors back, if the name of the method
/// that made it `is_wanted`.
pub fn hold_receiver(
    rewriter: &Rewriter<'_>,
    call: &mut ExprMethodCall,
    is_wanted: fn(&str) -> bool,
) {
    let name = call.method.to_string();
    if owned::starts_at(&call.receiver, is_wanted)
        && !names::only_looks(&name)
        && !names::takes_self_by_value(&name)
    {
        owned::hold_temporary(rewriter, &mut call.receiver, call.method.span());
    }
}

/// A temporary that is kept until the end of its statement.
fn held_temporary(rewriter: &mut Rewriter<'_>, value: &mut Expr) -> Vec<Borrow> {
    match pattern::actor_in(&rewriter.variables, value) {
        Some(_) => Vec::new(),
        None => with_hold(rewriter.expr(value, Use::Kept), Hold::Guard),
    }
}

/// `future.await`, which ends the borrows of an unknown async call whose result is a plain value.
pub fn awaiting(rewriter: &mut Rewriter<'_>, expr: &mut Expr, usage: Use) -> Vec<Borrow> {
    let Expr::Await(future) = expr else {
        return Vec::new();
    };
    let held = rewriter.expr(&mut future.base, Use::Kept);
    let (ended, held) =
        (held.into_iter()).partition(|b| b.hold == Hold::Perhaps && usage == Use::Value);
    rewriter.end_borrows(expr, ended);
    held
}

/// The function or the receiver of a call, and its arguments.
fn operands_of(call: &mut Expr) -> impl Iterator<Item = &mut Expr> {
    let parts = match call {
        Expr::Call(call) => Some((&mut *call.func, &mut call.args)),
        Expr::MethodCall(call) => Some((&mut *call.receiver, &mut call.args)),
        _ => None,
    };
    (parts.into_iter()).flat_map(|(first, arguments)| [first].into_iter().chain(arguments))
}

/// True if evaluating `expr` runs none of its code. A wrapper would hide its expected signature.
fn is_deferred(expr: &Expr) -> bool {
    match bare(expr) {
        Expr::Reference(inner) => is_deferred(&inner.expr),
        other => matches!(other, Expr::Closure(_) | Expr::Async(_)),
    }
}

fn function_name(call: &ExprCall) -> String {
    match bare(&call.func) {
        Expr::Path(function) => last_name(&function.path),
        _ => String::new(),
    }
}

fn function(rewriter: &mut Rewriter<'_>, name: &str, call: &mut ExprCall, usage: Use) -> Summary {
    let mut summary = Summary::default();
    let replaces = matches!(name, "replace" | "swap" | "take");
    if replaces {
        let places = call.args.iter().take(if name == "swap" { 2 } else { 1 });
        summary.reclaim = places.map(|p| place::reclaim(rewriter, p)).collect();
    }
    let mut given = rewriter.expr(&mut call.func, Use::Kept);
    let inner = if replaces {
        Use::Value
    } else {
        usage.for_operands()
    };
    given.extend(operands::arguments(rewriter, &mut call.args, &given, inner));
    match name {
        _ if replaces || name == "drop" => summary.ended = given,
        _ if names::is_constructor(name) => summary.held = given,
        _ if names::effect_of(name) == Effect::Lends => summary.lend_and_hold(given),
        // Such as `Cursor::new(&mut self.buffer)`, whose result may have a destructor.
        "new" | "pin" => summary.lend_and_hold(replace_hold(given, Hold::Sure, Hold::Guard)),
        _ => summary.unknown(given, usage),
    }
    summary
}

fn method(rewriter: &mut Rewriter<'_>, call: &mut ExprMethodCall, usage: Use) -> Summary {
    let name = call.method.to_string();
    let is_place = is_place(&call.receiver);
    let takes_self = names::takes_self_by_value(&name);
    // What such an actor is given in may be owned, so a method may move the field out of it.
    let (found, find) = match names::only_looks(&name) || takes_self {
        true => Default::default(),
        false => owned::targets(rewriter, &call.receiver),
    };
    let root = rewriter.variables.binding_of(root_of(&call.receiver));
    let is_owned = matches!(
        root,
        Some(Binding::Actor(_, Access::Owned { .. }) | Binding::Watched(_))
    );
    let receiver = [place::written(rewriter, &mut call.receiver), found].concat();
    let effect = match names::effect_of(&name) {
        // `Option::insert` returns a borrow.
        _ if name == "insert" && call.args.len() == 1 && usage != Use::Value => Effect::Unknown,
        effect => effect,
    };
    let is_send = names::is_send(&name);
    let inner = match effect {
        Effect::Unknown if !is_send => usage.for_operands(),
        _ => Use::Value,
    };
    let runs_closure = (call.args.iter()).any(|a| matches!(bare(a), Expr::Closure(_)));
    let mut given = operands::arguments(rewriter, &mut call.args, &receiver, inner);
    if is_send {
        record_before_send(rewriter, call, &receiver, &mut given);
    }
    let (mut summary, sibling) = (Summary::default(), sibling(rewriter, call));
    summary.prologue = find;
    let gives_actor = given.iter().any(|borrow| borrow.target.is_whole_actor());
    match sibling {
        Some(sibling) if sibling.lends => summary.lend_and_hold(given),
        _ if effect == Effect::Unknown || (gives_actor && !is_send) => {
            summary.unknown(given, usage)
        }
        _ => summary.unknown(given, Use::Value),
    }
    for borrow in receiver {
        let is_direct = is_place && borrow.hold == Hold::Sure && borrow.target.route != Route::Lent;
        if is_direct && borrow.target.field.is_none() {
            summary.on_actor(&name, sibling, borrow, usage);
        } else if !(is_direct && takes_self && is_owned) {
            if runs_closure && !(is_direct && takes_self) {
                summary.lent.push(borrow.clone());
            }
            let effect = if is_direct && takes_self {
                Effect::Views
            } else {
                effect
            };
            let is_simple =
                name_of(root_of(&call.receiver)).is_some() && !has_index(&call.receiver);
            let mut target = borrow.target.clone();
            target.site = call.method.span();
            // The receiver's type says whether its methods can be trusted.
            let private = &rewriter.runtime;
            let shown = if is_simple {
                call.receiver.to_token_stream()
            } else {
                quote!(#private::Inert)
            };
            if is_simple && target.mode.is_writable() && matches!(name.as_str(), "drain" | "extend")
            {
                summary
                    .prologue
                    .extend(rewriter.watchers.call(&target, "bulk", &quote!(&#shown,)));
                summary.bulk(borrow, effect);
                continue;
            }
            if is_send && is_simple && !is_direct && target.mode.is_writable() {
                summary
                    .prologue
                    .extend(rewriter.watchers.call(&target, "view", &quote!(&#shown,)));
                continue;
            }
            if is_direct && matches!(effect, Effect::Reads | Effect::Views | Effect::Lends) {
                summary
                    .prologue
                    .extend(rewriter.watchers.call(&target, "view", &quote!(&#shown,)));
            }
            on_part(rewriter, effect, borrow, is_direct, usage, &mut summary);
        }
    }
    summary
}

/// The method that `call` calls, if its receiver is `self` and it is in the same `impl` block.
fn sibling<'a>(rewriter: &Rewriter<'a>, call: &ExprMethodCall) -> Option<&'a Sibling> {
    let Binding::Actor(0, _) = rewriter.variables.binding_of(&call.receiver)? else {
        return None;
    };
    (rewriter.settings.siblings.iter()).find(|sibling| sibling.name == call.method)
}

/// Adds the receiver of a method of a field (`is_direct`), or of a value that borrows from one.
fn on_part(
    rewriter: &mut Rewriter<'_>,
    effect: Effect,
    borrow: Borrow,
    is_direct: bool,
    usage: Use,
    summary: &mut Summary,
) {
    let (hold, is_variable) = (borrow.hold, borrow.target.route == Route::Lent);
    let mut part = vec![borrow];
    // A guard in a variable has a loan of its own, which outlasts the values made from the guard.
    if is_variable && hold == Hold::Guard && matches!(effect, Effect::Views | Effect::Unknown) {
        part[0].hold = Hold::Derived;
    }
    match effect {
        Effect::Reads if is_direct => summary.ended.extend(with_mode(part, Mode::Viewed)),
        Effect::Views if is_direct => summary.held.extend(with_mode(derived(part), Mode::Viewed)),
        Effect::Reads if is_variable && rewriter.loans.is_held(&part[0].target) => {}
        // A temporary guard lives to the end of the statement.
        Effect::Reads | Effect::Writes if hold == Hold::Guard => {
            rewriter.frame.defer(&part);
            summary.lent.extend(part);
        }
        Effect::Reads => summary.ended.extend(part),
        Effect::Writes => summary.unknown(part, Use::Value),
        Effect::Consumes => summary.unknown(part, Use::Value),
        Effect::Lends => summary.held.extend(with_hold(part, Hold::Sure)),
        Effect::WritesAndLends => {
            summary.written.extend(part.iter().cloned());
            summary.lend_and_hold(with_hold(part, Hold::Sure));
        }
        Effect::Guards => summary.lend_and_hold(with_hold(part, Hold::Guard)),
        // It has been lent to the call that made this value.
        Effect::Unwraps if hold == Hold::Perhaps && usage == Use::Value => {
            summary.ended.extend(part)
        }
        Effect::Unwraps if hold == Hold::Perhaps => summary.held.extend(part),
        _ if is_direct || hold == Hold::Perhaps => summary.unknown(part, usage),
        Effect::Unwraps => summary.held.extend(part),
        Effect::Views => summary.held.extend(derived(part)),
        Effect::Unknown => {
            // A future does its work later.
            summary
                .written
                .extend(part.iter().filter(|_| usage != Use::Kept).cloned());
            summary.lend_and_hold(derived(part));
        }
    }
}

/// Ends the borrows whose last use is to compute a message, so that their updates precede the send.
fn record_before_send(
    rewriter: &mut Rewriter<'_>,
    call: &mut ExprMethodCall,
    receiver: &[Borrow],
    given: &mut Vec<Borrow>,
) {
    if given.iter().any(Borrow::is_certain) || call.args.is_empty() {
        return;
    }
    let (depth, message) = (rewriter.frame.depth, &call.args);
    let mut ended = rewriter.loans.end(|loan| {
        loan.is_expiring
            && loan.depth > depth
            && mentions(message, &loan.holders)
            && !mentions(&call.receiver, &loan.holders)
    });
    ended.append(given);
    let record = rewriter.holding(receiver, |rewriter| rewriter.record(targets(&ended)));
    if let Some(last) = call.args.last_mut() {
        rewriter.runtime.after(last, &record);
    }
}
