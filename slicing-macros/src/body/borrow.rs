//! What a value borrows from an actor.

use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::{Ident, Member};

use crate::tokens::member_name;

/// How a variable holds an actor.
#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Shared,
    Mutable,
    Owned {
        is_mutable: bool,
    },
    Pinned,
    /// A closure's parameter without a type, which is an actor only if it is a `&mut` to one.
    Inferred,
}

impl Access {
    pub fn is_mutable(self) -> bool {
        !matches!(self, Self::Shared | Self::Owned { is_mutable: false })
    }

    /// True if a method call may move the variable.
    pub fn is_movable(self) -> bool {
        matches!(self, Self::Owned { .. } | Self::Pinned)
    }
}

/// A field of an actor, or the whole actor.
#[derive(Clone)]
pub struct Target {
    /// The number of the actor's watcher.
    pub watcher: usize,
    pub field: Option<Member>,
    /// The ways to read the target, best first.
    pub readers: Vec<Reader>,
    pub route: Route,
    /// The variable that holds the actor, if the code may have moved it.
    pub movable: Option<Ident>,
    /// The user's token that last changed the target.
    pub site: Span,
}

/// A place expression for a target, valid while its variable is in scope and not shadowed.
#[derive(Clone)]
pub struct Reader {
    pub variable: Ident,
    /// Tells the variable from others of the same name.
    pub variable_id: usize,
    pub place: TokenStream,
}

/// How the user's code reached a target.
#[derive(Clone, Copy, PartialEq)]
pub enum Route {
    /// The code named the whole target, which proves that nothing else borrows it.
    Exact,
    /// The code named a part of the target, while other parts may be borrowed.
    Inside,
    /// The code used a variable that borrows a part of the target.
    Lent,
}

impl Target {
    pub fn is(&self, other: &Self) -> bool {
        let name = |target: &Self| target.field.as_ref().map(member_name);
        self.watcher == other.watcher && name(self) == name(other)
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        let has_whole = self.field.is_none() || other.field.is_none();
        self.is(other) || (self.watcher == other.watcher && has_whole)
    }

    /// True if the code named exactly the actor.
    pub fn is_whole_actor(&self) -> bool {
        self.field.is_none() && self.route == Route::Exact
    }

    /// True if the code named exactly one field of the actor.
    pub fn is_whole_field(&self) -> bool {
        self.field.is_some() && self.route == Route::Exact
    }

    /// The same target, when the code names something within it.
    pub fn inside(mut self) -> Self {
        if self.route == Route::Exact {
            self.route = Route::Inside;
        }
        self
    }

    /// One field of a target that is a whole actor.
    pub fn narrowed(&self, member: &Member) -> Self {
        let readers = self.readers.iter().map(|reader| {
            let variable = &reader.variable;
            Reader {
                place: quote!(#variable.#member),
                ..reader.clone()
            }
        });
        Self {
            field: Some(member.clone()),
            readers: readers.collect(),
            movable: None,
            ..self.clone()
        }
    }
}

/// A mutable borrow that a value holds.
#[derive(Clone)]
pub struct Borrow {
    pub target: Target,
    pub hold: Hold,
}

/// How sure it is that a value holds a borrow, and for how long.
#[derive(Clone, Copy, PartialEq)]
pub enum Hold {
    /// The value is the result of an unknown call on the target itself.
    Perhaps,
    /// The value was computed from a borrow, and may be owned.
    Derived,
    /// The value holds the borrow until its last use.
    Sure,
    /// The value holds the borrow until it is dropped.
    Guard,
}

impl Borrow {
    pub fn sure(target: Target) -> Self {
        let hold = Hold::Sure;
        Self { target, hold }
    }

    pub fn is_certain(&self) -> bool {
        matches!(self.hold, Hold::Sure | Hold::Guard)
    }

    pub fn is_guard(&self) -> bool {
        self.hold == Hold::Guard
    }
}

pub fn targets(borrows: &[Borrow]) -> Vec<Target> {
    borrows.iter().map(|borrow| borrow.target.clone()).collect()
}

pub fn any_overlaps(borrows: &[Borrow], target: &Target) -> bool {
    borrows.iter().any(|borrow| borrow.target.overlaps(target))
}

/// Attributes the changes through `borrows` to the user's token at `site`.
pub fn changed_at(site: Span, mut borrows: Vec<Borrow>) -> Vec<Borrow> {
    for borrow in &mut borrows {
        borrow.target.site = site;
    }
    borrows
}

/// Gives `hold` to every borrow but the guards.
pub fn with_hold(mut borrows: Vec<Borrow>, hold: Hold) -> Vec<Borrow> {
    for borrow in borrows.iter_mut().filter(|borrow| !borrow.is_guard()) {
        borrow.hold = hold;
    }
    borrows
}

pub fn replace_hold(mut borrows: Vec<Borrow>, old: Hold, new: Hold) -> Vec<Borrow> {
    for borrow in borrows.iter_mut().filter(|borrow| borrow.hold == old) {
        borrow.hold = new;
    }
    borrows
}

/// The borrows of a value that was computed from one that holds `borrows`.
pub fn derived(borrows: Vec<Borrow>) -> Vec<Borrow> {
    replace_hold(borrows, Hold::Sure, Hold::Derived)
}

/// What the surrounding code does with an expression's value.
#[derive(Clone, Copy, PartialEq)]
pub enum Use {
    /// An ordinary value. An unknown call is taken to return no borrow.
    Value,
    /// A receiver, a future or a returned borrow. An unknown call may have borrowed for it.
    Kept,
    /// The statement drops the value, so the outermost call may return anything.
    Dropped,
}

impl Use {
    /// The use of a call's operands, given the use of its result.
    pub fn for_operands(self) -> Self {
        if self == Self::Kept {
            self
        } else {
            Self::Value
        }
    }
}
