//! Binds a pattern's variables to what they borrow.

use quote::ToTokens;
use syn::{Expr, Ident, Pat, PatIdent, PatStruct};

use super::place;
use crate::body::borrow::{Access, Borrow, Hold, Route, Target, Use, replace_hold};
use crate::body::rewriter::Rewriter;
use crate::body::rewriter::variables::{Binding, Variables};
use crate::body::syntax::scan;
use crate::body::syntax::signature::type_may_borrow;
use crate::body::syntax::tree::{
    bare, base_of, is_plain, name_of, names_in, root_of, variables_of,
};
use crate::tokens::last_name;

/// What a pattern is matched against.
#[derive(Clone)]
pub enum Scrutinee {
    /// An actor or a reference to one, with the number of its watcher.
    Actor(usize, Access, Vec<Borrow>),
    /// A `&mut` to a whole field.
    Field(Target),
    /// A place, which only `ref` bindings borrow from.
    Place(Vec<Borrow>),
    Value(Vec<Borrow>),
}

impl Scrutinee {
    /// The borrows that exist even if the pattern does not match.
    pub fn borrows(&self) -> Vec<Borrow> {
        match self {
            Self::Value(held) => held.clone(),
            Self::Actor(..) | Self::Field(_) | Self::Place(_) => Vec::new(),
        }
    }
}

/// True if a pattern's type, or the code in its `scope`, shows that it binds a borrow. Code can
/// write through a variable that is not `mut` only if the variable is a borrow.
pub fn is_mutable_borrow(pattern: &Pat, scope: &impl ToTokens) -> bool {
    let is_written =
        |v: &&PatIdent| v.mutability.is_none() && scan::writes_through(scope, &v.ident);
    matches!(pattern, Pat::Type(typed) if type_may_borrow(&typed.ty))
        || variables_of(pattern).iter().any(is_written)
}

/// True if `pattern` binds the result of a method that is given another actor than its receiver's,
/// as in `queue.pop(table)`. Such a result often points into that argument.
pub fn may_borrow_argument(rewriter: &Rewriter<'_>, pattern: &Pat, value: &Expr) -> bool {
    let is_actor = |argument: &Expr| {
        matches!(
            rewriter.variables.binding_of(argument),
            Some(Binding::Actor(_, Access::Mutable))
        ) && name_of(argument).is_some_and(|name| name != "self")
    };
    matches!(bare(value), Expr::MethodCall(call) if call.args.iter().any(is_actor))
        && !variables_of(pattern).is_empty()
}

/// Rewrites an expression whose value goes into variables.
pub fn bound_value(rewriter: &mut Rewriter<'_>, expr: &mut Expr, is_borrow: bool) -> Vec<Borrow> {
    let (usage, hold) = match is_borrow {
        true => (Use::Kept, Hold::Sure),
        false => (Use::Value, Hold::Guard),
    };
    replace_hold(rewriter.expr(expr, usage), Hold::Perhaps, hold)
}

/// Rewrites an expression that a pattern is matched against.
pub fn scrutinee(rewriter: &mut Rewriter<'_>, expr: &mut Expr, is_borrow: bool) -> Scrutinee {
    let variables = &rewriter.variables;
    if let Some((watcher, access, name)) = actor_in(variables, expr) {
        return Scrutinee::Actor(watcher, access, variables.reached_by(name));
    }
    if base_of(expr).is_some() {
        let reached = variables.place(expr);
        let computed = place::computed_parts(rewriter, expr);
        rewriter.frame.defer(&computed);
        return Scrutinee::Place([reached, computed].concat());
    }
    let may_be_field = match bare(expr) {
        Expr::Reference(inner) => {
            inner.mutability.is_some()
                && base_of(&inner.expr).is_some()
                && name_of(root_of(&inner.expr)).is_some()
        }
        _ => matches!(variables.binding_of(expr), Some(Binding::Field(_))),
    };
    let held = bound_value(rewriter, expr, is_borrow);
    let may_be_field = may_be_field && held.iter().all(|borrow| !borrow.target.is_fleeting);
    match &held[..] {
        [only] if may_be_field && only.target.is_whole_field() => {
            Scrutinee::Field(only.target.clone())
        }
        _ => Scrutinee::Value(held),
    }
}

/// The actor that `expr` is, or is a new reference to: its watcher, its access and its variable.
pub fn actor_in<'e>(variables: &Variables, expr: &'e Expr) -> Option<(usize, Access, &'e Ident)> {
    match bare(expr) {
        Expr::Reference(inner) if inner.mutability.is_some() => {
            let (watcher, access, name) = match bare(&inner.expr) {
                Expr::Unary(pointer) => actor_in(variables, &pointer.expr)?,
                other => actor_in(variables, other).filter(|(_, a, _)| *a != Access::Mutable)?,
            };
            (access.is_mutable()).then_some((watcher, Access::Mutable, name))
        }
        Expr::MethodCall(call) => {
            let (watcher, access, name) = actor_in(variables, &call.receiver)?;
            match (access, call.method.to_string().as_str()) {
                (Access::Pinned, "as_mut") => Some((watcher, access, name)),
                (Access::Pinned, "get_mut" | "get_unchecked_mut") => {
                    Some((watcher, Access::Mutable, name))
                }
                _ => None,
            }
        }
        Expr::Call(call) if call.args.len() == 1 => {
            let (watcher, access, name) = actor_in(variables, &call.args[0])?;
            let unpins = matches!(bare(&call.func), Expr::Path(function)
                if matches!(last_name(&function.path).as_str(), "into_inner" | "get_mut"));
            (unpins && access == Access::Pinned).then_some((watcher, Access::Mutable, name))
        }
        _ => match variables.binding_of(expr)? {
            Binding::Actor(_, Access::Inferred) => None,
            Binding::Actor(watcher, access) => Some((*watcher, *access, name_of(expr)?)),
            _ => None,
        },
    }
}

/// Declares the variables of `pattern` in the current scope, which holds their loans.
pub fn bind(rewriter: &mut Rewriter<'_>, pattern: &Pat, scrutinee: Scrutinee) {
    let variables = &mut rewriter.variables;
    match (pattern, scrutinee) {
        (Pat::Paren(inner), scrutinee) => bind(rewriter, &inner.pat, scrutinee),
        (Pat::Guard(inner), scrutinee) => bind(rewriter, &inner.pat, scrutinee),
        (Pat::Type(inner), actor @ Scrutinee::Actor(..)) => bind(rewriter, &inner.pat, actor),
        (Pat::Ident(variable), Scrutinee::Actor(watcher, access, _)) if is_plain(variable) => {
            let is_mutable = variable.mutability.is_some();
            let access = match access {
                Access::Owned { .. } => Access::Owned { is_mutable },
                other => other,
            };
            variables.declare(&variable.ident, Binding::Actor(watcher, access));
        }
        (Pat::Ident(variable), Scrutinee::Field(target))
            if is_plain(variable) && variable.mutability.is_none() =>
        {
            variables.declare(&variable.ident, Binding::Field(target));
        }
        (Pat::Ident(variable), Scrutinee::Place(held)) if is_ref_mut(variable) => match &held[..] {
            [only] if only.target.is_whole_field() && rewriter.frame.deferred.is_empty() => {
                variables.declare(&variable.ident, Binding::Field(only.target.clone()));
            }
            _ => bind_parts(rewriter, pattern, &held),
        },
        (Pat::Struct(fields), Scrutinee::Actor(_, Access::Mutable, whole)) if is_struct(fields) => {
            for (field, actor) in fields.fields.iter().zip(whole.iter().cycle()) {
                let target = actor.target.narrowed(&field.member);
                bind(rewriter, &field.pat, Scrutinee::Field(target));
            }
        }
        (Pat::Struct(fields), Scrutinee::Place(whole) | Scrutinee::Actor(_, _, whole))
            if is_struct(fields) && whole.len() == 1 && whole[0].target.is_whole_actor() =>
        {
            for field in &fields.fields {
                let borrow = Borrow::sure(whole[0].target.narrowed(&field.member));
                bind(rewriter, &field.pat, Scrutinee::Place(vec![borrow]));
            }
        }
        (_, Scrutinee::Actor(_, Access::Mutable, held) | Scrutinee::Value(held)) => {
            bind_parts(rewriter, pattern, &held);
        }
        (_, Scrutinee::Field(target)) => bind_parts(rewriter, pattern, &[Borrow::sure(target)]),
        (_, Scrutinee::Place(mut held) | Scrutinee::Actor(_, _, mut held)) => {
            let bound = variables_of(pattern);
            if !bound.iter().any(|variable| is_ref_mut(variable)) {
                let is_ref = bound.iter().any(|variable| variable.by_ref.is_some());
                held.retain(|borrow| is_ref && borrow.target.route == Route::Lent);
            }
            bind_parts(rewriter, pattern, &held);
        }
    }
}

/// Declares variables that borrow nothing from an actor.
pub fn bind_plain(rewriter: &mut Rewriter<'_>, pattern: &Pat) {
    bind_parts(rewriter, pattern, &[]);
}

/// Declares variables through which nothing can change.
pub fn bind_shared(rewriter: &mut Rewriter<'_>, pattern: &Pat) {
    for name in names_in(pattern) {
        rewriter.variables.declare(&name, Binding::Shared);
    }
}

/// Declares variables, any of which may hold any of `held`.
fn bind_parts(rewriter: &mut Rewriter<'_>, pattern: &Pat, held: &[Borrow]) {
    let (names, mut held) = (names_in(pattern), held.to_vec());
    held.retain(|borrow| !borrow.target.is_fleeting);
    rewriter
        .loans
        .add(&held, &names, rewriter.variables.depth());
    held.retain(|borrow| borrow.target.mode.blocks());
    for name in &names {
        let binding = match held[..] {
            [] => Binding::Plain,
            _ => Binding::Part(held.clone()),
        };
        rewriter.variables.declare(name, binding);
    }
}

/// False for a variant, as in `Role::Leader { .. }`.
fn is_struct(pattern: &PatStruct) -> bool {
    let owner = pattern.path.segments.iter().rev().nth(1);
    owner.is_none_or(|owner| !owner.ident.to_string().starts_with(char::is_uppercase))
}

fn is_ref_mut(variable: &PatIdent) -> bool {
    variable.by_ref.is_some() && variable.mutability.is_some()
}
