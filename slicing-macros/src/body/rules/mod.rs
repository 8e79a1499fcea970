//! One rule for each kind of syntax.
//!
//! A rule rewrites its node in place, and returns the mutable borrows that the node's value holds.
//! It descends through [`Rewriter::expr`](super::rewriter::Rewriter::expr) and
//! [`Rewriter::block`](super::rewriter::Rewriter::block). To cover more syntax, write a rule and
//! give it an arm in [`expr::rewrite`].

mod assignment;
mod call;
mod expr;
mod flow;
mod function;
mod jump;
mod macros;
mod nested;
mod operands;
mod owned;
mod pattern;
mod place;
mod process;
mod statement;

use super::rewriter::Rules;
pub use function::{rewrite as function, with_locals as function_with_locals};

pub const RULES: Rules = Rules {
    expr: expr::rewrite,
    statements: statement::rewrite_all,
};
