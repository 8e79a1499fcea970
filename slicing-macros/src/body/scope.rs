//! What the body's variables and places have to do with an actor.

use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::{Expr, Ident, Member, UnOp};

use super::Rewriter;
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

    /// A method call may move it.
    pub fn is_movable(self) -> bool {
        matches!(self, Self::Owned { .. } | Self::Pinned)
    }
}

#[derive(Clone)]
pub struct Variable {
    pub name: Ident,
    pub binding: Binding,
    pub depth: usize,
    id: usize,
}

#[derive(Clone)]
pub enum Binding {
    Plain,
    Actor(usize, Access),
    /// A `&mut` to a whole field, through which the field can be read at any time.
    Field(Target),
    /// It borrows from these, and nothing can be read through it.
    Part(Vec<Borrow>),
}

/// A field of an actor, or the whole actor.
#[derive(Clone)]
pub struct Target {
    pub watcher: usize,
    pub field: Option<Member>,
    /// The ways to borrow it, best first.
    pub readers: Vec<Reader>,
    pub route: Route,
    /// The variable that holds the actor, if the code may have moved it.
    pub movable: Option<Ident>,
    /// The user's token that last changed it.
    pub site: Span,
}

#[derive(Clone)]
pub struct Reader {
    variable: Variable,
    pub place: TokenStream,
}

/// How the user's code reached a target.
#[derive(Clone, Copy, PartialEq)]
pub enum Route {
    /// It named all of it, which proves that nothing else borrows it.
    Exact,
    /// It named a part, while other parts may be borrowed.
    Inside,
    /// Through a variable that borrows a part.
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

    /// The same target, reached for something within it.
    fn inside(mut self) -> Self {
        if self.route == Route::Exact {
            self.route = Route::Inside;
        }
        self
    }

    /// One field of this whole actor.
    pub fn narrowed(&self, member: &Member) -> Self {
        let readers = self.readers.iter().map(|Reader { variable, .. }| {
            let name = &variable.name;
            Reader {
                variable: variable.clone(),
                place: quote!(#name.#member),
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
    /// It is the result of an unknown call on the field or actor itself.
    Perhaps,
    /// It was computed from a borrow, and may be an owned value.
    Derived,
    /// Until its last use.
    Sure,
    /// Until it is dropped.
    Guard,
}

pub fn borrows(targets: Vec<Target>, hold: Hold) -> Vec<Borrow> {
    let borrow = |target| Borrow { target, hold };
    targets.into_iter().map(borrow).collect()
}

pub fn targets(borrows: &[Borrow]) -> Vec<Target> {
    borrows.iter().map(|borrow| borrow.target.clone()).collect()
}

/// A borrow that outlives its expression.
pub struct Loan {
    pub borrow: Borrow,
    /// The variables that hold it. With none, the enclosing expression does.
    pub holders: Vec<Ident>,
    pub depth: usize,
    /// The current statement is its last use.
    pub is_expiring: bool,
}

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

/// What `expr` is a field, an element or the target of.
pub fn base_of(expr: &Expr) -> Option<&Expr> {
    match bare(expr) {
        Expr::Field(field) => Some(&field.base),
        Expr::Index(index) => Some(&index.expr),
        Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => Some(&unary.expr),
        _ => None,
    }
}

impl Rewriter<'_> {
    pub fn declare(&mut self, name: &Ident, binding: Binding) {
        self.declared += 1;
        let mut variable = Variable {
            name: name.clone(),
            binding: Binding::Plain,
            depth: self.depth,
            id: self.declared,
        };
        variable.binding = match binding {
            Binding::Field(mut target) => {
                let (variable, place) = (variable.clone(), quote!(*#name));
                target.readers.insert(0, Reader { variable, place });
                Binding::Field(target)
            }
            other => other,
        };
        self.variables.push(variable);
    }

    pub fn lookup(&self, name: &Ident) -> Option<&Variable> {
        self.variables.iter().rfind(|v| v.name == *name)
    }

    pub fn binding_of(&self, expr: &Expr) -> Option<&Binding> {
        Some(&self.lookup(name_of(expr)?)?.binding)
    }

    /// The first way to read `target` whose variable is in scope, and not shadowed.
    pub fn reader<'t>(&self, target: &'t Target) -> Option<&'t Reader> {
        target.readers.iter().find(|Reader { variable, .. }| {
            (self.lookup(&variable.name)).is_some_and(|found| found.id == variable.id)
        })
    }

    /// What may change through the variable `name`.
    pub fn reached_by(&self, name: &Ident) -> Vec<Borrow> {
        let Some(variable) = self.lookup(name) else {
            return Vec::new();
        };
        let site = name.span();
        match &variable.binding {
            Binding::Actor(watcher, access) if access.is_mutable() => {
                let (variable, place) = (variable.clone(), quote!(#name));
                let target = Target {
                    watcher: *watcher,
                    field: None,
                    readers: vec![Reader { variable, place }],
                    route: Route::Exact,
                    movable: access.is_movable().then(|| name.clone()),
                    site,
                };
                borrows(vec![target], Hold::Sure)
            }
            Binding::Field(target) => borrows(
                vec![Target {
                    site,
                    ..target.clone()
                }],
                Hold::Sure,
            ),
            Binding::Part(held) => {
                let mut held = held.clone();
                for Borrow { target, .. } in &mut held {
                    (target.route, target.site) = (Route::Lent, site);
                }
                held
            }
            Binding::Plain | Binding::Actor(..) => Vec::new(),
        }
    }

    /// What a write to the place `expr` would change, if it starts at a variable.
    pub fn place(&self, expr: &Expr) -> Vec<Borrow> {
        let Some(base) = base_of(expr) else {
            return name_of(expr).map_or_else(Vec::new, |name| self.reached_by(name));
        };
        let project = |Borrow { target, hold }| {
            let is_actor = target.field.is_none() && target.route == Route::Exact;
            let target = match bare(expr) {
                Expr::Field(field) if is_actor => target.narrowed(&field.member),
                Expr::Unary(_) if name_of(base).is_some() => target,
                _ => target.inside(),
            };
            Borrow { target, hold }
        };
        self.place(base).into_iter().map(project).collect()
    }

    pub fn is_held(&self, target: &Target) -> bool {
        let mut held = self.loans.iter().map(|loan| &loan.borrow.target);
        held.any(|other| other.overlaps(target))
    }

    /// Whether `target` can be read straight after the code that changed it.
    pub fn is_free(&self, target: &Target) -> bool {
        match target.route {
            Route::Exact => true,
            Route::Inside => !self.loans.iter().any(|loan| loan.borrow.target.is(target)),
            Route::Lent => !self.is_held(target),
        }
    }

    pub fn hold(&mut self, held: &[Borrow], holders: &[Ident], depth: usize) {
        self.loans.extend(held.iter().map(|borrow| Loan {
            borrow: borrow.clone(),
            holders: holders.to_vec(),
            depth,
            is_expiring: false,
        }));
    }

    /// Runs `walk` in a new scope, and returns the loans that were still held at its end.
    pub fn scoped<R>(&mut self, walk: impl FnOnce(&mut Self) -> R) -> (R, Vec<Borrow>) {
        let known = self.variables.len();
        self.depth += 1;
        let result = walk(self);
        let depth = self.depth;
        let ended = self.end_loans(|loan| loan.depth >= depth);
        self.depth -= 1;
        self.variables.truncate(known);
        (result, ended)
    }

    pub fn end_loans(&mut self, ends: impl FnMut(&Loan) -> bool) -> Vec<Borrow> {
        let (ended, held): (Vec<_>, _) =
            std::mem::take(&mut self.loans).into_iter().partition(ends);
        self.loans = held;
        let end = |Loan { mut borrow, .. }| {
            borrow.target.route = Route::Lent;
            borrow
        };
        ended.into_iter().map(end).collect()
    }
}
