//! The shapes of parsed expressions and patterns.

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::{BinOp, Block, Expr, ExprBlock, Ident, Member, Pat, PatIdent, Stmt, UnOp};

use super::names;
use crate::tokens::is_punct;

/// Sees through parentheses, and the invisible ones around a `macro_rules!` argument.
pub fn bare(expr: &Expr) -> &Expr {
    match expr {
        Expr::Paren(paren) => bare(&paren.expr),
        Expr::Group(group) => bare(&group.expr),
        _ => expr,
    }
}

pub fn name_of(expr: &Expr) -> Option<&Ident> {
    match bare(expr) {
        Expr::Path(path) if path.qself.is_none() => path.path.get_ident(),
        _ => None,
    }
}

/// The `base` of `base.field`, `base[index]` or `*base`.
pub fn base_of(expr: &Expr) -> Option<&Expr> {
    match bare(expr) {
        Expr::Field(field) => Some(&field.base),
        Expr::Index(index) => Some(&index.expr),
        Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => Some(&unary.expr),
        _ => None,
    }
}

/// The variable or the value that `place` starts at.
pub fn root_of(place: &Expr) -> &Expr {
    base_of(place).map_or(place, root_of)
}

pub fn root_mut(place: &mut Expr) -> &mut Expr {
    if base_of(place).is_none() {
        return place;
    }
    root_mut(match place {
        Expr::Paren(inner) => &mut inner.expr,
        Expr::Group(inner) => &mut inner.expr,
        Expr::Field(field) => &mut field.base,
        Expr::Index(index) => &mut index.expr,
        Expr::Unary(unary) => &mut unary.expr,
        _ => unreachable!("it has a base"),
    })
}

/// The fields that `place` selects, from its root on.
pub fn fields_of(place: &Expr) -> Vec<Member> {
    let mut fields = base_of(place).map(fields_of).unwrap_or_default();
    if let Expr::Field(field) = bare(place) {
        fields.push(field.member.clone());
    }
    fields
}

pub fn has_index(place: &Expr) -> bool {
    matches!(bare(place), Expr::Index(_)) || base_of(place).is_some_and(has_index)
}

/// True if evaluating `expr` again gives the same, and does nothing else.
pub fn is_repeatable(expr: &Expr) -> bool {
    match bare(expr) {
        Expr::Path(_) | Expr::Lit(_) => true,
        Expr::Field(field) => is_repeatable(&field.base),
        Expr::Index(index) => is_repeatable(&index.expr) && is_repeatable(&index.index),
        Expr::Unary(unary) => is_repeatable(&unary.expr),
        Expr::Range(range) => (range.start.iter().chain(&range.end)).all(|end| is_repeatable(end)),
        Expr::Tuple(tuple) => tuple.elems.is_empty(),
        Expr::Cast(cast) => is_repeatable(&cast.expr),
        Expr::Reference(reference) => is_repeatable(&reference.expr),
        Expr::Binary(sum) if matches!(sum.op, BinOp::Add(_) | BinOp::Sub(_) | BinOp::Rem(_)) => {
            is_repeatable(&sum.left) && is_repeatable(&sum.right)
        }
        _ => false,
    }
}

/// True if `block` can do nothing but look at values, as a getter does.
pub fn only_looks(block: &Block) -> bool {
    struct Search(bool);

    impl Visit<'_> for Search {
        fn visit_expr(&mut self, expr: &Expr) {
            self.0 &= match expr {
                Expr::MethodCall(call) => names::only_looks(&call.method.to_string()),
                Expr::Call(call) => {
                    name_of(&call.func).is_some_and(|name| name == "Some" || name == "Ok")
                }
                Expr::Assign(_) | Expr::Async(_) | Expr::Await(_) | Expr::Closure(_) => false,
                Expr::ForLoop(_) | Expr::Verbatim(_) => false,
                _ => true,
            };
            visit::visit_expr(self, expr);
        }

        fn visit_macro(&mut self, call: &syn::Macro) {
            let subject = call
                .tokens
                .clone()
                .into_iter()
                .take_while(|t| !is_punct(t, ','));
            let subject = syn::parse2::<Expr>(subject.collect());
            self.0 &= call.path.is_ident("matches") && subject.is_ok_and(|s| is_repeatable(&s));
        }
    }

    let mut search = Search(true);
    search.visit_block(block);
    search.0
}

/// True for a place expression, as the Rust Reference defines it.
pub fn is_place(expr: &Expr) -> bool {
    name_of(expr).is_some() || base_of(expr).is_some()
}

pub fn block_expression(block: &Block) -> Expr {
    Expr::Block(ExprBlock {
        attrs: Vec::new(),
        label: None,
        block: block.clone(),
    })
}

/// Undoes [`block_expression`]: the code to put between the braces that `body` came from.
pub fn contents(body: &Expr) -> TokenStream {
    match body {
        Expr::Block(body) => body.block.stmts.iter().map(Stmt::to_token_stream).collect(),
        wrapped => wrapped.to_token_stream(),
    }
}

pub fn variables_of(pattern: &Pat) -> Vec<&PatIdent> {
    struct Search<'a>(Vec<&'a PatIdent>);

    impl<'a> Visit<'a> for Search<'a> {
        fn visit_pat_ident(&mut self, variable: &'a PatIdent) {
            // A capitalised name is a constant or a variant, such as `None`.
            if !variable.ident.to_string().starts_with(char::is_uppercase) {
                self.0.push(variable);
            }
            visit::visit_pat_ident(self, variable);
        }

        fn visit_expr(&mut self, _: &'a Expr) {}
    }

    let mut search = Search(Vec::new());
    search.visit_pat(pattern);
    search.0
}

pub fn names_in(pattern: &Pat) -> Vec<Ident> {
    let variables = variables_of(pattern).into_iter();
    variables.map(|variable| variable.ident.clone()).collect()
}

/// True for `name` and `mut name`, which bind the whole value by moving it.
pub fn is_plain(variable: &PatIdent) -> bool {
    variable.by_ref.is_none() && variable.subpat.is_none()
}
