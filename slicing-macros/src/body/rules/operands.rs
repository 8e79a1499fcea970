//! Lists of operands. The borrows of each one last while the later ones are evaluated.

use syn::punctuated::Punctuated;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Token};

use crate::body::borrow::{Borrow, Use};
use crate::body::rewriter::Rewriter;
use crate::tokens::cfgs;

pub type Arguments = Punctuated<Expr, Token![,]>;

/// Rewrites the arguments of a call whose receiver holds `held`, and returns their own borrows.
pub fn arguments(
    rewriter: &mut Rewriter<'_>,
    arguments: &mut Arguments,
    held: &[Borrow],
    usage: Use,
) -> Vec<Borrow> {
    let mut operands = Operands::new(rewriter, held, usage);
    for argument in arguments {
        operands.visit_expr_mut(argument);
    }
    operands.held.split_off(held.len())
}

/// Rewrites the direct subexpressions of `expr`, in order.
pub fn children(rewriter: &mut Rewriter<'_>, expr: &mut Expr, usage: Use) -> Vec<Borrow> {
    let mut operands = Operands::new(rewriter, &[], usage);
    visit_mut::visit_expr_mut(&mut operands, expr);
    operands.held
}

struct Operands<'r, 'a> {
    rewriter: &'r mut Rewriter<'a>,
    held: Vec<Borrow>,
    usage: Use,
}

impl<'r, 'a> Operands<'r, 'a> {
    fn new(rewriter: &'r mut Rewriter<'a>, held: &[Borrow], usage: Use) -> Self {
        Self {
            rewriter,
            held: held.to_vec(),
            usage,
        }
    }
}

impl VisitMut for Operands<'_, '_> {
    fn visit_expr_mut(&mut self, operand: &mut Expr) {
        let walk = |rewriter: &mut Rewriter<'_>| rewriter.expr(operand, self.usage);
        let held = self.rewriter.holding(&self.held, walk);
        self.held.extend(held);
    }

    fn visit_field_value_mut(&mut self, field: &mut syn::FieldValue) {
        let was = self.rewriter.frame.is_conditional;
        self.rewriter.frame.is_conditional |= !cfgs(&field.attrs).is_empty();
        self.visit_expr_mut(&mut field.expr);
        self.rewriter.frame.is_conditional = was;
    }

    fn visit_attribute_mut(&mut self, _: &mut syn::Attribute) {}
    fn visit_type_mut(&mut self, _: &mut syn::Type) {}
}
