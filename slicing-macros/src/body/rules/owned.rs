//! Actors that are no parameters: in a variable, in a field of their owner, or behind a guard.
//!
//! In `a.b.c = 1`, either of `a` and `a.b` may be an actor. Each gets a watcher of its own, which
//! looks for the process when the code gets there.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote};
use syn::{Expr, ExprCall, Ident, Member, parse_quote};

use crate::body::borrow::{Borrow, Mode, Reader, Route, Target};
use crate::body::rewriter::Rewriter;
use crate::body::rewriter::emit::{calls, statement};
use crate::body::rewriter::variables::Binding;
use crate::body::rewriter::watchers::watcher;
use crate::body::syntax::names;
use crate::body::syntax::tree::{
    bare, base_of, has_index, is_repeatable, name_of, root_mut, root_of,
};
use crate::tokens::{field_key, hidden};

/// Each field that `place` selects, with the place that it is selected from.
fn selections(place: &Expr) -> Vec<(&Expr, &Member)> {
    let mut found = base_of(place).map(selections).unwrap_or_default();
    if let Expr::Field(field) = bare(place) {
        found.extend(is_repeatable(&field.base).then_some((&*field.base, &field.member)));
    }
    found
}

/// What a write to `place` would change in such actors, and the code that finds them.
pub fn targets(rewriter: &mut Rewriter<'_>, place: &Expr) -> (Vec<Borrow>, TokenStream) {
    let (mut borrows, mut find) = (Vec::new(), TokenStream::new());
    let Some(name) = name_of(root_of(place)).filter(|_| !rewriter.frame.is_conditional) else {
        return (borrows, find);
    };
    let Some(variable) = rewriter.variables.lookup(name) else {
        return (borrows, find);
    };
    let (variable_id, is_parameter) = match &variable.binding {
        Binding::Actor(_, access) if access.is_mutable() => (variable.id, true),
        Binding::Actor(..) | Binding::Shared => return (borrows, find),
        _ => (variable.id, false),
    };
    for (base, member) in selections(place) {
        let is_root = name_of(base)
            .or_else(|| name_of(dereferenced(base)?))
            .is_some();
        let actor = Reader {
            variable: name.clone(),
            variable_id,
            place: base.to_token_stream(),
        };
        let is_exact = matches!(bare(place), Expr::Field(last) if std::ptr::eq(&*last.base, base));
        if (is_root && is_parameter)
            || !rewriter.may_borrow_whole(&actor, is_exact.then_some(member))
        {
            continue;
        }
        let is_same = |other: &Reader| {
            other.variable_id == variable_id && other.place.to_string() == actor.place.to_string()
        };
        // While a part is borrowed, the actor cannot be asked for its process again.
        let lender = (rewriter.loans.iter().map(|loan| &loan.borrow.target))
            .find(|target| target.is_found && target.actor.as_ref().is_some_and(is_same));
        let number = lender.map(|target| target.watcher).unwrap_or_else(|| {
            let number = rewriter.watchers.add();
            let (variable, private) = (watcher(number), &rewriter.runtime);
            let conditions = &rewriter.frame.conditions;
            let declaration = quote!(#conditions let mut #variable = #private::unset(););
            rewriter.frame.declarations.extend(declaration);
            find.extend(
                (rewriter.watchers).if_actor(&actor.place, |found| quote!(#variable = #found)),
            );
            number
        });
        let mut target = Target::whole(number, actor, name.span()).narrowed(member);
        (target.is_found, target.is_fleeting) = (true, has_index(base));
        if !is_exact {
            target.route = Route::Inside;
        }
        borrows.push(Borrow::sure(target));
    }
    (borrows, find)
}

fn dereferenced(place: &Expr) -> Option<&Expr> {
    base_of(place).filter(|_| matches!(bare(place), Expr::Unary(_)))
}

/// The last method in the chain `expr` that does more than unwrap.
fn source_of(expr: &Expr) -> Option<String> {
    match bare(expr) {
        Expr::Try(attempt) => source_of(&attempt.expr),
        Expr::Await(future) => source_of(&future.base),
        Expr::MethodCall(call) if names::is_unwrap(&call.method.to_string()) => {
            source_of(&call.receiver)
        }
        Expr::MethodCall(call) => Some(call.method.to_string()),
        _ => None,
    }
}

/// Whether `place` starts at a value that, by its method's name, `is_wanted`.
pub fn starts_at(place: &Expr, is_wanted: fn(&str) -> bool) -> bool {
    source_of(root_of(place)).is_some_and(|name| is_wanted(&name))
}

/// If `place` starts at a temporary, such as a lock's guard, wraps that so that it reads the actors
/// in it back when it is dropped. Says whether it did.
pub fn hold_temporary(rewriter: &Rewriter<'_>, place: &mut Expr, site: Span) -> bool {
    let root = root_of(place);
    let is_computed = matches!(
        bare(root),
        Expr::Call(_) | Expr::MethodCall(_) | Expr::Try(_) | Expr::Await(_)
    );
    if !is_computed || calls(root, "held") {
        return false;
    }
    let (private, value, mut inner) = (&rewriter.runtime, hidden("held"), place.clone());
    let root = std::mem::replace(root_mut(&mut inner), parse_quote!((*#value)));
    let read = |(base, member): (&Expr, &Member)| {
        let key = field_key(member);
        let read = private.method("read", &quote!(#key, &#base,), site);
        (rewriter.watchers).if_actor(&base.to_token_stream(), |found| quote!(#found #read))
    };
    let reads: TokenStream = selections(&inner).into_iter().map(read).collect();
    if reads.is_empty() {
        return false;
    }
    let reads = statement(&reads);
    let mut call: ExprCall = parse_quote!(#private::held());
    call.args
        .extend([root, Expr::Verbatim(quote!(|#value| { #reads; }))]);
    *root_mut(place) = Expr::Call(call);
    true
}

/// The target for a function's watched variable, which stands for a field of the actor `watcher`.
pub fn variable(watcher: usize, name: &Ident) -> Target {
    Target {
        field: Some(Member::Named(name.clone())),
        readers: Vec::new(),
        actor: None,
        mode: Mode::Written,
        ..Target::whole(watcher, Reader::of(name, 0), name.span())
    }
}
