//! What a signature says about actors and borrows.

use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::{FnArg, Ident, Pat, PatType, Receiver, ReceiverKind, ReturnType, Signature, Type};

use super::scope::Access;
use crate::tokens::{bare_type, last_name};

/// A method of the same `impl` block.
pub struct Sibling {
    pub(super) name: Ident,
    /// It records its own updates, or can make none.
    pub(super) records: bool,
    pub(super) lends: bool,
    pub(super) is_async: bool,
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
pub(super) struct Candidate {
    pub name: Ident,
    pub access: Access,
    /// It is declared as the actor itself, and not as a pointer to it.
    pub is_direct: bool,
}

pub(super) fn candidates(signature: &Signature) -> Vec<Candidate> {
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
        FnArg::Typed(parameter) => typed_candidate(parameter),
    });
    candidates.collect()
}

pub(super) fn typed_candidate(parameter: &PatType) -> Option<Candidate> {
    let (Pat::Ident(pattern), Type::Reference(ty)) = (&*parameter.pat, bare_type(&parameter.ty))
    else {
        return None;
    };
    let is_conditional = !crate::tokens::cfgs(&parameter.attrs).is_empty();
    (ty.mutability.is_some() && pattern.by_ref.is_none() && !is_conditional).then(|| Candidate {
        name: pattern.ident.clone(),
        access: Access::Mutable,
        is_direct: false,
    })
}

pub fn has_candidate(signature: &Signature) -> bool {
    !candidates(signature).is_empty()
}

pub fn is_mutable(receiver: &Receiver) -> bool {
    access_of(receiver).is_mutable()
}

fn is_named(ty: &Type, name: &str) -> bool {
    matches!(bare_type(ty), Type::Path(ty) if last_name(&ty.path) == name)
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

pub(super) fn may_borrow(output: &ReturnType) -> bool {
    matches!(output, ReturnType::Type(_, ty) if type_may_borrow(ty))
}

pub(super) fn type_may_borrow(ty: &Type) -> bool {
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
