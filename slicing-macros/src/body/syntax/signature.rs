//! What a signature says about actors and borrows.

use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::{
    FnArg, Ident, Pat, PatIdent, PatType, Receiver, ReceiverKind, ReturnType, Signature, Stmt,
    Type, parse_quote,
};

use crate::body::borrow::Access;
use crate::tokens::{bare_type, cfgs, hidden, is_named};

/// A method of the same `impl` block.
pub struct Sibling {
    pub name: Ident,
    /// The method records its own updates, or can make none.
    pub records: bool,
    /// The result may hold a mutable borrow of the actor.
    pub lends: bool,
    pub is_async: bool,
}

impl Sibling {
    pub fn new(signature: &Signature, records: bool) -> Option<Self> {
        let Some(FnArg::Receiver(receiver)) = signature.inputs.first() else {
            return None;
        };
        let access = access_of(receiver);
        Some(Self {
            name: signature.ident.clone(),
            records: records || !is_mutable(receiver),
            lends: matches!(access, Access::Mutable | Access::Pinned)
                && may_borrow(&signature.output),
            is_async: signature.asyncness.is_some(),
        })
    }
}

/// A parameter that may be an actor.
#[derive(Clone)]
pub struct Candidate {
    pub name: Ident,
    pub access: Access,
    /// The parameter's type is the actor itself, and not a pointer to it.
    pub is_direct: bool,
}

pub fn candidates(signature: &Signature) -> Vec<Candidate> {
    let candidates = signature.inputs.iter().filter_map(|input| match input {
        FnArg::Receiver(receiver) => Some(Candidate {
            name: Ident::new("self", receiver.self_token.span),
            access: access_of(receiver),
            is_direct: match &receiver.kind {
                ReceiverKind::Reference(..) => false,
                ReceiverKind::Typed(_, ty) => is_named(ty, "Self"),
                _ => true,
            },
        }),
        FnArg::Typed(parameter) if signature.receiver().is_some() => typed_candidate(parameter),
        FnArg::Typed(parameter) => {
            typed_candidate(parameter).or_else(|| owned_candidate(parameter))
        }
    });
    candidates.collect()
}

/// The parameter's variable, unless it has a pattern or may be configured away.
fn variable_of(parameter: &PatType) -> Option<&PatIdent> {
    match &*parameter.pat {
        Pat::Ident(variable) if variable.by_ref.is_none() => {
            cfgs(&parameter.attrs).is_empty().then_some(variable)
        }
        _ => None,
    }
}

pub fn is_shared_reference(ty: &Type) -> bool {
    matches!(bare_type(ty), Type::Reference(ty) if ty.mutability.is_none())
}

fn is_mutable_reference(ty: &Type) -> bool {
    matches!(bare_type(ty), Type::Reference(ty) if ty.mutability.is_some())
}

pub fn typed_candidate(parameter: &PatType) -> Option<Candidate> {
    is_mutable_reference(&parameter.ty).then_some(Candidate {
        name: variable_of(parameter)?.ident.clone(),
        access: Access::Mutable,
        is_direct: false,
    })
}

fn owned_candidate(parameter: &PatType) -> Option<Candidate> {
    let variable = variable_of(parameter).filter(|variable| variable.mutability.is_some())?;
    matches!(bare_type(&parameter.ty), Type::Path(_)).then(|| Candidate {
        name: variable.ident.clone(),
        access: Access::Owned { is_mutable: true },
        is_direct: true,
    })
}

/// Gives a name to each `&mut` parameter that may be the actor and has only a pattern, such as
/// `_`. Returns the statements that apply those patterns.
pub fn name_parameters(signature: &mut Signature) -> Vec<Stmt> {
    let has_actor = signature.receiver().is_some_and(is_mutable);
    let unnamed = signature.inputs.iter_mut().filter_map(|input| match input {
        FnArg::Typed(parameter) if is_mutable_reference(&parameter.ty) => match *parameter.pat {
            Pat::Wild(_) if !has_actor => Some(parameter),
            Pat::Struct(_) => Some(parameter),
            _ => None,
        },
        _ => None,
    });
    let unnamed = unnamed.filter(|parameter| parameter.attrs.is_empty());
    let name = |(position, parameter): (usize, &mut PatType)| {
        let name = hidden(&format!("actor{position}"));
        let pattern = std::mem::replace(&mut *parameter.pat, parse_quote!(#name));
        parse_quote!(let #pattern = #name;)
    };
    unnamed.enumerate().map(name).collect()
}

fn is_mutable(receiver: &Receiver) -> bool {
    access_of(receiver).is_mutable()
}

fn access_of(receiver: &Receiver) -> Access {
    let by_reference = |is_mutable| match is_mutable {
        true => Access::Mutable,
        false => Access::Shared,
    };
    match &receiver.kind {
        ReceiverKind::Reference(_, _, mutability) => return by_reference(mutability.is_some()),
        ReceiverKind::Typed(_, ty) => match bare_type(ty) {
            Type::Reference(ty) => return by_reference(ty.mutability.is_some()),
            ty if is_named(ty, "Pin") => return Access::Pinned,
            ty if is_named(ty, "Arc") || is_named(ty, "Rc") => return Access::Shared,
            _ => {}
        },
        _ => {}
    }
    Access::Owned {
        is_mutable: receiver.mutability.is_some(),
    }
}

pub fn may_borrow(output: &ReturnType) -> bool {
    matches!(output, ReturnType::Type(_, ty) if type_may_borrow(ty))
}

/// True if the `Output` of a returned future may borrow.
pub fn future_may_borrow(output: &ReturnType) -> bool {
    struct Search(bool);

    impl Visit<'_> for Search {
        fn visit_assoc_type(&mut self, binding: &syn::AssocType) {
            self.0 |= type_may_borrow(&binding.ty);
        }
    }

    let mut search = Search(false);
    search.visit_return_type(output);
    search.0
}

pub fn type_may_borrow(ty: &Type) -> bool {
    struct Search(bool);

    impl Visit<'_> for Search {
        fn visit_lifetime(&mut self, lifetime: &syn::Lifetime) {
            self.0 |= lifetime.ident != "static";
        }

        fn visit_type(&mut self, ty: &Type) {
            self.0 |= match ty {
                Type::Reference(reference) => reference.lifetime.is_none(),
                Type::ImplTrait(ty) => !ty.to_token_stream().to_string().contains("'static"),
                _ => false,
            };
            visit::visit_type(self, ty);
        }
    }

    let mut search = Search(false);
    search.visit_type(ty);
    search.0
}
