//! Assignments: plain, compound and destructuring.

use proc_macro2::TokenStream;
use quote::quote;
use syn::spanned::Spanned;
use syn::{BinOp, Expr, Ident, Stmt};

use super::{owned, place};
use crate::body::borrow::{Borrow, Use, targets};
use crate::body::rewriter::variables::Binding;
use crate::body::rewriter::{Rewriter, Write};
use crate::body::syntax::tree::name_of;

pub fn rewrite(rewriter: &mut Rewriter<'_>, expr: &mut Expr) -> Vec<Borrow> {
    let (left, site, right) = match expr {
        Expr::Assign(assign) => (&mut assign.left, assign.eq_token.span, &mut assign.right),
        Expr::Binary(binary) => (&mut binary.left, binary.op.span(), &mut binary.right),
        _ => return Vec::new(),
    };
    if owned::hold_temporary(rewriter, left, site) {
        // The statement's end drops the temporary, and lets the code after it read again.
        let mut statements = vec![Stmt::Expr(expr.clone(), Some(Default::default()))];
        let held = rewriter.block(&mut statements, Use::Value, |_| {});
        *expr = Expr::Verbatim(quote!({ #(#statements)* }));
        return held;
    }
    let mut value = rewriter.expr(right, Use::Value);
    if let Some(name) = name_of(left) {
        store(rewriter, name, &mut value);
    }
    let (mut find, write) = (place::reclaim(rewriter, left), Write::to(left, true));
    let mut written = assignees(rewriter, left, &mut find);
    for Borrow { target, .. } in &mut written {
        target.site = site;
        // An assignment to the actor's own place proves that it has not been moved.
        target
            .movable
            .take_if(|name| write.through.as_ref() == Some(name));
    }
    let (guards, written): (Vec<_>, _) = written.into_iter().partition(Borrow::is_guard);
    let note = rewriter.note_write(targets(&guards), &write);
    let record = rewriter.record_write(targets(&written), &write);
    (rewriter.runtime).after(expr, &quote!(#find #note #record));
    value.extend(guards);
    rewriter.end_borrows(expr, value);
    Vec::new()
}

/// Turns the certain borrows of `value` into loans that the variable `name` holds.
fn store(rewriter: &mut Rewriter<'_>, name: &Ident, value: &mut Vec<Borrow>) {
    let Some(variable) = rewriter.variables.lookup_mut(name) else {
        return;
    };
    let (stored, rest): (Vec<_>, _) = value
        .drain(..)
        .partition(|b| b.is_certain() && !b.target.is_fleeting);
    *value = rest;
    match &mut variable.binding {
        _ if stored.is_empty() => return,
        Binding::Part(held) => held.extend(stored.clone()),
        Binding::Plain => variable.binding = Binding::Part(stored.clone()),
        _ => return,
    }
    (rewriter.loans).add(&stored, std::slice::from_ref(name), variable.depth);
}

/// What the left side of an assignment changes. Adds the code that finds its actors to `find`.
fn assignees(rewriter: &mut Rewriter<'_>, left: &mut Expr, find: &mut TokenStream) -> Vec<Borrow> {
    let parts: Vec<_> = match left {
        Expr::Tuple(tuple) => tuple.elems.iter_mut().collect(),
        Expr::Array(array) => array.elems.iter_mut().collect(),
        Expr::Call(call) => call.args.iter_mut().collect(),
        Expr::Struct(fields) => fields.fields.iter_mut().map(|f| &mut f.expr).collect(),
        _ if matches!(rewriter.variables.binding_of(left), Some(Binding::Part(_))) => Vec::new(),
        _ => {
            let (found, code) = owned::targets(rewriter, left);
            find.extend(code);
            return [place::written(rewriter, left), found].concat();
        }
    };
    let written = parts
        .into_iter()
        .map(|part| assignees(rewriter, part, find));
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
