//! The attribute on a function or an `impl` block: which functions to rewrite, and how.

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::{Error, FnArg, ImplItem, ItemFn, ItemImpl};

use crate::body::{self, Bodies, Function, Sibling};
use crate::options::Options;

pub fn expand_fn(
    mut item: ItemFn,
    options: &Options,
    bodies: Bodies,
    errors: &mut Vec<Error>,
) -> TokenStream {
    options.check(&["atomic"], errors);
    if let Some(constness) = item.sig.constness {
        let message = "a `const fn` cannot record; remove `const`, or remove `#[monitored]` and \
                       call it from a monitored function";
        errors.push(Error::new(constness.span, message));
    } else if !body::has_candidate(&item.sig) {
        let message = "this function has no actor to record; give it a `&mut` parameter whose \
                       type is a `#[monitored]` struct";
        errors.push(Error::new(item.sig.ident.span(), message));
    } else {
        let function = Function {
            runtime: options.runtime(),
            atomic: options.has("atomic"),
            needs_actor: true,
            siblings: &[],
            bodies,
        };
        function.rewrite(&mut item.sig, &mut item.block, errors);
    }
    item.into_token_stream()
}

pub fn expand_impl(
    mut item: ItemImpl,
    options: &Options,
    bodies: Bodies,
    errors: &mut Vec<Error>,
) -> TokenStream {
    options.check(&["atomic"], errors);
    let is_inherent = item.trait_.is_none();
    let (mut chosen, mut siblings) = (Vec::new(), Vec::new());
    for member in &mut item.items {
        let ImplItem::Fn(method) = member else {
            continue;
        };
        let own = Options::take(&mut method.attrs, errors);
        own.check(&["atomic", "skip"], errors);
        let records = !own.has("skip") && method.sig.constness.is_none();
        // A call of a trait's method by name may reach an inherent one instead.
        siblings.extend(Sibling::new(&method.sig, records && is_inherent));
        if records {
            chosen.push((method, own.has("atomic")));
        }
    }
    for (method, atomic) in chosen {
        let function = Function {
            runtime: options.runtime(),
            atomic: atomic || options.has("atomic"),
            needs_actor: matches!(method.sig.inputs.first(), Some(FnArg::Receiver(receiver))
                if body::is_mutable(receiver)),
            siblings: &siblings,
            bodies,
        };
        function.rewrite(&mut method.sig, &mut method.block, errors);
    }
    item.into_token_stream()
}
