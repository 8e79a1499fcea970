//! The state of the innermost function, closure or async block.

use proc_macro2::TokenStream;
use syn::{Ident, Label, Lifetime};

use crate::body::borrow::{Borrow, Target, Use, targets};

#[derive(Default)]
pub struct Frame {
    /// The depth of the scope around the frame. A `return` ends the loans that are deeper.
    pub depth: usize,
    /// The result may hold a borrow.
    pub returns_borrow: bool,
    /// The frame entered the process through a local variable, and so can leave it early.
    pub enters_process: bool,
    /// The targets to read back at the end of the current statement.
    pub deferred: Vec<Target>,
    /// The owned actors that later code uses, which proves that this expression does not move them.
    pub used_later: Vec<Ident>,
    /// Set for a closure or an async block.
    pub capture: Option<Capture>,
    /// The `let`s of the watchers that are found on the way.
    pub declarations: TokenStream,
    /// The `cfg`s of the statements around the current expression.
    pub conditions: TokenStream,
    /// The current expression may be configured away while code that follows from it stays.
    pub is_conditional: bool,
    /// What a returned borrow may point into. The borrow checker keeps such a loan on every path,
    /// also on those that return something else.
    returned: Vec<Target>,
    break_targets: Vec<BreakTarget>,
}

/// How a closure or an async block takes the variables around it.
#[derive(Clone)]
pub struct Capture {
    pub code: TokenStream,
    pub moves: bool,
}

/// A loop or a block, around the current expression.
struct BreakTarget {
    label: Option<Lifetime>,
    is_loop: bool,
    /// A jump out of it ends the loans that are deeper than this.
    depth: usize,
}

impl Frame {
    pub fn new(returns_borrow: bool) -> Self {
        Self {
            returns_borrow,
            ..Self::default()
        }
    }

    pub fn result_use(&self) -> Use {
        if self.returns_borrow {
            Use::Kept
        } else {
            Use::Value
        }
    }

    /// Has the targets of `borrows` read back at the end of the current statement.
    pub fn defer(&mut self, borrows: &[Borrow]) {
        self.deferred.extend(targets(borrows));
    }

    /// The targets of `ended`, followed by the deferred ones, which the caller is to read back.
    pub fn take_deferred_after(&mut self, ended: &[Borrow]) -> Vec<Target> {
        let mut all = targets(ended);
        all.append(&mut self.deferred);
        all
    }

    /// True if the actor of `target` may have been moved, so that it cannot be read.
    pub fn may_be_moved(&self, target: &Target) -> bool {
        (target.movable.as_ref()).is_some_and(|name| !self.used_later.contains(name))
    }

    pub fn note_returned(&mut self, borrows: &[Borrow]) {
        let blocking = targets(borrows).into_iter().filter(|t| t.mode.blocks());
        self.returned.extend(blocking);
    }

    /// True if a borrow that the frame returns may overlap `target`.
    pub fn is_returned(&self, target: &Target) -> bool {
        self.returned.iter().any(|other| other.overlaps(target))
    }

    /// True if the frame returns a borrow of any field of the actor of `target`.
    pub fn returns_part_of(&self, target: &Target) -> bool {
        self.returned
            .iter()
            .any(|other| other.watcher == target.watcher)
    }

    pub fn push_break_target(&mut self, label: Option<&Label>, is_loop: bool, depth: usize) {
        self.break_targets.push(BreakTarget {
            label: label.map(|label| label.name.clone()),
            is_loop,
            depth,
        });
    }

    pub fn pop_break_target(&mut self) {
        self.break_targets.pop();
    }

    /// The depth to which a `break` or `continue` with this label returns.
    pub fn break_depth(&self, label: Option<&Lifetime>) -> Option<usize> {
        let found = self.break_targets.iter().rfind(|target| match label {
            Some(_) => target.label.as_ref() == label,
            None => target.is_loop,
        });
        found.map(|target| target.depth)
    }
}
