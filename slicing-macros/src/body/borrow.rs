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
    /// The way to read the whole actor.
    pub actor: Option<Reader>,
    pub route: Route,
    pub mode: Mode,
    /// The actor is no parameter, and its watcher is found where the code reaches it.
    pub is_found: bool,
    /// The actor's place has an index, which may stand for another element in a later statement.
    pub is_fleeting: bool,
    /// Whatever holds it is a `&mut`, which a method call does not use up.
    pub is_reference: bool,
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

impl Reader {
    /// The variable itself.
    pub fn of(variable: &Ident, variable_id: usize) -> Self {
        Self {
            variable: variable.clone(),
            variable_id,
            place: quote!(#variable),
        }
    }
}

/// What can happen to a target through a value that borrows it.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Written,
    /// It went to a function that may have the attribute, and so may have recorded it already.
    Delegated,
    /// Nothing, but the value keeps it from being read.
    Frozen,
    /// Nothing. A method that probably only reads has seen it, and the value is that one's result.
    Viewed,
    /// Nothing. It has been written to, and could not be read in full.
    Pending,
}

impl Mode {
    pub fn is_writable(self) -> bool {
        matches!(self, Self::Written | Self::Delegated)
    }

    /// Whether the value is known to keep others from reading the target.
    pub fn blocks(self) -> bool {
        !matches!(self, Self::Viewed | Self::Pending)
    }

    pub fn is_read_only_if_lent(self) -> bool {
        !matches!(self, Self::Written | Self::Frozen)
    }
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
    pub fn whole(watcher: usize, actor: Reader, site: Span) -> Self {
        Self {
            watcher,
            field: None,
            readers: vec![actor.clone()],
            actor: Some(actor),
            route: Route::Exact,
            mode: Mode::Written,
            is_found: false,
            is_fleeting: false,
            is_reference: false,
            movable: None,
            site,
        }
    }

    pub fn is(&self, other: &Self) -> bool {
        let name = |target: &Self| target.field.as_ref().map(member_name);
        self.watcher == other.watcher && name(self) == name(other)
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        let has_whole = self.field.is_none() || other.field.is_none();
        self.is(other) || (self.watcher == other.watcher && has_whole)
    }

    /// True if reading `other` should wait for a value that borrows this, where the two overlap.
    pub fn blocks(&self, other: &Self) -> bool {
        self.mode.blocks() || !other.mode.blocks()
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
            let actor = &reader.place;
            Reader {
                place: quote!(#actor.#member),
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
    let mut others = borrows.iter().map(|borrow| &borrow.target);
    others.any(|other| other.overlaps(target) && other.blocks(target))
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
    for borrow in borrows
        .iter_mut()
        .filter(|b| !b.is_guard() && b.target.mode.blocks())
    {
        borrow.hold = hold;
    }
    borrows
}

/// Gives `mode` to the borrows that could be written through.
pub fn with_mode(mut borrows: Vec<Borrow>, mode: Mode) -> Vec<Borrow> {
    for borrow in borrows.iter_mut().filter(|b| b.target.mode.is_writable()) {
        borrow.target.mode = mode;
    }
    borrows
}

pub fn as_references(mut borrows: Vec<Borrow>, is_reference: bool) -> Vec<Borrow> {
    for borrow in &mut borrows {
        borrow.target.is_reference = is_reference;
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
