//! The attribute on a function or an `impl` block: which functions to rewrite, and how.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{Error, ImplItem, ItemFn, ItemImpl};

use crate::body::{Bodies, Function, Sibling};
use crate::locals::Locals;
use crate::options::Options;

pub fn expand_fn(
    mut item: ItemFn,
    options: &Options,
    bodies: Bodies,
    errors: &mut Vec<Error>,
) -> TokenStream {
    let locals = Locals::take(&mut item, options, errors);
    match locals {
        Some(_) => options.check(&["atomic", "attach", "state"], errors),
        None => options.check(&["atomic"], errors),
    }
    if let Some(constness) = item.sig.constness {
        let message = "a `const fn` cannot record; remove `const`, or remove `#[monitored]` and \
                       call it from a monitored function";
        errors.push(Error::new(constness.span, message));
    } else {
        let function = Function {
            runtime: options.runtime(),
            atomic: options.has("atomic"),
            siblings: &[],
            locals: locals.as_ref(),
            bodies,
        };
        function.rewrite(&item.attrs, &mut item.sig, &mut item.block, errors);
    }
    let types = locals.map(|locals| locals.types);
    quote!(#types #item)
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
        // Whoever writes through these records that, and would not know that they lend.
        let is_deref =
            !is_inherent && (method.sig.ident == "deref" || method.sig.ident == "deref_mut");
        let records = !own.has("skip") && method.sig.constness.is_none() && !is_deref;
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
            locals: None,
            siblings: &siblings,
            bodies,
        };
        function.rewrite(&method.attrs, &mut method.sig, &mut method.block, errors);
    }
    item.into_token_stream()
}
