//! Binding a pattern's variables to what they borrow.

use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::{Expr, Ident, Pat, PatIdent};

use super::scope::{Access, Binding, Borrow, Hold, Route, Target, bare, base_of, name_of};
use super::signature::type_may_borrow;
use super::{Rewriter, Use, scan};

/// The value that a pattern is matched against.
#[derive(Clone)]
pub enum Source {
    /// An actor, or a reference to one.
    Actor(usize, Access, Vec<Borrow>),
    /// A `&mut` to a whole field.
    Field(Target),
    /// A place, which only `ref` bindings borrow from.
    Place(Vec<Borrow>),
    Value(Vec<Borrow>),
}

impl Source {
    pub fn borrows(&self) -> Vec<Borrow> {
        match self {
            Self::Value(held) => held.clone(),
            Self::Actor(..) | Self::Field(_) | Self::Place(_) => Vec::new(),
        }
    }
}

pub fn variables_of(pattern: &Pat) -> Vec<&PatIdent> {
    struct Search<'a>(Vec<&'a PatIdent>);

    impl<'a> Visit<'a> for Search<'a> {
        fn visit_pat_ident(&mut self, variable: &'a PatIdent) {
            // Otherwise it is a constant or a variant, such as `None`.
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

/// Whether a pattern's type or the code in its `scope` shows that it binds a borrow. Only through
/// one can a variable that is not `mut` be written to.
pub fn is_mutable_borrow(pattern: &Pat, scope: &impl ToTokens) -> bool {
    let is_written =
        |v: &&PatIdent| v.mutability.is_none() && scan::writes_through(scope, &v.ident);
    matches!(pattern, Pat::Type(typed) if type_may_borrow(&typed.ty))
        || variables_of(pattern).iter().any(is_written)
}

fn is_ref_mut(variable: &PatIdent) -> bool {
    variable.by_ref.is_some() && variable.mutability.is_some()
}

impl Rewriter<'_> {
    /// Walks an expression whose value goes into variables.
    pub fn bound_value(&mut self, expr: &mut Expr, is_borrow: bool) -> Vec<Borrow> {
        let mut held = self.expr(expr, if is_borrow { Use::Kept } else { Use::Value });
        for borrow in held
            .iter_mut()
            .filter(|borrow| borrow.hold == Hold::Perhaps)
        {
            borrow.hold = if is_borrow { Hold::Sure } else { Hold::Guard };
        }
        held
    }

    pub fn source(&mut self, expr: &mut Expr, is_borrow: bool) -> Source {
        if let Some((watcher, access, name)) = self.actor_in(expr) {
            return Source::Actor(watcher, access, self.reached_by(name));
        }
        if base_of(expr).is_some() {
            let reached = self.place(expr);
            let computed = self.walk_place(expr).split_off(reached.len());
            self.owed.extend(super::scope::targets(&computed));
            return Source::Place([reached, computed].concat());
        }
        let is_field = match bare(expr) {
            Expr::Reference(inner) => inner.mutability.is_some() && base_of(&inner.expr).is_some(),
            _ => matches!(self.binding_of(expr), Some(Binding::Field(_))),
        };
        let names_place = match bare(expr) {
            Expr::Reference(inner) => !self.place(&inner.expr).is_empty(),
            _ => true,
        };
        let held = self.bound_value(expr, is_borrow);
        match &held[..] {
            [Borrow { target, .. }]
                if is_field
                    && names_place
                    && target.route == Route::Exact
                    && target.field.is_some() =>
            {
                Source::Field(target.clone())
            }
            _ => Source::Value(held),
        }
    }

    /// The actor that `expr` is, or is a new reference to.
    fn actor_in<'e>(&self, expr: &'e Expr) -> Option<(usize, Access, &'e Ident)> {
        match bare(expr) {
            Expr::Reference(inner) if inner.mutability.is_some() => {
                let (watcher, access, name) = match bare(&inner.expr) {
                    Expr::Unary(pointer) => self.actor_in(&pointer.expr)?,
                    other => self
                        .actor_in(other)
                        .filter(|(_, a, _)| *a != Access::Mutable)?,
                };
                access
                    .is_mutable()
                    .then_some((watcher, Access::Mutable, name))
            }
            Expr::MethodCall(call) => {
                let (watcher, access, name) = self.actor_in(&call.receiver)?;
                match (access, call.method.to_string().as_str()) {
                    (Access::Pinned, "as_mut") => Some((watcher, access, name)),
                    (Access::Pinned, "get_mut") => Some((watcher, Access::Mutable, name)),
                    _ => None,
                }
            }
            _ => match self.binding_of(expr)? {
                Binding::Actor(_, Access::Inferred) => None,
                Binding::Actor(watcher, access) => Some((*watcher, *access, name_of(expr)?)),
                _ => None,
            },
        }
    }

    /// Declares the variables of `pattern` in the current scope, which holds their loans.
    pub fn bind(&mut self, pattern: &Pat, source: Source) {
        match (pattern, source) {
            (Pat::Paren(inner), source) => self.bind(&inner.pat, source),
            (Pat::Guard(inner), source) => self.bind(&inner.pat, source),
            (Pat::Type(inner), source @ Source::Actor(..)) => self.bind(&inner.pat, source),
            (Pat::Ident(variable), Source::Actor(watcher, access, _)) if is_plain(variable) => {
                let is_mutable = variable.mutability.is_some();
                let access = match access {
                    Access::Owned { .. } => Access::Owned { is_mutable },
                    other => other,
                };
                self.declare(&variable.ident, Binding::Actor(watcher, access));
            }
            (Pat::Ident(variable), Source::Field(target))
                if is_plain(variable) && variable.mutability.is_none() =>
            {
                self.declare(&variable.ident, Binding::Field(target));
            }
            (Pat::Ident(variable), Source::Place(held)) if is_ref_mut(variable) => {
                match &held[..] {
                    [Borrow { target, .. }] if is_whole_field(target) && self.owed.is_empty() => {
                        self.declare(&variable.ident, Binding::Field(target.clone()));
                    }
                    _ => self.bind_parts(pattern, held),
                }
            }
            (Pat::Struct(fields), Source::Actor(_, Access::Mutable, whole)) => {
                for (field, actor) in fields.fields.iter().zip(whole.iter().cycle()) {
                    let target = actor.target.narrowed(&field.member);
                    self.bind(&field.pat, Source::Field(target));
                }
            }
            (Pat::Struct(fields), Source::Place(whole) | Source::Actor(_, _, whole))
                if matches!(&whole[..], [Borrow { target, .. }]
                    if target.field.is_none() && target.route == Route::Exact) =>
            {
                for field in &fields.fields {
                    let (target, hold) = (whole[0].target.narrowed(&field.member), Hold::Sure);
                    self.bind(&field.pat, Source::Place(vec![Borrow { target, hold }]));
                }
            }
            (_, Source::Actor(_, Access::Mutable, held) | Source::Value(held)) => {
                self.bind_parts(pattern, held);
            }
            (_, Source::Field(target)) => {
                let hold = Hold::Sure;
                self.bind_parts(pattern, vec![Borrow { target, hold }]);
            }
            (_, Source::Place(mut held) | Source::Actor(_, _, mut held)) => {
                let variables = variables_of(pattern);
                if !variables.iter().any(|variable| is_ref_mut(variable)) {
                    let is_ref = variables.iter().any(|variable| variable.by_ref.is_some());
                    held.retain(|borrow| is_ref && borrow.target.route == Route::Lent);
                }
                self.bind_parts(pattern, held);
            }
        }
    }

    fn bind_parts(&mut self, pattern: &Pat, held: Vec<Borrow>) {
        let names: Vec<_> = (variables_of(pattern).into_iter())
            .map(|variable| variable.ident.clone())
            .collect();
        self.hold(&held, &names, self.depth);
        for name in &names {
            let binding = match held.is_empty() {
                true => Binding::Plain,
                false => Binding::Part(held.clone()),
            };
            self.declare(name, binding);
        }
    }

    pub fn bind_plain(&mut self, pattern: &Pat) {
        self.bind_parts(pattern, Vec::new());
    }
}

fn is_plain(variable: &PatIdent) -> bool {
    variable.by_ref.is_none() && variable.subpat.is_none()
}

fn is_whole_field(target: &Target) -> bool {
    target.field.is_some() && target.route == Route::Exact
}
