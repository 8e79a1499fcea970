//! Chooses the rule for an expression.

use proc_macro2::TokenStream;
use syn::{BinOp, Expr, PointerMutability, UnOp};

use super::{assignment, call, flow, jump, macros, nested, operands, place};
use crate::body::borrow::{Borrow, Use, as_references};
use crate::body::rewriter::Rewriter;

pub fn rewrite(rewriter: &mut Rewriter<'_>, expr: &mut Expr, usage: Use) -> Vec<Borrow> {
    match expr {
        Expr::Paren(inner) => rewrite(rewriter, &mut inner.expr, usage),
        Expr::Group(inner) => rewrite(rewriter, &mut inner.expr, usage),
        Expr::Path(_) => place::variable(rewriter, expr),
        Expr::Field(_) | Expr::Index(_) => place::read(rewriter, expr),
        Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => place::read(rewriter, expr),
        Expr::Reference(_) => place::reference(rewriter, expr),
        Expr::RawAddr(address) => {
            let is_mutable = matches!(address.mutability, PointerMutability::Mut(_));
            place::borrow(rewriter, &mut address.expr, is_mutable)
        }
        Expr::Assign(_) => assignment::rewrite(rewriter, expr),
        Expr::Binary(binary) if assignment::is_compound(binary.op) => {
            assignment::rewrite(rewriter, expr)
        }
        Expr::Binary(binary) if matches!(binary.op, BinOp::And(_) | BinOp::Or(_)) => {
            flow::condition(rewriter, expr, &TokenStream::new());
            Vec::new()
        }
        Expr::Binary(_) | Expr::Unary(_) => {
            let held = operands::children(rewriter, expr, Use::Value);
            rewriter.end_borrows(expr, held);
            Vec::new()
        }
        Expr::Call(_) | Expr::MethodCall(_) => call::rewrite(rewriter, expr, usage),
        Expr::Await(_) => call::awaiting(rewriter, expr, usage),
        Expr::Try(_) => jump::question_mark(rewriter, expr, usage),
        Expr::Return(_) | Expr::Break(_) | Expr::Continue(_) => jump::rewrite(rewriter, expr),
        Expr::If(branch) => flow::if_else(rewriter, branch, usage),
        Expr::Match(choice) => flow::match_arms(rewriter, choice, usage),
        Expr::Loop(_) | Expr::While(_) | Expr::ForLoop(_) => flow::any_loop(rewriter, expr),
        Expr::Block(block) => flow::labelled_block(rewriter, block, usage),
        Expr::Unsafe(block) => rewriter.block(&mut block.block.stmts, usage, |_| {}),
        Expr::Closure(_) => nested::closure(rewriter, expr),
        Expr::Async(_) => nested::async_block(rewriter, expr, &TokenStream::new(), false),
        Expr::Macro(_) => macros::expression(rewriter, expr),
        Expr::Const(_) | Expr::Verbatim(_) => Vec::new(),
        Expr::Struct(_) => as_references(
            operands::children(rewriter, expr, usage.for_operands()),
            false,
        ),
        _ => operands::children(rewriter, expr, usage.for_operands()),
    }
}
