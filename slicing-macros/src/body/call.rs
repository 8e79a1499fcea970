//! Calls: what they may change, and whether their result still borrows it.

use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::punctuated::Punctuated;
use syn::{Expr, ExprCall, ExprMethodCall, Token};

use super::expr::{at, derived};
use super::names::{self, Effect};
use super::scope::{Binding, Borrow, Hold, Route, bare, base_of, name_of, targets};
use super::{Rewriter, Sibling, Use};
use crate::tokens::{last_name, mentions};

type Arguments = Punctuated<Expr, Token![,]>;

/// What one call does with the borrows that it is given.
#[derive(Default)]
struct Outcome {
    /// It may change these at any point, perhaps between messages of its own.
    lent: Vec<Borrow>,
    /// It has done with these.
    ended: Vec<Borrow>,
    /// Its result holds these.
    held: Vec<Borrow>,
    reclaim: TokenStream,
}

impl Outcome {
    fn unknown(&mut self, given: Vec<Borrow>, usage: Use) {
        self.lent.extend(given.iter().cloned());
        match usage {
            Use::Value => self.ended.extend(given),
            Use::Kept | Use::Dropped => self.held.extend(with_hold(given, Hold::Perhaps)),
        }
    }
}

fn with_hold(mut held: Vec<Borrow>, hold: Hold) -> Vec<Borrow> {
    for borrow in held.iter_mut().filter(|borrow| borrow.hold != Hold::Guard) {
        borrow.hold = hold;
    }
    held
}

fn arguments_of(call: &mut Expr) -> Option<&mut Arguments> {
    match call {
        Expr::Call(call) => Some(&mut call.args),
        Expr::MethodCall(call) => Some(&mut call.args),
        _ => None,
    }
}

/// It is a value already, so that passing it through a call changes nothing.
fn is_computed(expr: &Expr) -> bool {
    matches!(
        bare(expr),
        Expr::Call(_) | Expr::MethodCall(_) | Expr::Try(_) | Expr::Await(_)
    )
}

impl Rewriter<'_> {
    pub fn call(&mut self, expr: &mut Expr, usage: Use) -> Vec<Borrow> {
        let last_argument = arguments_of(expr).and_then(|arguments| arguments.last());
        let last_is_computed = last_argument.is_some_and(is_computed);
        let (outcome, site) = match expr {
            Expr::Call(call) => (
                self.function_call(call, usage),
                call.paren_token.span.open(),
            ),
            Expr::MethodCall(call) => (self.method_call(call, usage), call.method.span()),
            _ => (Outcome::default(), Span::call_site()),
        };
        // An argument may receive a message, which is no part of the loan.
        let lend = self.lend(targets(&at(site, outcome.lent)));
        match arguments_of(expr).and_then(|arguments| arguments.last_mut()) {
            Some(last) if last_is_computed => self.after(last, &lend),
            _ => self.before(&lend, expr),
        }
        let held = at(site, outcome.held);
        let record = self.holding(&held, |this| {
            let mut ended = targets(&at(site, outcome.ended));
            for target in &mut ended {
                if held.iter().any(|borrow| borrow.target.overlaps(target)) {
                    target.route = Route::Lent;
                }
            }
            this.record_or_lend(ended)
        });
        let reclaim = outcome.reclaim;
        self.after(expr, &quote!(#reclaim #record));
        held
    }

    pub fn arguments(
        &mut self,
        arguments: &mut Arguments,
        held: &[Borrow],
        usage: Use,
    ) -> Vec<Borrow> {
        let mut all = held.to_vec();
        for argument in arguments {
            let given = self.holding(&all, |this| this.expr(argument, usage));
            all.extend(given);
        }
        all.split_off(held.len())
    }

    fn function_call(&mut self, call: &mut ExprCall, usage: Use) -> Outcome {
        let name = match bare(&call.func) {
            Expr::Path(function) => last_name(&function.path),
            _ => String::new(),
        };
        let mut outcome = Outcome::default();
        let effect = names::effect_of(&name);
        let replaces = matches!(name.as_str(), "replace" | "swap" | "take");
        if replaces {
            let places = call.args.iter().take(if name == "swap" { 2 } else { 1 });
            outcome.reclaim = places.map(|place| self.reclaim(place)).collect();
        }
        let mut given = self.expr(&mut call.func, Use::Kept);
        let inner = if replaces {
            Use::Value
        } else {
            usage.for_operands()
        };
        given.extend(self.arguments(&mut call.args, &given, inner));
        match effect {
            _ if replaces || name == "drop" => outcome.ended = given,
            _ if names::is_constructor(&name) => outcome.held = given,
            Effect::Lends => {
                outcome.lent.clone_from(&given);
                outcome.held = given;
            }
            // Such as `Cursor::new(&mut self.buffer)`, which may have a destructor.
            _ if matches!(name.as_str(), "new" | "pin") && !given.is_empty() => {
                outcome.lent.clone_from(&given);
                for borrow in given.iter_mut().filter(|borrow| borrow.hold == Hold::Sure) {
                    borrow.hold = Hold::Guard;
                }
                outcome.held = given;
            }
            _ => outcome.unknown(given, usage),
        }
        outcome
    }

    fn method_call(&mut self, call: &mut ExprMethodCall, usage: Use) -> Outcome {
        let name = call.method.to_string();
        let is_place = name_of(&call.receiver).is_some() || base_of(&call.receiver).is_some();
        let receiver = self.walk_place(&mut call.receiver);
        let effect = match names::effect_of(&name) {
            // That of `Option` returns a borrow.
            _ if name == "insert" && call.args.len() == 1 && usage != Use::Value => Effect::Unknown,
            effect => effect,
        };
        let is_send = names::is_send(&name);
        let inner = match effect {
            Effect::Unknown if !is_send => usage.for_operands(),
            _ => Use::Value,
        };
        let runs_closure = (call.args.iter()).any(|a| matches!(bare(a), Expr::Closure(_)));
        let mut given = self.arguments(&mut call.args, &receiver, inner);
        if is_send {
            self.record_before_send(call, &receiver, &mut given);
        }
        let mut outcome = Outcome::default();
        match self.sibling(call) {
            Some(sibling) if sibling.lends => {
                outcome.lent.clone_from(&given);
                outcome.held = given;
            }
            _ if effect == Effect::Unknown => outcome.unknown(given, usage),
            _ => outcome.unknown(given, Use::Value),
        }
        for borrow in receiver {
            let is_direct =
                is_place && borrow.hold == Hold::Sure && borrow.target.route != Route::Lent;
            if is_direct && borrow.target.field.is_none() {
                self.on_actor(call, borrow, usage, &mut outcome);
            } else if !(is_direct && names::takes_self_by_value(&name)) {
                if runs_closure {
                    outcome.lent.push(borrow.clone());
                }
                self.on_part(effect, borrow, is_direct, usage, &mut outcome);
            }
        }
        outcome
    }

    fn sibling(&self, call: &ExprMethodCall) -> Option<&Sibling> {
        let is_first = matches!(self.binding_of(&call.receiver), Some(Binding::Actor(0, _)));
        let mut siblings = self
            .siblings
            .iter()
            .filter(|_| is_first && self.has_receiver);
        siblings.find(|sibling| sibling.name == call.method)
    }

    /// A method of the actor itself. Only its signature or a `mut` in its name says what it does.
    fn on_actor(&self, call: &ExprMethodCall, actor: Borrow, usage: Use, outcome: &mut Outcome) {
        let sibling = self.sibling(call);
        let name = call.method.to_string();
        let actor = vec![actor];
        let lends = match sibling {
            Some(sibling) => sibling.lends,
            None => names::effect_of(&name) == Effect::Lends,
        };
        let records = sibling.is_some_and(|sibling| sibling.records);
        if lends {
            if !records {
                outcome.lent.clone_from(&actor);
            }
            outcome.held.extend(actor);
        } else if !records && name != "clone" && !name.starts_with("into") {
            let is_future = sibling.is_some_and(|sibling| sibling.is_async);
            outcome.unknown(actor, if is_future { Use::Kept } else { usage });
        }
    }

    /// A method of a field (`is_direct`), or of something that borrows from the actor.
    fn on_part(
        &mut self,
        effect: Effect,
        borrow: Borrow,
        is_direct: bool,
        usage: Use,
        outcome: &mut Outcome,
    ) {
        let (hold, is_variable) = (borrow.hold, borrow.target.route == Route::Lent);
        let mut part = vec![borrow];
        // A guard in a variable has a loan of its own, which outlasts what is made from it.
        if is_variable && hold == Hold::Guard && matches!(effect, Effect::Views | Effect::Unknown) {
            part[0].hold = Hold::Derived;
        }
        match effect {
            Effect::Reads | Effect::Views if is_direct => {}
            Effect::Reads if is_variable && self.is_held(&part[0].target) => {}
            // A temporary guard lives to the end of the statement.
            Effect::Reads | Effect::Writes if hold == Hold::Guard => {
                self.owed.extend(targets(&part));
                outcome.lent.extend(part);
            }
            Effect::Reads | Effect::Writes => outcome.ended.extend(part),
            Effect::Consumes => outcome.unknown(part, Use::Value),
            Effect::Lends => outcome.held.extend(with_hold(part, Hold::Sure)),
            Effect::WritesAndLends | Effect::Guards => {
                let hold = if effect == Effect::Guards {
                    Hold::Guard
                } else {
                    Hold::Sure
                };
                outcome.lent.extend(part.iter().cloned());
                outcome.held.extend(with_hold(part, hold));
            }
            _ if is_direct || hold == Hold::Perhaps => outcome.unknown(part, usage),
            Effect::Unwraps => outcome.held.extend(part),
            Effect::Views => outcome.held.extend(derived(part)),
            Effect::Unknown => {
                outcome.lent.extend(part.iter().cloned());
                outcome.held.extend(derived(part));
            }
        }
    }

    /// Ends the borrows whose last use is to compute a message, before it is sent.
    fn record_before_send(
        &mut self,
        call: &mut ExprMethodCall,
        receiver: &[Borrow],
        given: &mut Vec<Borrow>,
    ) {
        let is_borrow = |borrow: &Borrow| matches!(borrow.hold, Hold::Sure | Hold::Guard);
        if given.iter().any(is_borrow) || call.args.is_empty() {
            return;
        }
        let (depth, message) = (self.frame.depth, &call.args);
        let mut ended = self.end_loans(|loan| {
            loan.is_expiring
                && loan.depth > depth
                && mentions(message, &loan.holders)
                && !mentions(&call.receiver, &loan.holders)
        });
        ended.append(given);
        let record = self.holding(receiver, |this| this.record(targets(&ended)));
        if let Some(last) = call.args.last_mut() {
            self.after(last, &record);
        }
    }

    pub fn awaiting(&mut self, expr: &mut Expr, usage: Use) -> Vec<Borrow> {
        let Expr::Await(future) = expr else {
            return Vec::new();
        };
        let held = self.expr(&mut future.base, Use::Kept);
        let (ended, held) =
            (held.into_iter()).partition(|b| b.hold == Hold::Perhaps && usage == Use::Value);
        self.finish(expr, ended);
        held
    }
}
