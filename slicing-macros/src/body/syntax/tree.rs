//! The shapes of parsed expressions and patterns.

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::{Block, Expr, ExprBlock, Ident, Pat, PatIdent, Stmt, UnOp};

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
