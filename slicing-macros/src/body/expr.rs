//! The walk over expressions. Each step returns the mutable borrows that its value holds.

use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::spanned::Spanned;
use syn::visit_mut::{self, VisitMut};
use syn::{BinOp, Expr, PointerMutability, UnOp};

use super::emit::through;
use super::scope::{Access, Binding, Borrow, Hold, Route, bare, base_of, name_of, targets};
use super::{Rewriter, Use};

impl Rewriter<'_> {
    pub fn expr(&mut self, expr: &mut Expr, usage: Use) -> Vec<Borrow> {
        match expr {
            Expr::Paren(inner) => self.expr(&mut inner.expr, usage),
            Expr::Group(inner) => self.expr(&mut inner.expr, usage),
            Expr::Path(_) => match self.binding_of(expr) {
                // An actor that is moved takes its probe along.
                Some(Binding::Actor(_, Access::Owned { .. })) => Vec::new(),
                _ => self.place(expr),
            },
            Expr::Field(_) | Expr::Index(_) => self.read_place(expr),
            Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => self.read_place(expr),
            Expr::Reference(reference) => {
                self.borrow(&mut reference.expr, reference.mutability.is_some())
            }
            Expr::RawAddr(address) => {
                let is_mutable = matches!(address.mutability, PointerMutability::Mut(_));
                self.borrow(&mut address.expr, is_mutable)
            }
            Expr::Assign(_) => self.assignment(expr),
            Expr::Binary(binary) if is_assignment(binary.op) => self.assignment(expr),
            Expr::Binary(binary) if matches!(binary.op, BinOp::And(_) | BinOp::Or(_)) => {
                self.condition(expr, &TokenStream::new());
                Vec::new()
            }
            Expr::Binary(_) | Expr::Unary(_) => {
                let held = self.children(expr, Use::Value);
                self.finish(expr, held);
                Vec::new()
            }
            Expr::Call(_) | Expr::MethodCall(_) => self.call(expr, usage),
            Expr::Await(_) => self.awaiting(expr, usage),
            Expr::Try(_) => self.question_mark(expr, usage),
            Expr::Return(_) | Expr::Break(_) | Expr::Continue(_) => self.jump(expr),
            Expr::If(branch) => self.branch(branch, usage),
            Expr::Match(choice) => self.choice(choice, usage),
            Expr::Loop(_) | Expr::While(_) | Expr::ForLoop(_) => self.repetition(expr),
            Expr::Block(block) => self.exit_point(block.label.as_ref(), false, |this| {
                this.block(&mut block.block, usage)
            }),
            Expr::Unsafe(block) => self.block(&mut block.block, usage),
            Expr::Closure(_) => self.closure(expr),
            Expr::Async(_) => self.async_block(expr, &TokenStream::new()),
            Expr::Macro(_) => self.macro_expression(expr),
            Expr::Const(_) => Vec::new(),
            _ => self.children(expr, usage.for_operands()),
        }
    }

    /// Walks the operands in order. Each one's borrows last while the later ones are evaluated.
    fn children(&mut self, expr: &mut Expr, usage: Use) -> Vec<Borrow> {
        struct Operands<'r, 'a>(&'r mut Rewriter<'a>, Use, Vec<Borrow>);

        impl VisitMut for Operands<'_, '_> {
            fn visit_expr_mut(&mut self, operand: &mut Expr) {
                let held = (self.0).holding(&self.2, |this| this.expr(operand, self.1));
                self.2.extend(held);
            }

            fn visit_attribute_mut(&mut self, _: &mut syn::Attribute) {}
            fn visit_type_mut(&mut self, _: &mut syn::Type) {}
        }

        let mut operands = Operands(self, usage, Vec::new());
        visit_mut::visit_expr_mut(&mut operands, expr);
        operands.2
    }

    /// Runs `walk` while the enclosing expression holds `held`.
    pub fn holding<R>(&mut self, held: &[Borrow], walk: impl FnOnce(&mut Self) -> R) -> R {
        let scoped = self.scoped(|this| {
            this.hold(held, &[], this.depth);
            walk(this)
        });
        scoped.0
    }

    /// Ends borrows that the value of `expr` turns out not to hold.
    pub fn finish(&mut self, expr: &mut Expr, held: Vec<Borrow>) {
        let (guards, others): (Vec<_>, _) = held.into_iter().partition(|b| b.hold == Hold::Guard);
        self.owed.extend(targets(&guards));
        let record = self.record(targets(&others));
        self.after(expr, &record);
    }

    /// Walks the computed parts of a place, and returns what a write to it would change.
    pub fn walk_place(&mut self, expr: &mut Expr) -> Vec<Borrow> {
        let mut held = self.place(expr);
        held.extend(self.computed_parts(expr));
        held
    }

    fn computed_parts(&mut self, expr: &mut Expr) -> Vec<Borrow> {
        match expr {
            Expr::Paren(inner) => self.computed_parts(&mut inner.expr),
            Expr::Group(inner) => self.computed_parts(&mut inner.expr),
            Expr::Path(_) => Vec::new(),
            Expr::Field(field) => self.computed_parts(&mut field.base),
            Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => {
                self.computed_parts(&mut unary.expr)
            }
            Expr::Index(index) => {
                let held = self.computed_parts(&mut index.expr);
                let position = self.holding(&held, |this| this.expr(&mut index.index, Use::Value));
                self.owed.extend(targets(&position));
                held
            }
            _ => self.expr(expr, Use::Kept),
        }
    }

    /// A value copied out of a place holds no borrow, but a place cannot be wrapped in a call.
    fn read_place(&mut self, expr: &mut Expr) -> Vec<Borrow> {
        derived(self.computed_parts(expr))
    }

    fn borrow(&mut self, place: &mut Expr, is_mutable: bool) -> Vec<Borrow> {
        if name_of(place).is_none() && base_of(place).is_none() {
            return self.expr(place, Use::Value);
        }
        let mut held = self.place(place);
        if is_mutable {
            for Borrow { target, hold } in &mut held {
                target.movable = None;
                *hold = if *hold == Hold::Guard {
                    *hold
                } else {
                    Hold::Sure
                };
            }
        } else {
            held.retain(|borrow| borrow.target.route == Route::Lent);
        }
        held.extend(self.computed_parts(place));
        held
    }

    fn assignment(&mut self, expr: &mut Expr) -> Vec<Borrow> {
        let (left, site, right) = match expr {
            Expr::Assign(assign) => (&mut assign.left, assign.eq_token.span, &mut assign.right),
            Expr::Binary(binary) => (&mut binary.left, binary.op.span(), &mut binary.right),
            _ => return Vec::new(),
        };
        let mut value = self.expr(right, Use::Value);
        if let Some(name) = name_of(left) {
            self.store(name, &mut value);
        }
        let reclaim = self.reclaim(left);
        let mut written = self.assignees(left);
        for Borrow { target, .. } in &mut written {
            (target.site, target.movable) = (site, None);
        }
        let (guards, written): (Vec<_>, _) =
            written.into_iter().partition(|b| b.hold == Hold::Guard);
        let lend = self.lend(targets(&guards));
        let record = self.record_or_lend(targets(&written));
        self.after(expr, &quote!(#reclaim #lend #record));
        value.extend(guards);
        self.finish(expr, value);
        Vec::new()
    }

    /// Moves the borrows that surely go into the variable `name` out of `value`.
    fn store(&mut self, name: &syn::Ident, value: &mut Vec<Borrow>) {
        let Some(variable) = self.variables.iter_mut().rfind(|v| v.name == *name) else {
            return;
        };
        let (stored, rest): (Vec<_>, _) =
            (value.drain(..)).partition(|borrow| matches!(borrow.hold, Hold::Sure | Hold::Guard));
        *value = rest;
        match &mut variable.binding {
            _ if stored.is_empty() => return,
            Binding::Part(held) => held.extend(stored.clone()),
            Binding::Plain => variable.binding = Binding::Part(stored.clone()),
            Binding::Actor(..) | Binding::Field(_) => return,
        }
        let depth = variable.depth;
        self.hold(&stored, std::slice::from_ref(name), depth);
    }

    /// The left side of an assignment, which may destructure.
    fn assignees(&mut self, left: &mut Expr) -> Vec<Borrow> {
        let parts: Vec<_> = match left {
            Expr::Tuple(tuple) => tuple.elems.iter_mut().collect(),
            Expr::Array(array) => array.elems.iter_mut().collect(),
            Expr::Call(call) => call.args.iter_mut().collect(),
            Expr::Struct(fields) => fields.fields.iter_mut().map(|f| &mut f.expr).collect(),
            _ if matches!(self.binding_of(left), Some(Binding::Part(_))) => Vec::new(),
            _ => return self.walk_place(left),
        };
        parts.into_iter().flat_map(|p| self.assignees(p)).collect()
    }

    /// Code that gives the process to the new value, if `place` is a whole actor that was replaced.
    pub fn reclaim(&mut self, place: &Expr) -> TokenStream {
        let root = match bare(place) {
            Expr::Reference(inner) => return self.reclaim(&inner.expr),
            Expr::Unary(inner) if matches!(inner.op, UnOp::Deref(_)) => &inner.expr,
            other => other,
        };
        let held = self.place(root);
        let (Some(Binding::Actor(_, access)), [whole]) = (self.binding_of(root), &held[..]) else {
            return TokenStream::new();
        };
        let actor = match access {
            Access::Mutable => quote!(&mut *#root),
            Access::Owned { .. } => quote!(&mut #root),
            _ => return TokenStream::new(),
        };
        through(&self.gate(&whole.target), &quote!(reclaim(#actor)))
    }
}

pub fn at(site: Span, mut held: Vec<Borrow>) -> Vec<Borrow> {
    held.iter_mut().for_each(|borrow| borrow.target.site = site);
    held
}

/// The borrows of a value that was computed from one that holds `held`.
pub fn derived(mut held: Vec<Borrow>) -> Vec<Borrow> {
    for borrow in held.iter_mut().filter(|borrow| borrow.hold == Hold::Sure) {
        borrow.hold = Hold::Derived;
    }
    held
}

fn is_assignment(operator: BinOp) -> bool {
    use BinOp::*;
    matches!(
        operator,
        AddAssign(_)
            | SubAssign(_)
            | MulAssign(_)
            | DivAssign(_)
            | RemAssign(_)
            | BitXorAssign(_)
            | BitAndAssign(_)
            | BitOrAssign(_)
            | ShlAssign(_)
            | ShrAssign(_)
    )
}
