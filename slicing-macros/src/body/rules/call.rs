//! Calls: what they may change, and whether their result still borrows it.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Expr, ExprCall, ExprMethodCall};

use super::operands::{self, Arguments};
use super::place;
use crate::body::borrow::{
    Borrow, Hold, Route, Use, any_overlaps, changed_at, derived, replace_hold, targets, with_hold,
};
use crate::body::rewriter::Rewriter;
use crate::body::rewriter::variables::Binding;
use crate::body::syntax::names::{self, Effect};
use crate::body::syntax::signature::Sibling;
use crate::body::syntax::tree::{bare, is_place};
use crate::tokens::{last_name, mentions};

/// What one call does with the borrows that it is given.
#[derive(Default)]
struct Summary {
    /// The callee may write through these at any point, perhaps between messages of its own.
    lent: Vec<Borrow>,
    /// These end when the call returns.
    ended: Vec<Borrow>,
    /// The result holds these.
    held: Vec<Borrow>,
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
            Use::Value => self.ended.extend(given),
            Use::Kept | Use::Dropped => self.held.extend(with_hold(given, Hold::Perhaps)),
        }
    }

    /// Adds the receiver of a method of the actor itself. Only the method's signature, or a `mut`
    /// in its name, says what it does.
    fn on_actor(&mut self, name: &str, sibling: Option<&Sibling>, actor: Borrow, usage: Use) {
        let actor = vec![actor];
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
        } else if !records && name != "clone" && !name.starts_with("into") {
            let is_future = sibling.is_some_and(|sibling| sibling.is_async);
            self.unknown(actor, if is_future { Use::Kept } else { usage });
        }
    }
}

pub fn rewrite(rewriter: &mut Rewriter<'_>, expr: &mut Expr, usage: Use) -> Vec<Borrow> {
    let last_argument = arguments_of(expr).and_then(|arguments| arguments.last());
    let last_is_computed = last_argument.is_some_and(is_computed);
    let (site, summary) = match expr {
        Expr::Call(call) => (
            call.paren_token.span.open(),
            function(rewriter, call, usage),
        ),
        Expr::MethodCall(call) => (call.method.span(), method(rewriter, call, usage)),
        _ => return Vec::new(),
    };
    // The loan starts after the arguments if it can, since an argument may receive a message.
    let lend = rewriter.lend(targets(&changed_at(site, summary.lent)));
    match arguments_of(expr).and_then(|arguments| arguments.last_mut()) {
        Some(last) if last_is_computed => rewriter.runtime.after(last, &lend),
        _ => rewriter.runtime.before(&lend, expr),
    }
    let held = changed_at(site, summary.held);
    let mut ended = targets(&changed_at(site, summary.ended));
    for target in ended.iter_mut().filter(|t| any_overlaps(&held, t)) {
        target.route = Route::Lent;
    }
    let record = rewriter.holding(&held, |rewriter| rewriter.record_or_lend(ended));
    let reclaim = summary.reclaim;
    rewriter.runtime.after(expr, &quote!(#reclaim #record));
    held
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

fn arguments_of(call: &mut Expr) -> Option<&mut Arguments> {
    match call {
        Expr::Call(call) => Some(&mut call.args),
        Expr::MethodCall(call) => Some(&mut call.args),
        _ => None,
    }
}

/// True if `expr` is a value already, so that passing it through a wrapper changes nothing.
fn is_computed(expr: &Expr) -> bool {
    matches!(
        bare(expr),
        Expr::Call(_) | Expr::MethodCall(_) | Expr::Try(_) | Expr::Await(_)
    )
}

fn function(rewriter: &mut Rewriter<'_>, call: &mut ExprCall, usage: Use) -> Summary {
    let name = match bare(&call.func) {
        Expr::Path(function) => last_name(&function.path),
        _ => String::new(),
    };
    let mut summary = Summary::default();
    let replaces = matches!(name.as_str(), "replace" | "swap" | "take");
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
    match name.as_str() {
        _ if replaces || name == "drop" => summary.ended = given,
        _ if names::is_constructor(&name) => summary.held = given,
        _ if names::effect_of(&name) == Effect::Lends => summary.lend_and_hold(given),
        // Such as `Cursor::new(&mut self.buffer)`, whose result may have a destructor.
        "new" | "pin" => summary.lend_and_hold(replace_hold(given, Hold::Sure, Hold::Guard)),
        _ => summary.unknown(given, usage),
    }
    summary
}

fn method(rewriter: &mut Rewriter<'_>, call: &mut ExprMethodCall, usage: Use) -> Summary {
    let name = call.method.to_string();
    let is_place = is_place(&call.receiver);
    let receiver = place::written(rewriter, &mut call.receiver);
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
    match sibling {
        Some(sibling) if sibling.lends => summary.lend_and_hold(given),
        _ if effect == Effect::Unknown => summary.unknown(given, usage),
        _ => summary.unknown(given, Use::Value),
    }
    for borrow in receiver {
        let is_direct = is_place && borrow.hold == Hold::Sure && borrow.target.route != Route::Lent;
        if is_direct && borrow.target.field.is_none() {
            summary.on_actor(&name, sibling, borrow, usage);
        } else if !(is_direct && names::takes_self_by_value(&name)) {
            if runs_closure {
                summary.lent.push(borrow.clone());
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
        Effect::Reads | Effect::Views if is_direct => {}
        Effect::Reads if is_variable && rewriter.loans.is_held(&part[0].target) => {}
        // A temporary guard lives to the end of the statement.
        Effect::Reads | Effect::Writes if hold == Hold::Guard => {
            rewriter.frame.defer(&part);
            summary.lent.extend(part);
        }
        Effect::Reads | Effect::Writes => summary.ended.extend(part),
        Effect::Consumes => summary.unknown(part, Use::Value),
        Effect::Lends => summary.held.extend(with_hold(part, Hold::Sure)),
        Effect::WritesAndLends => summary.lend_and_hold(with_hold(part, Hold::Sure)),
        Effect::Guards => summary.lend_and_hold(with_hold(part, Hold::Guard)),
        _ if is_direct || hold == Hold::Perhaps => summary.unknown(part, usage),
        Effect::Unwraps => summary.held.extend(part),
        Effect::Views => summary.held.extend(derived(part)),
        Effect::Unknown => summary.lend_and_hold(derived(part)),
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
