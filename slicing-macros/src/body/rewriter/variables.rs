//! The variables in scope, and what each has to do with an actor.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{Expr, Ident};

use crate::body::borrow::{Access, Borrow, Reader, Route, Target};
use crate::body::syntax::tree::{bare, base_of, name_of};
use crate::tokens::mentions;

pub struct Variable {
    pub name: Ident,
    pub binding: Binding,
    /// The depth of the scope that declares the variable.
    pub depth: usize,
    pub id: usize,
    /// Later code may use it. Kept up to date only for a [`Binding::Field`].
    is_live: bool,
}

/// What a variable holds.
pub enum Binding {
    /// Nothing of an actor.
    Plain,
    /// A `&`, through which nothing changes.
    Shared,
    /// A watched variable.
    Watched(Target),
    /// An actor or a reference to one, with the number of its watcher.
    Actor(usize, Access),
    /// A `&mut` to a whole field, through which the field can be read at any time.
    Field(Target),
    /// Borrows of parts of targets, which cannot be read back through the variable.
    Part(Vec<Borrow>),
}

#[derive(Default)]
pub struct Variables {
    /// In order of declaration, shadowed ones included.
    in_scope: Vec<Variable>,
    /// For each open scope, the length of `in_scope` at its start.
    scopes: Vec<usize>,
    declared: usize,
    /// The `macro_rules!` defined in the body, which can name its variables.
    local_macros: Vec<(Ident, TokenStream)>,
}

impl Variables {
    /// The number of open scopes.
    pub fn depth(&self) -> usize {
        self.scopes.len()
    }

    pub fn open_scope(&mut self) {
        self.scopes.push(self.in_scope.len());
    }

    pub fn close_scope(&mut self) {
        if let Some(start) = self.scopes.pop() {
            self.in_scope.truncate(start);
        }
    }

    pub fn declare(&mut self, name: &Ident, mut binding: Binding) {
        self.declared += 1;
        if let Binding::Field(target) = &mut binding {
            let reader = Reader {
                variable: name.clone(),
                variable_id: self.declared,
                place: quote!(*#name),
            };
            target.readers.insert(0, reader);
        }
        if let Binding::Watched(target) = &mut binding {
            target.readers.push(Reader::of(name, self.declared));
        }
        self.in_scope.push(Variable {
            name: name.clone(),
            binding,
            depth: self.depth(),
            id: self.declared,
            is_live: true,
        });
    }

    pub fn define_macro(&mut self, name: &Ident, definition: &TokenStream) {
        self.local_macros.push((name.clone(), definition.clone()));
    }

    /// The rules of every local macro called `name`.
    pub fn macro_definitions(&self, name: &str) -> TokenStream {
        let found = self.local_macros.iter().filter(|(local, _)| local == name);
        found.map(|(_, definition)| definition.clone()).collect()
    }

    pub fn lookup(&self, name: &Ident) -> Option<&Variable> {
        self.in_scope.iter().rfind(|v| v.name == *name)
    }

    pub fn lookup_mut(&mut self, name: &Ident) -> Option<&mut Variable> {
        self.in_scope.iter_mut().rfind(|v| v.name == *name)
    }

    pub fn binding_of(&self, expr: &Expr) -> Option<&Binding> {
        Some(&self.lookup(name_of(expr)?)?.binding)
    }

    /// The variables that `code` names, among those whose binding is `wanted`.
    pub fn named_in(
        &self,
        code: &impl ToTokens,
        wanted: impl Fn(&Binding) -> bool,
    ) -> impl Iterator<Item = &Variable> {
        self.in_scope.iter().filter(move |variable| {
            wanted(&variable.binding) && mentions(code, std::slice::from_ref(&variable.name))
        })
    }

    /// The first way to read `target` whose variable is in scope, and not shadowed.
    pub fn reader<'t>(&self, target: &'t Target) -> Option<&'t Reader> {
        target.readers.iter().find(|reader| self.is_usable(reader))
    }

    pub fn is_usable(&self, reader: &Reader) -> bool {
        (self.lookup(&reader.variable)).is_some_and(|found| found.id == reader.variable_id)
    }

    /// True if a variable in scope may still hold a `&mut` to a field of the actor of `target`.
    pub fn has_field_alias(&self, target: &Target) -> bool {
        self.in_scope.iter().any(|variable| {
            matches!(&variable.binding, Binding::Field(alias) if alias.watcher == target.watcher)
                && variable.is_live
        })
    }

    /// Notes which variables of the current scope the rest of it `uses`.
    pub fn note_uses(&mut self, uses: impl Fn(&Ident) -> bool) {
        let start = self.scopes.last().copied().unwrap_or(0);
        for variable in &mut self.in_scope[start..] {
            if variable.is_live && matches!(variable.binding, Binding::Field(_)) {
                variable.is_live = uses(&variable.name);
            }
        }
    }

    /// What may change through the variable `name`.
    pub fn reached_by(&self, name: &Ident) -> Vec<Borrow> {
        let Some(variable) = self.lookup(name) else {
            return Vec::new();
        };
        let site = name.span();
        match &variable.binding {
            Binding::Actor(watcher, access) if access.is_mutable() => {
                vec![Borrow::sure(Target {
                    movable: access.is_movable().then(|| name.clone()),
                    ..Target::whole(*watcher, Reader::of(name, variable.id), site)
                })]
            }
            Binding::Field(target) | Binding::Watched(target) => vec![Borrow::sure(Target {
                site,
                ..target.clone()
            })],
            Binding::Part(held) => {
                let mut held = held.clone();
                for Borrow { target, .. } in &mut held {
                    (target.route, target.site) = (Route::Lent, site);
                }
                held
            }
            Binding::Plain | Binding::Shared | Binding::Actor(..) => Vec::new(),
        }
    }

    /// What a write to the place `expr` would change, if the place starts at a variable.
    pub fn place(&self, expr: &Expr) -> Vec<Borrow> {
        let Some(base) = base_of(expr) else {
            return name_of(expr).map_or_else(Vec::new, |name| self.reached_by(name));
        };
        let project = |Borrow { target, hold }| {
            let target = match bare(expr) {
                Expr::Field(field) if target.is_whole_actor() => target.narrowed(&field.member),
                Expr::Unary(_) if name_of(base).is_some() => target,
                _ => target.inside(),
            };
            Borrow { target, hold }
        };
        self.place(base).into_iter().map(project).collect()
    }
}
