//! Assignments: plain, compound and destructuring.

use quote::quote;
use syn::spanned::Spanned;
use syn::{BinOp, Expr, Ident};

use super::place;
use crate::body::borrow::{Borrow, Use, targets};
use crate::body::rewriter::Rewriter;
use crate::body::rewriter::variables::Binding;
use crate::body::syntax::tree::name_of;

pub fn rewrite(rewriter: &mut Rewriter<'_>, expr: &mut Expr) -> Vec<Borrow> {
    let (left, site, right) = match expr {
        Expr::Assign(assign) => (&mut assign.left, assign.eq_token.span, &mut assign.right),
        Expr::Binary(binary) => (&mut binary.left, binary.op.span(), &mut binary.right),
        _ => return Vec::new(),
    };
    let mut value = rewriter.expr(right, Use::Value);
    if let Some(name) = name_of(left) {
        store(rewriter, name, &mut value);
    }
    let reclaim = place::reclaim(rewriter, left);
    let mut written = assignees(rewriter, left);
    for Borrow { target, .. } in &mut written {
        (target.site, target.movable) = (site, None);
    }
    let (guards, written): (Vec<_>, _) = written.into_iter().partition(Borrow::is_guard);
    let lend = rewriter.lend(targets(&guards));
    let record = rewriter.record_or_lend(targets(&written));
    (rewriter.runtime).after(expr, &quote!(#reclaim #lend #record));
    value.extend(guards);
    rewriter.end_borrows(expr, value);
    Vec::new()
}

/// Turns the certain borrows of `value` into loans that the variable `name` holds.
fn store(rewriter: &mut Rewriter<'_>, name: &Ident, value: &mut Vec<Borrow>) {
    let Some(variable) = rewriter.variables.lookup_mut(name) else {
        return;
    };
    let (stored, rest): (Vec<_>, _) = value.drain(..).partition(Borrow::is_certain);
    *value = rest;
    match &mut variable.binding {
        _ if stored.is_empty() => return,
        Binding::Part(held) => held.extend(stored.clone()),
        Binding::Plain => variable.binding = Binding::Part(stored.clone()),
        Binding::Actor(..) | Binding::Field(_) => return,
    }
    (rewriter.loans).add(&stored, std::slice::from_ref(name), variable.depth);
}

/// What the left side of an assignment changes.
fn assignees(rewriter: &mut Rewriter<'_>, left: &mut Expr) -> Vec<Borrow> {
    let parts: Vec<_> = match left {
        Expr::Tuple(tuple) => tuple.elems.iter_mut().collect(),
        Expr::Array(array) => array.elems.iter_mut().collect(),
        Expr::Call(call) => call.args.iter_mut().collect(),
        Expr::Struct(fields) => fields.fields.iter_mut().map(|f| &mut f.expr).collect(),
        _ if matches!(rewriter.variables.binding_of(left), Some(Binding::Part(_))) => Vec::new(),
        _ => return place::written(rewriter, left),
    };
    let written = parts.into_iter().map(|part| assignees(rewriter, part));
    written.flatten().collect()
}

/// True for `+=` and its like.
pub fn is_compound(operator: BinOp) -> bool {
    use BinOp::*;
    matches!(
        operator,
        AddAssign(_)
            | SubAssign(_)
            | MulAssign(_)
            | DivAssign(_)
            | RemAssign(_)
            | BitXorAssign(_)
            | BitAndAssign(_)
            | BitOrAssign(_)
            | ShlAssign(_)
            | ShrAssign(_)
    )
}
