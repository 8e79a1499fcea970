//! The attribute on an `impl` of one of actix's traits.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{ImplItemFn, ItemImpl, Type, parse_quote};

use super::syntax::{
    after_recording, all_methods, context_of, edit_calls, implement, is_own_address, is_parameter,
    is_variable, mark_arrival, methods,
};
use crate::tokens::hidden;

/// An `impl Handler<message>`.
pub fn handler(
    mut item: ItemImpl,
    message: &Type,
    hooks: &TokenStream,
    record: impl FnOnce(ItemImpl) -> TokenStream,
) -> TokenStream {
    for method in methods(&mut item, &["handle"]) {
        stamp_own_sends(method, hooks);
        mark_arrival(method, &quote!(#hooks::actix::arrive::<Self, #message>()));
    }
    let (stamped, item) = (stamped_handler(&item, message, hooks), record(item));
    quote!(#item #stamped)
}

/// An `impl` in which actix calls the methods `names` for reasons of its own.
pub fn with_hooks(mut item: ItemImpl, names: &[&str], hooks: &TokenStream) -> ItemImpl {
    all_methods(&mut item).for_each(|method| stamp_own_sends(method, hooks));
    methods(&mut item, names).for_each(|hook| mark_arrival(hook, &quote!(#hooks::arrive())));
    item
}

/// Passes `ctx.address().do_send(..)`, `ctx.notify(..)` and their like through the adapter.
fn stamp_own_sends(method: &mut ImplItemFn, hooks: &TokenStream) {
    let Some(context) = context_of(method) else {
        return;
    };
    edit_calls(&mut method.block, |call| {
        let is_own = match (call.method.to_string().as_str(), call.args.len()) {
            ("do_send" | "try_send", 1) => is_own_address(&call.receiver, &context, "address"),
            ("notify", 1) | ("notify_later", 2) => is_variable(&call.receiver, &context),
            _ => false,
        };
        if is_own && call.turbofish.is_none() {
            let mut arguments = std::mem::take(&mut call.args).into_iter();
            let message = arguments.next();
            *call.receiver = parse_quote!(#hooks::actix::Own::<Self, _>::new(#message));
            call.args = arguments.chain([parse_quote!(#context)]).collect();
        }
    });
}

fn stamped_handler(item: &ItemImpl, message: &Type, hooks: &TokenStream) -> TokenStream {
    if is_parameter(message, item) {
        return TokenStream::new();
    }
    let (actix, stamped) = (quote!(#hooks::actix), quote!(#hooks::Stamped<#message>));
    let (argument, context) = (hidden("message"), hidden("context"));
    let items = quote! {
        type Result = #actix::Response<<Self as #actix::Handler<#message>>::Result>;

        fn handle(
            &mut self,
            #argument: #stamped,
            #context: &mut <Self as #actix::Actor>::Context,
        ) -> Self::Result {
            #actix::handle::<Self, #message>(self, #argument, #context)
        }
    };
    // With `for`, a result that is not `Send` disables the impl, and is no error.
    let bound = quote!(for<'__slicing> <#message as #actix::Message>::Result: ::core::marker::Send);
    let handler = implement(item, &quote!(#actix::Handler<#stamped>), &bound, &items);
    let marker = implement(
        item,
        &quote!(#actix::Unwraps<#message>),
        &quote!(),
        &quote!(),
    );
    quote!(#handler #marker)
}

/// Has `restarting` start a new process at its end. Adds that method if the `impl` lacks it.
pub fn supervised(
    mut item: ItemImpl,
    hooks: &TokenStream,
    record: impl FnOnce(ItemImpl) -> TokenStream,
) -> TokenStream {
    let actix = quote!(#hooks::actix);
    if methods(&mut item, &["restarting"]).next().is_none() {
        item.items.push(parse_quote! {
            fn restarting(&mut self, _: &mut <Self as #actix::Actor>::Context) {}
        });
    }
    let marker = implement(&item, &quote!(#actix::Restarts), &quote!(), &quote!());
    let item = after_recording(record(item), |item| {
        for hook in methods(item, &["restarting"]) {
            // The closure catches a `return`, and leaves the old process before the new one starts.
            let body = &hook.block;
            hook.block = parse_quote!({
                #[allow(clippy::redundant_closure_call)]
                (|| #body)();
                #actix::restarted(self);
            });
        }
    });
    quote!(#item #marker)
}
