//! Place expressions: variables, fields, elements and dereferences.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Expr, UnOp};

use super::owned;
use crate::body::borrow::{
    Access, Borrow, Hold, Mode, Route, Use, as_references, derived, with_hold, with_mode,
};
use crate::body::rewriter::Rewriter;
use crate::body::rewriter::emit::Runtime;
use crate::body::rewriter::variables::Binding;
use crate::body::syntax::tree::{bare, is_place};

/// A variable that is used as a value.
pub fn variable(rewriter: &Rewriter<'_>, expr: &Expr) -> Vec<Borrow> {
    match rewriter.variables.binding_of(expr) {
        // An owned actor is moved together with its probe, so nothing stays borrowed.
        Some(Binding::Actor(_, Access::Owned { .. }) | Binding::Watched(_)) => Vec::new(),
        _ => rewriter.variables.place(expr),
    }
}

/// A value that is copied out of a place. The copy holds no borrow, but the borrows of the place's
/// computed parts cannot end here, since wrapping a place in a call would move out of it.
pub fn read(rewriter: &mut Rewriter<'_>, place: &mut Expr) -> Vec<Borrow> {
    derived(computed_parts(rewriter, place))
}

/// Rewrites the computed parts of `place`, and returns what a write to it would change.
pub fn written(rewriter: &mut Rewriter<'_>, place: &mut Expr) -> Vec<Borrow> {
    let mut held = rewriter.variables.place(place);
    held.extend(computed_parts(rewriter, place));
    held
}

/// The operand of `&` or `&mut`.
pub fn borrow(rewriter: &mut Rewriter<'_>, operand: &mut Expr, is_mutable: bool) -> Vec<Borrow> {
    if !is_place(operand) {
        let held = rewriter.expr(operand, Use::Value);
        Runtime::shield(operand);
        return held;
    }
    let mut held = rewriter.variables.place(operand);
    if is_mutable {
        held = as_references(with_hold(held, Hold::Sure), true);
        for borrow in &mut held {
            borrow.target.movable = None;
        }
    } else {
        held.retain(|borrow| borrow.target.route == Route::Lent);
        held = with_mode(held, Mode::Frozen);
    }
    held.extend(computed_parts(rewriter, operand));
    held
}

/// `&place` or `&mut place`.
pub fn reference(rewriter: &mut Rewriter<'_>, expr: &mut Expr) -> Vec<Borrow> {
    let Expr::Reference(reference) = expr else {
        return Vec::new();
    };
    let (operand, is_mutable) = (&mut reference.expr, reference.mutability.is_some());
    let (found, find) = match is_mutable {
        true => owned::targets(rewriter, operand),
        false => Default::default(),
    };
    let mut held = borrow(rewriter, operand, is_mutable);
    held.extend(as_references(found, true));
    rewriter.runtime.before(&find, expr);
    held
}

/// Rewrites the indices in `place`, and the value at its root if that is not a variable.
pub fn computed_parts(rewriter: &mut Rewriter<'_>, place: &mut Expr) -> Vec<Borrow> {
    match place {
        Expr::Paren(inner) => computed_parts(rewriter, &mut inner.expr),
        Expr::Group(inner) => computed_parts(rewriter, &mut inner.expr),
        Expr::Path(_) => Vec::new(),
        Expr::Field(field) => computed_parts(rewriter, &mut field.base),
        Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => {
            computed_parts(rewriter, &mut unary.expr)
        }
        Expr::Index(index) => {
            let held = computed_parts(rewriter, &mut index.expr);
            let position = rewriter.holding(&held, |rewriter| {
                rewriter.expr(&mut index.index, Use::Value)
            });
            rewriter.frame.defer(&position);
            held
        }
        _ => rewriter.expr(place, Use::Kept),
    }
}

/// If `place` is a whole actor that was replaced, code that gives its process to the new value.
pub fn reclaim(rewriter: &mut Rewriter<'_>, place: &Expr) -> TokenStream {
    let root = match bare(place) {
        Expr::Reference(inner) => return reclaim(rewriter, &inner.expr),
        Expr::Unary(inner) if matches!(inner.op, UnOp::Deref(_)) => &inner.expr,
        other => other,
    };
    let actor = match rewriter.variables.binding_of(root) {
        Some(Binding::Actor(_, Access::Mutable)) => quote!(&mut *#root),
        Some(Binding::Actor(_, Access::Owned { .. })) => quote!(&mut #root),
        _ => return TokenStream::new(),
    };
    match &rewriter.variables.place(root)[..] {
        [whole] => {
            let watcher = rewriter.watchers.of(&whole.target);
            quote!(#watcher.reclaim(#actor);)
        }
        _ => TokenStream::new(),
    }
}
