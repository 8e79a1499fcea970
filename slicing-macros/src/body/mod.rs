//! Rewrites a function's body in place, so that it records each update of a watched field.
//!
//! A field is read back as soon as the borrow that may have changed it has ended. The walk has no
//! types, so it follows borrows by syntax and by the names of methods ([`names`]). A wrong guess
//! is never quiet. If a borrow lasts longer than guessed, the read does not compile. If it ends
//! sooner, the runtime knows that the field was *lent*, and distrusts the events in between.

mod block;
mod call;
mod emit;
mod entry;
mod expr;
mod flow;
mod macros;
mod names;
mod nested;
mod pattern;
mod scan;
mod scope;
mod signature;

use proc_macro2::TokenStream;
use syn::{Error, Ident, Lifetime};

pub use entry::{Bodies, Function};
use scope::{Loan, Target, Variable};
pub use signature::{Sibling, has_candidate, is_mutable};

/// What the surrounding code does with an expression's value.
#[derive(Clone, Copy, PartialEq)]
enum Use {
    /// A call that nothing is known of is taken to return no borrow.
    Value,
    /// It is a receiver, a future or a returned borrow, and any call may have borrowed for it.
    Kept,
    /// The statement drops it, so the call itself may return anything.
    Dropped,
}

impl Use {
    /// What becomes of the operands of a call whose result is used so.
    fn for_operands(self) -> Self {
        if self == Self::Kept {
            self
        } else {
            Self::Value
        }
    }
}

struct Rewriter<'a> {
    /// The path of the runtime's `__private`.
    private: TokenStream,
    siblings: &'a [Sibling],
    errors: &'a mut Vec<Error>,
    is_atomic: bool,
    /// The first watcher is that of `self`.
    has_receiver: bool,
    /// The body is one async block, whose result may borrow.
    future_returns_borrow: bool,
    /// How many parameters may be actors. Each has a watcher, known by its number.
    watchers: usize,
    /// The watchers that the emitted code names.
    used: Vec<usize>,
    variables: Vec<Variable>,
    declared: usize,
    loans: Vec<Loan>,
    /// Borrows that end with the current statement.
    owed: Vec<Target>,
    /// Owned actors that are used again later, and so are not moved by the current expression.
    survivors: Vec<Ident>,
    /// `macro_rules!` defined in the body, which can name its variables.
    local_macros: Vec<(Ident, TokenStream)>,
    depth: usize,
    frame: Frame,
}

/// The innermost function, closure or async block.
#[derive(Default)]
struct Frame {
    depth: usize,
    returns_borrow: bool,
    /// What a returned borrow may point into. The borrow checker holds such a loan on every path,
    /// also on those that return something else.
    escaping: Vec<Target>,
    /// The thread runs the process through a variable of this frame, which may end that early.
    holds_scope: bool,
    exits: Vec<Exit>,
}

/// A loop or a labelled block.
struct Exit {
    label: Option<Lifetime>,
    is_loop: bool,
    /// Leaving it ends the loans that are deeper than this.
    depth: usize,
}
